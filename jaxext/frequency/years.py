"""Ladders in simulated years: many years at the estimate, and fewer in each resample."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxext.fitted.ensemble import Ensemble, Member
from jaxext.fitted.model import FittedModel
from jaxext.frequency import spells
from jaxext.frequency.extrapolation import Tally
from jaxext.frequency.ladder import PROBITS, Ladder
from jaxext.generator.days import NormalScores, fill
from jaxext.questions.derived import Maker
from jaxext.questions.events import Resolved
from jaxext.questions.question import Question
from jaxext.questions.statistics import FARTHEST, HighestPassed, SiteShare
from jaxext.runtime.compilation import Program
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import dated, in_months, month_of, year_of
from jaxext.stations.time_step import YEARLY, calendar_year

_evaluate = Program(lambda statistic, values, date: statistic(values, date), brief=True)


class Effort(NamedTuple):
    """How much is simulated.

    Attributes:
        cells: the most values in the years at the estimate.
        steps: the most time steps in them.
        years: the least number of them, whatever that takes; a third of it on steps under a day.
        resamples: the most resamples that get years. Together they get about as many again.
    """

    cells: float
    steps: int
    years: int
    resamples: int


# For the length of spells that may be one step long, whose frequency splitting gives.
_LIGHT = Effort(cells=4e6, steps=110_000, years=300, resamples=6)
# For longer spells, and for sums and means, whose frequency the years alone give.
_FULL = Effort(cells=5e7, steps=1_100_000, years=1000, resamples=40)
_MOST_YEARS = 20_000
# A resample has no fewer years than this.
_LEAST_YEARS = 20
# So many resamples show the doubt of the persistence, where that is all that their years are for.
_PERSISTENCES = 16
# A season is simulated from this share of a year before its start.
_LEAD_IN = 1 / 12

# From values (time, site, field) and the number of each step's date, to the rungs (time, series) passed.
Classifier = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True)
class OnLadders:
    """A series for each ladder, whose events must all happen. Thresholds are (conditions, rungs, ...)."""

    ladders: Sequence[Sequence[SiteShare]]

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        each = [
            np.min([_evaluate(HighestPassed(x), values, date) for x in events], axis=0)
            for events in self.ladders
        ]
        return np.nan_to_num(np.ceil(each)).clip(0, len(PROBITS)).T


class Tallies(NamedTuple):
    """One series in some years: its single ``steps``, and its ``spells`` of the question's duration."""

    steps: Tally
    spells: Tally


class Simulated(NamedTuple):
    """One series' ``tallies`` at the estimate, and then in each resample that has years.

    Attributes:
        change: as in ``ModelRates``.
        sites: on how many of the estimate's steps 0, 1, 2, ... sites pass, if that was asked for.
        remarks: on the years themselves.
    """

    tallies: Sequence[Tallies]
    change: np.ndarray | None
    sites: np.ndarray
    remarks: Sequence[str]


@dataclasses.dataclass(frozen=True, eq=False)
class _SpellReducer:
    """Counts the steps and the spells of each series, and the number of sites that pass any ``event``.

    Attributes:
        year_starts: each series' first step of a year, if the years with a spell count in place of spells.
    """

    classify: Classifier
    derivation: Maker | None
    times: Callable[[Member], np.ndarray]
    counted: np.ndarray
    duration: int
    year_starts: np.ndarray | None
    event: SiteShare | None = None

    def _counts(self, passes: np.ndarray, series: int) -> Iterator[np.ndarray]:
        """The steps and their spells, for one step and for the duration. A first rung is always passed."""
        line, size = ((passes + 1) * self.counted).ravel(), len(PROBITS) + 1
        for duration in sorted({1, self.duration}):
            held = spells.sustained(line, duration)
            if self.year_starts is None:
                starts = spells.starts(held, size)[0]
            else:
                years = np.roll(held, -self.year_starts[series]).reshape(passes.shape)
                starts = spells.at_least(years.max(axis=1), size, 0, 1)
            yield np.vstack([spells.at_least(held, size, 0, 1), starts])

    def __call__(self, member: Member, blocks: Iterator[np.ndarray]) -> Arrays:
        steps, size, passes, sites = len(self.counted), 0, [], []
        for values in self.derivation(blocks, self.times(member)) if self.derivation else blocks:
            # Blocks are filled to one shape, so that the classifier's code is compiled once.
            size = max(size, len(values))
            date = np.arange(size, dtype=np.int32) % steps
            passes.append(self.classify(fill(values, size), date)[: len(values)].astype(np.int8))
            if self.event is not None:
                sites.append((self.event.excess(values, date[: len(values)]) > 0).sum(axis=1))
        by_series = np.concatenate(passes)[-member.length * steps :].T
        counts = [list(self._counts(x.reshape(-1, steps), i)) for i, x in enumerate(by_series)]
        if self.event is None:
            return {"counts": np.array(counts), "sites": np.zeros(0)}
        passing = np.concatenate(sites).reshape(-1, steps)[-member.length :, self.counted]
        histogram = np.bincount(passing.ravel(), minlength=self.event.thresholds.shape[-1] + 1)
        return {"counts": np.array(counts), "sites": histogram}

    def tallies(self, counts: np.ndarray, years: int) -> Tallies:
        """From one series' counts. Years with a spell become the events of a Poisson process."""
        each = []
        for (possible, *steps), (_, *starts) in counts[[0, -1]].astype(float):
            events = np.array(starts)
            if self.year_starts is not None:
                events = -years * np.log1p(-np.minimum(events, years - 0.5) / years)
            each.append(Tally(possible, np.array(steps), events, years))
        return Tallies(*each)


def _leading_up(dates: np.ndarray, months: Sequence[int] | None, look_back: int) -> np.ndarray:
    """The dates of one year in some months, and enough before them for the weather to get under way."""
    wanted = in_months(dates, months)
    lags = range(look_back + math.ceil(_LEAD_IN * len(dates)) + 1)
    return (
        dates[np.any([np.roll(wanted, -lag) for lag in lags], axis=0)]
        if len(dates) >= 365
        else dates
    )


def needs_years(question: Question) -> bool:
    """Whether a question is of sums or means, or its steps can make spells."""
    is_long = question.step is not YEARLY or question.duration > 1
    return question.is_derived or (question.has_spells and question.follows_on and is_long)


@dataclasses.dataclass(frozen=True, eq=False)
class QuestionYears:
    """The ``ensemble`` that a question needs, and the ``effort`` that it is worth."""

    question: Question
    ensemble: Ensemble
    effort: Effort

    @classmethod
    def of(
        cls, model: FittedModel, question: Question, seed: int, in_units: bool = False
    ) -> "QuestionYears":
        """The years are normal scores, unless the question is of sums or means, or ``in_units``."""
        locations, temporal, dates = question.locations, model.temporal, question.dates
        if len(question.steps) < len(temporal.steps):
            temporal = model.temporal_at(locations.stations_behind, question.steps)
        # A list of floods is simulated on the dates that floods come on.
        if not dated(dates) or question.follows_on:
            dates = calendar_year(
                temporal.times, int(year_of(dates).max()) if dated(dates) else None
            )
        # What is not linear in the values is made from rounded ones, as it is in the record.
        made = question.observed.derivation
        rounded = question.plain is not None or bool(made and made.functions)
        scale = model.in_units(rounded) if in_units or made else NormalScores()
        if dated(dates) and question.follows_on and not (rounded or temporal.persistence.stores):
            dates = _leading_up(dates, question.months, question.look_back)
        padding = math.ceil(question.look_back / len(dates))
        ensemble = Ensemble(model, temporal, locations, dates, scale, seed, padding)
        is_full = question.is_derived or question.duration > 1
        return cls(question, ensemble, _FULL if is_full else _LIGHT)

    def with_fewer(self, factor: int) -> "QuestionYears":
        """With so many times fewer years."""
        cells, steps, years, resamples = self.effort
        fewer = Effort(
            cells / factor, steps // factor, max(years // factor, _LIGHT.years), resamples
        )
        return dataclasses.replace(self, effort=fewer)

    @property
    def num_years(self) -> int:
        """The years at the estimate, as a round number."""
        most = min(_MOST_YEARS, self.effort.steps // self.ensemble.steps_a_year)
        affordable = min(self.effort.cells / self.ensemble.cells_a_year, most)
        least = self.effort.years // (1 if self.ensemble.steps_a_year <= 365 else 3)
        return int(float(f"{max(affordable, least):.2g}"))

    def columns(self, event: Resolved) -> np.ndarray:
        """Where these years have an event's sites."""
        if self.question.is_everywhere:
            return event.sites
        return np.searchsorted(self.question.sites, event.sites)

    def statistic(self, event: Resolved) -> SiteShare:
        """An event, or a ladder of its versions, as a statistic of these years."""
        observed, dates = self.question.observed, self.ensemble.dates
        margins, weights = observed.margins.by_field, observed.weights
        if self.question.is_derived:
            levels = event.in_units(margins, dates)
        else:
            levels = event.on(margins, dates).normal.clip(-FARTHEST, FARTHEST).astype(np.float32)
        count = len(self.ensemble.locations) if weights is None else weights.shape[1]
        thresholds = np.full((*levels.shape[:-1], count), np.nan, levels.dtype)
        thresholds[..., self.columns(event)] = levels
        return event.statistic([c.field for c in event.conditions], thresholds)

    def classifier(self, ladders: Sequence[Ladder]) -> OnLadders:
        return OnLadders([[self.statistic(x) for x in one.question.events] for one in ladders])

    def simulate(
        self,
        classify: Classifier,
        first_months: Sequence[int],
        workers: Workers,
        resample: bool = True,
        independent: bool = False,
        event: Resolved | None = None,
    ) -> list[Simulated]:
        """Each series of a classifier, whose years begin in some months; with the sites of any ``event``.

        Sums and means take a resample's margins, dependence and persistence. Other events take only its
        persistence, since splitting shows what the rest does to them.
        """
        question, ensemble, num_years = self.question, self.ensemble, self.num_years
        counted = ensemble.counted(question.months, question.longest_sum)
        starts = (
            np.searchsorted(month_of(ensemble.dates), first_months) if question.yearly else None
        )
        plain = _SpellReducer(
            classify,
            question.observed.derivation,
            ensemble.times,
            counted,
            question.duration,
            starts,
        )
        reducer = dataclasses.replace(plain, event=self.statistic(event)) if event else plain
        stage = "years of independent fields" if independent else "years"
        years = ensemble.with_independent_fields() if independent else ensemble.at_estimate
        ends = ensemble.reduce(stage, reducer, ensemble.members(num_years), workers, years)
        counts, sites = (np.sum([x[name] for x in ends], axis=0) for name in ("counts", "sites"))
        tallies, change = [[reducer.tallies(x, num_years)] for x in counts], None
        if resample:
            length = max(num_years // self.effort.resamples, _LEAST_YEARS)
            count = ensemble.model.num_resamples
            count = (
                count if question.is_derived else min(count, self.effort.resamples, _PERSISTENCES)
            )
            others = ensemble.reduce_resamples(plain, length, count, workers, question.is_derived)
            change = others.change_in(question.fitted_fields)
            for series, each in zip(tallies, others.stacked("counts").swapaxes(0, 1), strict=True):
                series += [reducer.tallies(x, length) for x in each]
        remarks = list(ensemble.temporal.remarks())
        return [Simulated(x, change, sites, remarks) for x in tallies]
