"""Checks of simulated years against a record: spells, autocorrelation, long means, and how years differ.

These are of the median over the sites that report, and ``site_checks`` are of a few single sites. Each is
made on the record, and in the same way on simulated records of the same dates, with the same gaps.
"""

import itertools
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.diagnostics.site_checks import SiteStatistics
from jaxext.fitted.ensemble import Ensemble, Member
from jaxext.fitted.model import FittedModel
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import DAY, dated, in_months, in_year, month_of, year_of
from jaxext.stations.time_step import YEARLY, calendar_year, selected, time_step

COLUMNS = ["check", "field", "tail", "steps", "site", "observed", "simulated", "low", "high"]
# The range of this many simulated records holds the real one 19 times in 20.
RECORDS = 39
# A spell is a run beyond its month's 90% or 10% point.
_SPELL_POINT = 0.9
_DURATIONS = (1, 2, 3, 5, 7, 10, 14)
_LAGS = (1, 2, 3, 5, 10, 20, 30, 60)
# A mean over so many steps is extreme beyond the record's 95% or 5% point of such means in its month.
_MEAN_POINT = 0.95
_WINDOWS = (3, 10, 30)
# Years differ in their counts of the steps that end so many in a row beyond the point.
_COUNTED = (1, 3)
# A year has a count if it has this share of the steps that the fullest one has.
_LEAST_JUDGED = 0.7
# So many sites are checked by themselves.
_SITES = 6
# The largest episodes of so many simulated records are kept, for so many steps on each side of the peak.
_EPISODES = 5
_AROUND = 20
_IN_WORDS = {"sites": "single sites' spells", "lagged": "lags between sites"}
_TAILS = {"upper": 1, "lower": -1}


def median(values: np.ndarray) -> np.ndarray:
    """Over the sites that report, along the last axis. It is NaN where none does."""
    count = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    return np.take_along_axis(np.sort(values), count // 2, -1)[..., 0]


def _means(series: np.ndarray, length: int) -> np.ndarray:
    """Over the last ``length`` steps of series (years, steps), and NaN if any of them is missing."""
    return np.convolve(series.ravel(), np.ones(length) / length)[: series.size].reshape(
        series.shape
    )


class YearStatistics(NamedTuple):
    """The statistics of series (years, steps), by the points of one record.

    Attributes:
        month: that of each step.
        counted: which steps count.
        points: by tail and length of mean, each step's point.
    """

    month: np.ndarray
    counted: np.ndarray
    points: dict[tuple[str, int], np.ndarray]

    @classmethod
    def of(cls, series: np.ndarray, month: np.ndarray, counted: np.ndarray) -> "YearStatistics":
        """With the record's own points. A tail that lies mostly at an atom has none."""
        points = {}
        for (tail, sign), length in itertools.product(_TAILS.items(), (1, *_WINDOWS)):
            means = sign * _means(series, length)
            by_month = pd.Series(means.ravel()).groupby(np.tile(month, len(series)))
            level = _SPELL_POINT if length == 1 else _MEAN_POINT
            point = by_month.quantile(level)[month].to_numpy()
            if (means > point)[:, counted].sum() > (1 - level) / 3 * np.isfinite(
                means[:, counted]
            ).sum():
                points[tail, length] = point
        return cls(month, counted, points)

    def _autocorrelation(self, series: np.ndarray) -> Iterator[tuple[str, str, int, float]]:
        x = np.zeros(series.shape)
        for own in (self.month == m for m in np.unique(self.month[self.counted])):
            if np.isfinite(values := series[:, own]).any():
                x[:, own] = np.nan_to_num(values - np.nanmean(values)) / (np.nanstd(values) or 1)
        z, seen = x.ravel(), 1.0 * (np.isfinite(series) & self.counted).ravel()
        for lag in _LAGS:
            yield (
                "autocorrelation",
                "both",
                lag,
                _ratio(z[lag:] @ z[:-lag], seen[lag:] @ seen[:-lag]),
            )

    def _spells(self, series: np.ndarray, tail: str) -> Iterator[tuple[str, str, int, float]]:
        judged = np.isfinite(series) & self.counted
        beyond = ((_TAILS[tail] * series > self.points[tail, 1]) & judged).ravel()
        number = np.arange(series.size)
        place = (number - np.maximum.accumulate(np.where(beyond, -1, number))).reshape(series.shape)
        for duration in _DURATIONS:
            count = (place == duration).sum() * self.counted.sum()
            yield "spells", tail, duration, _ratio(count, judged.sum())
        sizes = judged.sum(axis=1)
        whole = sizes > _LEAST_JUDGED * sizes.max()
        for duration in _COUNTED if whole.sum() > 2 else ():
            counts = (place[whole] >= duration).sum(axis=1) * self.counted.sum() / sizes[whole]
            yield "spread", tail, duration, float(counts.std(ddof=1))

    def __call__(self, series: np.ndarray) -> pd.Series:
        """By check, tail and number of steps."""
        rows = list(self._autocorrelation(series))
        for (tail, length), point in self.points.items():
            if length == 1:
                rows += self._spells(series, tail)
            else:
                means = _TAILS[tail] * _means(series, length)[:, self.counted]
                share = _ratio((means > point[self.counted]).sum(), np.isfinite(means).sum())
                rows.append(("means", tail, length, share))
        return pd.DataFrame(rows).set_index([0, 1, 2])[3].rename_axis(["check", "tail", "steps"])


def _ratio(top: Any, bottom: Any) -> float:
    return float(top / bottom) if bottom else np.nan


def beside(observed: pd.Series, simulated: Sequence[pd.Series]) -> pd.DataFrame:
    """The record's statistics, with the mean and the central 95% of those of simulated records."""
    each = np.array([x.reindex(observed.index) for x in simulated])
    low, high = np.quantile(each, [0.025, 0.975], axis=0, method="weibull")
    table = {"observed": observed, "simulated": each.mean(axis=0), "low": low, "high": high}
    return pd.DataFrame(table).dropna().reset_index()


def on_calendar(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """A record (n, ...) as (years, steps, ...), with NaN in its gaps. It loses its leap days."""
    dates, year = calendar_year(times, 2001), year_of(times)
    leap = (month_of(times) == 2) & ((times - times.astype("M8[M]")) / DAY >= 28)
    elapsed = (in_year(times, 2001) - dates[0]) / DAY / time_step(times).days
    step = np.round(elapsed).astype(int).clip(0, len(dates) - 1)
    found = np.full((np.ptp(year) + 1, len(dates), *values.shape[1:]), np.nan)
    found[year[~leap] - year.min(), step[~leap]] = values[~leap]
    return found


def _series(values: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """From values (..., sites, fields), their median and those of some sites (..., fields, 1 + sites)."""
    return np.concatenate([median(values.mT)[..., None], values[..., sites, :].mT], axis=-1)


def _kept(
    gaps: np.ndarray, sites: np.ndarray, member: Member, blocks: Iterator[np.ndarray]
) -> Arrays:
    """The ``series`` of a member's years, which have the record's gaps in turn."""
    gaps, first, series = gaps.reshape(-1, *gaps.shape[2:]), member.first * gaps.shape[1], []
    for block in blocks:
        missing = gaps.take(first + np.arange(len(block)), axis=0, mode="wrap")
        series.append(_series(np.where(missing, np.nan, block), sites))
        first += len(block)
    return {"series": np.concatenate(series)}


def simulated(
    model: FittedModel,
    dates: np.ndarray,
    gaps: np.ndarray,
    sites: np.ndarray,
    seed: int,
    workers: Workers,
) -> np.ndarray:
    """(records, fields, 1 + sites, years, steps): the median and some sites, in records with some gaps.

    Args:
        gaps: (years, steps, all sites, fields).
    """
    climate = model.margins.climate(int(year_of(dates)[0])) if model.margins.trend else None
    stations, scale = model.network.stations.held(climate), model.in_units(rounded=True)
    ensemble = Ensemble(model, model.temporal, stations, dates, scale, seed)
    members, reducer = ensemble.members(RECORDS * len(gaps)), partial(_kept, gaps, sites)
    ends = ensemble.reduce("records to check", reducer, members, workers, ensemble.at_estimate)
    series = np.concatenate([end.pop("series") for end in ends])
    return series.reshape(RECORDS, *gaps.shape[:2], *series.shape[1:]).transpose(0, 3, 4, 1, 2)


def _episodes(field: str, medians: Sequence[np.ndarray]) -> Iterator[dict[str, Any]]:
    """The steps around the peak of the record, which comes first, and of each simulated one."""
    for number, series in enumerate(medians):
        line = np.pad(series.ravel(), _AROUND, constant_values=np.nan)
        peak = np.nan_to_num(line, nan=-np.inf).argmax()
        for step in range(-_AROUND, _AROUND + 1):
            yield {"field": field, "record": number, "step": step, "value": line[peak + step]}


def can_be_made(times: np.ndarray) -> bool:
    """Whether a record has years with several steps that follow each other."""
    return dated(times) and not selected(times) and time_step(times) is not YEARLY


def table(
    model: FittedModel, values: np.ndarray, times: np.ndarray, seed: int, workers: Workers
) -> pd.DataFrame:
    """The checks of a model's years against a record (n, sites, fields), which it need not be fitted to.

    Its ``attrs["episodes"]`` has the largest episode of the record, numbered 0, and of a few simulated ones.
    """
    dates = calendar_year(times, year := int(np.median(year_of(times))))
    if model.margins.trend:
        # Simulated years all have one climate, so the record is moved to it.
        each = zip(model.record.margins, np.moveaxis(values, -1, 0), strict=True)
        moved = [
            x.to_values(np.nan_to_num(x.to_scores(v, times), nan=0.5), in_year(times, year))
            for x, v in each
        ]
        values = np.where(np.isnan(values), np.nan, np.stack(moved, axis=-1))
    record = on_calendar(values, times)
    counts = np.isfinite(values).sum(axis=(0, 2))
    full = np.flatnonzero(counts >= counts.max() / 2)
    sites = np.unique(full[np.linspace(0, len(full) - 1, _SITES).astype(int)])
    names = [model.network.stations.names[j] for j in sites]
    records = simulated(model, dates, np.isnan(record), sites, seed, workers)
    steps, found = (month_of(dates), in_months(dates, model.months)), []
    episodes: list[dict[str, Any]] = []
    observed = _series(record, sites).transpose(2, 3, 0, 1)
    for field, own, others in zip(model.fields, observed, records.swapaxes(0, 1), strict=True):
        of_median, of_sites = (
            YearStatistics.of(own[0], *steps),
            SiteStatistics.of(own[1:], names, *steps),
        )
        whole = beside(of_median(own[0]), [of_median(x[0]) for x in others]).assign(site="")
        single = beside(of_sites(own[1:]), [of_sites(x[1:]) for x in others])
        # A tail that lies at an atom has no spells.
        found.append(
            pd.concat([whole, single[single["high"] != single["low"]]]).assign(field=field)
        )
        episodes += _episodes(field, [own[0], *others[:_EPISODES, 0]])
    checks = pd.concat(found, ignore_index=True)[COLUMNS]
    checks.attrs["episodes"] = episodes
    return checks


def verdict(checks: pd.DataFrame) -> str:
    """The gist of a table, in a sentence or two."""
    outside = checks[~checks["observed"].between(checks["low"], checks["high"])]
    gist = (
        f"The record lies within the 95% range of simulated records in {len(checks) - len(outside)} of "
        f"{len(checks)} checks."
    )
    if len(outside) <= len(checks) / 10:
        return gist
    field, check = outside.groupby(["field", "check"]).size().idxmax()
    return f"{gist} It lies outside most often in the {_IN_WORDS.get(check, check)} of {field}."
