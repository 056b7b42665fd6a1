"""The yearly cycle of one field's mean and variance at all sites, with a trend that they share.

Each site's harmonics are drawn towards the network's, and those towards 0, by normal priors. So a
long record has its own cycle, and a station with one summer borrows the rest of the year.
"""

from typing import NamedTuple

import numpy as np

# Prior standard deviations of each harmonic: of the mean, in residual standard deviations, and of
# the log variance.
_MEAN_PRIOR, _VARIANCE_PRIOR = (3.0, 1.0, 0.3), (0.5, 0.25, 0.1)
NUM_TERMS = 2 + 2 * len(_MEAN_PRIOR)
TERMS = [0, *range(2, NUM_TERMS)]  # all terms but the trend
_SCORING_STEPS = 6
# One absurd value must not shape the whole year.
_LARGEST_SQUARE = 36.0


class Cycle(NamedTuple):
    """Coefficients (terms, sites), for ``seasons.design``."""

    mean: np.ndarray
    log_variance: np.ndarray


def prior_precision(prior: tuple[float, ...], efficiency: float) -> np.ndarray:
    """In days of the record. The constant is all but free."""
    return np.concatenate([[1e-9], np.repeat(prior, 2) ** -2.0 / efficiency])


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


def fit(
    design: np.ndarray, values: np.ndarray, weight: np.ndarray, trend: bool, efficiency: float
) -> Cycle:
    """Weighted regressions of values (n, sites), which are 0 where their weight is.

    Args:
        efficiency: the share of an independent value that one day is worth.
    """
    x, years, count = design[:, TERMS], design[:, 1], weight.sum(axis=0)
    total, size, gram = np.maximum(count, 1e-300), len(TERMS), grams(x, weight)
    level = (weight * values).sum(axis=0) / total
    values, precision = values - level, prior_precision(_MEAN_PRIOR, efficiency)

    def variance(residuals: np.ndarray) -> np.ndarray:
        return np.maximum((weight * residuals**2).sum(axis=0) / total, 1e-24 * level**2 + 1e-200)

    slope = 0.0
    if trend:
        # Only the part of time that a site's own cycle cannot mimic tells of the trend.
        elapsed = (years - years.mean())[:, None]
        rest = elapsed - x @ solve(gram, precision, x.T @ (weight * elapsed))
        residuals = values - x @ solve(gram, precision, x.T @ (weight * values))
        lever = weight * rest / variance(residuals)
        slope = float((lever * values).sum() / max((lever * elapsed).sum(), 1e-300))
        level, values = level - slope * years.mean(), values - slope * elapsed

    moments = x.T @ (weight * values)
    own = solve(gram, precision, moments)
    spread = np.sqrt(variance(values - x @ own))
    mean = solve(
        gram, precision, moments + precision[:, None] * network(own / spread, count) * spread
    )
    squares = ((values - x @ mean) / spread) ** 2

    # Fisher scoring for a gamma regression of the squares, each of which is worth half a value.
    precision = 2 * prior_precision(_VARIANCE_PRIOR, efficiency)
    log_variance, centre = np.zeros_like(mean), np.zeros((size, 1))
    for _ in range(_SCORING_STEPS):
        excess = np.minimum(squares * np.exp(-x @ log_variance), _LARGEST_SQUARE) - 1
        step = solve(
            gram, precision, x.T @ (weight * excess) - precision[:, None] * (log_variance - centre)
        )
        log_variance += step / np.maximum(np.abs(step).sum(axis=0) / 1.5, 1)
        # The network's own prior takes a tenth off, so that a short record stays near a constant.
        centre = 0.9 * network(log_variance, count)
    mean[0] += level
    log_variance[0] += 2 * np.log(spread)
    return Cycle(np.insert(mean, 1, slope, axis=0), np.insert(log_variance, 1, 0.0, axis=0))


def extend(
    found: Cycle, design: np.ndarray, residuals: np.ndarray, weight: np.ndarray, efficiency: float
) -> Cycle:
    """Carry short records over to the network's whole period.

    A station that saw two cool years shares that coolness with its neighbours, which also saw the
    other years. So its cycle is corrected by its regression on their mean.
    """
    seen, x = weight > 0, design[:, TERMS]
    own = np.clip(residuals, -4, 4) * seen
    others = seen.sum(axis=1, keepdims=True) - seen
    near, whole = (
        (own.sum(axis=1, keepdims=True) - own) / np.maximum(others, 1),
        weight.max(axis=1)[:, None],
    )
    shared, count = weight * (others > 0), np.maximum(weight.sum(axis=0), 1e-300)
    spread = np.maximum((shared * near**2).sum(axis=0), 1e-9 * count)
    slope = (shared * near * own).sum(axis=0) / spread
    explained = np.clip(slope**2 * spread / count, 0, 1)
    every = whole * (others > 0)
    square = near**2 / np.maximum(
        (every * near**2).sum(axis=0) / np.maximum(every.sum(axis=0), 1e-300), 1e-9
    )
    own_gram, whole_gram = grams(x, weight), grams(x, whole)

    def anomaly(values: np.ndarray, precision: np.ndarray) -> np.ndarray:
        during, always = (
            solve(gram, precision, x.T @ (w * values * (others > 0)))
            for gram, w in ((own_gram, weight), (whole_gram, whole))
        )
        return np.insert(during - always, 1, 0.0, axis=0)

    mean = anomaly(near, prior_precision(_MEAN_PRIOR, efficiency))
    log_variance = anomaly(square - 1, 2 * prior_precision(_VARIANCE_PRIOR, efficiency))
    return Cycle(
        found.mean - slope * np.exp(found.log_variance[0] / 2) * mean,
        found.log_variance - explained * np.clip(log_variance, -1, 1),
    )
