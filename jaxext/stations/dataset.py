"""The Dataset of station records: one variable for each field, over (time, site)."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from jaxext.errors import InputError

MAX_CELLS = 250_000_000


def field_names(data: xr.Dataset) -> list[str]:
    """The fields, in the model's order."""
    return [str(field) for field in data.data_vars]


def cube(data: xr.Dataset) -> np.ndarray:
    """The values as (time, site, field), to be read only: one field's are not copied."""
    each = [data[field].to_numpy() for field in data.data_vars]
    if len(each) > 1:
        return np.stack(each, axis=-1)
    view = each[0][..., None]
    view.flags.writeable = False
    return view


def each_series(data: xr.Dataset) -> Iterator[tuple[str, str, np.ndarray]]:
    """The field, the site and the values of each series."""
    for field in data.data_vars:
        for site, values in zip(data["site"].to_numpy(), data[field].to_numpy().T, strict=True):
            yield str(field), str(site), values


def default_fields(count: int) -> list[str]:
    """Names for fields that have none."""
    return [chr(ord("a") + i) for i in range(count)]


def name_fields(count: int, fields: Sequence[str] | None) -> list[str]:
    """Names for the fields of given parameters."""
    names = list(fields or default_fields(count))
    if len(set(names)) != count or len(names) != count:
        raise InputError(f"The parameters are for {count} fields, but the names are {names}.")
    return names
