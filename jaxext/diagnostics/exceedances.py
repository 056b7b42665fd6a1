"""Empirical tail dependence, from every day on which both series of a pair were observed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxext.dependence.pairs import pairs


def indicators(scores: np.ndarray, threshold: float) -> np.ndarray:
    """(2 tails, n, d, p): which scores are extreme, upper tail first. Each tail may have its own."""
    upper, lower = np.broadcast_to(scores, (2, *scores.shape[-3:]))
    return np.stack([upper > threshold, lower < 1 - threshold])


def _by_series(flags: np.ndarray) -> np.ndarray:
    """(..., p d, n) from (..., n, d, p). Counts are exact in single precision, which is faster."""
    return flags.swapaxes(-1, -3).reshape(*flags.shape[:-3], -1, flags.shape[-3]).astype(np.float32)


def chi(scores: np.ndarray, threshold: float, weights: np.ndarray | None = None) -> np.ndarray:
    """(2 tails, pairs): joint exceedances over the mean of the two marginal counts, on common days.

    NaN where neither series of a pair exceeds on a common day.
    """
    seen, extreme = _by_series(~np.isnan(scores)), _by_series(indicators(scores, threshold))
    weighted = extreme if weights is None else extreme * weights.astype(np.float32)
    joint, single = weighted @ extreme.mT, weighted @ seen.mT
    first, second = np.triu_indices(seen.shape[-2], 1)
    with np.errstate(invalid="ignore"):
        return (
            2
            * joint[:, first, second].astype(float)
            / (single[:, first, second] + single[:, second, first])
        )


def common_days(scores: np.ndarray) -> np.ndarray:
    """(..., pairs): the days on which both series were observed."""
    seen = _by_series(~np.isnan(scores))
    return (seen @ seen.mT)[..., *np.triu_indices(seen.shape[-2], 1)].astype(int)


def chi_by_offset(
    scores: np.ndarray, positions: np.ndarray, thresholds: Sequence[float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The m offsets between sites; chi (2 tails, thresholds, p, p, m); and weights that sum to 1.

    A pair counts by its expected exceedances, which set the precision of its chi.
    """
    _, d, p = scores.shape
    every = pairs(d, p)
    offsets, which = every.offsets(positions)
    empirical = np.stack([chi(scores, u) for u in thresholds], axis=1)
    expected = common_days(scores) * (1 - np.array(thresholds))[:, None]
    weight = np.where(np.isnan(empirical), 0.0, expected)
    total, weighted = np.zeros((2, 2, len(thresholds), p, p, len(offsets)))
    at: Any = (slice(None), slice(None), every.field_1, every.field_2, which)
    np.add.at(total, at, weight)
    np.add.at(weighted, at, weight * np.nan_to_num(empirical))
    return offsets, weighted / np.maximum(total, 1e-300), total / total.sum()
