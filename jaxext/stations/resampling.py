"""Resampling days in blocks, since neighbouring days are alike."""

import numpy as np
from scipy.special import stdtrit

from jaxext.stations.calendar import dated, season_year

LEAST_YEARS = 4.9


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


def year_numbers(times: np.ndarray) -> np.ndarray:
    """Each time's year, from December on, numbered from 0."""
    return np.unique(season_year(times), return_inverse=True)[1]


def count_years(times: np.ndarray) -> float:
    """The years of a record, with short ones counting for less; 0 without dates."""
    return effective_count(year_numbers(times)) if dated(times) else 0.0


def blocks(times: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each day's block, numbered from 0: its year, or in a short record a run of days.

    Whole years keep what a run of days misses, that one summer differs from the next.
    """
    if count_years(times) >= LEAST_YEARS:
        return year_numbers(times)
    n = len(times)
    return np.arange(n) // int(np.clip(2 * block_length(scores), 1, max(n // 10, 1)))


def effective_count(block: np.ndarray) -> float:
    """The number of equal blocks that would pin a mean down as well as these do."""
    sizes = np.bincount(block).astype(float)
    return float(sizes.sum() ** 2 / max(sizes @ sizes, 1))


def block_weights(rng: np.random.Generator, block: np.ndarray) -> np.ndarray:
    """A weight for each day, equal within blocks, with mean 1: Rubin's Bayesian bootstrap.

    Unlike drawing blocks with replacement, it never loses a season or a short-lived station.
    """
    weights = rng.standard_exponential(block.max() + 1)[block]
    return weights / weights.mean()


def repeat_days(weights: np.ndarray) -> np.ndarray:
    """Day numbers, each about as often as its weight says."""
    return np.repeat(
        np.arange(len(weights)), np.diff(np.round(np.cumsum(weights)), prepend=0).astype(int)
    )


def reach(blocks: float, count: np.ndarray | int) -> np.ndarray:
    """The half width of an interval, in root mean square errors of ``count`` resamples of some blocks."""
    blocks = max(blocks, 2.0)
    # Random weights give a mean (B - 1) / (B + 1) of its variance.
    return stdtrit(1 / (1 / (blocks - 1) + 1 / count), 0.975) * np.sqrt((blocks + 1) / (blocks - 1))
