"""``read``: its arguments, checked."""

import contextlib
import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.limits import MOST
from jaxext.messages import some
from jaxext.readers.box import Box
from jaxext.readers.gather import gather
from jaxext.readers.options import Options
from jaxext.readers.subset import Subset
from jaxext.readers.tables.columns import ROLES, key
from jaxext.readers.times import column, days, zones
from jaxext.stations import windows


def _as_list(value: Any) -> list[str] | None:
    if value is None:
        return None
    return [
        str(x).strip()
        for x in (value.split(",") if isinstance(value, str) else np.atleast_1d(value))
    ]


def read(
    source: Any,
    fields: Sequence[str] | None = None,
    *,
    sites: Any = None,
    start: Any = None,
    end: Any = None,
    months: Sequence[int] | None = None,
    only_sites: Sequence[str] | None = None,
    exclude_sites: Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    missing_codes: Sequence[str | float] = (),
    sheet: str | None = None,
    time_zone: str | None = None,
    century: int | None = None,
    daily: str | Mapping[str, str] | None = None,
    min_coverage: float | None = None,
    box: Sequence[float] | None = None,
    thin: int = 1,
    pick: Mapping[str, Any] | None = None,
    drop_impossible_dates: bool = False,
) -> xr.Dataset:
    """Read stations, or the cells of a grid, into a Dataset with a variable per field, over (time, site).

    Args:
        source: a file, a folder, an archive, a DataFrame or a Dataset, or a list of them.
        fields: the variables to read, in the model's order. By default, all that hold numbers.
            "prcp:sum3" is the sum of prcp over the last three time steps, and "tmax:mean5" a mean.
        sites: a file or DataFrame of site coordinates, where the data have none.
        start: the first time to keep, such as "2020" or "2020-06-15".
        end: the last time to keep.
        months: the months to keep, from 1 to 12.
        only_sites: the sites to keep.
        exclude_sites: the sites to leave out.
        columns: the names of columns that are not recognised, by role: site, time, lon, lat, x, y;
            year, month, day, yday, hour; and variable, value and unit, for a row for each variable.
        date_format: "dmy", "mdy", "ymd", "excel", "unix", "year", "number", a ``strptime`` format, or
            a count such as "days since 1900-01-01".
        decimal: "." or ",", where the numbers do not show it.
        encoding: the encoding of text files, if it is neither Unicode nor cp1252.
        missing_codes: further values that mean "missing".
        sheet: the one sheet of a workbook to read.
        time_zone: the zone whose days count, such as "Europe/London" or "+01:00", for times that
            state a zone of their own.
        century: that of the first year, such as 1900, where years have two digits.
        daily: "mean", "max", "min" or "sum", or one of those for each field: daily values from
            hourly ones.
        min_coverage: the share of a day's values that ``daily`` needs. By default 0.75, or 1 for a sum.
        box: the west, south, east and north edges of the region whose sites or cells to keep.
        thin: of a grid, keep one row and one column in so many.
        pick: the one to read along each further dimension of a NetCDF file, such as
            ``{"realization": 1}``.
        drop_impossible_dates: leave out the 29 and 30 February of a model's calendar, where the
            real one lacks them.

    Raises:
        InputError: naming the file, line, site or value at fault, and the way out.
    """
    fields, only_sites, exclude_sites = map(_as_list, (fields, only_sites, exclude_sites))
    if fields is not None and (
        not all(fields) or not 0 < len(set(map(key, fields))) == len(fields)
    ):
        raise InputError(f"The fields must be distinct names, but they are {fields}.")
    if unknown := set(columns or ()) - set(ROLES):
        raise InputError(
            f"columns has the unknown role {some(sorted(unknown))}: use {some(list(ROLES))}."
        )
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal takes '.' or ',', not {decimal!r}.")
    if century is not None and whole("--century", century, 0, MOST["century"]) % 100:
        raise InputError(f"--century takes the first year of one, such as 1900, not {century}.")
    column.check_format(date_format)
    days.check(daily, min_coverage)
    options = Options(
        fields=fields,
        columns=dict(columns or {}),
        date_format=date_format,
        decimal=decimal,
        encoding=encoding,
        missing_codes=_as_list(missing_codes) or [],
        sheet=sheet,
        only_sites=only_sites,
        time_zone=None if time_zone is None else zones.named(time_zone),
        century=century,
        daily=daily,
        min_coverage=min_coverage,
        box=None if box is None else Box.of(box),
        thin=whole("--thin", thin, 1, MOST["thin"]),
        pick=dict(pick or {}),
        drop_impossible_dates=drop_impossible_dates,
    )
    subset = Subset(start, end, months, only_sites, exclude_sites)
    present = source if isinstance(source, xr.Dataset | pd.DataFrame) else ()
    needed = list(
        dict.fromkeys(x if x in present else windows.parse(x).field for x in fields or ())
    )
    if fields is None or needed == fields:
        return gather(source, sites, options, subset)
    try:
        data = gather(source, sites, dataclasses.replace(options, fields=needed), subset)
    except InputError:
        # A file of simulated days holds such a field under its own name.
        with contextlib.suppress(InputError):
            return gather(source, sites, options, subset)
        raise
    return windows.derive(data, fields)
