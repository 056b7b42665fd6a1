"""Jumps in one site's level against its neighbours, as when a station moves.

Each site's monthly means are set against those of its nearest sites, and the median difference is searched
for a step, as in the standard normal homogeneity test. A jump shows in the neighbours' differences too, so
only the clearest of a neighbourhood is taken in each round, and is removed before the next.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.messages import amount, some
from jaxext.stations import sites
from jaxext.stations.calendar import dated, year_of
from jaxext.stations.neighbours import correlation, nearest_sites
from jaxext.stations.time_step import YEARLY, selected, time_step

# With one neighbour, either site may be the one that jumped.
_LEAST_NEIGHBOURS = 2
# A neighbour shares a site's weather: the changes in their monthly means have this correlation.
_RELATED = 0.4
# The years of differences that a site needs, and those on each side of a jump.
_LEAST_YEARS = 8
_YEARS_A_SIDE = 2
# A month counts with this share of its values.
_WHOLE = 0.7
# A jump is this many standard errors, and this share of the standard deviation of a month's mean.
_CLEAR = 6.0
_MATTERS = 0.25
_ROUNDS = 8
# Amounts are compared as logarithms, after this share of their mean is added for the dry months.
_ADDED = 0.3
# Values that are never negative are amounts if their mean is under this many standard deviations.
_AMOUNTS = 4.0


class Jump(NamedTuple):
    """From a ``time`` on, a ``site`` is higher by a ``size``: for amounts, the logarithm of a factor."""

    site: int
    time: np.datetime64
    size: float


def are_amounts(values: np.ndarray) -> bool:
    """Whether values (n, sites) change by factors, as rain, flows and wind do, and not by shifts."""
    held = values[:, ~np.isnan(values).all(axis=0)]
    relative = np.nanmean(held, axis=0) / np.maximum(np.nanstd(held, axis=0), 1e-300)
    return bool(np.nanmin(held) >= 0 and np.median(relative) < _AMOUNTS)


def _anomalies(series: np.ndarray, month: np.ndarray) -> np.ndarray:
    """Monthly series (months, ...), less the mean of their month of the year."""
    flat = pd.DataFrame(series.reshape(len(series), -1))
    return series - flat.groupby(month).transform("mean").to_numpy().reshape(series.shape)


def _related(anomalies: np.ndarray, nearest: np.ndarray) -> np.ndarray:
    """(neighbours, sites): which share the site's weather, by changes from month to month."""
    changes = np.diff(anomalies, axis=0)
    return np.array([correlation(changes, changes[:, x])[0] for x in nearest]) >= _RELATED


def _differences(line: np.ndarray, nearest: np.ndarray, month: np.ndarray) -> np.ndarray:
    """(months, neighbours, sites): each site's differences from those that share its weather."""
    related = _related(_anomalies(line, month), nearest)
    return _anomalies(np.where(related, line[:, None] - line[:, nearest], np.nan), month)


def _middle(pairs: np.ndarray) -> np.ndarray:
    """The two middle values (n, 2, ...) over the neighbours, or NaN where those are too few."""
    count = np.isfinite(pairs).sum(axis=1, keepdims=True)
    middle = np.take_along_axis(
        np.sort(pairs, axis=1), np.hstack([(count - 1) // 2, count // 2]), 1
    )
    return np.where(count >= _LEAST_NEIGHBOURS, middle, np.nan)


def _steps(pairs: np.ndarray, starts: list[int]) -> np.ndarray:
    """One site's steps in some months, as far as most of its neighbours show them."""
    levels = [pd.DataFrame(part).mean() for part in np.split(pairs, starts)]
    low, high = np.nan_to_num(_middle(np.diff(levels, axis=0))).T
    return np.clip(0, low, high)


def _clearest_step(differences: np.ndarray, a_year: int, least: float) -> tuple[int, float]:
    """Where one site's differences step, and by how many standard errors; 0 for a small step or a drift."""
    (known,) = np.nonzero(~np.isnan(differences))
    if (count := len(known)) < _LEAST_YEARS * a_year:
        return 0, 0.0
    series = differences[known] - differences[known].mean()
    before = np.arange(_YEARS_A_SIDE * a_year, count - _YEARS_A_SIDE * a_year + 1)
    sums, worth = np.cumsum(series)[before - 1], before * (count - before) / count
    best = np.argmax(sums**2 / worth)
    size, elapsed = -sums[best] / worth[best], known - known.mean()
    if abs(size) <= least or size**2 * worth[best] < (series @ elapsed) ** 2 / (elapsed @ elapsed):
        return 0, 0.0
    residuals = series - size * ((np.arange(count) >= before[best]) - 1 + before[best] / count)
    yearly = residuals[: count // a_year * a_year].reshape(-1, a_year).mean(axis=1)
    lag_one = np.clip(yearly[1:] @ yearly[:-1] / max(yearly @ yearly, 1e-300), 0, 0.8)
    variance = max(
        a_year * yearly.var(ddof=2) * (1 + lag_one) / (1 - lag_one), residuals.var(), 1e-300
    )
    return int(known[before[best]]), float(abs(size) * np.sqrt(worth[best] / variance))


def _monthly(values: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The months of a record, and each site's mean in those that it holds most of."""
    months, number = np.unique(times.astype("M8[M]"), return_inverse=True)
    groups = pd.DataFrame(values).groupby(number)
    count = groups.count()
    return months, groups.mean().where(count >= _WHOLE * count.max()).to_numpy()


def find(values: np.ndarray, times: np.ndarray, positions: np.ndarray) -> list[Jump]:
    """The jumps in one field's values (n, sites)."""
    (held,) = np.nonzero(~np.isnan(values).all(axis=0))
    if (
        len(held) <= _LEAST_NEIGHBOURS
        or not dated(times)
        or np.ptp(year_of(times)) + 1 < _LEAST_YEARS
    ):
        return []
    if time_step(times) is YEARLY or selected(times):
        return []
    (months, means), scales = _monthly(values[:, held], times), are_amounts(values)
    month, nearest = months.astype(int) % 12, nearest_sites(positions[held])[1]
    sizes: dict[int, dict[int, float]] = {}
    for _ in range(_ROUNDS):
        line = np.log(means + _ADDED * np.nanmean(means, axis=0) + 1e-300) if scales else means
        pairs = _differences(line, nearest, month)
        least = _MATTERS * np.nanstd(_anomalies(line, month), axis=0)
        each = zip(_middle(pairs).mean(axis=1).T, least, strict=True)
        starts, clarity = np.transpose(
            [_clearest_step(x, len(set(month)), size) for x, size in each]
        )
        for j in np.flatnonzero((clarity > _CLEAR) & (clarity >= clarity[nearest].max(axis=0))):
            # A neighbour that drifts away moves the median once, which is no step against the others.
            if abs(_steps(pairs[..., j], [int(starts[j])])) > least[j]:
                sizes.setdefault(int(j), {}).setdefault(int(starts[j]), 0.0)
        if not sizes:
            break
        means = means.copy()
        for site, by_start in sizes.items():
            for start, step in zip(
                sorted(by_start), _steps(pairs[..., site], sorted(by_start)), strict=True
            ):
                by_start[start] += step
                earlier = means[:start, site]
                earlier[:] = earlier * np.exp(step) if scales else earlier + step
    return [
        Jump(int(held[site]), months[start], float(size))
        for site, by_start in sorted(sizes.items())
        for start, size in sorted(by_start.items())
    ]


def described(data: xr.Dataset) -> Iterator[str]:
    """A sentence for each field that has jumps."""
    for field, variable in data.data_vars.items():
        values, words = variable.to_numpy(), []
        for site, time, size in find(values, data["time"].to_numpy(), sites.positions(data)):
            by = (
                f"{np.expm1(size):+.0%}" if are_amounts(values) else "+" * (size > 0) + amount(size)
            )
            words.append(f"{data['site'].item(site)} by {by} in {time}")
        if words:
            yield (
                f"{field} jumps against its neighbours, as when a station moves: at {some(words, 12)}. "
                "Such a step is not taken for a change of climate, and answers are for the station as it "
                "is now, unless you give --no-trend."
            )
