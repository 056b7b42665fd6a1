"""A record's counts of events, block by block, and how sure they are."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

# The blocks' own dispersion counts by half once the event has fallen in this many of them.
_FEW_BLOCKS = 2


class Frequency(NamedTuple):
    """So many ``hits`` in the ``steps`` that could be judged, with a 95% ``interval`` for their ratio."""

    hits: int
    steps: int
    interval: tuple[float, float]

    @property
    def rate(self) -> float:
        return self.hits / self.steps if self.steps else math.nan


class Counts(NamedTuple):
    """The ``hits`` (blocks, rungs) on a ladder, in the ``exposure`` (blocks,) of so many time steps.

    Attributes:
        trials: (blocks,), if each step or each year is hit at most once; else None.
        dispersion: a count's variance over that of independent events, before the blocks show their own.
    """

    hits: np.ndarray
    exposure: np.ndarray
    trials: np.ndarray | None = None
    dispersion: float = 1.0

    def events(self, weights: np.ndarray | None = None) -> np.ndarray:
        """(..., rungs): the events of a Poisson process with as many hits, under weights (..., blocks)."""
        weights = np.ones(len(self.hits)) if weights is None else weights
        hits = weights @ self.hits
        if self.trials is None:
            return hits
        trials = np.maximum(weights @ self.trials, 1e-9)[..., None]
        return -trials * np.log1p(-hits / (trials + 0.5))

    def overdispersion(self) -> np.ndarray:
        """(rungs,): each count's variance over that of independent events."""
        total, share = self.hits.sum(axis=0), self.exposure / max(self.exposure.sum(), 1e-300)
        misses = 1 if self.trials is None else 1 - total / (self.trials.sum() + 0.5)
        spread = ((self.hits - share[:, None] * total) ** 2).sum(axis=0)
        between_blocks = spread / np.maximum(total * misses * (1 - share @ share), 1e-9)
        blocks_hit = np.count_nonzero(self.hits, axis=0)
        trust = blocks_hit / (blocks_hit + _FEW_BLOCKS)
        return np.maximum(self.dispersion + trust * (between_blocks - self.dispersion), 1)

    def frequency(self, rung: int = 0, inflation: float = 1.0) -> Frequency:
        """That of one rung, with the interval of Clopper and Pearson (1934) for the independent steps.

        Args:
            inflation: a factor on the variance, to compare with something that is noisy too.
        """
        sizes = self.exposure if self.trials is None else self.trials
        hits, steps = int(self.hits[:, rung].sum()), round(sizes.sum())
        if not steps:
            return Frequency(0, 0, (math.nan, math.nan))
        blocks = max(steps**2 / (sizes @ sizes), 3)
        student = (stdtrit(blocks - 1, 0.975) / ndtri(0.975)) ** 2 if hits else 1
        variance = self.overdispersion()[rung] * student * inflation
        passed, missed = hits / variance, (steps - hits) / variance
        low = betaincinv(passed, missed + 1, 0.025) if passed > 0.1 else 0.0
        high = betaincinv(passed + 1, missed, 0.975) if missed else 1.0
        return Frequency(hits, steps, (float(low), float(high)))
