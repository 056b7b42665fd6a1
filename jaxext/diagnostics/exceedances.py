"""Empirical tail dependence, from every day on which both series of a pair were observed."""

import numpy as np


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
