"""How much memory each kind of work needs.

The counts are of float64 arrays alive at once, by their size. `python -m benchmarks.size` prints
them beside measured peaks.
"""

import math

import numpy as np

from jaxext.margins import stand_ins
from jaxext.model.blocks import layout
from jaxext.runtime.memory import Need


def _need(scores: np.ndarray, shared: float, each: float, tasks: int) -> Need:
    n, d, p = scores.shape
    # The summary compares model and empirical chi for every pair of series.
    return Need(n, d, 20 * n * d * p + shared, each, tasks, afterwards=16 * (p * d) ** 2)


def _likelihood(scores: np.ndarray) -> float:
    """A gradient: cells, pairs of sites, and the blocks of missing cells."""
    n, d, p = scores.shape
    missing = np.isnan(scores).sum(axis=(1, 2)).astype(float)
    return (
        20 * n * d * p + 10 * p * d * d + 16 * (missing**2).sum() + 4 * (p * d) ** 2 * missing.any()
    )


def sampling(scores: np.ndarray, num_chains: int) -> Need:
    """For chains or climbs, given scores (n, d, p)."""
    n, d, p = scores.shape
    k = 3 * p + 2 + math.comb(p, 2)
    state = n * (p * (2 * k + 90) + (2 * p + 1) * (2 * p + 1 + k))
    mesh = 60 * n * (p + 1) * (math.comb(p + 1, 2) + 2)
    # A running chain has a copy of its state that is padded to the length of the blocks.
    padded = state * (math.prod(layout(n, d * p)) - n) / n
    return _need(scores, 3 * num_chains * state, _likelihood(scores) + mesh + padded, num_chains)


def integrating(scores: np.ndarray, count: int) -> Need:
    """For evaluations of the integrated likelihood, which factor the whole covariance."""
    _, d, p = scores.shape
    return _need(scores, 0, 3 * _likelihood(scores) + 10 * (p * d) ** 2, count)


def counting(scores: np.ndarray, count: int) -> Need:
    """For pairwise likelihoods, each with margins of its own."""
    n, d, p = scores.shape
    fitted = min(d, stand_ins.NARROW)
    return Need(
        n,
        d,
        5 * n * d * p + 15 * n * fitted * p,
        14 * n * fitted * p + 3_000 * d * p + 25_000 * fitted,
        count,
        afterwards=0,
    )


def answering(scores: np.ndarray) -> Need:
    """For a question to a fit: a resample's margins, and the noise of a round of splitting."""
    n, d, p = scores.shape
    return Need(
        n, d, 5 * n * d * p, 6 * n * min(d, stand_ins.NARROW) + 10_000 * d * p, 40, afterwards=0
    )
