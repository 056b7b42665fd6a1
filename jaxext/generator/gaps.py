"""Keeping series in their order, such as tmin below tmax, in pure JAX.

A gap g that is narrower than c becomes c exp(g / c - 1). That is smooth at c, and leaves no heap at 0. One
pass raises the upper series and another lowers the lower ones. Each keeps every order, so a weighted mean of
them does too, and it moves neither margin by much.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.stations.orders import Order

_TINY = 1e-300
# The weight of the pass that raises, for amounts. A tributary's flood that is out of order is in its own far
# tail but not in the river's, so lowering it by half would take up to a fifth off its 50-year level.
_RAISED = 0.8


class Pairs(NamedTuple):
    """Ordered pairs of series that can be moved at once. A series is numbered as site * fields + field."""

    lower: np.ndarray
    upper: np.ndarray
    narrow: np.ndarray
    is_ratio: np.ndarray


def stages(orders: Sequence[Order], station: np.ndarray, num_fields: int) -> tuple[Pairs, ...]:
    """The pairs among some places, from the lowest up, given the number of the ``station`` at each or -1."""
    rows, places = list[tuple[Any, Any, float, bool]](), np.arange(len(station))
    for (i, j), (k, m), narrow, is_ratio in orders:
        if j is None:
            own = np.where(station < 0, np.median(narrow), narrow[station])
            rows += [(x * num_fields + i, x * num_fields + k, own[x], is_ratio) for x in places]
        else:
            ends = [(a, b) for a in places[station == j] for b in places[station == m]]
            rows += [(a * num_fields + i, b * num_fields + k, narrow[0], is_ratio) for a, b in ends]
    if not rows:
        return ()
    pairs, height = (
        Pairs._make(map(np.array, zip(*rows, strict=True))),
        np.zeros(len(station) * num_fields, int),
    )
    for _ in height:
        before = height.copy()
        np.maximum.at(height, pairs.upper, before[pairs.lower] + 1)
        if (height == before).all():
            break
    stage = height[pairs.upper]
    return tuple(Pairs._make(x[stage == number] for x in pairs) for number in np.unique(stage))


def _moved(series: Array, pairs: Pairs, raised: bool) -> Array:
    lower, upper = series[pairs.lower], series[pairs.upper]
    narrow, is_ratio = pairs.narrow[:, None] + _TINY, pairs.is_ratio[:, None]
    ratio = jnp.maximum(upper, _TINY) / jnp.maximum(lower, _TINY)
    gap = jnp.where(is_ratio, jnp.log(ratio), upper - lower)
    is_narrow, gap = gap < narrow, narrow * jnp.exp(jnp.minimum(gap / narrow - 1, 0))
    if raised:
        least = jnp.where(is_ratio, lower * jnp.exp(gap), lower + gap)
        return series.at[pairs.upper].max(jnp.where(is_narrow, least, upper))
    most = jnp.where(is_ratio, upper * jnp.exp(-gap), upper - gap)
    return series.at[pairs.lower].min(jnp.where(is_narrow, most, lower))


def widened(values: Array, each: Sequence[Pairs]) -> Array:
    """Values (days, sites, fields) that keep their orders."""
    if not each:
        return values
    raised = lowered = values.reshape(len(values), -1).T
    for up, down in zip(each, each[::-1], strict=True):
        raised, lowered = _moved(raised, up, True), _moved(lowered, down, False)
    weight = jnp.full(len(raised), 0.5)
    for pairs in each:
        weight = weight.at[jnp.array([pairs.lower, pairs.upper])].max(pairs.is_ratio * _RAISED)
    mean = weight[:, None] * raised + (1 - weight[:, None]) * lowered
    return jnp.where(raised == lowered, raised, mean).T.reshape(values.shape)


def closed(values: Array, each: Sequence[Pairs]) -> Array:
    """The same by lowering alone, for values that rounding to unlike steps has put out of order."""
    if not each:
        return values
    series = values.reshape(len(values), -1).T
    for pairs in each[::-1]:
        series = series.at[pairs.lower].min(series[pairs.upper])
    return series.T.reshape(values.shape)
