"""A time variable's dates: units, zones, calendars and bounds (CF sections 4.4 and 7.1)."""

import dataclasses

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import warn
from jaxext.readers.netcdf.values import unpacked
from jaxext.readers.options import Options
from jaxext.readers.parsed import Labels, Table, Times
from jaxext.readers.times import column, counts, zones
from jaxext.readers.times.spellings import NAT
from jaxext.stations.calendar import DAY, dated

_LARGEST_LABEL = 100_000


def _setting(variable: xr.DataArray, name: str, default: str = "") -> str:
    return str(variable.attrs.get(name, variable.encoding.get(name, default)))


def _dates(
    source: str, variable: xr.DataArray, parent: xr.DataArray, options: Options
) -> np.ndarray | None:
    """Flat, with NaT for padding; None if the variable does not say that it holds dates."""
    values, units = (
        variable.to_numpy().ravel(),
        _setting(variable, "units") or _setting(parent, "units"),
    )
    calendar, own = _setting(parent, "calendar", "standard").lower(), counts.offset_of(units)
    if values.dtype.kind in "iuf" and counts.counts_since(units):
        cells = Labels.of(unpacked(variable).ravel())
        known = np.isfinite(cells.distinct)
        found = counts.since(cells.distinct[known], units, calendar).times if known.any() else NAT
        dates = np.full(len(known), NAT)
        dates[known] = found
        times = dates[cells.codes]
    elif values.dtype == object and hasattr(values[0], "calendar"):
        calendar, times = values[0].calendar, counts.from_calendar(values)
        found = times = times + np.timedelta64(own, "s")
    elif dated(values):
        # xarray moved these to UTC.
        found, times = np.zeros(0, "M8[s]"), values.astype("M8[s]") + np.timedelta64(own, "s")
    else:
        return None
    if (impossible := int(np.isnat(found).sum())) and not options.drop_impossible_dates:
        raise InputError(
            f"{source} has a {calendar} calendar, with dates that do not exist. Give "
            "--drop-impossible-dates to leave those out; or convert it first, with xarray's "
            "convert_calendar('noleap', align_on='year')."
        )
    if impossible and variable is parent:
        warn(f"{source}: {impossible} times on dates that do not exist were left out.")
    # A bare date is in no zone.
    timed = np.any((times != times.astype("M8[D]")) & ~np.isnat(times))
    return zones.local(times, own, options.time_zone) if timed else times


def _within(times: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """A daily value goes to the day of its middle; any other, if stamped at its end, to its start."""
    start, end = np.sort(np.where(np.isnat(bounds), np.repeat(times, 2), bounds).reshape(-1, 2)).T
    middle = (start + (end - start) / 2).astype("M8[D]").astype("M8[s]")
    daily = np.abs((end - start) / DAY - 1) < 0.1
    return np.where(daily, middle, np.where((times >= end) | (times < start), start, times))


def _are_labels(dataset: xr.Dataset, name: str) -> bool:
    """Whether jaxext made the Dataset so, or its times could be any stretch of a long simulation."""
    values = dataset[name].to_numpy()
    counting = (
        values.ndim == 1 and np.all(np.diff(values) == 1) and np.abs(values).max() < _LARGEST_LABEL
    )
    years = values.min() > 1800 and values.max() <= 2100
    return dataset.attrs.get("time_step") == "undated" or bool(
        counting and not years and "year" not in name.lower()
    )


def has_bounds(dataset: xr.Dataset, name: str) -> bool:
    """Whether the file says when each of a time variable's steps begins and ends."""
    variable = dataset[name]
    bounds = dataset.get(_setting(variable, "bounds"))
    return (
        bounds is not None
        and set(variable.dims) < set(bounds.dims)
        and bounds.size == 2 * variable.size
    )


def read(source: str, dataset: xr.Dataset, name: str, options: Options) -> tuple[Times, np.ndarray]:
    """The times of a variable's flattened cells, and which of those cells are more than padding."""
    variable = dataset[name]
    if (times := _dates(source, variable, variable, options)) is not None:
        if has_bounds(dataset, name):
            bounds = dataset[_setting(variable, "bounds")]
            edges = _dates(source, bounds.transpose(*variable.dims, ...), variable, options)
            times = times if edges is None else _within(times, edges)
        return Times.of(np.where(known := ~np.isnat(times), times, times[np.argmax(known)])), known
    values = variable.to_numpy().ravel()
    if values.dtype.kind in "iuf" and _are_labels(dataset, name) and options.date_format is None:
        options = dataclasses.replace(options, date_format="number")
    cells = pd.DataFrame({name: values.astype(str) if values.dtype.kind == "S" else values})
    table = Table(source, cells.set_axis(range(1, len(values) + 1)))
    return column.parse(table, name, options), np.ones(len(values), bool)
