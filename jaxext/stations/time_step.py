"""How far apart a record's times are meant to be, whatever its gaps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxext.stations.calendar import (
    DAY,
    SEASONS,
    YEAR,
    dated,
    days_in,
    in_months,
    in_year,
    month_of,
    months_held,
    show_months,
    year_of,
)


class Step(NamedTuple):
    """A time step: its adjective, its noun, and its mean length in days."""

    name: str
    noun: str
    days: float

    @property
    def plural(self) -> str:
        return f"{self.noun}s"

    @property
    def one(self) -> str:
        return f"{'an' if self.noun == 'hour' else 'a'} {self.noun}"

    def per_year(self, months: Sequence[int]) -> float:
        """The steps a year that fall in some months."""
        return len(months) if self.name == "monthly" else days_in(months) / self.days

    def following(self, start: np.datetime64, count: int) -> np.ndarray:
        """``count`` consecutive times."""
        steps = np.arange(count)
        if self.name not in ("monthly", "yearly"):
            return start + (steps * round(86400 * self.days)).astype("m8[s]")
        first = start.astype("M8[M]")
        months = first + (steps * (12 if self.name == "yearly" else 1)).astype("m8[M]")
        last_days = (months + np.timedelta64(1, "M")).astype("M8[s]") - DAY
        return np.minimum(months.astype("M8[s]") + (start - first), last_days)


UNDATED = Step("undated", "replicate", np.nan)
DAILY = Step("daily", "day", 1.0)
WEEKLY = Step("weekly", "week", 7.0)
MONTHLY = Step("monthly", "month", YEAR / 12)
YEARLY = Step("yearly", "year", YEAR)
# A few times may lie off the rhythm, as where each year's weeks start on 1 January.
_REGULAR = 0.9
# A record with more than this share of its steps is no selection of days.
_SPARSE = 0.25
# Nor is one in which this share of the gaps are equal.
_RHYTHM = 0.7


def time_step(times: np.ndarray) -> Step:
    """The longest step that the times keep to."""
    if not dated(times):
        return UNDATED
    times = np.unique(times)
    gaps = np.diff(times) / DAY
    if not len(gaps):
        return DAILY
    if (usual := float(np.median(gaps))) < 0.9:
        hourly = np.isclose(usual, 1 / 24)
        return Step("hourly", "hour", usual) if hourly else Step("sub-daily", "time step", usual)
    # Dates of yearly or monthly maxima wander, but there is one in each year or month.
    # A backtest fits every second year.
    for step, unit, most in ((YEARLY, "M8[Y]", 2), (MONTHLY, "M8[M]", 1)):
        apart = np.diff(times.astype(unit)).astype(int)
        if np.mean(apart > 0) >= _REGULAR and np.median(apart) <= most and usual > 0.8 * step.days:
            return step
    if np.mean(gaps % 7 == 0) >= _REGULAR and usual == 7:
        return WEEKLY
    return DAILY


def several_a_day(times: np.ndarray) -> bool:
    """Whether some day holds more than one of the distinct times."""
    return len(np.unique(times.astype("M8[D]"))) < len(times)


def _dates_not_in_calendar(times: np.ndarray) -> np.ndarray:
    """The dates that a climate model lacks, and that are no gaps: 29 February, and perhaps each 31st."""
    days = np.unique(times.astype("M8[D]"))
    months = np.arange(days[0].astype("M8[M]"), days[-1].astype("M8[M]"))
    ends = (months + np.timedelta64(1, "M")).astype("M8[D]") - DAY
    lengths, lacking = (ends - months) / DAY + 1, np.zeros(len(ends), bool)
    for length, least in ((29, 1), (31, 3)):
        own = ends[lengths == length]
        skipped = np.isin(own - DAY, days) & np.isin(own + DAY, days)
        if skipped.sum() >= least and not np.isin(own, days).any():
            lacking |= lengths == length
    return ends[lacking]


def consecutive(times: np.ndarray) -> np.ndarray:
    """(n - 1,): whether each time is followed by the very next step."""
    step = time_step(times)
    if step is UNDATED:
        return np.diff(times) == 1
    if step in (MONTHLY, YEARLY):
        return np.diff(times.astype("M8[Y]" if step is YEARLY else "M8[M]")).astype(int) == 1
    skipped = np.diff(np.searchsorted(_dates_not_in_calendar(times), times))
    return np.diff(times) / DAY - skipped < 1.5 * step.days


def next_month(times: np.ndarray) -> np.ndarray:
    """The month of the step after each date."""
    step = time_step(times)
    if step is MONTHLY:
        return month_of(times) % 12 + 1
    after = times + np.timedelta64(round(86400 * step.days), "s")
    return month_of(after + DAY * np.isin(after.astype("M8[D]"), _dates_not_in_calendar(times)))


def coverage(times: np.ndarray) -> float:
    """The share of its steps that a record holds, from its first to its last and in its months."""
    step = time_step(times)
    if step is UNDATED:
        return 1.0
    every = step.following(times.min(), int(np.ptp(times) / DAY / step.days + 1.5))
    expected = in_months(every, None if step is YEARLY else months_held(times))
    return min(1.0, len(times) / max(int(expected.sum()), 1))


def selected(times: np.ndarray) -> bool:
    """Whether a record holds few of its steps, at no fixed rhythm, as a list of floods does."""
    if coverage(times) > _SPARSE:
        return False
    return np.unique(np.diff(times), return_counts=True)[1].max() < _RHYTHM * (len(times) - 1)


def steps_per_year(times: np.ndarray, months: Sequence[int]) -> float:
    """The steps a year in some months; for selected steps, as many as the record holds."""
    if selected(times):
        return float(in_months(times, months).sum() / (np.ptp(year_of(times)) + 1))
    step = time_step(times)
    return float(in_months(times, months).mean()) if step is YEARLY else step.per_year(months)


def one_year(times: np.ndarray, year: int | None) -> np.ndarray:
    """A year of times like the record's: in ``year``, or up to the record's end."""
    step = time_step(times)
    if selected(times):
        some = times[:: 1 + len(times) // 400]
        return in_year(some, year_of(times[-1:])[0] if year is None else year)
    coming = step.following(times[-1], 1 + round(YEAR / step.days))[1:]
    if step.days < 1:
        # A few steps of each day will do, if they come round to every time of day.
        daily = round(1 / step.days)
        stride = next(k for k in range(max(daily // 3, 1), 0, -1) if math.gcd(k, daily) == 1)
        coming = coming[: 365 * daily : stride]
    return in_year(coming, year_of(coming) - 1 if year is None else year)


def calendar_year(times: np.ndarray, year: int | None) -> np.ndarray:
    """The steps of a simulated year, from 1 January of ``year`` or of the record's last, with no leap day."""
    step, chosen = time_step(times), year_of(times[-1:])[0] if year is None else year
    # Other steps than days keep the record's usual date or clock time, which their margins were fitted at.
    start = np.datetime64("2001-01-01", "s")
    if step.days < 1:
        start += (times[-1] - start).astype("m8[s]") % np.timedelta64(round(86400 * step.days), "s")
    elif step is MONTHLY:
        start += np.median(times - times.astype("M8[M]")).astype("m8[s]")
    elif step is YEARLY:
        start = np.sort(in_year(times, 2001))[len(times) // 2].astype("M8[s]")
    return in_year(step.following(start, max(round(365 / step.days), 1)), chosen)


def seasons_in(times: np.ndarray, only: Sequence[int] | None = None) -> dict[str, list[int] | None]:
    """The months of each season that a record holds; or one season, where it can have none."""
    if not dated(times) or time_step(times) is YEARLY:
        return {"all": None}
    held = set(months_held(times)) & set(only or range(1, 13))
    groups = ([month for month in season if month in held] for season in SEASONS.values())
    return {show_months(months): months for months in groups if months}
