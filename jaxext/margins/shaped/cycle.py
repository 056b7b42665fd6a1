"""The yearly cycle of one field's mean and variance at all sites, and any daily one.

Each site's harmonics are drawn towards the network's, and those towards 0, by normal priors. So a
long record has its own cycle, and a station with one summer borrows the rest of the year.
"""

from typing import NamedTuple

import numpy as np
import scipy

from jaxext.margins.seasons import YEARLY_TERMS

# Prior standard deviations of each harmonic: of the mean, in residual standard deviations, and of
# the log variance.
_MEAN_PRIOR = (3.0, 1.0, 0.3)
_VARIANCE_PRIOR = (0.5, 0.25, 0.1)
# Those of the day's harmonics are the same, and so many times them for their change with the season.
_DAILY_PRIOR = (1.0, 0.5, 0.5, 0.25, 0.25)
# One absurd value must not shape the whole year, so no square counts for more than this many variances.
_LARGEST_SQUARE = 36.0
# The variance is found in this many steps, and the squares are capped anew before every second one.
_SCORING_STEPS = 6
# The regressions work on sums over this many parts of the year, which is far quicker than on each day.
_PARTS = 366
# With a daily cycle, each of fewer parts is divided by the time of day.
_PARTS_OF_HOURS = 73


def steady(terms: np.ndarray) -> np.ndarray:
    """All of some rows (terms, ...) but that of the trend."""
    return np.delete(terms, 1, axis=0)


class Cycle(NamedTuple):
    """Coefficients (terms, sites), for ``seasons.design``."""

    mean: np.ndarray
    log_variance: np.ndarray


class Days(NamedTuple):
    """A record's days, grouped by their time of year.

    Attributes:
        part: the number of each day's group.
        design: (groups, terms), the mean harmonics of each group.
    """

    part: np.ndarray
    design: np.ndarray

    @classmethod
    def of(cls, design: np.ndarray) -> "Days":
        """From the rows of ``seasons.design``."""
        years = design[:, 1]
        group = np.floor(years % 1 * _PARTS)
        if design.shape[1] > YEARLY_TERMS:
            hour = np.round(
                np.arctan2(*design.T[[YEARLY_TERMS + len(_DAILY_PRIOR), YEARLY_TERMS]]) * 24 / np.pi
            )
            group = hour * _PARTS_OF_HOURS + np.floor(years % 1 * _PARTS_OF_HOURS)
        _, part, sizes = np.unique(group, return_inverse=True, return_counts=True)
        sums = np.array([np.bincount(part, column) for column in steady(design.T)])
        return cls(part, (sums / sizes).T)

    def totals(self, weights: np.ndarray) -> scipy.sparse.csc_array:
        """The matrix (groups, n) that takes values (n, sites) to their weighted sum in each group."""
        return scipy.sparse.csc_array((1.0 * weights, self.part, np.arange(len(weights) + 1)))

    def standardise(self, values: np.ndarray, found: Cycle) -> np.ndarray:
        """The residuals of values (n, sites)."""
        residuals = values - (self.design @ steady(found.mean))[self.part]
        residuals *= np.exp(-self.design @ steady(found.log_variance) / 2)[self.part]
        return residuals


def prior_precision(prior: tuple[float, ...], efficiency: float, x: np.ndarray) -> np.ndarray:
    """For the columns of x, in days of the record. The constant is all but free."""
    yearly = np.repeat(prior, 2)
    every = np.append(yearly, np.outer(yearly, _DAILY_PRIOR))[: x.shape[1] - 1]
    return np.append(1e-9, every**-2.0 / efficiency)


def grams(x: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(sites, terms, terms), of a design (n, terms) and weights (n, sites)."""
    products = (x[:, :, None] * x[:, None]).reshape(len(x), -1)
    return (weight.T @ products).reshape(-1, x.shape[1], x.shape[1])


def solve(gram: np.ndarray, precision: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Each site's penalised normal equations, for right sides (terms, sites)."""
    return np.linalg.solve(gram + np.diag(precision), right.T[..., None])[..., 0].T


def network(coefficients: np.ndarray, count: np.ndarray) -> np.ndarray:
    """The mean harmonics (terms, 1), with long records counting far more than short ones."""
    mean = coefficients @ count**2 / max(count @ count, 1e-300)
    return np.concatenate([[0.0], mean[1:]])[:, None]


def _log_variance(
    days: Days, squares: np.ndarray, weights: np.ndarray, count: np.ndarray, efficiency: float
) -> np.ndarray:
    """Fisher scoring for a gamma regression of squares (n, sites), each of which is worth half a value.

    Args:
        count: (groups, sites), the weight of the values that were seen.
    """
    x, totals = days.design, days.totals(weights)
    gram, precision = grams(x, count), 2 * prior_precision(_VARIANCE_PRIOR, efficiency, x)
    found, centre = np.zeros((x.shape[1], count.shape[1])), np.zeros((x.shape[1], 1))
    for number in range(_SCORING_STEPS):
        variance = np.exp(x @ found)
        if number % 2 == 0:
            sums = totals @ np.minimum(squares, (_LARGEST_SQUARE * variance)[days.part])
        score = x.T @ (sums / variance - count) - precision[:, None] * (found - centre)
        step = solve(gram, precision, score)
        found += step / np.maximum(np.abs(step).sum(axis=0) / 1.5, 1)
        # The network's own prior takes a tenth off, so that a short record stays near a constant.
        centre = 0.9 * network(found, count.sum(axis=0))
    return found


def fit(
    days: Days,
    values: np.ndarray,
    seen: np.ndarray,
    weights: np.ndarray,
    efficiency: float,
) -> Cycle:
    """Weighted regressions of values (n, sites), which are 0 where they were not ``seen``.

    Args:
        seen: 1 or 0 for each value.
        weights: one for each day.
        efficiency: the share of an independent value that one day is worth.
    """
    x, totals = days.design, days.totals(weights)
    count, sums = totals @ seen, totals @ values
    total = np.maximum(count.sum(axis=0), 1e-300)
    gram, precision = grams(x, count), prior_precision(_MEAN_PRIOR, efficiency, x)
    level = sums.sum(axis=0) / total
    moments = x.T @ (sums - level * count)

    def squares_about(mean: np.ndarray) -> np.ndarray:
        residuals = values - (level + x @ mean)[days.part]
        residuals *= seen
        return np.square(residuals, out=residuals)

    def variance_about(mean: np.ndarray) -> np.ndarray:
        return np.maximum(weights @ squares_about(mean) / total, 1e-24 * level**2 + 1e-200)

    spread = np.sqrt(variance_about(own := solve(gram, precision, moments)))
    shared = network(own / spread, count.sum(axis=0)) * spread
    mean = solve(gram, precision, moments + precision[:, None] * shared)
    log_variance = _log_variance(days, squares_about(mean) / spread**2, weights, count, efficiency)
    mean[0] += level
    log_variance[0] += 2 * np.log(spread)
    return Cycle(np.insert(mean, 1, 0.0, axis=0), np.insert(log_variance, 1, 0.0, axis=0))


def extend(
    found: Cycle,
    days: Days,
    residuals: np.ndarray,
    seen: np.ndarray,
    weights: np.ndarray,
    efficiency: float,
) -> Cycle:
    """Carry short records over to the network's whole period.

    A station that saw two cool years shares that coolness with its neighbours, which also saw the
    other years. So its cycle is corrected by its regression on their mean.
    """
    x, reporting = days.design, seen.sum(axis=1, keepdims=True)
    during, always = days.totals(weights), days.totals(weights * (reporting[:, 0] > 0))
    own, others = np.clip(residuals, -4, 4) * seen, reporting - seen
    near = (own.sum(axis=1, keepdims=True) - own) / np.maximum(others, 1)
    square, has_others = near**2, np.minimum(others, 1)
    # Each of these sums is a pair: over a site's own days, and over all the network's.
    ones, means, squares = (
        np.stack([during @ (each * seen), always @ each]) for each in (has_others, near, square)
    )
    count = during @ seen
    total = np.maximum(count.sum(axis=0), 1e-300)
    spread = np.maximum(squares[0].sum(axis=0), 1e-9 * total)
    slope = weights @ (near * own) / spread
    explained = np.clip(slope**2 * spread / total, 0, 1)
    usual = np.maximum(squares[1].sum(axis=0) / np.maximum(ones[1].sum(axis=0), 1e-300), 1e-9)
    both_grams = grams(x, count), grams(x, always @ np.ones((len(seen), 1)))

    def anomaly(sums: np.ndarray, precision: np.ndarray) -> np.ndarray:
        first, second = (
            solve(gram, precision, x.T @ each) for gram, each in zip(both_grams, sums, strict=True)
        )
        return np.insert(first - second, 1, 0.0, axis=0)

    mean = anomaly(means, prior_precision(_MEAN_PRIOR, efficiency, x))
    log_variance = anomaly(
        squares / usual - ones, 2 * prior_precision(_VARIANCE_PRIOR, efficiency, x)
    )
    return Cycle(
        found.mean - slope * np.exp(found.log_variance[0] / 2) * mean,
        found.log_variance - explained * np.clip(log_variance, -1, 1),
    )
