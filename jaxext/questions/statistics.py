"""Statistics: a number for each time step, from values over (time, site, field).

The same code judges the record, in NumPy, and simulated days, in JAX. A statistic of thresholds does
not change its sign if values and thresholds go through the same margin. So it takes the record in its
own units, and simulated days as normal scores, on which splitting can compare sites, fields and dates.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np

# A NumPy array or a JAX one.
Array = Any
# In a simulation, an order statistic is found between minus and plus this, to one part in 2^15.
_REACH = 16.0
_HALVINGS = 15
# Stands for an infinite normal score.
FARTHEST = 40.0


class Statistic(Protocol):
    """A JAX pytree that gives a number for each time step. It is NaN where too little was reported."""

    def __call__(self, values: Array, date: Array) -> Array:
        """From values (time, site, field), and the number of each time step's date."""


def _count(passed: Array) -> Array:
    """How many in each row. A sum in 64 bits would take ten times as long."""
    return passed.sum(axis=1, dtype=np.int32)


def _kth_largest(x: Array, k: Array) -> Array:
    """Along the last of two axes, leaving out NaN. Where k is 0, it is NaN.

    JAX sorts slowly on a CPU, so it bisects. That is exact in sign, and near enough in size.
    """
    if isinstance(x, np.ndarray):
        descending = -np.sort(-x, axis=1)
        return np.where(k > 0, descending[np.arange(len(x)), k - 1], np.nan)

    def halve(_: int, bracket: tuple[Array, Array]) -> tuple[Array, Array]:
        low, width = bracket
        above = _count(x > (low + width)[:, None])
        return jnp.where(above >= k, low + width, low), width / 2

    start = jnp.full(len(x), -_REACH, x.dtype), jnp.asarray(_REACH, x.dtype)
    low, width = jax.lax.fori_loop(0, _HALVINGS, halve, start)
    return jnp.where(k > 0, low + width, jnp.nan)


def _least(arrays: Sequence[Array]) -> Array:
    return functools.reduce(arrays[0].__array_namespace__().minimum, arrays)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SiteShare:
    """How far the deciding site passes its thresholds: positive if enough sites pass them all.

    Attributes:
        fields: the field of each condition.
        signs: 1 for a condition on high values, and -1 for one on low values.
        thresholds: (conditions, dates, sites), and NaN at a site that does not count.
        needed: for each number of sites that report, how many must pass; or 0 if that is too few to tell.
    """

    fields: tuple[int, ...] = dataclasses.field(metadata={"static": True})
    signs: Array
    thresholds: Array
    needed: Array

    def excess(self, values: Array, date: Array) -> Array:
        """(time, site): how far a site passes the hardest of its thresholds, and NaN for a gap."""
        each = [
            self.signs[i] * (values[..., field] - self.thresholds[i][date])
            for i, field in enumerate(self.fields)
        ]
        return _least(each)

    def __call__(self, values: Array, date: Array) -> Array:
        excess = self.excess(values, date)
        reported = ~excess.__array_namespace__().isnan(excess)
        return _kth_largest(excess, self.needed[_count(reported)])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class SitesPassing:
    """The number of sites that pass all of an event's thresholds."""

    event: SiteShare

    def __call__(self, values: Array, date: Array) -> Array:
        return _count(self.event.excess(values, date) > 0)


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class AllOf:
    """The least of some statistics, which is positive where all their events happen."""

    parts: tuple[Statistic, ...]

    def __call__(self, values: Array, date: Array) -> Array:
        return _least([part(values, date) for part in self.parts])


@jax.tree_util.register_dataclass
@dataclasses.dataclass(frozen=True)
class HighestPassed:
    """How far a simulated day gets through ever harsher versions of an event: above m if it passes the m-th.

    The event's thresholds are (conditions, versions, dates, sites).
    """

    event: SiteShare

    def __call__(self, values: Array, date: Array) -> Array:
        event = self.event
        num_versions = event.thresholds.shape[1]
        needed = event.needed[-1]

        def excesses(version: Array) -> list[Array]:
            return [
                event.signs[i] * (values[..., field] - event.thresholds[i][version, date])
                for i, field in enumerate(event.fields)
            ]

        def search(i: int, version: Array) -> Array:
            trial = jnp.minimum(version + (2 ** (depth - 1) >> i), num_versions - 2)
            passes = _count(_least(excesses(trial)) > 0) >= needed
            return jnp.where(passes, trial, version).astype(version.dtype)

        depth = (num_versions - 2).bit_length()
        version = jax.lax.fori_loop(0, depth, search, jnp.zeros_like(date))
        # Beyond the version that it passed, a value counts by its share of the way to the next.
        shares = [
            jnp.where(here > 0, here / jnp.maximum(here - ahead, 1e-6), here)
            for here, ahead in zip(excesses(version), excesses(version + 1), strict=True)
        ]
        return version + _kth_largest(_least(shares), needed)
