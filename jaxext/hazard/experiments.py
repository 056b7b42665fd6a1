"""A question put to simulated years: many at the estimate, and fewer for each resample."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxext.analysis.climate import Climate, Layout
from jaxext.analysis.fitted import FittedModel
from jaxext.dependence.protocol import Dependence, Places
from jaxext.generator.days import NormalScores, Scale, fill
from jaxext.generator.years import Years
from jaxext.hazard import judging
from jaxext.hazard.events import Resolved
from jaxext.hazard.judging import Judge, Moving
from jaxext.hazard.question import Question
from jaxext.hazard.statistics import FARTHEST, SiteShare
from jaxext.margins.protocol import Margin
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.workers import Workers
from jaxext.stations import windows
from jaxext.stations.calendar import in_months, months_held, year_of
from jaxext.stations.time_step import YEARLY, calendar_year


class Effort(NamedTuple):
    """How much is simulated.

    Attributes:
        cells: the most values in the years at the estimate.
        steps: the most time steps in them.
        years: the least number of them, whatever that takes.
        resamples: the most resamples that get years. Together they get about as many again.
    """

    cells: float
    steps: int
    years: int
    resamples: int


# For the length of spells that may be one step long, whose frequency splitting gives.
LIGHT = Effort(cells=4e6, steps=110_000, years=100, resamples=6)
# For longer spells, and for sums and means, whose frequency the years alone give.
FULL = Effort(cells=5e7, steps=1_100_000, years=300, resamples=40)
# Putting a step in order costs as much as making this many cells.
_ORDER_CELLS = 12
_MOST_YEARS = 20_000
# A resample has no fewer years than this.
_LEAST_YEARS = 20
# The years at the estimate are made in pieces of about this many cells.
_PIECE_CELLS = 4e6


@dataclasses.dataclass(frozen=True)
class _Judged:
    """All that a worker needs to judge years."""

    judge: Judge
    fields: Sequence[Moving]
    seed: int

    def __call__(self, years: Years, first: int, taken: np.ndarray) -> np.ndarray:
        """The judge's counts (years, steps, counts), for the ``taken`` days from the year ``first`` on."""
        steps = taken.shape[1]
        made = years.blocks(self.seed, 0, first, taken)
        blocks: Iterator[np.ndarray] = (x.reshape(-1, *x.shape[2:]) for x in made)
        size = years.block_years * steps
        date, found = np.arange(size, dtype=np.int32) % steps, []
        for values in judging.moving(blocks, self.fields) if self.fields else blocks:
            # Every block has one shape, so that the judge's code is compiled once.
            whole = values if len(values) == size else fill(values, size)
            found.append(self.judge(whole, date)[: len(values)].astype(np.uint8))
        return np.concatenate(found).reshape(*taken.shape, -1)


@dataclasses.dataclass(frozen=True, eq=False)
class Experiment:
    """The years that a question needs.

    Attributes:
        counted: which of a year's steps count.
        fields: how the question's fields are made from the fit's, if any is a sum or a mean.
    """

    model: FittedModel
    question: Question
    climate: Climate
    layout: Layout
    counted: np.ndarray
    fields: Sequence[Moving]
    effort: Effort
    seed: int

    @classmethod
    def of(cls, model: FittedModel, question: Question, seed: int, effort: Effort) -> "Experiment":
        sites = np.unique(np.concatenate([x.sites for x in question.events]))
        climate = model.climate
        if len(question.steps) < len(climate.steps):
            climate = Climate(model.record, model.positions, sites, question.steps)
        dates = calendar_year(climate.times, int(year_of(question.dates).max()))
        layout = climate.layout(
            dates, model.season_of(dates), Places(model.positions[sites], sites)
        )
        fields = []
        for name in question.observed.fields if question.has_windows else ():
            field, kind, length = windows.parse(name, model.fields)
            fields.append(
                Moving(model.fields.index(field), length, 1 / length if kind == "mean" else 1)
            )
        counted = in_months(dates, None if question.step is YEARLY else question.months)
        if fields and question.step is not YEARLY:
            # As in the record, a sum is missing if it reaches back to a month that the record lacks.
            held, lags = (
                in_months(dates, months_held(climate.times)),
                range(max(x.length for x in fields)),
            )
            counted &= np.all([np.roll(held, lag) for lag in lags[: len(dates)]], axis=0)
        return cls(model, question, climate, layout, counted, fields, effort, seed)

    @property
    def _cells_a_year(self) -> int:
        return len(self.counted) * (self.layout.weights.size + _ORDER_CELLS)

    @property
    def num_years(self) -> int:
        """The years at the estimate, as a round number."""
        most = min(_MOST_YEARS, self.effort.steps // len(self.counted))
        return int(
            float(
                f"{max(min(self.effort.cells / self._cells_a_year, most), self.effort.years):.2g}"
            )
        )

    @property
    def years_each(self) -> int:
        """The years of each resample."""
        return max(self.num_years // self.effort.resamples, _LEAST_YEARS)

    def statistic(self, event: Resolved) -> SiteShare:
        """An event, or a ladder of its versions, as a statistic of these years."""
        margins, dates = self.question.observed.margins.by_field, self.layout.dates
        if self.fields:
            own = event.in_units(margins, dates)
        else:
            own = event.on(margins, dates).normal.clip(-FARTHEST, FARTHEST).astype(np.float32)
        thresholds = np.full((*own.shape[:-1], len(self.layout.weights)), np.nan, own.dtype)
        thresholds[..., np.searchsorted(self.stations, event.sites)] = own
        return event.statistic([c.field for c in event.conditions], thresholds)

    @property
    def stations(self) -> np.ndarray:
        """Those that are simulated."""
        return np.asarray(self.layout.places.stations)

    def _scale(self, margins: Sequence[Margin]) -> Scale:
        return self.model.units(margins, self.stations) if self.fields else NormalScores()

    def _years(self, dependences: Sequence[Dependence], independent: bool = False) -> Years:
        scale = self._scale(self.model.record.margins)
        generator = self.layout.generator(dependences, scale, independent)
        return Years.of(generator, self.layout.weights, self.climate.persistence)

    def prepare(self) -> None:
        """Fit the persistence, and compile the code for these years."""
        years = self._years(self.model.estimates)
        next(years.blocks(self.seed, 0, 0, years.ordered(self.seed, 0, 0, 1)))

    def at_estimate(self, judge: Judge, workers: Workers, independent: bool = False) -> np.ndarray:
        """The judge's counts (years, steps, counts). Fields that are ``independent`` get fewer years."""
        count = self.num_years // 4 if independent else self.num_years
        years = self._years(self.model.estimates, independent)
        taken = workers.call(years.ordered, self.seed, 0, 0, count)
        num_pieces = 2 * math.ceil(count * self._cells_a_year / _PIECE_CELLS / 2)
        size = math.ceil(count / num_pieces)
        # A piece starts early enough for its first sums, and the last runs round to the first years.
        lead = math.ceil(max((x.length - 1 for x in self.fields), default=0) / len(self.counted))
        pieces = [
            (years, first, taken[np.arange(first, first + lead + size) % count])
            for first in range(-lead, count - lead, size)
        ]
        stage = "years of independent fields" if independent else "years"
        found = workers.gather(stage, _Judged(judge, self.fields, self.seed), pieces)[:, lead:]
        return np.concatenate(found)[:count]

    def resampled(
        self, judge: Judge, summarise: Callable[[np.ndarray], np.ndarray], workers: Workers
    ) -> np.ndarray:
        """A summary of the judge's counts in each resample's years. All of them share their noise.

        Sums and means take a resample's margins, dependence and persistence. Other events take only its
        persistence, since splitting shows what the rest does to them.
        """
        count = self.model.num_resamples
        count = count if self.fields else min(count, self.effort.resamples)
        years, judged = self._years(self.model.estimates), _Judged(judge, self.fields, self.seed)
        arguments = [(self, years, judged, summarise, i) for i in range(count)]
        return self.model.resamples.keep(
            workers.complete("resampled years", _resample, None, arguments)
        )

    def in_resample(self, years: Years, number: int) -> tuple[Years, Arrays]:
        """A resample's years, given the estimate's, and any margins that were fitted for them."""
        resample, generator = self.model.resamples[number], years.generator
        coefficients: Arrays = {}
        if self.fields:
            margins, coefficients = resample.fit()
            generator = self.layout.generator(self.model.drawn(number), self._scale(margins))
        persistence = self.climate.resampled(resample.weights)
        return Years.of(generator, self.layout.weights, persistence), coefficients


def _resample(
    _: None,
    __: Arrays,
    experiment: Experiment,
    estimate: Years,
    judged: _Judged,
    summarise: Callable[[np.ndarray], np.ndarray],
    number: int,
) -> Iterator[Progress]:
    years, coefficients = experiment.in_resample(estimate, number)
    passes = judged(years, 0, years.ordered(judged.seed, 0, 0, experiment.years_each))
    yield Progress(coefficients | {"found": summarise(passes)}, 1)
