"""How the Gaussian field's correlations depart from the function of distance, pair by pair.

The departure is a sum of patterns over the stations, each times itself and a size. At other places the
patterns are kriged. The field there is then the paper's field given its values at the stations, as in
Nott and Dunsmuir (2002), so its correlations are valid wherever the places lie.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from jaxext.dependence import coregional
from jaxext.dependence.gaussian import made_valid
from jaxext.dependence.protocol import Places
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

    def _at(self, params: Params, places: Places) -> np.ndarray:
        patterns = self.patterns.astype(float)
        if places.stations is not None:
            return patterns[:, places.stations]
        size = patterns[..., 0].size
        base = coregional.between(params, self.stations, self.stations).reshape(size, size)
        weights = _solved(base, patterns.reshape(size, -1)).reshape(patterns.shape)
        found = np.tensordot(
            coregional.between(params, places.positions, self.stations), weights, 2
        )
        if np.array_equal(places.positions[: len(self.stations)], self.stations):
            found[:, : len(self.stations)] = patterns
        return found

    def spreads(self, params: Params, places: Places) -> np.ndarray:
        """The standard deviations (p, m) that it gives the field, which is then divided by them."""
        return np.sqrt(1 + _JITTER + self._at(params, places) ** 2 @ self.sizes)

    def correlations(self, params: Params, places: Places, fields: Sequence[int]) -> np.ndarray:
        """Those (f, m, f, m) of some fields at some places."""
        chosen, shape = list(fields), (len(fields), len(places.positions))
        base = coregional.between(params, places.positions, places.positions)[chosen][:, :, chosen]
        patterns = self._at(params, places)[chosen].reshape(-1, len(self.sizes))
        found = base.reshape(len(patterns), -1) + patterns * self.sizes @ patterns.T
        found.flat[:: len(found) + 1] += _JITTER
        scale = np.diagonal(found) ** -0.5
        return (found * scale * scale[:, None]).reshape(2 * shape)
