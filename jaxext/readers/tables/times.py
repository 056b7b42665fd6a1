"""From cells to times: dates in their usual spellings, or replicate numbers."""

import re

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.readers.parsed import Table
from jaxext.readers.tables import columns

_CLOCK = re.compile(
    r"(?:T|,?\s+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([AP]M)?\s*(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_THREE_NUMBERS = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})\.?")
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
_NAMED_MONTH = (
    "%d %b %Y",
    "%b %d %Y",
    "%d %B %Y",
    "%B %d %Y",
    "%Y %b %d",
    "%d %b %y",
    "%d%b%Y",
    "%A %B %d %Y",
    "%A %d %B %Y",
    "%a %d %b %Y",
    "%a %b %d %Y",
)
_NAT = np.datetime64("NaT", "s")


def _strptime(cells: list[str], form: str) -> np.ndarray:
    return (
        pd.to_datetime(pd.Series(cells, dtype=object), format=form, errors="coerce", utc=True)
        .dt.tz_localize(None)
        .to_numpy("M8[s]")
    )


def _in_order(parts: list[tuple[str, ...]], order: str) -> np.ndarray:
    year, month, day = _ORDERS[order]
    cells = [f"{p[year]}-{p[month]}-{p[day]}" for p in parts]
    long_year = np.array([len(p[year]) > 2 for p in parts])
    return np.where(long_year, _strptime(cells, "%Y-%m-%d"), _strptime(cells, "%y-%m-%d"))


def _three_numbers(
    cells: list[str], parts: list[tuple[str, ...]], order: str | None, source: str
) -> np.ndarray:
    """Dates such as 01/02/2020, in the one order that makes dates of them all."""
    readings = {name: _in_order(parts, name) for name in ([order] if order else _ORDERS)}
    valid = [dates for dates in readings.values() if not np.isnat(dates).any()]
    if len(valid) > 1:
        # Of the readings of 20-01-15, only the right one gives a run of consecutive days.
        daily = [
            d
            for d in valid
            if len(d) > 31 and np.mean(np.diff(np.unique(d)) == np.timedelta64(1, "D")) > 0.95
        ]
        valid = daily or valid
    for other in valid[1:]:
        if (other != valid[0]).any():
            i = int(np.argmax(other != valid[0]))
            raise InputError(
                f"{source}: the date {cells[i]} could be {valid[0][i].astype('M8[D]')} or "
                f"{other[i].astype('M8[D]')}. Give --date-format dmy, mdy or ymd."
            )
    return valid[0] if valid else min(readings.values(), key=lambda dates: np.isnat(dates).sum())


def _clock(cell: str) -> tuple[str, int]:
    """A date without its time of day, and that time in seconds. A time zone is dropped."""
    match = _CLOCK.search(cell)
    if not match:
        return cell, 0
    hour = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
    return cell[: match.start()], 3600 * hour + 60 * int(match[2]) + int(match[3] or 0)


def _dates(cells: list[str], order: str | None, source: str) -> np.ndarray:
    days, seconds = zip(*map(_clock, cells), strict=True)
    dates = np.full(len(cells), _NAT)
    matches = {i: m.groups() for i, day in enumerate(days) if (m := _THREE_NUMBERS.fullmatch(day))}
    for year_first in (True, False):
        chosen = [i for i, parts in matches.items() if (len(parts[0]) == 4) == year_first]
        if chosen:
            parts = [matches[i] for i in chosen]
            dates[chosen] = _three_numbers(
                [days[i] for i in chosen], parts, "ymd" if year_first else order, source
            )
    rest = [i for i in range(len(cells)) if i not in matches]
    for form in ("%Y%m%d", "%Y %m", *_NAMED_MONTH):
        if rest:
            words = [
                re.sub(r"[-/.,\s]+", " ", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", days[i]))
                for i in rest
            ]
            dates[rest] = _strptime(
                [w if not w.isdigit() or len(w) == 8 else "" for w in words], form
            )
            rest = [i for i in rest if np.isnat(dates[i])]
    return dates + np.array(seconds, "m8[s]")


def _from_numbers(
    numbers: np.ndarray, name: str, form: str | None, source: str
) -> np.ndarray | None:
    """Replicate numbers or spreadsheet days; None where the numbers are dates such as 20200131."""
    if form == "excel":
        return np.datetime64("1899-12-30", "s") + np.round(numbers * 86400).astype("m8[s]")
    if form is None and np.median(numbers) >= 1e7 and np.median(numbers) < 1e8:
        return None
    if form is None and "dat" in columns.key(name) and numbers.min() > 1000:
        raise InputError(
            f"{source}: column {name} holds numbers such as {numbers[0]:g}. Give --date-format "
            "excel if they count spreadsheet days, or --date-format number if they only label "
            "replicates."
        )
    return numbers.astype(np.int64) if np.all(numbers == np.round(numbers)) else numbers


def parse(table: Table, column: pd.Series, form: str | None) -> np.ndarray:
    """A column as datetime64, or as numbers where it holds no dates."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        column = column.dt.tz_localize(None)
    if column.dtype.kind == "M" and column.notna().all():
        return column.to_numpy("M8[s]")
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    cells = ["" if pd.isna(cell) else str(cell).strip() for cell in distinct]
    numbers = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce").to_numpy(float)
    bad, times = ~np.isfinite(numbers), None
    if form in ("number", "excel") or (form is None and bad.mean() < 0.5):
        times = numbers if bad.any() else _from_numbers(numbers, str(column.name), form, table.name)
    if times is None:
        cells = [re.sub(r"^(\d{8})\.0+$", r"\1", cell) for cell in cells]
        if form is not None and form not in _ORDERS and "%" not in form:
            raise InputError(
                "--date-format takes dmy, mdy, ymd, excel, number or a form like %d.%m.%Y."
            )
        times = _strptime(cells, form) if form and "%" in form else _dates(cells, form, table.name)
        bad = np.isnat(times)
    if bad.any():
        i = int(np.argmax(bad))
        raise InputError(
            f"{table.where(column.index[np.argmax(codes == i)])}: cannot read {cells[i][:40]!r} "
            "as a time. Correct it, or give --date-format (such as %d.%m.%Y)."
        )
    return times[codes]
