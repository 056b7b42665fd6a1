"""Dates in their usual spellings. They are in whole seconds, which hold every year from 1 to 9999."""

import contextlib
import datetime
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxext.errors import InputError
from jaxext.messages import warn
from jaxext.readers.options import Options
from jaxext.readers.times import zones
from jaxext.stations.calendar import DAY, in_year, year_of

ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
NAT = np.datetime64("NaT", "s")
_CLOCK = re.compile(
    r"(?:T|,? |^)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)? ?"
    rf"(?:({zones.OFFSET})|[A-Z]{{2,3}}T)?$",
    re.IGNORECASE,
)
_ISO = re.compile(r"(?!0000)\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d)?)?", re.ASCII)
_THREE_NUMBERS = re.compile(r"(\d{1,4})[-/. ]+(\d{1,2})[-/. ]+(\d{1,4})\.?")
_OTHER_FORMS = (
    *("%d %b %Y", "%b %d %Y", "%d %B %Y", "%B %d %Y", "%Y %b %d", "%d%b%Y", "%d %b %y", "%b %d %y"),
    *("%A %B %d %Y", "%A %d %B %Y", "%a %d %b %Y", "%a %b %d %Y"),
    *("%Y %m", "%m %Y", "%b %Y", "%B %Y", "%Y %b", "%YM%m"),
)


class Written(NamedTuple):
    """Times as they stood, or NaT; and their clocks' seconds east of Greenwich, or NaN."""

    times: np.ndarray
    offsets: np.ndarray


def from_parts(year: np.ndarray, month: np.ndarray | int, day: np.ndarray | int) -> np.ndarray:
    """NaT where there is no such date."""
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    dates = months.astype("M8[s]") + (day - 1) * DAY
    real = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12)
    return np.where(real & (dates.astype("M8[M]") == months), dates, NAT)


def with_century(times: np.ndarray, source: str, century: int | None) -> np.ndarray:
    """Dates whose years had two digits, as one run of years that by default ends in the past."""
    if np.isnat(times).any() or not len(times):
        return times
    short = year_of(times) % 100
    held = np.unique(short)
    first = held[np.argmax(np.diff(held, prepend=held[-1] - 100))]
    years = first + (short - first) % 100
    if century is None:
        years += (datetime.date.today().year - years.max()) // 100 * 100
        warn(
            f"{source}: years of two digits were read as {years.min()} to {years.max()}. For "
            "another century give the first year's, such as --century 1900."
        )
    return in_year(times, years + (century or 0))


def _in_order(parts: np.ndarray, short: np.ndarray, order: str) -> np.ndarray:
    year, month, day = parts.T[list(ORDERS[order])]
    return from_parts(year + 2000 * short[:, ORDERS[order][0]], month, day)


def _three_numbers(
    cells: list[str], text: list[tuple[str, ...]], order: str | None, source: str, options: Options
) -> np.ndarray:
    """Dates such as 01/02/2020, in the one order that makes dates of them all."""
    parts, short = np.array(text).astype(int), np.char.str_len(np.array(text)) <= 2
    readings = {name: _in_order(parts, short, name) for name in ([order] if order else ORDERS)}
    valid = [name for name, dates in readings.items() if not np.isnat(dates).any()]
    if len(valid) > 1 and len(cells) > 31:
        # Of the readings of 20-01-15, only the right one gives a run of consecutive days.
        daily = [
            x for x in valid if np.mean(np.r_[np.diff(np.unique(readings[x])) == DAY, 1]) > 0.95
        ]
        valid = daily or valid
    order = valid[0] if valid else min(readings, key=lambda x: np.isnat(readings[x]).sum())
    dates = readings[order]
    for other in (readings[x] for x in valid[1:]):
        if (other != dates).any():
            i = int(np.argmax(other != dates))
            raise InputError(
                f"{source}: the date {cells[i]} could be {dates[i].astype('M8[D]')} or "
                f"{other[i].astype('M8[D]')}. Give --date-format dmy, mdy or ymd."
            )
    cut = short[:, ORDERS[order][0]]
    dates[cut] = with_century(dates[cut], source, options.century)
    return dates


def clock(cell: str) -> tuple[str, float, float]:
    """A date without its time of day, that time in seconds, and its zone's offset."""
    if not (match := _CLOCK.search(cell)):
        return cell, 0, np.nan
    hour = int(match[1]) % 12 + 12 * (match[4].upper() == "PM") if match[4] else int(match[1])
    seconds = 3600 * hour + 60 * int(match[2]) + int(match[3] or 0)
    if seconds > 86400 or int(match[2]) > 59:
        return cell, 0, np.nan
    # 24:00 closes its day.
    return (
        cell[: match.start()],
        min(seconds, 86399),
        zones.seconds(match[5]) if match[5] else np.nan,
    )


def _strptime(cells: Sequence[str], forms: Sequence[str], source: str, options: Options) -> Written:
    """Up to the first cell that fits none of the forms."""
    found, tried = Written(np.full(len(cells), NAT), np.full(len(cells), np.nan)), list(forms)
    short = np.zeros(len(cells), bool)
    for i, cell in enumerate(cells):
        for form in tried:
            with contextlib.suppress(ValueError, re.error):
                time = datetime.datetime.strptime(cell, form)
                break
        else:
            return found
        tried.insert(0, tried.pop(tried.index(form)))
        found.times[i], short[i] = time.replace(tzinfo=None), "%y" in form
        found.offsets[i] = (
            np.nan if (offset := time.utcoffset()) is None else offset.total_seconds()
        )
    found.times[short] = with_century(found.times[short], source, options.century)
    return found


def parse(cells: list[str], source: str, options: Options) -> Written:
    """By the options' format, or else by each cell's look."""
    form = options.date_format
    if form and "%" in form:
        return _strptime(cells, [form], source, options)
    if all(map(_ISO.fullmatch, cells)):
        with contextlib.suppress(ValueError):
            return Written(np.array(cells, "M8[s]"), np.full(len(cells), np.nan))
    days, seconds, offsets = zip(*(clock(" ".join(x.split())) for x in cells), strict=True)
    days = tuple(re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0+)?$", r"\1-\2-\3", day) for day in days)
    dates = np.full(len(cells), NAT)
    matches = {i: m.groups() for i, day in enumerate(days) if (m := _THREE_NUMBERS.fullmatch(day))}
    for year_first in (True, False):
        if chosen := [i for i, parts in matches.items() if (len(parts[0]) == 4) == year_first]:
            own = [days[i] for i in chosen], [matches[i] for i in chosen]
            dates[chosen] = _three_numbers(*own, "ymd" if year_first else form, source, options)
    rest = [i for i in range(len(cells)) if i not in matches]
    words = [
        re.sub(r"[-/.,\s]+", " ", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", days[i])) for i in rest
    ]
    dates[rest] = _strptime(words, _OTHER_FORMS, source, options).times
    return Written(dates + np.array(seconds).astype("m8[s]"), np.array(offsets, float))
