"""A climate model's run, at the cells that are nearest to some places."""

import contextlib
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from jaxext.errors import InputError
from jaxext.messages import amount, some
from jaxext.readers.fields import same_field
from jaxext.readers.read import read
from jaxext.spelling import as_written
from jaxext.stations import sites, windows
from jaxext.stations.calendar import dated

# A fine grid is read close around the places alone, and a coarse one up to the last of these degrees away.
_MARGINS = (0.25, 1.0, 4.0)
_KM_A_DEGREE = 111.0


class ModelRun(NamedTuple):
    """A run's ``name``, and its ``data`` under the names of the record's fields."""

    name: str
    data: xr.Dataset


def _around(source: Any, places: pd.DataFrame, margin: float) -> tuple[xr.Dataset, np.ndarray]:
    """The nearest cells within some degrees of the places, and how many km each place is from its own."""
    lon, lat = sites.unwrap(places["lon"].to_numpy()), places["lat"].to_numpy()
    wide = margin / max(np.cos(np.deg2rad(abs(lat).max())), 0.1)
    box = lon.min() - wide, lat.min() - margin, lon.max() + wide, lat.max() + margin
    data = read(source, box=box, drop_impossible_dates=True)
    if "lon" not in data.coords:
        raise InputError("Its places have no longitudes and latitudes.")
    data = data.dropna("site", how="all")
    apart, nearest = KDTree(sites.positions(places, sites.coordinates(data))).query(
        sites.positions(places)
    )
    return data.isel(site=np.unique(nearest)), apart


def _nearest_cells(source: Any, places: pd.DataFrame) -> xr.Dataset:
    for margin in _MARGINS[:-1]:
        with contextlib.suppress(InputError):
            data, apart = _around(source, places, margin)
            if apart.max() <= margin * _KM_A_DEGREE:
                return data
    data, apart = _around(source, places, _MARGINS[-1])
    if apart.max() > _MARGINS[-1] * _KM_A_DEGREE:
        raise InputError(
            f"Its nearest cell lies {amount(apart.max())} km from {places['site'].iloc[apart.argmax()]}."
        )
    return data


def read_run(source: Any, number: int, places: pd.DataFrame, fields: Sequence[str]) -> ModelRun:
    """From anything that ``read`` takes. It must hold one of the fields, under any of its usual names."""
    name = Path(source).name if isinstance(source, str | os.PathLike) else f"projection {number}"
    if "lon" not in places:
        raise InputError(
            "--projection finds its cells by longitude and latitude, but the stations have x and y."
        )
    try:
        data = _nearest_cells(source, places)
    except InputError as error:
        said = re.sub(r"in \S*box.*? and north", "near the stations", as_written(error))
        raise InputError(f"Cannot take a change from {name}. {said}") from error
    if not dated(data["time"].to_numpy()):
        raise InputError(f"{name} has no dates, so it cannot show a change.")
    present, series = list(map(str, data.data_vars)), {}
    for field in fields:
        base = windows.parse(field).field
        for variable in [x for x in present if same_field(x, base)][:1]:
            series[field] = windows.derive(data[[variable]].rename({variable: base}), [field])[
                field
            ]
    if not series:
        raise InputError(f"{name} has no {some(fields)}. It has: {some(present, 30)}.")
    return ModelRun(name, xr.Dataset(series))
