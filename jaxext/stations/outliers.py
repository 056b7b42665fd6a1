"""Values that lie too far out to be weather, told from the real extremes of a heavy tail."""

import numpy as np
import pandas as pd
from scipy.special import softmax

from jaxext.stations.calendar import dated, month_of
from jaxext.stations.windows import without_noise

# Fewer distinct values say too little about their own spread.
_LEAST_DISTINCT = 20
# The share of the values that make the tail.
_TAIL_SHARE = 0.05
# A short record's tail takes this many values, or else half of them.
_LEAST_TAIL = 30
# The standard deviation of the Pareto shape's prior, which decides for a short record.
_SHAPE_ERROR = 0.15
# A value is absurd if the tail reaches it in fewer records than this.
_CHANCE = 0.004
# A far value that recurs this often is a code, since real extremes do not repeat exactly.
_RECURRENCES = 3


def _expected_beyond(
    levels: np.ndarray, values: np.ndarray, cap: float, usual_shape: float
) -> np.ndarray:
    """How many of some ascending values a generalised Pareto tail expects above each level.

    Those above ``cap`` are censored there, so that no suspect vouches for itself. With theta the shape
    over the scale, log(1 + theta y) is exponential for an excess y. So the shape can be integrated out,
    and theta is averaged over on a grid.
    """
    size = min(max(_LEAST_TAIL, int(_TAIL_SHARE * len(values))), len(values) // 2)
    start = values[-1 - size]
    tail = values[values > start]
    exact = tail <= cap
    if (count := exact.sum()) < 5:
        return np.zeros(len(levels))
    excess = np.minimum(tail, cap) - start
    theta = np.expm1(np.linspace(-3, 12, 120))[:, None] / excess.max()
    logs = np.log1p(theta * excess)
    total = logs.sum(axis=1, keepdims=True)
    likelihood = count * np.log(theta / total) - logs[:, exact].sum(axis=1, keepdims=True)
    shape = total / count
    prior = np.log(np.gradient(shape, axis=0)) - ((shape - usual_shape) / _SHAPE_ERROR) ** 2 / 2
    survival = (1 + np.log1p(np.abs(theta) * (levels - start)) / np.abs(total)) ** -float(count)
    # A negative shape ends the tail short of any suspect.
    return len(tail) * (softmax(likelihood + prior) * survival * (theta > 0)).sum(axis=0)


def _highest_plausible(distinct: np.ndarray, counts: np.ndarray, middle: float) -> float:
    outer = max(2, len(distinct) // 100)
    low, high = distinct[outer], distinct[-1 - outer]
    # Rain and floods have long upper tails.
    reach, shape = (3, 0.2) if middle - low < (high - low) / 5 else (1.25, -0.05)
    absurd = distinct > (fence := high + reach * max(high - middle, middle - low))
    if (single := absurd & (counts < _RECURRENCES)).any():
        others = np.repeat(distinct, np.where(absurd, 1, counts))[:-1]
        absurd[single] = _expected_beyond(distinct[single], others, fence, shape) < _CHANCE
    return float(distinct[~absurd].max())


def plausible_range(series: np.ndarray) -> tuple[float, float]:
    """The least and the greatest value of a series that are not absurd.

    An absurd value lies well beyond the rest, by over their own reach from their median, and their tail
    does not reach it.
    Counting distinct values also catches an undeclared missing-value code, however often it recurs.
    """
    values = np.sort(series[~np.isnan(series)])
    (starts,) = np.nonzero(np.diff(values, prepend=-np.inf))
    if len(starts) < _LEAST_DISTINCT:
        return -np.inf, np.inf
    distinct, counts = values[starts], np.diff(starts, append=len(values))
    middle = (values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2
    return -_highest_plausible(-distinct[::-1], counts[::-1], -middle), _highest_plausible(
        distinct, counts, middle
    )


def absurd(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Which values (n, ...) are absurd: among all, or for their month, as a hot day is in January."""
    tried = [np.ascontiguousarray(values.reshape(len(values), -1).T)]
    if dated(times):
        usual = pd.DataFrame(tried[0].T).groupby(month_of(times)).transform("median").to_numpy()
        tried.append(np.array([without_noise(x) for x in tried[0] - usual.T]))
    found = np.zeros(tried[0].shape, bool)
    for each in tried:
        low, high = np.transpose([plausible_range(x) for x in each])[..., None]
        found |= (each < low) | (each > high)
    return found.T.reshape(values.shape)


def tamed(series: np.ndarray) -> np.ndarray:
    """With an absurd value blank if it recurs, and else brought in to just beyond the others."""
    low, high = plausible_range(series)
    if not (beyond := (series < low) | (series > high)).any():
        return series
    distinct, counts = np.unique(series[beyond], return_counts=True)
    kept = np.unique(series[(series >= low) & (series <= high)])
    found = series.clip(2 * kept[0] - kept[:4].max(), 2 * kept[-1] - kept[-4:].min())
    return np.where(np.isin(series, distinct[counts >= _RECURRENCES]), np.nan, found)
