"""Where to simulate: at the stations, at new points, or on a regular grid."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.stations import sites
from jaxext.stations.dataset import MAX_CELLS

MAX_POINTS = 20_000


class Points(NamedTuple):
    """A ``frame`` of places, and the axes and labels that lay values at them out as a Dataset."""

    frame: pd.DataFrame
    sizes: dict[str, int]
    labels: dict[str, Any]

    @property
    def coordinates(self) -> np.ndarray:
        """(m, 2)."""
        return sites.coordinates(self.frame)

    def dataset(self, values: np.ndarray, fields: list[str], **axes: np.ndarray) -> xr.Dataset:
        """From values (..., m, p), with the labels of their leading axes."""
        cube = values.reshape(*values.shape[:-2], *self.sizes.values(), len(fields))
        variables = {field: ((*axes, *self.sizes), cube[..., i]) for i, field in enumerate(fields)}
        return xr.Dataset(variables, {**axes, **self.labels})

    def check_size(self, count: int, num_fields: int) -> None:
        """Refuse more output than memory holds."""
        if count * len(self.frame) * num_fields > MAX_CELLS:
            raise InputError(
                f"That is over {MAX_CELLS:,} values, which is the limit. Draw them in parts."
            )


def check_count(count: int) -> None:
    """Refuse more places than one matrix of correlations can hold."""
    if count > MAX_POINTS:
        raise InputError(f"{count:,} points are more than the limit of {MAX_POINTS:,}. Use fewer.")


def choose(stations: pd.DataFrame, at: pd.DataFrame | None, grid: Any) -> Points:
    """The points that ``at`` or ``grid`` asks for; with neither, the stations."""
    axes = sites.axes_of(stations)
    if at is not None and grid is not None:
        raise InputError("Give either points (--at) or a grid (--grid), not both.")
    if grid is None:
        frame = stations if at is None else at
        if sites.axes_of(frame) != axes:
            raise InputError(f"The points must have {' and '.join(axes)}, as the stations do.")
        check_count(len(frame))
        known = [*axes, *(["elevation"] if "elevation" in frame.dropna(axis=1, how="all") else [])]
        labels = {"site": frame["site"].tolist()} | {
            x: ("site", frame[x].to_numpy(float)) for x in known
        }
        return Points(frame, {"site": len(frame)}, labels)
    size = np.asarray(grid)
    if size.shape not in ((), (1,), (2,)) or size.dtype.kind != "i" or size.min() < 2:
        raise InputError(
            f"A grid is one whole number or two (columns, rows), each at least 2; got {grid}."
        )
    columns, rows = np.broadcast_to(size, 2).tolist()
    check_count(columns * rows)
    east, north = sites.coordinates(stations).T
    east = sites.unwrap(east) if "lon" in axes else east
    x, y = (np.linspace(a.min(), a.max(), k) for a, k in ((east, columns), (north, rows)))
    coordinates = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    frame = pd.DataFrame(coordinates, columns=list(axes))
    frame.insert(0, "site", [f"p{i + 1}" for i in range(len(frame))])
    return Points(frame, {axes[1]: rows, axes[0]: columns}, {axes[0]: x, axes[1]: y})
