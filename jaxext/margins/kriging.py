"""Kriging with a drift in elevation: from numbers at stations to the same numbers at other places.

The covariance is an average over a grid of families, ranges and nuggets, each weighted by its restricted
likelihood. A difference in height may count as distance, since one valley floor resembles another.
Errors take their size from those of the stations, each predicted from the others.
"""

import itertools
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import softmax

# In units of the largest distance between two stations.
_RANGES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)
# The share of the variance that is a station's own.
_NUGGETS = np.array([0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75, 0.95])
# The number of ranges that one standard deviation of the elevations counts as.
_STEEPNESSES = (0.0, 0.25, 0.5, 1.0)
# A covariance with less than this share of the likeliest one's weight is left out of the average.
_NEGLIGIBLE = 0.02
# With very few stations, Student's t would now and then make an error absurd.
_LARGEST_SCALE = 4.0
# Rows of a covariance matrix that are computed at once, since the whole may fill the memory.
_ROWS = 500


class _Kernel(NamedTuple):
    """The exponential correlation, or if ``smooth`` Matérn's of order 3/2."""

    lengthscale: float
    steepness: float
    smooth: bool

    def __call__(self, apart: np.ndarray, rise: np.ndarray) -> np.ndarray:
        h = np.hypot(apart / self.lengthscale, self.steepness * rise)
        return (1 + 3**0.5 * h) * np.exp(-(3**0.5) * h) if self.smooth else np.exp(-h)


def _separations(some: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distances and the differences in height, between points whose last column is the height."""
    apart = scipy.spatial.distance.cdist(some[:, :-1], others[:, :-1])
    return apart, some[:, -1:] - others[:, -1]


def _restricted_fits(
    correlation: np.ndarray, drift: np.ndarray, summaries: np.ndarray
) -> np.ndarray:
    """(nuggets, 2): the restricted log likelihood of the mean summary, and the log of its variance."""
    values, vectors = np.linalg.eigh(correlation)
    x, y, found = vectors.T @ drift, vectors.T @ summaries, []
    degrees = len(x) - x.shape[1]
    for nugget in _NUGGETS:
        spread = np.sqrt((1 - nugget) * values + nugget)[:, None]
        basis, triangle = np.linalg.qr(x / spread)
        left = y / spread - basis @ (basis.T @ (y / spread))
        log_variance = np.log((left**2).sum(axis=0) / degrees + 1e-24).mean()
        determinants = np.log(spread).sum() + np.log(abs(np.diagonal(triangle))).sum()
        found.append((-determinants - degrees * log_variance / 2, log_variance))
    return np.array(found)


class Kriging:
    """The best linear prediction from some stations.

    Attributes:
        left_out: (d, d), the matrix that gives each station's error when the others predict it.
    """

    def __init__(
        self, positions: np.ndarray, elevation: np.ndarray | None, summaries: np.ndarray
    ) -> None:
        """The covariance is chosen for the ``summaries`` (d, k). An ``elevation`` must vary."""
        self._extent = scipy.spatial.distance.pdist(positions).max() or 1.0
        self._height = None if elevation is None else (elevation.mean(), elevation.std())
        self._stations = self.points(positions, elevation)
        drift = self._drift(self._stations)
        self._choose_covariance(drift, summaries - summaries.mean(axis=0))
        self._among = self._between(self._stations, self._stations)
        self._among += self._nugget * np.eye(len(positions))
        inverse = np.linalg.inv(self._among)
        self._slopes = np.linalg.solve(drift.T @ inverse @ drift, drift.T @ inverse)
        self._precision = inverse - inverse @ drift @ self._slopes
        # A station that alone sets the drift has no precision at all.
        self._own_precision = np.maximum(np.diagonal(self._precision), 1e-9)[:, None]
        self.left_out = self._precision / self._own_precision

    def points(self, positions: np.ndarray, elevation: np.ndarray | None) -> np.ndarray:
        """Places in the units of the covariance, with their height last."""
        height = np.zeros(len(positions))
        if self._height is not None and elevation is not None:
            height = (elevation - self._height[0]) / self._height[1]
        return np.column_stack([positions / self._extent, height])

    def _drift(self, points: np.ndarray) -> np.ndarray:
        ones = np.ones((len(points), 1))
        return ones if self._height is None else np.hstack([ones, points[:, -1:]])

    def _choose_covariance(self, drift: np.ndarray, summaries: np.ndarray) -> None:
        steepnesses = _STEEPNESSES if self._height else _STEEPNESSES[:1]
        kernels = [_Kernel(*x) for x in itertools.product(_RANGES, steepnesses, (False, True))]
        apart = _separations(self._stations, self._stations)
        fits = np.array([_restricted_fits(kernel(*apart), drift, summaries) for kernel in kernels])
        chance = softmax(fits[..., 0])
        kept = chance.sum(axis=1) > _NEGLIGIBLE * chance.sum(axis=1).max()
        variance = softmax(fits[kept].sum(axis=-1))
        self._nugget = float((variance @ _NUGGETS).sum())
        chosen = itertools.compress(kernels, kept)
        self._kernels = list(zip(variance @ (1 - _NUGGETS), chosen, strict=True))

    def _between(self, some: np.ndarray, others: np.ndarray) -> np.ndarray:
        found = np.zeros((len(some), len(others)))
        for start in range(0, len(some), _ROWS):
            apart = _separations(some[start : start + _ROWS], others)
            for share, kernel in self._kernels:
                found[start : start + _ROWS] += share * kernel(*apart)
        return found

    def weights(self, points: np.ndarray) -> np.ndarray:
        """(m, d): each station's weight at some :meth:`points`."""
        nearby = self._between(points, self._stations) @ self._precision
        return nearby + self._drift(points) @ self._slopes

    def error_root(self, points: np.ndarray) -> np.ndarray:
        """The Cholesky factor (m, m) of the errors' covariance at some points, for a unit variance."""
        weights, found = self.weights(points), self._between(points, points)
        half = weights @ self._among / 2 - self._between(points, self._stations)
        found += np.hstack([weights, half]) @ np.hstack([half, weights]).T
        found.flat[:: len(found) + 1] += self._nugget
        return scipy.linalg.cholesky(found.T, lower=True, overwrite_a=True).astype(np.float32)

    def error(
        self, root: np.ndarray, values: np.ndarray, seed: int, keys: np.ndarray
    ) -> np.ndarray:
        """One draw of the errors (m, k) in values (d, k), given the :meth:`error_root`.

        It is a random blend of the stations' own errors, so the k columns err together as they do there.
        Each point's noise comes from the seed and its own key, whichever other points there are.
        """
        count = len(values)
        standardised = self._precision @ values / np.sqrt(self._own_precision)
        degrees = count - len(self._slopes)
        scale = min(
            np.sqrt(degrees / np.random.default_rng(seed).chisquare(degrees)), _LARGEST_SCALE
        )
        each = (np.random.default_rng([seed, key]) for key in keys.tolist())
        blend = root @ np.array([x.standard_normal(count, np.float32) for x in each])
        return scale / np.sqrt(count) * blend @ standardised
