"""Dates, months and seasons."""

from collections.abc import Sequence

import numpy as np

from jaxext.errors import InputError
from jaxext.messages import some

DAY = np.timedelta64(1, "D")
YEAR = 365.2425
SEASONS = {"DJF": (12, 1, 2), "MAM": (3, 4, 5), "JJA": (6, 7, 8), "SON": (9, 10, 11)}
MONTH_NAMES = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_EPOCH = np.datetime64("2000-01-01")
_DAYS_IN_MONTH = np.array([31, 28.2425, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def dated(times: np.ndarray) -> bool:
    """Whether times are dates, and not replicate numbers."""
    return times.dtype.kind == "M"


def month_of(times: np.ndarray) -> np.ndarray:
    """Months, from 1 to 12."""
    return times.astype("M8[M]").astype(int) % 12 + 1


def months_held(times: np.ndarray) -> list[int]:
    """The months in which some times fall, in order."""
    return np.unique(month_of(times)).tolist()


def year_of(times: np.ndarray) -> np.ndarray:
    """Calendar years."""
    return times.astype("M8[Y]").astype(int) + 1970


def season_year(times: np.ndarray) -> np.ndarray:
    """Years that begin in December, so that none cuts a season in two."""
    return year_of(times) + (month_of(times) == 12)


def years_since_2000(times: np.ndarray) -> np.ndarray:
    """Time in years, whose fraction is the time of year. Replicate numbers are all at 0."""
    return (times - _EPOCH) / DAY / YEAR if dated(times) else np.zeros(len(times))


def time_of_day(times: np.ndarray) -> np.ndarray:
    """The share of its day that has passed at each time. Replicate numbers are all at 0."""
    return (times - times.astype("M8[D]")) / DAY if dated(times) else np.zeros(len(times))


def in_months(times: np.ndarray, months: Sequence[int] | None) -> np.ndarray:
    """Which times fall in the months; with None, all."""
    return np.ones(len(times), bool) if months is None else np.isin(month_of(times), months)


def in_year(times: np.ndarray, year: int | np.ndarray) -> np.ndarray:
    """The same times of year, in another year."""
    months = times.astype("M8[M]")
    moved = months + (12 * (year - year_of(times))).astype("m8[M]")
    return moved.astype(times.dtype) + (times - months)


def days_in(months: Sequence[int]) -> float:
    """The days a year in some months."""
    return float(_DAYS_IN_MONTH[np.array(months) - 1].sum())


def check_months(months: Sequence[int]) -> None:
    """Refuse month numbers that do not exist."""
    if not len(months) or not set(months) <= set(range(1, 13)):
        raise InputError(f"Months are numbers from 1 to 12, not {some(months) or 'nothing'}.")


def show_months(months: Sequence[int]) -> str:
    """Such as "Dec-Feb" or "Mar, Jul-Aug"."""
    if len(set(months)) == 12:
        return "all year"
    runs = []
    for first in sorted(m for m in set(months) if (m - 2) % 12 + 1 not in months):
        last = first
        while last % 12 + 1 in months:
            last = last % 12 + 1
        runs.append("-".join(dict.fromkeys((MONTH_NAMES[first - 1], MONTH_NAMES[last - 1]))))
    return ", ".join(runs)


def months_apart(a: Sequence[int], b: Sequence[int]) -> np.ndarray:
    """For each month of ``a``, the distance round the year to the nearest of ``b``."""
    return np.abs((np.subtract.outer(a, b) + 6) % 12 - 6).min(axis=1)
