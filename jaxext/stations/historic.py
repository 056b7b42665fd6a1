"""Years before a gauge was built, of which only the largest floods are known."""

import operator
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.stations.calendar import dated, year_of
from jaxext.stations.dataset import cube

# Early years are sparse if they hold under this share of the values that as many gauged years would.
_SPARSE = 0.25
# Their values are peaks if ordinary years would all be that high with a chance below this.
_CHANCE = 0.05
# The last of them lies at least this many years before the next value.
_APART = 3
# So many gauged years must show what is ordinary.
_LEAST_YEARS = 5


class Historic(NamedTuple):
    """The ``peaks`` (historic_year, site, field) of the years from ``first`` to ``last``."""

    peaks: xr.DataArray
    first: int
    last: int

    def stored(self) -> xr.DataArray:
        """As the variable ``historic`` of some margins."""
        return self.peaks.assign_attrs(first=self.first, last=self.last)

    @classmethod
    def within(cls, dataset: xr.Dataset) -> "Historic | None":
        """Those that some margins have stored, if any."""
        if (own := dataset.get("historic")) is None:
            return None
        return cls(own, int(own.attrs["first"]), int(own.attrs["last"]))


def _by_year(series: np.ndarray, years: np.ndarray) -> pd.DataFrame:
    """The ``count`` and the ``max`` of each year that has values."""
    seen = ~np.isnan(series)
    return pd.Series(series[seen]).groupby(years[seen]).agg(["count", "max"])


def _lone_years(series: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The most years at the start of a series that are sparse, and too high to be ordinary."""
    held = np.unique(years[~np.isnan(series)])
    if len(held) <= _LEAST_YEARS or np.diff(held).max() < _APART:
        return held[:0]
    count, highest = _by_year(series, years).to_numpy().T
    for k in 1 + np.flatnonzero(np.diff(held[: 1 - _LEAST_YEARS]) >= _APART)[::-1]:
        rate = count[k:].sum() / (held[-1] - held[k] + 1)
        is_sparse = count[:k].sum() < _SPARSE * rate * (held[k] - held[0])
        is_lone = count[:k].max() <= max(_SPARSE * np.median(count[k:]), 1)
        share = (1 + np.sum(highest[k:] >= highest[:k].min())) / (1 + len(held) - k)
        if is_sparse and is_lone and share <= 0.5 and share**k < _CHANCE:
            return held[:k]
    return held[:0]


def _lone(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Which of some values (n, d, p) are lone early peaks."""
    found = np.zeros(values.shape, bool)
    if dated(times):
        years = year_of(times)
        for j, i in np.argwhere(np.isnan(values).any(axis=0) | (np.diff(years) >= _APART).any()):
            found[:, j, i] = np.isin(years, _lone_years(values[:, j, i], years))
    return found & ~np.isnan(values)


def _named(data: xr.Dataset, lone: np.ndarray) -> Iterator[str]:
    if lone.any():
        years = year_of(data["time"].to_numpy()[lone.any(axis=(1, 2))])
        sites = data["site"].to_numpy()[lone.any(axis=(0, 2))].tolist()
        yield (
            f"The early years at {some(sites, 3)} hold only large peaks: {lone.sum()} from "
            f"{years.min()} to {years.max()}. They are no ordinary years, so fits leave them out. If "
            f"they are the largest of some span of years, give it, as in --historic "
            f"{years.min()}-{years.max()}."
        )


def concerns(data: xr.Dataset) -> Iterator[str]:
    """A sentence on any lone early peaks."""
    return _named(data, _lone(cube(data), data["time"].to_numpy()))


def _span(stated: Sequence[int]) -> tuple[int, int]:
    try:
        first, last = map(operator.index, stated)
    except (TypeError, ValueError):
        raise InputError(f"--historic takes a first and a last year, not {stated!r}.") from None
    if not 1 <= first <= last <= 9999:
        raise InputError(f"--historic must run forwards, within 1 to 9999; got {first} to {last}.")
    return first, last


def _stated(data: xr.Dataset, first: int, last: int) -> np.ndarray:
    """Which values (n, d, p) are the peaks of some years. A series that was gauged throughout has none."""
    values, times = cube(data), data["time"].to_numpy()
    years = year_of(times) if dated(times) else np.zeros(len(times), int)
    inside = (years >= first) & (years <= last)
    found = inside[:, None, None] & ~np.isnan(values)
    for j, i in np.argwhere(found.any(axis=0)):
        early, later = (_by_year(values[x, j, i], years[x]) for x in (inside, ~inside))
        usual = later if len(later) else early
        if early["count"].sum() > 0.8 * usual["count"].median() * (last - first + 1):
            found[:, j, i] = False
        elif len(later) < _LEAST_YEARS or early["max"].min() < later["max"].median():
            cause = (
                f"has under {_LEAST_YEARS} gauged years outside them"
                if len(later) < _LEAST_YEARS
                else f"has an ordinary year in {early['max'].idxmin()}"
            )
            raise InputError(
                f"--historic says that {first} to {last} hold only the largest values, but "
                f"{list(data.data_vars)[i]} at {data['site'].item(j)} {cause}. End those years "
                "before its gauging began."
            )
    if not found.any():
        raise InputError(f"--historic needs peaks from {first} to {last}, but the record has none.")
    return found


def _without(data: xr.Dataset, taken: np.ndarray) -> xr.Dataset:
    """Less some values, and less the times at which nothing else was recorded."""
    if not taken.any():
        return data
    left = np.where(taken, np.nan, cube(data))
    fields = {k: x.copy(data=left[..., i]) for i, (k, x) in enumerate(data.data_vars.items())}
    return data.assign(fields).isel(time=~(taken.any((1, 2)) & np.isnan(left).all((1, 2))))


def split(data: xr.Dataset, stated: Sequence[int] | None) -> tuple[xr.Dataset, Historic | None]:
    """The gauged record, and the peaks of the ``stated`` years. Other lone peaks are left out."""
    found = None
    if stated is not None:
        first, last = _span(stated)
        taken = _stated(data, first, last)
        rows = taken.any(axis=(1, 2))
        coords = {
            "historic_year": year_of(data["time"].to_numpy()[rows]),
            "site": data["site"].to_numpy(),
            "field": list(data.data_vars),
        }
        peaks = xr.DataArray(np.where(taken, cube(data), np.nan)[rows], coords)
        found = Historic(peaks.groupby("historic_year").reduce(np.fmax.reduce), first, last)
        data = _without(data, taken)
    lone = _lone(cube(data), data["time"].to_numpy())
    for sentence in _named(data, lone):
        warn(sentence)
    return _without(data, lone), found
