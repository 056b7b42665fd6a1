"""How the Gaussian field's correlations depart from the function of distance, pair by pair.

The departure is a sum of patterns over the stations, each times itself and a size. At other places the
patterns are kriged. The field there is then the paper's field given its values at the stations, as in
Nott and Dunsmuir (2002), so its correlations are valid wherever the places lie.
"""

from typing import NamedTuple

import numpy as np
import scipy

from jaxext.dependence import coregional
from jaxext.dependence.gaussian import made_valid
from jaxext.model.params import Params

# So many patterns hold any departure of as many series, and the largest part of a wider network's.
_MOST_PATTERNS = 64
# No combination of the series loses more than this share of the variance that the paper's field gives it.
_LARGEST_LOSS = 0.99
# Lets the smoothest families through the Cholesky factor, beside patterns in single precision.
_JITTER = 1e-5


def _solved(base: np.ndarray, patterns: np.ndarray) -> np.ndarray:
    root = scipy.linalg.cho_factor(base + _JITTER * np.eye(len(base)), check_finite=False)
    return scipy.linalg.cho_solve(root, patterns, check_finite=False)


class Departure(NamedTuple):
    """The ``patterns`` (..., p, d, k) at the ``stations`` (d, 2 or 3), and their ``sizes`` (..., k)."""

    stations: np.ndarray
    patterns: np.ndarray
    sizes: np.ndarray

    @classmethod
    def towards(cls, stations: np.ndarray, base: np.ndarray, wanted: np.ndarray) -> "Departure":
        """The departure that takes valid correlations (p d, p d) near to others, which need not be valid."""
        sizes, patterns = np.linalg.eigh(made_valid(wanted) - base)
        kept = np.argsort(-abs(sizes))[:_MOST_PATTERNS]
        sizes, patterns = sizes[kept], patterns[:, kept]
        # Leaving patterns out may spoil the matrix. It stays valid while no size is below -1 in
        # coordinates that make the base the identity.
        root = np.linalg.cholesky(patterns.T @ _solved(base, patterns))
        sizes, turn = np.linalg.eigh(root.T * sizes @ root)
        patterns = patterns @ np.linalg.solve(root.T, turn)
        by_field = patterns.reshape(-1, len(stations), len(kept))
        return cls(stations, by_field.astype(np.float32), np.maximum(sizes, -_LARGEST_LOSS))

    def at(self, params: Params, positions: np.ndarray) -> np.ndarray:
        """The patterns (p, m, k) at some positions."""
        patterns, size = self.patterns.astype(float), self.patterns[..., 0].size
        apart, nearest = scipy.spatial.KDTree(self.stations).query(positions)
        found = patterns[:, nearest]
        if apart.any():
            base = coregional.between(params, self.stations, self.stations).reshape(size, size)
            weights = _solved(base, patterns.reshape(size, -1)).reshape(patterns.shape)
            kriged = np.tensordot(coregional.between(params, positions, self.stations), weights, 2)
            found[:, apart > 0] = kriged[:, apart > 0]
        return found

    def spreads(self, params: Params, positions: np.ndarray) -> np.ndarray:
        """The standard deviations (p, m) that it gives the field, which is then divided by them."""
        return np.sqrt(1 + _JITTER + self.at(params, positions) ** 2 @ self.sizes)


class Field(NamedTuple):
    """Some ``fields`` of the Gaussian field at some ``positions``.

    Attributes:
        joined: (f, f), what the correlations between each two fields are multiplied by.
        patterns: (m, f, k), those of any departure there, with their ``sizes``.
    """

    params: Params
    positions: np.ndarray
    fields: list[int]
    joined: np.ndarray
    patterns: np.ndarray
    sizes: np.ndarray

    @classmethod
    def of(
        cls,
        params: Params,
        departure: Departure | None,
        positions: np.ndarray,
        fields: list[int],
        joined: np.ndarray,
    ) -> "Field":
        patterns, sizes = np.zeros((len(positions), len(fields), 0)), np.zeros(0)
        if departure is not None:
            patterns, sizes = (
                departure.at(params, positions)[fields].swapaxes(0, 1),
                departure.sizes,
            )
        return cls(params, positions, fields, joined, patterns, sizes)

    def between(self, some: np.ndarray, every: np.ndarray) -> np.ndarray:
        """The correlations (..., m f, d f) between the series at some places (..., m) and others (..., d)."""
        count = len(self.fields)
        base = coregional.by_place(
            self.params, self.positions[some], self.positions[every], self.fields
        )
        shape = (*some.shape[:-1], some.shape[-1] * count, every.shape[-1] * count)
        first, second = (
            self.patterns[x].reshape(*x.shape[:-1], x.shape[-1] * count, len(self.sizes))
            for x in (some, every)
        )
        found = base + (first * self.sizes @ second.mT).reshape(base.shape)
        found += (
            _JITTER
            * (some[..., None] == every[..., None, :])[..., None, :, None]
            * np.eye(count)[:, None]
        )
        left, right = ((1 + _JITTER + x**2 @ self.sizes) ** -0.5 for x in (first, second))
        return (found * self.joined[:, None]).reshape(shape) * left[..., None] * right[..., None, :]

    def among_all(self) -> np.ndarray:
        """The correlations (m, f, m, f)."""
        every = np.arange(len(self.positions))
        return self.between(every, every).reshape(2 * (len(every), len(self.fields)))
