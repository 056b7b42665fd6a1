"""The one 95% interval: Student's, from the spread of the resamples on each side of an estimate.

A resample puts random weights on the record's years, as in the Bayesian bootstrap of Rubin (1981). It has
its own margins, dependence, persistence and tie to the record, with a draw of the model's error.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.generator.splitting import SMALLEST
from jaxext.stations.resampling import reach

# Simulation cannot tell a probability this near to 1 from 1.
_NEARLY_CERTAIN = 1 - 1e-9


def probit(chance: np.ndarray | float) -> np.ndarray:
    """The standard normal quantile that is passed with a chance. It grows as the chance falls."""
    return -ndtri(np.clip(chance, SMALLEST / 1e3, _NEARLY_CERTAIN))


def chance_at(probits: np.ndarray | float) -> np.ndarray:
    """The inverse of :func:`probit`, with 0 and 1 for what simulation cannot tell from them."""
    chance = ndtr(-np.asarray(probits))
    return np.where(chance < SMALLEST, 0.0, np.where(chance > _NEARLY_CERTAIN - 1e-9, 1.0, chance))


def ends(values: np.ndarray, blocks: float, noise: np.ndarray | float = 0.0) -> np.ndarray:
    """The low and the high end (2, ...), from an estimate followed by its resamples (1 + resamples, ...).

    Args:
        blocks: the number of independent blocks behind the resamples.
        noise: the estimate's Monte Carlo error.
    """
    errors, blocks = values[1:] - values[0], max(blocks, 2.0)
    count = np.maximum(np.isfinite(errors).sum(axis=0), 1)
    sides = np.nan_to_num([-errors, errors]).clip(min=0)
    variance = 2 * (sides**2).sum(axis=1) / count + noise**2 * (blocks - 1) / (blocks + 1)
    low, high = reach(blocks, count) * np.sqrt(variance)
    return np.array([values[0] - low, values[0] + high])


def of_chance(chances: np.ndarray, blocks: float, error: float) -> tuple[float, float]:
    """The same for a chance with a relative Monte Carlo ``error``, on the probit scale."""
    probits = probit(chances)
    noise = probits[0] - probit(min(chances[0] * (1 + error), (1 + chances[0]) / 2))
    high, low = chance_at(ends(probits, blocks, noise))
    if not chances[0]:
        return 0.0, max(float(np.nanquantile(chances, 0.975)), SMALLEST)
    return float(low), float(high)


def rising(interval: np.ndarray) -> np.ndarray:
    """Ends (2, periods), widened as little as makes both rise with the period."""
    low, high = interval
    return np.array([np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)])
