"""A grid's cells as sites: regular grids, and curvilinear ones with a place for each cell."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.messages import warn
from jaxext.readers.netcdf import values, variables
from jaxext.readers.options import Options
from jaxext.readers.parsed import Places, Series
from jaxext.stations.names import of_place


class Grid(NamedTuple):
    """Its dimensions, its ``axes`` (lon and lat, or x and y), and the variables that hold those."""

    dims: tuple[Hashable, ...]
    axes: tuple[str, str]
    coordinates: tuple[str, str]

    def places(self, dataset: xr.Dataset) -> list[np.ndarray]:
        """Both coordinates of each cell, over the grid's dimensions."""
        shape = {dim: dataset.sizes[dim] for dim in self.dims}
        each = (xr.Variable(dataset[x].dims, values.unpacked(dataset[x])) for x in self.coordinates)
        return [x.set_dims(shape).to_numpy() for x in each]


def find(dataset: xr.Dataset, roles: dict[str, str]) -> Grid | None:
    """None for stations, whose coordinates both run along one list."""
    timed = set(dataset[roles["time"]].dims) if "time" in roles else set()
    for axes in (("lon", "lat"), ("x", "y")):
        each = ([roles[a]] if a in roles else [] for a in axes)
        named = [own + variables.marked_as(dataset, a) for own, a in zip(each, axes, strict=True)]
        fixed = [[x for x in own if not timed & set(dataset[x].dims)] for own in named]
        if not all(fixed):
            continue
        x, y = (dataset[own[0]] for own in fixed)
        dims = tuple(dict.fromkeys([*y.dims, *x.dims]))
        covered = any({*dims, *timed} <= set(v.dims) for v in dataset.data_vars.values())
        gridded = covered and len(dims) <= 2 and (len(dims) == 2 or x.dims != y.dims)
        return Grid(dims, axes, (str(x.name), str(y.name))) if gridded else None
    return None


def _inside(dataset: xr.Dataset, grid: Grid, options: Options) -> np.ndarray:
    x, y = grid.places(dataset)
    return options.box.holds(x, y, grid.axes) if options.box else np.isfinite(x + y)


def cut(dataset: xr.Dataset, grid: Grid, options: Options) -> xr.Dataset:
    """The rows and columns that reach into the box, thinned. No value is loaded before this."""
    reached = np.nonzero(_inside(dataset, grid, options))
    kept = (np.unique(x)[:: options.thin] for x in reached)
    return dataset.isel(dict(zip(grid.dims, kept, strict=True)))


def cells(
    name: str, dataset: xr.Dataset, grid: Grid, options: Options
) -> tuple[xr.Variable, Places]:
    """Each cell's number among the sites, or -1 outside the box; and those sites."""
    inside = _inside(dataset, grid, options)
    x, y = (each[inside] for each in grid.places(dataset))
    label = of_place if "lon" in grid.axes else "x{:.8g}_y{:.8g}".format
    frame = pd.DataFrame({"site": list(map(label, x, y)), grid.axes[0]: x, grid.axes[1]: y})
    if (elevation := variables.elevation(dataset, grid.dims)) is not None:
        frame["elevation"] = elevation.transpose(*grid.dims).to_numpy()[inside]
    numbers = np.where(inside, np.cumsum(inside).reshape(inside.shape) - 1, -1)
    return xr.Variable(grid.dims, numbers), Places(name, frame, of_grid=True)


def without_empty_cells(series: Sequence[Series]) -> list[Series]:
    """Less the cells that never have a value, such as the sea's in a grid of the land."""
    if not series:
        return []
    site = series[0].site
    filled = np.zeros(len(site.distinct), bool)
    for part in series:
        filled[site.codes[~np.isnan(part.value)]] = True
    if not filled.any():
        return list(series)
    if empty := int((~filled).sum()):
        warn(f"{empty} of the grid's {len(filled)} cells are always empty, and were left out.")
    return [part.take(filled[site.codes]) for part in series]
