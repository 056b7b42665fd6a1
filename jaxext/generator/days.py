"""The generator: standard normal noise in, days out. Every simulated answer comes through here."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.dependence.protocol import Copula
from jaxext.generator import gaps, values
from jaxext.generator import noise as streams
from jaxext.margins import seasons
from jaxext.margins.bounds import Bounds
from jaxext.margins.protocol import Margin, QuantileTable
from jaxext.model.fusion import keep
from jaxext.runtime.compilation import Program
from jaxext.stations.calendar import dated, month_of

# A number, or several, for each day: from values (days, sites, fields) and the number of each day's date.
Statistic = Callable[[Array, Array], Array]
# A block holds at most this many days, and this many cells unless it has few days. It then stays in cache.
_BLOCK_DAYS = 2048
_BLOCK_CELLS = 2**17
_BLOCK_STEP = 128


class Calendar(NamedTuple):
    """The dates that days are made for. The arrays may run on past ``num_dates``, the real ones.

    Attributes:
        season: which of the copula's seasons each date is in.
        design: (dates, terms), the rows of ``seasons.design``.
        month: from 1 to 12.
    """

    num_dates: Array
    season: Array
    design: Array
    month: Array

    @classmethod
    def of(cls, times: np.ndarray, season: np.ndarray, size: int) -> "Calendar":
        """The calendar of some times, filled up to a ``size`` that others share."""
        month = month_of(times) if dated(times) else np.ones(len(times))
        arrays = (
            season.astype(np.int32),
            seasons.design(times, seasons.ALL_TERMS),
            month.astype(np.int32),
        )
        return cls._make([np.int32(len(times)), *(fill(x, size) for x in arrays)])


def fill(array: np.ndarray, size: int, axis: int = 0) -> np.ndarray:
    """An array whose last entry along an axis is repeated up to a size, so that code can be shared."""
    return array.take(np.minimum(np.arange(size), array.shape[axis] - 1), axis)


class Units(NamedTuple):
    """The data's units: each field's margin, its ``bounds`` (fields, low and high), and any ``orders``."""

    tables: tuple[QuantileTable, ...]
    bounds: np.ndarray
    orders: tuple[gaps.Pairs, ...] = ()

    @classmethod
    def of(cls, margins: Sequence[Margin], bounds: Sequence[Bounds]) -> "Units":
        tables = tuple(values.prepared(margin.table()) for margin in margins)
        return cls(tables, np.array([(x.low, x.high) for x in bounds]))

    def __call__(self, z: Array, design: Array, month: Array) -> Array:
        each = [
            jnp.clip(values.values(table, z[..., i], design, month), *self.bounds[i])
            for i, table in enumerate(self.tables)
        ]
        if not self.orders:
            return jnp.stack(each, axis=-1)
        return jnp.clip(gaps.widened(keep(jnp.stack(each, axis=-1)), self.orders), *self.bounds.T)


class Rounded(NamedTuple):
    """The data's units, rounded as the record is to each field's ``rounding.Lattice`` (fields, 4)."""

    units: Units
    lattices: np.ndarray

    def __call__(self, z: Array, design: Array, month: Array) -> Array:
        exact, each = keep(self.units(z, design, month)), []
        for i, table in enumerate(self.units.tables):
            found = own = exact[..., i]
            for step, origin in self.lattices[i].reshape(2, 2):
                # Dividing by 10 gives the double that a reader makes of a tenth, and multiplying may not.
                per_unit = keep(1 / jnp.where(step > 0, step, 1))
                rounded = origin + jnp.round((found - origin) * per_unit) / per_unit
                found = jnp.where(step > 0, rounded, found)
            if table.atoms is not None:
                found = jnp.where((own == table.atoms.value[:, None]).any(axis=0), own, found)
            each.append(jnp.clip(found, *self.units.bounds[i]))
        return gaps.closed(jnp.stack(each, axis=-1), self.units.orders)


class NormalScores(NamedTuple):
    """The scale on which every series is standard normal."""

    def __call__(self, z: Array, design: Array, month: Array) -> Array:
        return z


class UniformScores(NamedTuple):
    """The scale on which every series is uniform."""

    def __call__(self, z: Array, design: Array, month: Array) -> Array:
        return jnp.clip(values.normal_cdf(z.astype(float)), 1e-300, 1 - 2**-53)


Scale = Units | Rounded | NormalScores | UniformScores


class Generator(NamedTuple):
    """Makes independent days of a copula, on the dates of a calendar and on one scale. Pure JAX."""

    copula: Copula
    calendar: Calendar
    scale: Scale = NormalScores()
    wanted: np.ndarray | None = None  # the copula's places that are kept, unless all are

    @property
    def dimension(self) -> int:
        """The count of standard normal numbers that make a day and choose its date."""
        return self.copula.dimension + 1

    def days(self, noise: Array, date: Array) -> Array:
        """Values (days, sites, fields), from the copula's noise and the number of each day's date."""
        return self.scaled(self.copula.normal_scores(noise, self.calendar.season[date]), date)

    def scaled(self, z: Array, date: Array) -> Array:
        """Values at the wanted places, from the copula's normal scores."""
        z = z if self.wanted is None else keep(z)[:, self.wanted]
        return self.scale(keep(z), self.calendar.design[date], self.calendar.month[date])

    def statistic(self, statistic: Statistic, noise: Array) -> Array:
        """The statistic of days made from noise (days, dimension), whose last column picks the date."""
        count = self.calendar.num_dates
        date = jnp.minimum((values.normal_cdf(noise[:, -1]) * count).astype(jnp.int32), count - 1)
        return statistic(self.days(noise[:, :-1], date), date)


def block_size(num_days: int, num_series: int) -> int:
    """The days to make at once. Sizes go in steps, so that few are compiled."""
    largest = int(np.clip(_BLOCK_CELLS // num_series, _BLOCK_STEP, _BLOCK_DAYS))
    num_blocks = -(-num_days // largest)
    size = -(-num_days // num_blocks)
    return (
        1 << (size - 1).bit_length()
        if size < _BLOCK_STEP
        else -(-size // _BLOCK_STEP) * _BLOCK_STEP
    )


def _on_calendar(generator: Generator, key: Array, numbers: Array) -> Array:
    noise = streams.normal(streams.branch(key, numbers), generator.copula.dimension)
    return generator.days(noise, jnp.arange(len(numbers)))


def _on_any_dates(generator: Generator, statistic: Statistic, key: Array, numbers: Array) -> Array:
    noise = streams.normal(streams.branch(key, numbers), generator.dimension)
    return generator.statistic(statistic, noise)


# (generator, key, numbers): a day for each date of the calendar, from the noise with that number.
on_calendar = Program(_on_calendar)
# (generator, statistic, key, numbers): the statistic of a day for each number, on dates drawn at random.
on_any_dates = Program(_on_any_dates, brief=True)
