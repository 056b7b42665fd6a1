"""The normal scores of X = T + W, as a table.

X is one sum of exponential variables less another, since a Laplace variable is the difference of two.
Such a sum has a phase-type distribution (Neuts 1981): its tail is a matrix exponential. No entry of that
is negative, so nothing cancels, however close two scales are and however far out the tail is.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

# The steps on each side of 0. They are even in the square root of X, and so short where the density
# bends. Interpolated scores are then right to 0.001.
STEPS = 512
# The table ends at this many times the largest scale, which X passes with a chance under 1e-16.
_REACH = 45.0
# A factor under this share of the largest scale moves no score by as much as the interpolation does.
_NEGLIGIBLE = 1e-5
# The exponential of the first step is that of a far shorter one, squared this often.
_SQUARINGS = 12
_ROOTS = np.linspace(-1, 1, 2 * STEPS + 1)
# Point k lies k^2 first steps out, and the binary digits of that say which powers of a matrix it takes.
_DIGITS = [np.arange(STEPS + 1) ** 2 // 2**k % 2 == 1 for k in range((STEPS**2).bit_length())]


def _upper_tail(rising: np.ndarray, falling: np.ndarray, reach: float) -> np.ndarray:
    """P(X > x) at the table's points from 0 on, given the scales of the added and the subtracted factors."""
    identity = np.eye(len(rising))
    rates = (np.eye(len(rising), k=1) - identity) / rising[:, None]
    start = identity[0]
    for scale in falling:
        start = np.linalg.solve(identity - scale * rates.T, start)
    short = rates * reach / STEPS**2 / 2**_SQUARINGS
    power = np.linalg.matrix_power(identity + short + short @ short / 2, 2**_SQUARINGS)
    tails = np.ones((len(rising), STEPS + 1))
    for digit in _DIGITS:
        tails, power = np.where(digit, power @ tails, tails), power @ power
    return start @ tails


class ScoreTable(NamedTuple):
    """For each field, the X at which its table ends, and the ``scores`` (fields, 2 steps + 1)."""

    reach: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, scales: np.ndarray) -> "ScoreTable":
        """From the factors' signed scales (2, 2, fields)."""
        columns = scales.reshape(-1, scales.shape[-1]).T
        largest, scores = np.maximum(abs(columns).max(axis=1), 1), []
        for column, size in zip(columns, largest, strict=True):
            up, down = (np.append(1.0, x[x > _NEGLIGIBLE * size]) for x in (column, -column))
            below, above = (_upper_tail(*x, _REACH * size) for x in ((down, up), (up, down)))
            low, high = (ndtri(x.clip(1e-300, 1 - 1e-16)) for x in (below, above))
            scores.append(np.append(low[:0:-1], -high))
        return cls(_REACH * largest, np.array(scores))

    def score(self, field: int, x: np.ndarray) -> np.ndarray:
        """Phi^-1(F_X(x))."""
        root = np.sign(x) * np.sqrt(abs(x) / self.reach[field])
        return np.interp(root, _ROOTS, self.scores[field])

    def inverse(self, field: int, z: np.ndarray) -> np.ndarray:
        """The X that has some normal scores."""
        root = np.interp(z, np.maximum.accumulate(self.scores[field]), _ROOTS)
        return self.reach[field] * root * abs(root)

    def slope(self, field: int, x: np.ndarray) -> np.ndarray:
        """That of the score. The density of X is this times the standard normal one at the score."""
        points = self.reach[field] * _ROOTS * abs(_ROOTS)
        return np.interp(x, points, np.gradient(self.scores[field], points))

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The X (..., fields) at some levels of the distribution function."""
        return np.stack([self.inverse(i, ndtri(levels)) for i in range(len(self.reach))], axis=-1)
