"""How often an event happened in a record, and how sure that frequency is."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from jaxext.hazard import events
from jaxext.hazard.question import Question
from jaxext.margins.record import Record
from jaxext.stations import resampling
from jaxext.stations.calendar import in_months

# The record's own design effect counts by half once the event has fallen in this many blocks.
_FEW_BLOCKS = 3


class Frequency(NamedTuple):
    """The steps of an event, out of those that could be judged, and a 95% interval of their ratio.

    Attributes:
        steps: the number of independent steps that would leave the ratio as sure.
    """

    hits: int
    judged: np.ndarray  # which steps
    interval: tuple[float, float]
    steps: float = 0.0


def outcomes(record: Record, question: Question) -> np.ndarray:
    """1 or 0 for each step that can be judged, falls in the months and has the given event; else NaN."""
    happened, *given = (events.observed(x, record) for x in question.events)
    comparable = in_months(record.times, question.months) & np.all(np.equal(given, 1), axis=0)
    return np.where(comparable, happened, np.nan)


def of(record: Record, happened: np.ndarray, inflation: float = 1.0) -> Frequency:
    """The frequency, with the interval of Clopper and Pearson (1934) for an effective number of steps.

    Args:
        inflation: a factor on the variance, to compare with something that is noisy too.
    """
    judged = ~np.isnan(happened)
    n, count = int(judged.sum()), int(np.nansum(happened))
    if not n:
        return Frequency(0, judged, (math.nan, math.nan))
    share, block = count / n, np.unique(record.blocks[judged], return_inverse=True)[1]
    hits, sizes = np.bincount(block, happened[judged]), np.bincount(block)
    # Until the event has fallen in several blocks, it is taken to cluster as ordinary days do.
    rho = np.clip(record.lag_one, 0, 0.95) ** 2
    effect, blocks = (1 + rho) / (1 - rho), resampling.effective_count(block)
    if 0 < count < n and blocks > _FEW_BLOCKS + 1:
        own = (
            ((hits - share * sizes) ** 2).sum() * blocks / (blocks - 1) / (n * share * (1 - share))
        )
        trust = (hits > 0).sum() / ((hits > 0).sum() + _FEW_BLOCKS)
        effect += trust * (own - effect)
        effect *= (stdtrit(blocks - 1, 0.975) / ndtri(0.975)) ** 2
    k, rest = np.array([count, n - count]) / (max(effect, 1.0) * inflation)
    low = betaincinv(k, rest + 1, 0.025) if k > 0.1 else 0.0
    high = betaincinv(k + 1, rest, 0.975) if rest else 1.0
    return Frequency(count, judged, (float(low), float(high)), float(k + rest))
