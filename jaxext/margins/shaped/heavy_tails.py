"""A heavy tail of a field that has no bound, and so no logarithm to tame it.

The histograms of ``quantiles`` stop at nine standard deviations, and sum a tail up by its mean. A heavy
tail goes far beyond that, and its mean is erratic. So it is fitted to the excesses themselves, as a
generalised Pareto distribution, by maximum likelihood. The sites share its shape, and its scale follows
the site and the season as far as their excesses bear that out.
"""

from typing import NamedTuple

import numpy as np
import scipy

from jaxext.margins.shaped.quantiles import KNOTS, Information, Levels

# A tail is heavy if its shape lies two standard errors above this. Lighter ones suit the histograms.
_LEAST_SHAPE = 0.05
# No weather has a heavier tail, and the table's last quantiles must stay finite.
_GREATEST_SHAPE = 1.2
# The prior standard deviation of the log scale's departure at a site, or in a season.
_SCALE_PRIOR = 0.25
_LEAST_EXCESSES = 20


class Tail(NamedTuple):
    """A Pareto tail's shape with its standard error, and its scale (knots, sites)."""

    shape: float
    error: float
    scale: np.ndarray

    @property
    def heavy(self) -> bool:
        return self.shape - 2 * self.error > _LEAST_SHAPE

    def excesses(self, levels: Levels) -> np.ndarray:
        """The quantiles (knots, tail levels, sites) beyond the tail's start."""
        growth = self.shape * levels.depths
        # Straight lines between the table's levels would all lie above the curve, by this on average.
        sag = np.gradient(growth) ** 2 / 12
        return self.scale[:, None] * (np.expm1(growth) * np.exp(-sag) / self.shape)[:, None]


def _maximum_likelihood(excess: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """The scale and a positive shape, by profiling over their ratio (Grimshaw 1993)."""
    unit = np.median(excess)

    def shape_at(log_ratio: float) -> float:
        return float(np.average(np.log1p(np.exp(log_ratio) * excess / unit), weights=weight))

    def deviance(log_ratio: float) -> float:
        shape = shape_at(log_ratio)
        return float(np.log(shape) - log_ratio + shape)

    best = scipy.optimize.minimize_scalar(deviance, bounds=(-6, 2), method="bounded").x
    return shape_at(best) * unit * np.exp(-best), min(shape_at(best), _GREATEST_SHAPE)


def fit(
    excess: np.ndarray, weight: np.ndarray, knot: np.ndarray, known: Information, share: float
) -> Tail:
    """From each cell's distance (n, sites) beyond the tail's start, its weight and its day's knot.

    The tail holds a ``share`` of the values.
    """
    day, site = np.nonzero((excess > 0) & (weight > 0))
    num_sites = excess.shape[1]
    if len(day) < _LEAST_EXCESSES:
        return Tail(0.0, np.inf, np.ones((KNOTS, num_sites)))
    cell, excess, weight = knot[day] * num_sites + site, excess[day, site], weight[day, site]

    def by_cell(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, weight * values, KNOTS * num_sites).reshape(KNOTS, num_sites)

    def departure(score: np.ndarray, count: np.ndarray, independent: np.ndarray) -> np.ndarray:
        """A step of Fisher scoring, for sums over ``count`` excesses that are worth fewer."""
        information = share * independent / (1 + 2 * shape)
        step = (1 + 2 * shape) * score / np.maximum(count, 1e-300)
        return np.clip(step, -1, 1) * information / (information + _SCALE_PRIOR**-2)

    common, shape = _maximum_likelihood(excess, weight)
    count = by_cell(np.ones(len(day)))
    score = by_cell((1 + shape) * excess / (common + shape * excess) - 1)
    by_season = departure(known.window @ score.sum(1), known.window @ count.sum(1), known.season)
    factor = np.exp(by_season[:, None] + departure(score.sum(0), count.sum(0), known.site))
    # Without those departures, a mixture of scales would pass for a heavier tail.
    common, shape = _maximum_likelihood(excess / factor.flat[cell], weight)
    # Excesses repeat each other half as much as all days do.
    return Tail(shape, (1 + shape) / np.sqrt(2 * share * known.network), common * factor)
