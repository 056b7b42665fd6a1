"""The Dataset of station records: one variable for each field, over (time, site)."""

import numpy as np
import xarray as xr

MAX_CELLS = 100_000_000


def field_names(data: xr.Dataset) -> list[str]:
    """The fields, in the model's order."""
    return [str(field) for field in data.data_vars]


def cube(data: xr.Dataset) -> np.ndarray:
    """The values as (time, site, field)."""
    return np.stack([data[field].to_numpy() for field in data.data_vars], axis=-1)


def default_fields(count: int) -> list[str]:
    """Names for fields that have none."""
    return [chr(ord("a") + i) for i in range(count)]
