"""Resampling days in blocks, since neighbouring days are alike."""

import numpy as np


def lag_one(scores: np.ndarray) -> float:
    """The largest lag-one correlation, over fields, of the daily mean of scores (n, d, p)."""
    seen = ~np.isnan(scores)
    daily = np.where(seen, scores - 0.5, 0.0).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)
    daily -= daily.mean(axis=0)
    return float(np.max((daily[1:] * daily[:-1]).sum(axis=0) / (daily**2).sum(axis=0)))


def block_length(scores: np.ndarray) -> int:
    """The length that best estimates a mean's variance, were the days a first-order autoregression."""
    n, rho = len(scores), np.clip(lag_one(scores), 0.0, 0.95)
    return int(
        np.clip(np.ceil((1.5 * n * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)), 1, max(n // 8, 1))
    )


def resample(rng: np.random.Generator, n: int, length: int) -> np.ndarray:
    """n day numbers, in blocks that wrap around the end of the record."""
    starts = rng.integers(n, size=-(-n // length))
    return (starts[:, None] + np.arange(length)).ravel()[:n] % n


def counts(rng: np.random.Generator, scores: np.ndarray, replicates: int) -> np.ndarray:
    """(replicates, n): how often each resample holds each day."""
    n, length = len(scores), block_length(scores)
    return np.array([np.bincount(resample(rng, n, length), minlength=n) for _ in range(replicates)])
