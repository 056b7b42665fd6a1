"""From series in any order to one Dataset over (time, site)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import show_time, some, warn
from jaxext.readers.locations import locate
from jaxext.readers.parsed import Series
from jaxext.readers.subset import Subset, select_rows
from jaxext.stations.dataset import MAX_CELLS
from jaxext.stations.time_step import time_step

_RESERVED = {"time", "site", "lon", "lat", "x", "y"}


def _by_day(rows: pd.DataFrame) -> pd.DataFrame:
    """Drop the time of day from daily data, since stations report at different hours."""
    if rows["time"].dtype.kind != "M":
        return rows
    days = rows["time"].dt.floor("D")
    if (days == rows["time"]).all():
        return rows
    stamps = rows.assign(day=days).drop_duplicates(["site", "field", "time"])
    return (
        rows if stamps.duplicated(["site", "field", "day"]).mean() > 0.2 else rows.assign(time=days)
    )


def _merge_repeats(rows: pd.DataFrame, series: Sequence[Series]) -> pd.DataFrame:
    cell = ["field", "site", "time"]
    rows = rows.dropna(subset="value").drop_duplicates([*cell, "value"])
    clash = rows[rows.duplicated(cell, keep=False)].sort_values(cell, kind="stable")
    if len(clash):
        a, b = clash.iloc[0], clash.iloc[1]
        raise InputError(
            f"Site {a['site']} has conflicting values of {series[a['source']].field} at time "
            f"{show_time(a['time'])}: {a['value']:g} ({series[a['source']].name}, line "
            f"{a['line']}) and {b['value']:g} ({series[b['source']].name}, line {b['line']}). "
            "Keep one of the rows."
        )
    return rows


def _units(field: str, series: Sequence[Series]) -> dict[str, str]:
    units = sorted({part.units for part in series if part.field == field} - {""})
    if len(units) > 1:
        warn(f"The files give {field} in different units ({some(units)}); none was converted.")
    return {"units": units[0]} if len(units) == 1 else {}


def assemble(
    series: Sequence[Series],
    fields: Sequence[str],
    listed: list[pd.DataFrame],
    inline: list[pd.DataFrame],
    subset: Subset,
) -> xr.Dataset:
    """The Dataset, with sites and times sorted so that the order of rows does not matter."""
    if taken := _RESERVED & set(fields):
        raise InputError(f"A field cannot be named {some(sorted(taken))}. Rename that column.")
    if len({part.rows["time"].dtype.kind == "M" for part in series}) > 1:
        raise InputError("Some files have dates and others replicate numbers. Give --date-format.")
    numbered = [
        part.rows.assign(field=fields.index(part.field), source=i) for i, part in enumerate(series)
    ]
    rows = _by_day(select_rows(pd.concat(numbered, ignore_index=True), subset))
    times, every_site = np.unique(rows["time"]), set(rows["site"].unique())
    rows = _merge_repeats(rows, series)
    for i in sorted(set(range(len(fields))) - set(rows["field"].unique())):
        raise InputError(f"Every value of {fields[i]} is missing. Leave it out of --fields.")
    names = sorted(rows["site"].unique())
    if empty := sorted(every_site - set(names)):
        warn(f"Site {some(empty)} has no values at all, and was left out.")
    if len(times) * len(names) * len(fields) > MAX_CELLS:
        raise InputError(
            f"{len(times):,} times at {len(names):,} sites make over {MAX_CELLS:,} cells, which "
            "is the limit. Select with --only-sites, --start and --end."
        )
    values = np.full((len(fields), len(times), len(names)), np.nan)
    at = (
        rows["field"],
        np.searchsorted(times, rows["time"]),
        pd.Index(names).get_indexer(rows["site"]),
    )
    values[at] = rows["value"]
    places = locate(names, listed, inline)
    return xr.Dataset(
        {f: (("time", "site"), values[i], _units(f, series)) for i, f in enumerate(fields)},
        {
            "time": times,
            "site": names,
            **{axis: ("site", places[axis].to_numpy()) for axis in places},
        },
        {"time_step": time_step(times).name},
    )
