"""Whole years: days of the copula, which follow each other as the record's do.

A day's noise has two parts. A few numbers set its network means, and come from a pool in the guide's
order. The rest makes the pattern about those means, and goes through a filter that lets it last. Both
are standard normal on every day, so each day is exactly one of the copula's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.dependence.persistence import patterns
from jaxext.dependence.persistence.fitting import Persistence
from jaxext.dependence.persistence.guide import Guide
from jaxext.dependence.protocol import NetworkMean, multiply_by_season
from jaxext.generator import noise as streams
from jaxext.generator import order
from jaxext.generator.days import Generator
from jaxext.model.fusion import keep
from jaxext.runtime.compilation import Program

# A block holds whole years, and about this many days or cells.
_BLOCK_DAYS = 1500
_BLOCK_CELLS = 2**17
# The filter starts this many steps early, after which its variance is short by under 2e-5.
_BURN_IN = 365


def _block(
    generator: Generator,
    mean: NetworkMean,
    blends: Array,
    keys: Array,
    first: Array,
    taken: Array,
    sums: Array,
) -> tuple[Array, Array]:
    """The filter's sums after a block of years, and its values (days, sites, fields).

    Args:
        blends: (12, decays, numbers), the filter's weights.
        first: the number of the block's first day.
        taken: (years, steps), the pool's day for each date.
    """
    date = jnp.tile(jnp.arange(taken.shape[1]), len(taken))
    season, month = generator.calendar.season[date], generator.calendar.month[date]
    decays, scales = (
        jnp.asarray(x[:, None], jnp.float32) for x in (patterns.DECAYS, patterns.SCALES)
    )
    white = streams.normal(streams.branch(keys[0], first + jnp.arange(len(date))), sums.shape[1])

    def step(sums: Array, fresh: Array) -> tuple[Array, Array]:
        sums = decays * sums + scales * fresh
        return sums, sums

    sums, each = jax.lax.scan(step, sums, white)
    lasting = keep(sum(blends[month - 1, k] * each[:, k] for k in range(len(sums))))
    leading = streams.normal(streams.branch(keys[1], taken.ravel()), mean.size)
    count = mean.directions.shape[1]
    change = leading[:, :count] - multiply_by_season(lasting, mean.directions.mT, season)
    spatial = lasting + sum(change[:, i, None] * mean.directions[season, i] for i in range(count))
    return sums, generator.days(keep(jnp.hstack([spatial, leading[:, count:]])), date)


_next_block = Program(_block)


class Years(NamedTuple):
    """Makes whole years. The generator's calendar holds the steps of one year.

    Attributes:
        mean: the network means that the guide follows.
        blends: (12, decays, numbers), the filter of each number in a day's spatial noise.
    """

    generator: Generator
    mean: NetworkMean
    guide: Guide
    blends: np.ndarray

    @classmethod
    def of(cls, generator: Generator, weights: np.ndarray, persistence: Persistence) -> "Years":
        """Years whose guide follows each field's mean under some weights (places, fields)."""
        copula = generator.copula
        field, shares = copula.noise_by_field()
        # A field's pattern has the autocorrelation of each part of its noise, by that part's share.
        wanted = np.linalg.pinv(shares, rcond=0.02) @ persistence.autocorrelation
        blends = patterns.blends(wanted.clip(-1, 1))[:, field].mT
        blends = np.ascontiguousarray(blends, np.float32)
        return cls(generator, copula.network_mean(weights), persistence.guide, blends)

    @property
    def block_years(self) -> int:
        """The years that are made at once."""
        days = min(_BLOCK_DAYS, _BLOCK_CELLS // self.blends.shape[-1])
        return max(days // len(self.generator.calendar.month), 1)

    def ordered(self, seed: int, run: int, first: int, count: int) -> np.ndarray:
        """The pool's day for each date (count, steps), in a run of years from the ``first`` on.

        A run shows nothing rarer than its length, so make it long, and use as much of it as is wanted.
        """
        calendar = self.generator.calendar
        months, season = np.asarray(calendar.month) - 1, np.asarray(calendar.season)
        guide = order.guided(self.guide, months, streams.key(seed, 10), first, count)
        means = order.pool(self.mean, season, streams.key(seed, 11, run), count)
        return order.match(guide, means, months)

    def blocks(self, seed: int, run: int, first: int, taken: np.ndarray) -> Iterator[np.ndarray]:
        """Values (years, steps, sites, fields), for the ``taken`` days of a run from its year ``first``.

        The noise of a year depends on its number alone, so stretches that are made apart join up.
        """
        count, steps = taken.shape
        size, dimension = self.block_years, self.blends.shape[-1]
        early = -(-_BURN_IN // steps)
        keys = np.array([streams.key(seed, 12), streams.key(seed, 11, run)])
        with jax.enable_x64(True):
            arguments = jax.device_put((self.generator, self.mean, self.blends, keys))
        sums = np.zeros((len(patterns.DECAYS), dimension), np.float32)
        for start in range(-early, count, size):
            years = start + np.arange(size)
            day = np.int64((first + start) * steps)
            sums, values = _next_block(*arguments, day, taken[years.clip(0, count - 1)], sums)
            if start + size > 0:
                yield values.reshape(size, steps, *values.shape[1:])[max(-start, 0) : count - start]
