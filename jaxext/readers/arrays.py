"""Station records that come as bare arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.stations.dataset import default_fields


def from_arrays(values: Any, coords: Any, fields: Sequence[str] | None) -> xr.Dataset:
    """A Dataset from values (days, sites, fields), or (days, sites) arrays by field.

    ``coords`` is (sites, 2) and planar, or a mapping with "lon" and "lat" or with "x" and "y".
    """
    try:
        if isinstance(values, Mapping):
            fields = fields or list(values)
            values = np.ma.stack([values[field] for field in fields], axis=-1)
        cube: np.ndarray = np.ma.filled(np.ma.atleast_3d(np.ma.asarray(values, float)), np.nan)
        if not isinstance(coords, Mapping | pd.DataFrame):
            coords = dict(zip("xy", np.asarray(coords, float).T, strict=True))
        places = {
            a: ("site", np.asarray(coords[a], float))
            for a in (("lon", "lat") if "lon" in coords else "xy")
        }
        n, d, p = cube.shape
        names = fields or default_fields(p)
        variables = {
            f: (("time", "site"), x) for f, x in zip(names, np.moveaxis(cube, -1, 0), strict=True)
        }
        labels = [f"s{j + 1:0{len(str(d))}}" for j in range(d)]
        return xr.Dataset(variables, {"time": np.arange(1, n + 1), "site": labels, **places})
    except (TypeError, ValueError, KeyError) as error:
        raise InputError(
            "Arrays must be numbers of shape (days, sites, fields), with one name in fields for "
            f"each, and coords of shape (sites, 2) or a mapping with lon and lat: {error}"
        ) from error
