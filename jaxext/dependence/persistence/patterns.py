"""How long the pattern about a network's mean lasts, and the filter that makes noise last as long.

The filter adds up exponentially weighted sums of one white noise, from a fast one to a slow one. Their
covariance is known, so any blend of them can be scaled to a variance of exactly 1. The blend can then
follow the month, and each day's noise stays standard normal.
"""

import numpy as np

from jaxext.dependence.persistence.memory import NEIGHBOURING_MONTHS

DECAYS = np.array([0.0, 0.35, 0.7, 0.9, 0.985])
# The lags at which the filter's autocorrelation is matched to the record's.
LAGS = np.array([1, 2, 3, 5, 8, 13, 21, 34, 55])
# The steps of the record at which a month's own autocorrelation counts as much as the year's.
_MONTH_RIDGE = 300.0
# The same for the year's, against none at all.
_RIDGE = 2.0
_ITERATIONS = 20
# The damping of Gauss-Newton's steps.
_DAMPING = 0.05

# Each sum is scaled to a variance of 1. This is their covariance (lags + 1, decays, decays), from lag 0.
SCALES = np.sqrt(1 - DECAYS**2)
_COVARIANCE = np.outer(SCALES, SCALES) / (1 - np.outer(DECAYS, DECAYS))
_LAGGED = DECAYS[:, None] ** np.append(0, LAGS)[:, None, None] * _COVARIANCE
_LAGGED = (_LAGGED + _LAGGED.mT) / 2


def lagged_products(pattern: np.ndarray) -> np.ndarray:
    """(n, 3, lags), from one field's pattern (n, sites), which is NaN in gaps.

    For each step and lag: the sum of the products with the earlier step, that of their mean squares,
    and whether there are any.
    """
    seen = (~np.isnan(pattern)).astype(np.float32)
    x = np.nan_to_num(pattern).astype(np.float32)
    squares, found = x * x, np.zeros((len(x), 3, len(LAGS)))
    for k, lag in enumerate(LAGS[len(x) > LAGS]):
        found[lag:, 0, k] = np.vecdot(x[lag:], x[:-lag])
        found[lag:, 1, k] = np.vecdot(squares[lag:], seen[:-lag]) / 2
        found[lag:, 1, k] += np.vecdot(seen[lag:], squares[:-lag]) / 2
    found[:, 2] = found[:, 1] > 1e-12
    return found


def autocorrelation(products: np.ndarray, month: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(12, lags), from :func:`lagged_products` and weights on the steps."""
    by_month = np.tensordot((month == np.arange(12)[:, None]) * weights, products, 1)
    cross, square, count = by_month.sum(axis=0)
    year = cross / np.maximum(square, 1e-300) * count / (count + _RIDGE)
    cross, square, count = np.tensordot(NEIGHBOURING_MONTHS, by_month, 1).swapaxes(0, 1)
    return year + count / (count + _MONTH_RIDGE) * (cross / np.maximum(square, 1e-300) - year)


def blends(wanted: np.ndarray) -> np.ndarray:
    """The weights (..., decays) of the sums, whose blend has about an autocorrelation (..., lags).

    They are found by Gauss-Newton's method, with the earlier lags counting for more.
    """
    first = wanted[..., :1].clip(0, 1)
    blend = np.exp(-np.abs(DECAYS - first) / 0.3)
    importance = 1 / np.sqrt(LAGS)
    for _ in range(_ITERATIONS):
        blend /= np.sqrt(np.vecdot(blend, blend @ _LAGGED[0]))[..., None]
        halves = np.einsum("ljk,...k->...lj", _LAGGED, blend)
        found = np.vecdot(halves, blend[..., None, :])[..., 1:]
        slopes = (
            2 * importance[:, None] * (halves[..., 1:, :] - found[..., None] * halves[..., :1, :])
        )
        right = slopes.mT @ (importance * (wanted - found))[..., None]
        blend += np.linalg.solve(slopes.mT @ slopes + _DAMPING * np.eye(len(DECAYS)), right)[..., 0]
    return blend / np.sqrt(np.vecdot(blend, blend @ _LAGGED[0]))[..., None]
