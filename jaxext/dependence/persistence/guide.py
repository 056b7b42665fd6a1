"""The guide: a time series model of a record's network means, whose order simulated days take.

Each step is regressed on exponential averages of the past, and on how far two of them reach into each
tail. The log variance of its shock is too. So a cold spell may outlast a mild one, and an extreme episode
fade more slowly than ordinary weather. The shocks are drawn from the record's residuals. Every
coefficient follows the month.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxext.dependence.persistence.means import Means
from jaxext.dependence.persistence.memory import DECAYS, NEIGHBOURING_MONTHS, averages

# The regression bends where the last step, or the average of the last few, passes a point on either side.
# These are the numbers of those averages, with their points.
_BENDS = ((0, 1.0), (2, 0.8))
# Beyond ordinary values, a step is expected to keep no more than a share of its past. So no episode can
# feed on itself for ever, although a regression on few extreme steps might say so.
ORDINARY = 2.0
_FADING = 0.96
# A slow series keeps more: it loses this share of what its lag-one correlation loses.
_LEAST_LOSS = 0.15
# The ridges that draw the year's coefficients towards 0, and a month's towards the year's, in steps.
_RIDGE = 5.0
_VARIANCE_RIDGE = 50.0
_MONTH_RIDGE = 500.0
_SCORING_STEPS = 3
# One absurd value must not shape the variance.
_LARGEST_EXCESS = 25.0
# The log variance stays within this range.
LOG_VARIANCE_RANGE = (-7.0, 1.5)
# The residuals that each month draws from. It is about as many as its neighbourhood has in 50 years.
_SHOCKS = 4096


class Guide(NamedTuple):
    """The model of p means.

    Attributes:
        mean: (12, terms, p), coefficients; and so is ``log_variance``.
        shocks: (12, count, p), those that each month draws from.
        fading: (p,), the most of its past that an extreme step is expected to keep.
    """

    mean: np.ndarray
    log_variance: np.ndarray
    shocks: np.ndarray
    fading: np.ndarray


def terms(past: Any) -> Any:
    """The regressors (..., terms), from averages of the past (..., decays, p), in NumPy or in JAX."""
    xp = past.__array_namespace__()
    tails = [
        xp.maximum(sign * past[..., i, :] - point, 0) for i, point in _BENDS for sign in (1, -1)
    ]
    flat = past.reshape(*past.shape[:-2], past.shape[-2] * past.shape[-1])
    return xp.concat([xp.ones_like(flat[..., :1]), flat, *tails], axis=-1)


class _Regression(NamedTuple):
    """Least squares for each month, with weights on the rows, which are in the order of their months."""

    x: np.ndarray
    weighted: np.ndarray
    months: list[slice]
    grams: np.ndarray

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray, months: list[slice]) -> "_Regression":
        weighted = x * weights[:, None]
        return cls(x, weighted, months, np.array([weighted[m].T @ x[m] for m in months]))

    def solve(self, y: np.ndarray, ridge: float) -> np.ndarray:
        """The coefficients (12, terms). A month departs from the year as far as its steps bear out."""
        moments = np.array([y[m] @ self.weighted[m] for m in self.months])
        penalty = np.full(self.x.shape[1], ridge)
        penalty[0] = 1e-9
        whole = self.grams.sum(axis=0) + np.diag(penalty)
        year = np.linalg.solve(whole, moments.sum(axis=0))
        near = np.tensordot(NEIGHBOURING_MONTHS, self.grams, 1)
        rest = NEIGHBOURING_MONTHS @ moments - near @ year
        prior = _MONTH_RIDGE * whole / whole[0, 0] + np.diag(penalty)
        return year + np.linalg.solve(near + prior, rest[..., None])[..., 0]

    def fitted(self, coefficients: np.ndarray) -> np.ndarray:
        return np.concatenate(
            [self.x[m] @ c for m, c in zip(self.months, coefficients, strict=True)]
        )


def _one_field(
    regression: _Regression, y: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The coefficients of the mean and of the log variance, and the standardised residuals."""
    mean = regression.solve(y, _RIDGE)
    residuals = y - regression.fitted(mean)
    variance = (weights @ residuals**2 + 1e-3) / (weights.sum() + 1e-3)
    line = np.full(len(y), np.log(variance))
    # Fisher scoring for a gamma regression of the squares.
    for _ in range(_SCORING_STEPS):
        excess = np.minimum(residuals**2 * np.exp(-line), _LARGEST_EXCESS) - 1
        log_variance = regression.solve(line + excess, _VARIANCE_RIDGE)
        line = regression.fitted(log_variance).clip(*LOG_VARIANCE_RANGE)
    return mean, log_variance, residuals * np.exp(-line / 2)


class GuideFitter:
    """A record's means, prepared once for fits with any weights on its steps."""

    def __init__(self, means: Means, month: np.ndarray) -> None:
        """``month`` runs from 0 to 11."""
        usable = means.tells & np.roll(means.tells, 1, axis=0)
        usable[0] = False
        rows = np.flatnonzero(usable.any(axis=1))
        self.rows = rows[np.argsort(month[rows], kind="stable")]
        self.usable, self.month = usable[self.rows], month[self.rows]
        self.x = terms(averages(means.scores, DECAYS)[self.rows])
        self.y = means.scores[self.rows]
        self._loss = (np.diff(means.scores, axis=0) ** 2).mean(axis=0) / 2
        ends = np.searchsorted(self.month, np.arange(13))
        self.months = [slice(*ends[m : m + 2]) for m in range(12)]

    def _shocks(self, residuals: np.ndarray) -> np.ndarray:
        """Each month's residuals, and some of its neighbours', taken evenly by their weights."""
        totals = np.cumsum(NEIGHBOURING_MONTHS[:, self.month], axis=1)
        evenly = (np.arange(_SHOCKS) + 0.5) / _SHOCKS
        shocks = residuals[[np.searchsorted(x, evenly * x[-1]) for x in totals]]
        return shocks - shocks.mean(axis=1, keepdims=True)

    def fit(self, weights: np.ndarray) -> Guide:
        """The guide, had the record's steps these weights."""
        found = []
        for y, usable in zip(self.y.T, self.usable.T, strict=True):
            own = weights[self.rows] * usable
            found.append(_one_field(_Regression.of(self.x, own, self.months), y, own))
        mean, log_variance, residuals = (np.stack(x, axis=-1) for x in zip(*found, strict=True))
        fading = np.maximum(1 - _LEAST_LOSS * self._loss, _FADING)
        arrays = mean, log_variance, self._shocks(residuals), fading
        return Guide._make(x.astype(np.float32) for x in arrays)


def independent(p: int) -> Guide:
    """The guide of p fields whose steps do not follow each other."""
    none = np.zeros((12, len(terms(np.zeros((len(DECAYS), p)))), p), np.float32)
    shocks = np.random.default_rng(0).standard_normal((12, _SHOCKS, p), np.float32)
    return Guide(none, none, shocks, np.zeros(p, np.float32))
