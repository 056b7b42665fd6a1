"""Site coordinates: checking them, and turning them into Cartesian positions."""

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError

# The ellipsoid of WGS-84.
_EQUATOR_KM = 6378.137
_FLATTENING = 1 / 298.257223563
_RANGES = {"lon": (-180, 360), "lat": (-90, 90)}


def axes_of(data: xr.Dataset | pd.DataFrame) -> tuple[str, str]:
    """("lon", "lat") or ("x", "y")."""
    return ("lon", "lat") if "lon" in data else ("x", "y")


def coordinates(data: xr.Dataset | pd.DataFrame) -> np.ndarray:
    """(d, 2) as the user gave them."""
    return np.column_stack([np.asarray(data[axis], float) for axis in axes_of(data)])


def as_frame(data: xr.Dataset) -> pd.DataFrame:
    """The names, coordinates and any elevations of a Dataset's sites."""
    heights = ["elevation"] if "elevation" in data.coords else []
    return pd.DataFrame({name: data[name] for name in ("site", *axes_of(data), *heights)})


def check_range(places: pd.DataFrame) -> None:
    """Refuse coordinates that are not on the globe, in a frame indexed by site."""
    for axis in axes_of(places):
        low, high = _RANGES.get(axis, (-1e150, 1e150))
        outside = ~places[axis].between(low, high)
        if outside.any():
            raise InputError(
                f"Site {places.index[outside][0]} has {axis} = {places[axis][outside].iloc[0]:g}, "
                f"outside {low:g} to {high:g}. Are lon and lat swapped? Name projected "
                "coordinates x and y."
            )


def look_like_degrees(data: xr.Dataset) -> bool:
    """Whether planar coordinates fit on the globe, and huddle far from their origin as a region does."""
    if "lon" in data or data.sizes["site"] < 2:
        return False
    points = coordinates(data)
    low, high = np.transpose(list(_RANGES.values()))
    on_globe = bool(np.all((low <= points) & (points <= high)))
    return on_globe and bool(np.hypot(*points.T).min() > max(10, np.ptp(points, axis=0).max()))


def _earth_centred(degrees: np.ndarray) -> np.ndarray:
    lon, lat = np.deg2rad(degrees).T
    squared_eccentricity = _FLATTENING * (2 - _FLATTENING)
    radius = _EQUATOR_KM / np.sqrt(1 - squared_eccentricity * np.sin(lat) ** 2)
    across = radius * np.cos(lat)
    height = radius * (1 - squared_eccentricity) * np.sin(lat)
    return np.column_stack([across * np.cos(lon), across * np.sin(lon), height])


def positions(data: xr.Dataset | pd.DataFrame, points: np.ndarray | None = None) -> np.ndarray:
    """Cartesian positions of the data's sites, or of other points (m, 2) in the same frame.

    Degrees become kilometres east, north and up from the middle of the sites. That is a rotation of
    the WGS-84 frame, so the distance between two positions is the straight line between the places.
    """
    own = coordinates(data)
    points = own if points is None else points
    if "lon" not in data:
        return points
    middle = _earth_centred(own).mean(axis=0)
    lon, lat = np.arctan2(middle[1], middle[0]), np.arctan2(middle[2], np.hypot(*middle[:2]))
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return (_earth_centred(points) - middle) @ np.column_stack([east, np.cross(up, east), up])


def distance_unit(data: xr.Dataset) -> str:
    """The unit of distances and lengthscales."""
    return "km" if "lon" in data else "units of x and y"


def unwrap(lon: np.ndarray) -> np.ndarray:
    """Longitudes without the jump that the date line, or Greenwich, puts among neighbours."""
    ordered = np.sort(lon % 360)
    west = ordered[np.argmax(np.diff(ordered, prepend=ordered[-1] - 360))]
    joined = west + (lon % 360 - west) % 360
    if np.ptp(lon) <= np.ptp(joined) + 1e-6:
        return lon
    return joined - 360 * (joined.max() > 360)


def keys(points: np.ndarray) -> np.ndarray:
    """A number of 64 bits for each of some points (m, k), which does not depend on the others."""
    frame = pd.DataFrame(np.round(points, 7) + 0.0)
    frame["repeat"] = frame.groupby(list(frame)).cumcount()
    return pd.util.hash_pandas_object(frame, index=False).to_numpy()
