"""A record's network means, as standard normal series with no season and no gaps."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.dependence.persistence.memory import DECAYS, averages

# A month's means are ranked among this many steps, the nearest in their time of year.
_RANKED_AMONG = 600
# A mean that is only known to lie below this normal score, or above minus it, is as good as a gap.
_TELLS_NOTHING = 1.3
# The sweeps of the Gibbs sampler that fills in what is not known. A slow series needs about this many.
_SWEEPS = 12
# The ridge of its regressions, in steps of the record.
_RIDGE = 2.0


class Means(NamedTuple):
    """The ``scores`` (n, p), and which of them the record ``tells`` something of."""

    scores: np.ndarray
    tells: np.ndarray


def _bounds(values: np.ndarray, phase: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and the highest normal score that each value could have, for its time of year.

    They differ for an infinite value, which is censored, and for NaN.
    """
    seen = np.flatnonzero(~np.isnan(values))
    shares = np.zeros((2, len(values)))
    for middle in (np.arange(12) + 0.5) / 12:
        apart = np.abs((phase - middle + 0.5) % 1 - 0.5) * 12
        reach = np.sort(apart[seen])[:_RANKED_AMONG].max(initial=0.6)
        among = np.sort(values[seen[apart[seen] <= reach]])
        # Blending two months' ranks leaves no jump between them.
        near = np.flatnonzero(apart < 1)
        for share, side in zip(shares, ("left", "right"), strict=True):
            rank = np.searchsorted(among, values[near], side)  # type: ignore[call-overload]
            share[near] += (1 - apart[near]) * (rank + 0.5) / (len(among) + 1)
    low, high = ndtri(shares)
    middle_score = ndtri(shares.mean(axis=0))
    low = np.select([np.isfinite(values), values > 0], [middle_score, low], -np.inf)
    return low, np.select([np.isfinite(values), values < 0], [middle_score, high], np.inf)


def _neighbours(scores: np.ndarray, field: int) -> np.ndarray:
    """What foretells one field at each step: its past, its future, and the other fields around then."""
    others = np.delete(scores, field, axis=1)
    own = scores[:, [field]]
    both_ways = averages(own, DECAYS) + averages(own[::-1], DECAYS)[::-1]
    lagged = [np.roll(others, lag, axis=0) for lag in (-1, 0, 1)]
    return np.column_stack([np.ones(len(scores)), both_ways[..., 0], *lagged])


def _truncated(
    rng: np.random.Generator, mean: np.ndarray, sd: float, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    ends = ndtr((np.stack([low, high]) - mean) / sd)
    drawn = mean + sd * ndtri(rng.uniform(*ends).clip(1e-9, 1 - 1e-9))
    return drawn.clip(low, high)


def complete(values: np.ndarray, phase: np.ndarray) -> Means:
    """Rank network means (n, p) within their time of year, and draw those that are not known.

    A day that was dry everywhere lies somewhere below the wet ones, and probably far below if its
    neighbours were dry too. Such days, and gaps, are filled in by stochastic EM (Celeux and Diebolt 1985).

    Args:
        values: minus or plus infinity where every site was at an atom, and NaN in a gap.
        phase: each step's time of year, from 0 to 1.
    """
    low, high = np.stack([_bounds(x, phase) for x in values.T], axis=-1)
    known = low == high
    tells = known | (high < _TELLS_NOTHING) | (low > -_TELLS_NOTHING)
    rng = np.random.default_rng(0)
    scores = np.where(known, low, ndtri((ndtr(low) + ndtr(high)) / 2))
    parity = np.arange(len(values)) % 2
    for turn in range(2 * _SWEEPS):
        for i in np.flatnonzero(~known.all(axis=0) & tells.any(axis=0)).tolist():
            x = _neighbours(scores, i)
            rows, y = x[tells[:, i]], scores[tells[:, i], i]
            slopes = np.linalg.solve(rows.T @ rows + _RIDGE * np.eye(x.shape[1]), rows.T @ y)
            sd = max(float(np.std(y - rows @ slopes)), 1e-3)
            # Neighbouring steps take turns, since each is drawn given the other.
            drawn = ~known[:, i] & (parity == turn % 2)
            scores[drawn, i] = _truncated(rng, x[drawn] @ slopes, sd, low[drawn, i], high[drawn, i])
    return Means(scores.clip(-5, 5), tells)
