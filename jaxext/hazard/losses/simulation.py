"""A portfolio's losses in simulated years: many at the estimate, and fewer in each resample."""

import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxext.analysis.fitted import FittedModel
from jaxext.analysis.year_maker import YearMaker
from jaxext.generator.years import Years
from jaxext.hazard.losses import clause, damage
from jaxext.hazard.losses.damage import Totals
from jaxext.hazard.losses.portfolio import Portfolio
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import in_year, month_of, year_of
from jaxext.stations.time_step import calendar_year

# By default, as many years are made as cost this many cells, within these limits.
_CELLS = 1.2e8
_YEARS = (1000, 10_000)
# There are at least this many times as many as in the longest period.
_PER_PERIOD = 10
# A run is one job. It costs about this many cells, and has at most so many years.
_RUN_CELLS = 3e7
_LONGEST_RUN = 500
# Where margins are interpolated, each of at least this many runs has its own draw of their error.
_LEAST_RUNS = 40
# A resample has so many years, or for many places fewer. All share their noise, so few tell them apart.
_YEARS_EACH = (100, 250)


class Run(NamedTuple):
    """So many years that follow each other, from the ``first`` on."""

    number: int
    first: int
    length: int


@dataclasses.dataclass(frozen=True, eq=False)
class Simulation:
    """The years of a portfolio. Of a year's steps, only those that are ``counted`` count."""

    portfolio: Portfolio
    maker: YearMaker
    counted: np.ndarray
    seed: int

    @classmethod
    def of(cls, model: FittedModel, portfolio: Portfolio, seed: int) -> "Simulation":
        epoch = portfolio.locations.epoch
        dates = calendar_year(model.record.times, epoch and int(epoch.year))
        maker = YearMaker.of(model, portfolio.locations, dates, model.in_units(rounded=True))
        return cls(
            portfolio, maker, maker.counted(portfolio.months, portfolio.derivation.longest), seed
        )

    @property
    def _shift(self) -> int:
        """The steps of a calendar year that come before a year of losses begins."""
        return int((month_of(self.maker.layout.dates) < self.portfolio.first_month).sum())

    @property
    def dates(self) -> np.ndarray:
        """Those of a year of losses, from its first month on."""
        return np.roll(self.maker.layout.dates, -self._shift)

    def usual_years(self, longest_period: float) -> int:
        """The number of years that are made unless the user says."""
        affordable = float(f"{np.clip(_CELLS / self.maker.cells_a_year, *_YEARS):.1g}")
        return math.ceil(max(affordable, _PER_PERIOD * longest_period))

    @property
    def years_each(self) -> int:
        """Those of each resample."""
        return int(np.clip(_RUN_CELLS // self.maker.cells_a_year, *_YEARS_EACH))

    def runs(self, num_years: int) -> list[Run]:
        """The jobs that make so many years."""
        size = min(math.ceil(_RUN_CELLS / self.maker.cells_a_year), _LONGEST_RUN)
        if self.portfolio.locations.is_new.any():
            size = min(size, math.ceil(num_years / _LEAST_RUNS))
        starts = range(0, num_years, size)
        return [Run(i, first, min(size, num_years - first)) for i, first in enumerate(starts)]

    def _lead(self) -> int:
        """The years that are made before a run, for what looks back."""
        back = self.portfolio.derivation.longest - 1 + self.portfolio.damage.look_back
        return math.ceil(back / len(self.counted))

    def span(self, run: Run) -> slice:
        """Where a run's own steps lie among those of its :meth:`blocks`."""
        start = self._lead() * len(self.counted) + self._shift
        return slice(start, start + run.length * len(self.counted))

    def blocks(self, run: Run, years: Years | None = None) -> Iterator[np.ndarray]:
        """A run's values (time, place, field), by default at the estimate."""
        years = years or self.maker.at_estimate(rng=generator(self.seed, 14, run.number))
        count, first = self._lead() + run.length + (self._shift > 0), run.first
        taken = years.ordered(self.seed, run.number, first, max(count, self.maker.least_pool))
        made = years.blocks(self.seed, run.number, first, taken[:count])
        return self.portfolio.derivation(x.reshape(-1, *x.shape[2:]) for x in made)

    def totals(self, run: Run, years: Years | None = None) -> Totals:
        """A run's losses, with ``steps`` for its own years alone."""
        own, dates = self.span(run), self.maker.layout.dates
        count = math.ceil(own.stop / len(dates))
        times = in_year(
            np.tile(dates, count), year_of(dates)[0] + np.arange(count).repeat(len(dates))
        )
        counted = np.zeros(len(times), bool)
        counted[own] = np.tile(self.counted, count)[own]
        found = damage.over(self.portfolio.damage, self.blocks(run, years), times, counted)
        return found._replace(steps=found.steps[own])

    def annual(self, found: clause.Events, num_years: int) -> np.ndarray:
        """(2, years): the occurrence and the aggregate losses. An event is of the year that it starts in."""
        return clause.by_year(found, found.start // len(self.counted), num_years)

    def at_estimate(self, runs: list[Run], workers: Workers) -> tuple[clause.Events, Totals]:
        """The events of some runs, numbered from the first step of all, and their totals over time."""
        ends = workers.complete("years", _at_estimate, None, [(self, run) for run in runs])
        events = [np.concatenate([end[name] for end in ends]) for name in clause.Events._fields]
        by_place, beyond = (
            np.sum([end[name] for end in ends], axis=0) for name in Totals._fields[1:]
        )
        return clause.Events._make(events), Totals(np.zeros(0), by_place, beyond)

    def resampled(
        self, summarise: Callable[[np.ndarray], np.ndarray], workers: Workers
    ) -> np.ndarray:
        """A summary of the :meth:`annual` losses in each resample."""
        model = self.maker.model
        arguments = [(self, summarise, i) for i in range(model.num_resamples)]
        return model.resamples.keep(
            workers.complete("resampled years", _in_resample, None, arguments)
        )


def _at_estimate(_: None, __: Arrays, simulation: Simulation, run: Run) -> Iterator[Progress]:
    steps, by_place, beyond = simulation.totals(run)
    found = clause.events(steps, simulation.portfolio.window)
    found = found._replace(start=found.start + run.first * len(simulation.counted))
    yield Progress(found._asdict() | {"by_place": by_place, "beyond": beyond}, 1)


def _in_resample(
    _: None, __: Arrays, simulation: Simulation, summarise: Callable[..., np.ndarray], number: int
) -> Iterator[Progress]:
    years, coefficients = simulation.maker.in_resample(number)
    steps = simulation.totals(Run(0, 0, count := simulation.years_each), years).steps
    annual = simulation.annual(clause.events(steps, simulation.portfolio.window), count)
    yield Progress(coefficients | {"found": summarise(annual)}, 1)
