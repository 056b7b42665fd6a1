"""Fields that are sums, means or extremes of another over several time steps, such as ``prcp:sum3``."""

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from jaxext.errors import InputError
from jaxext.stations.time_step import consecutive

_NAME = re.compile(r"(.+):(sum|mean|max|min)([1-9]\d{0,3})")


class Window(NamedTuple):
    """The sum, mean, max or min of a field over the ``length`` steps that end with each one."""

    field: str
    kind: str = "sum"
    length: int = 1

    @property
    def is_linear(self) -> bool:
        return self.kind in ("sum", "mean")


def parse(name: str, present: Container[str] = ()) -> Window:
    """What a field's name asks for. A plain name, or one that is ``present`` as it is, is one step."""
    match = None if name in present else _NAME.fullmatch(name)
    return Window(match[1], match[2], int(match[3])) if match else Window(name)


def without_noise(sums: np.ndarray) -> np.ndarray:
    """Sums to twelve figures, since 0.1 + 0.2 must tie with 0.3."""
    return np.round(sums, 11 - int(np.log10(np.nan_to_num(np.abs(sums)).max() or 1)))


def _over(field: xr.DataArray, window: Window) -> xr.DataArray:
    values, length = field.to_numpy(), window.length
    if length == 1:
        return field
    found = np.full_like(values, np.nan)
    if length <= len(values):
        unbroken = sliding_window_view(consecutive(field["time"].to_numpy()), length - 1).all(-1)
        total = getattr(sliding_window_view(values, length, axis=0), window.kind)(axis=-1)
        found[length - 1 :] = np.where(np.reshape(unbroken, (-1, 1)), total, np.nan)
    if np.isnan(found).all():
        raise InputError(
            f"No site has {window.field} on {length} time steps in a row. Use a shorter {window.kind}."
        )
    return field.copy(data=without_noise(found) if window.is_linear else found)


def derive(data: xr.Dataset, names: Sequence[str]) -> xr.Dataset:
    """The named fields, from the data's own. A window that holds a gap is missing."""
    made = {x: _over(data[parse(x).field], parse(x)) for x in names if x not in data}
    return data.assign(made)[list(names)]
