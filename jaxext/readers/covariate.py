"""A covariate: one number for each whole year, from values by year, by month or by day."""

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.files import with_columns
from jaxext.messages import some, warn
from jaxext.readers import covariate_files, small_tables
from jaxext.readers.parsed import Table
from jaxext.readers.tables import columns, header
from jaxext.stations.calendar import MONTH_NAMES

_TIMES = (*columns.ROLES["year"], "jahr", "annee", "time", "date", "datum", "datetime")
# The last two are GISTEMP's.
_VALUES = ("value", "anomaly", "covariate", "J-D", "No_Smoothing")

_MONTH = r"(?:0?[1-9]|1[0-2])"
# A year: alone, with a fraction, with its month, or in a date.
_DATE = re.compile(
    rf"(\d{{3,4}})(?:\.\d+|[-/]{_MONTH}(?:[-/]\d\d?(?:[ T][\d:.+Z-]+)?)?)?"
    r"|(\d{4})(?:0[1-9]|1[0-2])(?:[0-3]\d)?|(?:\d\d?[./-]){1,2}(\d{4})"
)
# A year is whole with this share of the values of the fullest one.
_WHOLE = 0.95
# Limits this much wider than those of the ten rows before show a year that had not ended.
_WIDER = 1.5


def _columns(table: Table, named: list[str]) -> tuple[list[str], str]:
    """The columns that date a row, and that of the covariate."""
    present = [x for x in table.cells.columns if not re.fullmatch(r"(unnamed\d*)?", columns.key(x))]
    way_out = f"Name them, as in {table.name}:COLUMN, or {table.name}:YEAR,MONTH,COLUMN."
    if len(named) > 3:
        raise InputError(f"A covariate has up to three columns, not {some(named)}. {way_out}")
    if named[1:]:
        *dating, value = (small_tables.find(table, [x], way_out) for x in named)
        return dating, value
    is_pair = len(present) == 2 and not any(columns.key(x) in _TIMES for x in present)
    first = present[:1] if is_pair or present[:1] == ["1"] else []
    dating = [small_tables.find(table, first or _TIMES, way_out)]
    for role in ("month", "day"):
        dating += [x for x in present if columns.key(x) in columns.ROLES[role]][:1]
    others = [x for x in present if x not in dating]
    known = [x for x in others if columns.key(x) in map(columns.key, _VALUES)]
    if not named and len(known or others) != 1:
        raise InputError(
            f"{table.name} must have a column of years and one of numbers. It has: "
            f"{some(present, 30)}. {way_out}"
        )
    return dating, small_tables.find(table, named or known or others, way_out)


def _months_in_rows(table: Table, named: list[str]) -> Table:
    """A table with a column for each month, as one with a row for each."""
    by_key = {columns.key(x)[:3].title(): x for x in reversed(table.cells.columns)}
    if named or not set(MONTH_NAMES) <= set(by_key):
        return table
    years = table.cells[small_tables.find(table, _TIMES, "Name the first column year.")]
    each = [
        pd.DataFrame({"year": years, "month": number, "value": table.cells[by_key[month]]})
        for number, month in enumerate(MONTH_NAMES, 1)
    ]
    return table._replace(cells=pd.concat(each).sort_index(kind="stable"))


def _years(table: Table, dating: list[str]) -> np.ndarray:
    cells = table.cells[dating].astype(object).map(lambda x: str(x).strip().removesuffix(".0"))
    years = []
    for row, cell in cells.iloc[:, 0].items():
        if not (match := _DATE.fullmatch(cell)):
            raise InputError(f"{table.where(row)} has {cell[:40]!r} where a year should be.")
        years.append(int(next(filter(None, match.groups()))))
    labels = cells.agg("-".join, axis=1)
    for row, label in labels[labels.duplicated()].head(1).items():
        raise InputError(
            f"{table.where(row)}: there is more than one value for {label}. Keep one; or, if a column "
            f"holds the month, name it, as in {table.name}:YEAR,MONTH,COLUMN."
        )
    return np.array(years)


def _without_codes(values: np.ndarray) -> np.ndarray:
    """A number of nines, such as -99.99, means "missing" if it lies well outside all the others."""
    nines = np.array([bool(re.fullmatch(r"-?9[9.]+", f"{x:.7g}")) for x in values])
    if not len(rest := values[~nines & ~np.isnan(values)]):
        return values
    outside = np.maximum(rest.min() - values, values - rest.max()) > np.ptp(rest) / 2
    return np.where(nines & outside, np.nan, values)


def _ends_early(table: Table) -> bool:
    """Whether the confidence limits of the last row are much wider than before, as HadCRUT's then are."""
    limits = [
        x for side in ("lower", "upper") for x in table.cells if columns.key(x).startswith(side)
    ]
    if len(limits) != 2 or len(table.cells) < 3:
        return False
    low, high = (small_tables.read_column(table, x, True, ".").values[-11:] for x in limits)
    return bool(high[-1] - low[-1] > _WIDER * np.max(high[:-1] - low[:-1]))


def _by_year(table: Table, named: list[str]) -> pd.Series:
    """The mean of each year. Those that are not whole are left out at either end, and refused between."""
    dating, name = _columns(table, named)
    years = _years(table, dating)
    table = table._replace(cells=table.cells.iloc[order := np.argsort(years, kind="stable")])
    values = _without_codes(small_tables.read_column(table, name, True, ".").values)
    groups = pd.Series(values).groupby(years := years[order])
    whole = groups.count() > _WHOLE * groups.count().max()
    if groups.size().max() == 1 and _ends_early(table):
        whole.iloc[-1] = False
    if whole.sum() < 2:
        raise InputError(f"{table.name} needs a finite value for each year, in two years or more.")
    kept = whole.index[whole]
    for year in whole.index[~whole & (whole.index > kept[0]) & (whole.index < kept[-1])][:1]:
        row = np.argmax((years == year) * (1 + np.isnan(values)))
        fault = (
            f"{name} is missing ({table.cells[name].iloc[row]})" if np.isnan(values[row]) else ""
        )
        raise InputError(
            f"{table.where(table.cells.index[row])}: {fault or 'there are too few values'} for {year}. "
            "Fill that in, or delete the year."
        )
    if not whole.all():
        warn(
            f"{table.name}: {some(whole.index[~whole].tolist())} is missing or not a whole year, and was "
            f"left out. The covariate ends with {kept[-1]}."
        )
    return groups.mean()[whole]


def read_covariate(source: Any) -> pd.Series:
    """Its value by year, from a file, DataFrame, Series, DataArray or mapping.

    It is named for messages, and its ``attrs`` say whether it was ``smoothed`` already.
    """
    name, table, smoothed, named = "The covariate", None, False, list[str]()
    if isinstance(source, xr.DataArray):
        source = source.squeeze().to_series()
    if isinstance(source, pd.DataFrame) and source.shape[1] == 1:
        source = source.iloc[:, 0]
    if isinstance(source, Mapping | pd.Series):
        name = str(getattr(source, "name", None) or name)
        source = pd.DataFrame(list(source.items()), columns=["year", "value"], dtype=object)
    elif isinstance(source, str | os.PathLike):
        path, named = with_columns(source)
        name, (table, smoothed) = path.name, covariate_files.read_text(path, bool(named))
    if table is None:
        table = small_tables.open_table(source, ["year", *_TIMES, *_VALUES], name)[0]
        if header.NUMBER.fullmatch(table.cells.columns[0]):
            raise InputError(
                f"{table.name} has no header. Add one above its first year: year,value."
            )
    found = _by_year(_months_in_rows(table, named), named).rename(name)
    found.attrs["smoothed"] = smoothed
    return found
