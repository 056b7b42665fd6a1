"""Putting independent days in an order that persists, without changing any of them.

A long pool of days is drawn, of which only the network means are made. The guide is simulated for as
many days. Then each date takes the day of the pool that has the same rank, within their month, as the
guide has on that date. This is the reordering of Iman and Conover (1982), with ranks that are
conditional on the fields before. A permutation leaves every day's distribution as it is.

A pool fills more than three dimensions too thinly for that. So each of many fields takes a day of its own,
ranked among those on which the fields before lead one to expect about the same of it.
"""

import functools
from collections.abc import Collection
from operator import itemgetter

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr, ndtri

from jaxext.dependence.persistence.guide import LOG_VARIANCE_RANGE, ORDINARY, Guide, terms
from jaxext.dependence.persistence.memory import DECAYS
from jaxext.dependence.protocol import NetworkMean
from jaxext.generator import noise as streams
from jaxext.generator.days import fill
from jaxext.model.fusion import keep
from jaxext.runtime.compilation import Program

# The guide is made in this many stretches of years at once.
_LANES = 64
# Each starts this many steps early, on the shocks of the one before, and so joins up with it.
_BURN_IN = 700
# The guide stays within this of 0, whatever its coefficients.
_FARTHEST = 8.0
# The days of the pool whose means are made at once.
_POOL_BLOCK = 2**13
# Sets the number of slabs in which the next field is ranked. It balances their width against the noise
# of ranks among few days, so that the last field follows the guide about as closely as the first.
_SLABS = 16.0
# Up to this many fields take whole days.
_TOGETHER = 3


def _guide_year(
    guide: Guide, months: Array, key: Array, years: Array, past: Array
) -> tuple[Array, Array]:
    """One year in each lane: the averages of the past at its end, and its steps (steps, lanes, p)."""
    both = jnp.concatenate([guide.mean, guide.log_variance], axis=-1)
    draws = streams.uniform(streams.branch(key, years), len(months)).T
    shocks = guide.shocks[months[:, None], (draws * guide.shocks.shape[1]).astype(jnp.int32)]
    decays = jnp.asarray(DECAYS[:, None], jnp.float32)

    def step(past: Array, now: tuple[Array, Array]) -> tuple[Array, Array]:
        month, shock = now
        mean, line = jnp.split(
            jnp.matmul(terms(past), both[month], precision="highest"), 2, axis=-1
        )
        most = jnp.maximum(guide.fading * jnp.abs(past).max(axis=1), ORDINARY)
        mean = jnp.clip(mean, -most, most)
        spread = jnp.exp(jnp.clip(line, *LOG_VARIANCE_RANGE) / 2)
        value = jnp.clip(mean + spread * shock, -_FARTHEST, _FARTHEST)
        return decays * past + (1 - decays) * value[:, None], value

    return jax.lax.scan(step, past, (months, shocks))


def _pool_means(mean: NetworkMean, key: Array, numbers: Array) -> Array:
    noise = streams.normal(streams.branch(key, numbers), mean.size)
    season = jnp.zeros(len(numbers), jnp.int32)
    parts = keep(mean.parts(keep(noise), season))
    return jnp.concatenate([mean(parts, season)[:, None], parts], axis=1)


_next_year = Program(_guide_year, brief=True)
_means_of = Program(_pool_means, brief=True)


def guided(guide: Guide, months: np.ndarray, key: np.ndarray, first: int, count: int) -> np.ndarray:
    """The guide (steps, count, p) in the years from the ``first`` on, whose steps are in some months."""
    each, early = -(-count // _LANES), -(-_BURN_IN // len(months))
    starts, guide = first + each * np.arange(_LANES), jax.device_put(guide)
    past, found = np.zeros((_LANES, len(DECAYS), guide.mean.shape[-1]), np.float32), []
    for year in range(-early, each):
        past, values = _next_year(guide, months, key, starts + year, past)
        found.append(values)
    return np.stack(found[early:], axis=2).reshape(len(months), _LANES * each, -1)[:, :count]


def pool(mean: NetworkMean, season: np.ndarray, key: np.ndarray, count: int) -> np.ndarray:
    """Independent days (steps, count, 1 + parts, p), in years whose steps have some seasons.

    Each has its network means, and then their parts.
    """
    numbers, each = np.arange(count * len(season)).reshape(count, -1), []
    for i in np.unique(season):
        own, wanted = jax.tree.map(itemgetter([i]), mean), numbers.T[season == i].ravel()
        own = jax.device_put(own)
        blocks = np.split(wanted, range(_POOL_BLOCK, len(wanted), _POOL_BLOCK))
        made = np.concatenate([_means_of(own, key, fill(x, _POOL_BLOCK)) for x in blocks])
        each.append(made[: len(wanted)].reshape(-1, count, *made.shape[1:]))
    return np.concatenate(each)[np.argsort(np.argsort(season, kind="stable"))]


@functools.lru_cache(maxsize=8)
def _slabs(num_days: int, num_fields: int) -> list[np.ndarray]:
    """For each field, the slab of each place in the order by the fields before it.

    Slabs are narrower where days are dense. The days of one slab are ranked by the next field.
    """
    found, places = [np.zeros(num_days, int)], np.arange(num_days)
    for left in range(num_fields, 1, -1):
        sizes = np.bincount(slab := found[-1])
        share = (places - (np.cumsum(sizes) - sizes)[slab] + 0.5) / sizes[slab]
        counts = np.ceil((_SLABS / num_fields * sizes) ** (1 / (left + 1))).astype(int)
        within = (counts[slab] * ndtr(ndtri(share) / np.sqrt(left + 1))).astype(int)
        found.append((np.cumsum(counts) - counts)[slab] + within)
    return found


def _ranked(values: np.ndarray, slabs: list[np.ndarray]) -> np.ndarray:
    """The numbers of days (n, p), in their order."""
    order = np.argsort(values[:, 0])
    for column, slab in zip(values.T[1:], slabs[1:], strict=True):
        order = order[np.argsort(4 * _FARTHEST * slab + column[order])]
    return order


def _paired(wanted: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """For each of the wanted days (n, p), the number of the offered one that has its ranks."""
    slabs, taken = _slabs(*wanted.shape), np.empty(len(wanted), int)
    taken[_ranked(wanted, slabs)] = _ranked(offered, slabs)
    return taken


def _regression(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of the last column of values (n, p) on the others, and its residuals."""
    x, y = values[:, :-1], values[:, -1]
    coefficients = np.linalg.solve(x.T @ x + 1e-3 * np.eye(x.shape[1], dtype=x.dtype), x.T @ y)
    return coefficients, y - x @ coefficients


def _field_by_field(guide: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The day (n, p) that each field takes. It follows what the fields before leave of its guide."""
    taken, made = np.empty(guide.shape, int), np.empty_like(means)
    taken[:, 0] = _paired(guide[:, :1], means[:, :1])
    for i in range(1, guide.shape[1]):
        made[:, i - 1] = means[taken[:, i - 1], i - 1]
        (slopes, rest), own = _regression(means[:, : i + 1]), _regression(guide[:, : i + 1])[1]
        expected = made[:, :i] @ slopes
        wanted = expected + (own - own.mean()) * rest.std() / max(own.std(), 1e-9)
        offered = np.column_stack([means[:, i] - rest, means[:, i]])
        taken[:, i] = _paired(np.column_stack([expected, wanted]), offered)
    return taken


def together(num_fields: int, alone: Collection[int]) -> list[list[int]]:
    """The groups of fields that take whole days, if some are to be ``alone``."""
    joined = [i for i in range(num_fields) if i not in alone]
    if not 0 < len(joined) <= _TOGETHER:
        return [[i] for i in range(num_fields)]
    return [joined, *([i] for i in alone)]


def match(
    guide: np.ndarray, means: np.ndarray, months: np.ndarray, alone: Collection[int] = ()
) -> np.ndarray:
    """The day that each field takes on each date, from arrays (steps, years, p) and in their shape.

    Days are numbered along those two axes. A field that is ``alone`` follows its own guide and no other.
    """
    num_fields, found = guide.shape[-1], np.empty(guide.shape, int)
    numbers = np.arange(found[..., 0].size).reshape(len(guide), -1)
    groups, joined = together(num_fields, alone), [i for i in range(num_fields) if i not in alone]
    if len(joined) > _TOGETHER:
        # The first follows its guide exactly, which matters most to the slowest.
        change = np.square(np.diff(guide[:, :_LANES], axis=0)).sum(axis=(0, 1))
        groups = [sorted(joined, key=change.__getitem__), *([i] for i in alone)]
    for own in (months == month for month in np.unique(months)):
        wanted, offered = (x[own].reshape(-1, num_fields) for x in (guide, means))
        taken = np.empty(wanted.shape, int)
        for fields in groups:
            both = wanted[:, fields], offered[:, fields]
            is_few = len(fields) <= _TOGETHER
            taken[:, fields] = _paired(*both)[:, None] if is_few else _field_by_field(*both)
        found[own] = numbers[own].ravel()[taken].reshape(-1, *guide.shape[1:])
    return found
