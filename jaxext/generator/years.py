"""Whole years: days of the copula, which follow each other as the record's do.

A day's noise has two parts. A few numbers set its network means, and come from a pool in the guide's
order. The rest makes the pattern about those means, and goes through a filter that lets it last. Both
are standard normal on every day, so each day is one of the copula's. A field of stores, such as rivers, is
then routed.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.dependence.persistence import patterns
from jaxext.dependence.persistence.fitting import Persistence
from jaxext.dependence.protocol import NetworkMean
from jaxext.generator import noise as streams
from jaxext.generator import order, routing
from jaxext.generator.days import Generator, NormalScores
from jaxext.generator.routing import Routing, State
from jaxext.model.fusion import keep
from jaxext.runtime.compilation import Program
from jaxext.runtime.devices import find_devices

# A block holds whole years, and about this many days or cells. On a CPU it then stays in cache.
_BLOCK = (1500, 2**17)
_ACCELERATOR_BLOCK = (50_000, 2**25)
# The filter starts this many steps early, after which its variance is short by under 2e-5.
_BURN_IN = 365
# A blend of the means with less than this share of their variance is rounding.
_LEAST_VARIANCE = 1e-4


def _filtered(white: Array, blends: Array, month: Array, sums: Array) -> tuple[Array, Array]:
    """The filter's last sums, and its output (days, numbers), for noise (steps, years, numbers).

    It is linear, so each year's end is one product. That tells where each starts, and they run side by side.
    """
    decays, scales = (x[:, None].astype(np.float32) for x in (patterns.DECAYS, patterns.SCALES))
    fading = scales * decays ** np.arange(len(white), dtype=np.float32)[::-1]
    # Numbers this small would slow a processor down.
    ends = jnp.tensordot(np.where(fading > 1e-12, fading, 0), white, 1, precision="highest")
    left = np.where(decays ** len(white) > 1e-12, decays ** len(white), 0)
    sums, starts = jax.lax.scan(lambda x, end: (left * x + end, x), sums, ends.swapaxes(0, 1))

    def step(now: list[Array], today: tuple[Array, Array]) -> tuple[list[Array], Array]:
        fresh, month = today
        now = [
            decay * x + scale * fresh for decay, scale, x in zip(decays, scales, now, strict=True)
        ]
        return now, jnp.asarray(sum(blends[month - 1, k] * x for k, x in enumerate(now)))

    _, lasting = jax.lax.scan(step, list(starts.swapaxes(0, 1)), (white, month))
    return sums, keep(lasting.swapaxes(0, 1).reshape(-1, white.shape[-1]))


def _block(
    generator: Generator,
    weights: Array,
    response: Array,
    gain: Array | None,
    blends: Array,
    key: Array,
    numbers: Array,
    first: Array,
    parts: Array,
    sums: Array,
) -> tuple[Array, Array]:
    """The filter's sums after a block of years, and its values (days, sites, fields).

    Args:
        weights: (places, fields), of the network means.
        response: (seasons, fields, places * fields), the regression of the Gaussian scores on their means.
        gain: as in ``Persistence``, if there are stores.
        blends: (12, decays, numbers), the filter's weights.
        numbers: those that a day's spatial noise has in its stream.
        first: the number of the block's first day.
        parts: (years, steps, parts, fields), of each date's network means.
    """
    years, steps = parts.shape[:2]
    date, parts = jnp.tile(jnp.arange(steps), years), parts.reshape(-1, *parts.shape[2:])
    season = generator.calendar.season[date]
    days = first + jnp.arange(steps)[:, None] + steps * jnp.arange(years)
    white = streams.normal(streams.branch(key, days), numbers)
    sums, lasting = _filtered(white, blends, generator.calendar.month, sums)
    z = keep(generator.copula.gaussian_scores(lasting, season))
    change = parts[:, 0] - (z * weights).sum(axis=1)
    moved = sum(x[:, None] * response[season, i] for i, x in enumerate(keep(change).T))
    z = keep(z + jnp.reshape(moved, z.shape))
    z = generator.copula.with_factors(z, parts, season)
    if gain is not None:
        z = z + (gain - 1) * (keep(z) * weights).sum(axis=1, keepdims=True)
    return sums, generator.scaled(z, date)


def _in_units(generator: Generator, z: Array) -> Array:
    return generator.scaled(z, jnp.arange(len(z)) % len(generator.calendar.month))


_next_block = Program(_block)
_scaled = Program(_in_units)


class Years(NamedTuple):
    """Makes whole years. The generator's calendar holds the steps of one year.

    Attributes:
        mean: the network means that the guide follows, which have some ``weights``.
        blends: (12, decays, numbers), the filter of each number in a day's spatial noise.
        numbers: those of that noise in a day's stream.
        routings: those of the fields of stores, by their number. With None for one, it stays an inflow.
    """

    generator: Generator
    weights: np.ndarray
    mean: NetworkMean
    persistence: Persistence
    blends: np.ndarray
    numbers: np.ndarray
    routings: Mapping[int, Routing | None]

    @classmethod
    def of(
        cls,
        generator: Generator,
        weights: np.ndarray,
        persistence: Persistence,
        keys: np.ndarray | None = None,
    ) -> "Years":
        """Years whose guide follows each field's mean under some weights (places, fields).

        With ``keys``, each place has the same noise whichever others there are.
        """
        copula = generator.copula
        field, shares = copula.noise_by_field(weights.sum(axis=1) > 0)
        # A field's pattern has the autocorrelation of each part of its noise, by that part's share.
        wanted = np.linalg.pinv(shares, rcond=0.02) @ persistence.autocorrelation
        blends = patterns.blends(wanted.clip(-1, 1))[:, field].mT
        blends = np.ascontiguousarray(blends, np.float32)
        numbers = np.arange(len(field), dtype=np.uint64)
        for i in range(weights.shape[1]) if keys is not None else ():
            numbers[field == i] = keys + np.uint64(i)  # type: ignore[operator]
        unrouted = dict.fromkeys(persistence.stores)
        return cls(
            generator, weights, copula.network_mean(weights), persistence, blends, numbers, unrouted
        )

    @property
    def block_years(self) -> int:
        """The years that are made at once."""
        most_days, most_cells = (
            _BLOCK if find_devices(None)[0].platform == "cpu" else _ACCELERATOR_BLOCK
        )
        days = min(most_days, most_cells // self.blends.shape[-1])
        return max(days // len(self.generator.calendar.month), 1)

    def _response(self) -> np.ndarray:
        """Fields that take different days follow their own means alone, since others' may not suit them."""
        covariance = np.asarray(self.mean.covariance, float)
        seasons, count = covariance.shape[:2]
        joined = np.zeros((count, count))
        for fields in order.together(count, self.routings):
            joined[np.ix_(fields, fields)] = 1
        covariance = covariance * joined[:, None]
        inverse = np.linalg.pinv(
            np.einsum("simj,mj->sij", covariance, self.weights), _LEAST_VARIANCE
        )
        return (inverse @ covariance.reshape(seasons, count, -1)).astype(np.float32)

    def _ordered(self, seed: int, run: int, first: int, count: int) -> np.ndarray:
        """The parts (count, steps, parts, fields) of the network means, from the ``first`` year on."""
        calendar = self.generator.calendar
        months, season = np.asarray(calendar.month) - 1, np.asarray(calendar.season)
        guide = order.guided(self.persistence.guide, months, streams.key(seed, 10), first, count)
        days = order.pool(self.mean, season, streams.key(seed, 11, run), count)
        taken = order.match(guide, days[:, :, 0], months, self.routings)
        parts = days.reshape(-1, *days.shape[2:])[:, 1:]
        each = [parts[taken[..., i].T, :, i] for i in range(taken.shape[-1])]
        return np.stack(each, axis=-1)

    def _routed(self, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        """Blocks of normal scores at the wanted places, through any stores and onto the scale."""
        routings = {i: x for i, x in self.routings.items() if x}
        states = {i: State.at_start(x.stores) for i, x in routings.items()}
        with jax.enable_x64(True):
            generator, routings = jax.device_put((self.generator._replace(wanted=None), routings))
        for z in map(np.array, blocks):
            for i, own in routings.items():
                states[i], outflow = routing.log_outflow(own, states[i], z[..., i])
                z[..., i] = routing.scores(own, outflow, generator.calendar.design)
            yield z if isinstance(generator.scale, NormalScores) else _scaled(generator, z)

    def _made(
        self, generator: Generator, seed: int, first: int, parts: np.ndarray
    ) -> Iterator[np.ndarray]:
        """Blocks (time, sites, fields) of one size, for years with some parts from the ``first`` on."""
        (count, steps), size = parts.shape[:2], self.block_years
        gain = self.persistence.gain if self.routings else None
        steering = self.weights.astype(np.float32), self._response(), gain
        with jax.enable_x64(True):
            arguments = jax.device_put(
                (generator, *steering, self.blends, streams.key(seed, 12), self.numbers)
            )
        sums = np.zeros(self.blends.shape[1:], np.float32)
        for start in range(0, count, size):
            own = parts[np.minimum(start + np.arange(size), count - 1)]
            sums, values = _next_block(*arguments, np.int64((first + start) * steps), own, sums)
            yield values

    def blocks(
        self, seed: int, run: int, first: int, count: int, pool: int
    ) -> Iterator[np.ndarray]:
        """Values (time, sites, fields) in blocks of whole years, for ``count`` from the ``first`` on.

        They get their order among a ``pool`` of years, and show nothing rarer than its length. The noise of a
        year depends on its number alone, so stretches that are made apart join up.
        """
        steps = len(self.generator.calendar.month)
        early = -(-_BURN_IN // steps)
        # Stores fill in the years before. A pattern forgets the means of those.
        filling = early if self.routings else 0
        parts = self._ordered(seed, run, first - filling, max(count + filling, pool))
        parts = parts[np.arange(filling - early, filling + count).clip(0)]
        if self.routings:
            unscaled = self.generator._replace(scale=NormalScores())
            made = self._routed(self._made(unscaled, seed, first - early, parts))
        else:
            made = self._made(self.generator, seed, first - early, parts)
        for number, values in enumerate(made):
            start = number * len(values) - early * steps
            if start + len(values) > 0:
                yield values[max(-start, 0) : count * steps - start]
