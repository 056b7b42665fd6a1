"""The one driver of simulated years: an ensemble of members, each a run of years that follow each other.

A member is one job. A reducer turns its values into a few arrays as they are made, so no caller holds the
years themselves.
"""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxext.dependence.protocol import Dependence
from jaxext.fitted import resampled
from jaxext.fitted.locations import Locations
from jaxext.fitted.model import FittedModel, InUnits
from jaxext.fitted.temporal import Layout, TemporalModel
from jaxext.generator.days import Generator, NormalScores, UniformScores
from jaxext.generator.years import Years
from jaxext.margins.protocol import Margin
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import in_months, in_year, months_held, year_of
from jaxext.stations.time_step import YEARLY, calendar_year

# Putting a step in order costs as much as making this many cells.
_ORDER_CELLS = 12
# Years get their order among at least this many time steps: on days, 500 years.
_LEAST_POOL = 182_500
# On monthly or yearly steps, this many years are pool enough.
_MOST_POOL_YEARS = 5000
# A member costs about this many cells at most.
MEMBER_CELLS = 3e7


class Member(NamedTuple):
    """So many years from the ``first`` on, which are put in order among a ``pool`` of at least as many."""

    number: int
    first: int
    length: int
    pool: int = 0


# From a member, and the blocks (time, place, field) of its years with any padding, to a summary of them.
Reducer = Callable[[Member, Iterator[np.ndarray]], Arrays]


@dataclasses.dataclass(frozen=True, eq=False)
class Ensemble:
    """A fit's years at some ``locations``, over the ``dates`` of one year and on one ``scale``.

    Attributes:
        padding: the years that each member has beyond its length, for what looks back.
        steady: whether a place's weather stays as it is when others are added after it.
    """

    model: FittedModel
    temporal: TemporalModel
    locations: Locations
    dates: np.ndarray
    scale: InUnits | NormalScores | UniformScores
    seed: int
    padding: int = 0
    steady: bool = False

    @functools.cached_property
    def layout(self) -> Layout:
        if self.steady:
            where = self.locations.positions, self.locations.station
            return self.temporal.steady_layout(self.dates, *where)
        return self.temporal.layout(self.dates, self.locations.places)

    @property
    def steps_a_year(self) -> int:
        """Those of a whole year, of which the dates may be a part."""
        return max(len(self.dates), len(calendar_year(self.temporal.times, None)))

    @property
    def cells_a_year(self) -> int:
        """What one year costs to make."""
        return len(self.dates) * (self.layout.weights.size + _ORDER_CELLS)

    def counted(self, months: Sequence[int] | None, longest_sum: int = 1) -> np.ndarray:
        """Which of a year's steps lie in some months.

        As in the record, a sum is missing if it reaches back to a month that the record lacks.
        """
        dates = self.dates
        if self.temporal.step is YEARLY:
            return np.ones(len(dates), bool)
        if longest_sum == 1:
            return in_months(dates, months)
        held, lags = in_months(dates, months_held(self.temporal.times)), range(longest_sum)
        whole = np.all([np.roll(held, lag) for lag in lags[: len(dates)]], axis=0)
        return in_months(dates, months) & whole

    def members(self, num_years: int, length: int | None = None) -> list[Member]:
        """Those that make so many years. Unless their ``length`` is given, they are an even number."""
        pool = min(_LEAST_POOL // self.steps_a_year, _MOST_POOL_YEARS)
        longest = min(math.ceil(MEMBER_CELLS / self.cells_a_year), pool)
        length = length or math.ceil(num_years / math.ceil(num_years / longest / 2) / 2)
        starts = range(0, num_years, length)
        return [Member(i, x, min(length, num_years - x), pool) for i, x in enumerate(starts)]

    def _generator(
        self,
        dependences: Sequence[Dependence],
        margins: Sequence[Margin] | None = None,
        independent: bool = False,
    ) -> Generator:
        if isinstance(self.scale, InUnits):
            units = self.scale.by(margins or self.locations.margins(), self.locations)
            return self.layout.generator(dependences, units, independent)
        return self.layout.generator(dependences, self.scale, independent)

    def _years(self, days: Generator, resample: int | None = None) -> Years:
        weights = None if resample is None else self.model.resamples[resample].weights
        return self.temporal.years(days, self.layout, weights)

    @functools.cached_property
    def at_estimate(self) -> Years:
        """The years with the fitted margins, dependence and persistence."""
        return self._years(self._generator(self.model.estimates))

    def with_independent_fields(self) -> Years:
        return self._years(self._generator(self.model.estimates, independent=True))

    def with_interpolation_error(self, member: Member) -> Years:
        """The years at the estimate, with the member's own draw of the error of interpolated margins."""
        if not self.locations.is_new.any():
            return self.at_estimate
        margins = self.locations.margins(rng=generator(self.seed, 14, member.number))
        return self._years(self._generator(self.model.estimates, margins))

    def in_resample(self, number: int, margins: Sequence[Margin] | None) -> Years:
        """The years with a resample's dependence and persistence, and its ``margins`` at the locations."""
        return self._years(self._generator(self.model.drawn(number), margins), number)

    def blocks(self, member: Member, years: Years) -> Iterator[np.ndarray]:
        """A member's values (time, place, field), in blocks of whole years."""
        count = member.length + self.padding
        return years.blocks(self.seed, member.number, member.first, count, member.pool)

    def times(self, member: Member) -> np.ndarray:
        """Those of a member's blocks, whose years count on from that of the dates."""
        count, dates = member.length + self.padding, self.dates
        return in_year(
            np.tile(dates, count), year_of(dates)[0] + np.arange(count).repeat(len(dates))
        )

    def prepare(self) -> None:
        """Fit the persistence, and compile the code for these years."""
        next(self.blocks(Member(0, 0, 1), self.at_estimate))

    def reduce(
        self,
        stage: str,
        reducer: Reducer,
        members: Sequence[Member],
        workers: Workers,
        years: Years | None = None,
    ) -> list[Arrays]:
        """Each member's summary, in the given ``years`` or else with an error of interpolation."""
        return workers.complete(stage, _job, None, [(self, reducer, x, years) for x in members])

    def reduce_resamples(
        self, reducer: Reducer, length: int, count: int, workers: Workers, refit: bool = True
    ) -> resampled.Resampled:
        """The summary of so many years in each of ``count`` resamples. They all share their noise.

        Without ``refit`` they keep the estimate's margins and dependence, and differ in persistence alone.
        """
        member, days = Member(0, 0, length), None if refit else self.at_estimate.generator
        tasks = [partial(self._reduce_resample, reducer, member, days, i) for i in range(count)]
        return resampled.run(
            "resampled years", tasks, self.model, self.locations, self.dates, refit, workers
        )

    def _reduce_resample(
        self,
        reducer: Reducer,
        member: Member,
        days: Generator | None,
        number: int,
        margins: Sequence[Margin] | None,
    ) -> Arrays:
        years = self.in_resample(number, margins) if days is None else self._years(days, number)
        return reducer(member, self.blocks(member, years))


def _job(
    _: None, __: Arrays, ensemble: Ensemble, reducer: Reducer, member: Member, years: Years | None
) -> Iterator[Progress]:
    years = years or ensemble.with_interpolation_error(member)
    yield Progress(reducer(member, ensemble.blocks(member, years)), 1)
