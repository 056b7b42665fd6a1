"""Site coordinates: checking them, and turning them into Cartesian positions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.data.messages import some, warn
from jaxext.errors import InputError

_EQUATOR_KM, _FLATTENING = 6378.137, 1 / 298.257223563  # WGS-84
_RANGES = {"lon": (-180, 360), "lat": (-90, 90)}
# Agencies re-survey stations. A site whose rows differ by more than this is two places.
_SAME_PLACE_DEGREES = 0.05


def axes_of(data: xr.Dataset | pd.DataFrame) -> tuple[str, str]:
    """("lon", "lat") or ("x", "y")."""
    return ("lon", "lat") if "lon" in data else ("x", "y")


def coordinates(data: xr.Dataset | pd.DataFrame) -> np.ndarray:
    """(d, 2) as the user gave them."""
    return np.column_stack([np.asarray(data[axis], float) for axis in axes_of(data)])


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


def locate(
    names: Sequence[str], listed: list[pd.DataFrame], inline: list[pd.DataFrame]
) -> pd.DataFrame:
    """One pair of coordinates for each site. A list of sites overrides those beside the data."""
    frames = [frame[frame["site"].isin(names)].dropna() for frame in listed]
    covered = {site for frame in frames for site in frame["site"]}
    frames += [f[f["site"].isin(names) & ~f["site"].isin(covered)].dropna() for f in inline]
    frames = [frame for frame in frames if len(frame)]
    if absent := sorted(set(names) - {site for frame in frames for site in frame["site"]}):
        raise InputError(
            f"There are no coordinates for site {some(absent)}. Give lon and lat (or x and y) "
            "columns, or a list of sites with --sites, such as ghcnd-stations.txt or ECA&D's "
            "stations.txt; or leave such sites out with --exclude-sites."
        )
    if len({axes_of(frame) for frame in frames}) > 1:
        raise InputError("Some sites have lon and lat, and others x and y. Use one kind for all.")
    places = pd.concat(frames).drop_duplicates().set_index("site")
    check_range(places)
    by_site = places.groupby(level=0)
    spread = (by_site.max() - by_site.min()).max(axis=1)
    allowed = (
        _SAME_PLACE_DEGREES if "lon" in places else 1e-6 * np.ptp(places.to_numpy(), axis=0).max()
    )
    if (spread > allowed).any():
        site = spread.idxmax()
        found = some([f"({a:g}, {b:g})" for a, b in places.loc[[site]].to_numpy()])
        raise InputError(
            f"Site {site} is at more than one place: {found}. Correct it, or give --sites."
        )
    if (spread > 0).any():
        warn(
            f"The coordinates of {some(list(spread.index[spread > 0]))} vary a little; the median "
            "is used."
        )
    return by_site.median().loc[list(names)]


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
