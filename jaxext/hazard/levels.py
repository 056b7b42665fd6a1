"""Return levels: the thresholds at which spells of an event come once in so many years."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr

from jaxext.analysis.fitted import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import (
    experiments,
    frequency,
    inside_atoms,
    interval,
    ladder,
    peaks,
    probability,
    remarks,
    spells,
    trials,
)
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import OnLadders
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import rarity
from jaxext.hazard.spells import Curves
from jaxext.hazard.trials import Trial
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.time_step import YEARLY

PERIODS = (2.0, 10.0, 50.0, 100.0)
# The heights of a ladder's thresholds. They lie closest where the usual periods fall.
_HEIGHTS = np.array([-4, -3, -2.25, -1.5, -1, -0.5, *np.arange(0, 5, 0.25), 5.3, 5.8, 6.4, 7])
# How much milder one field's threshold is than the other's, at the points of a joint curve.
_SKEWS = (0.5, 1.0, 1.6, 2.4, 3.5, 9.0)
# The runs behind one field's levels, and behind each point of a joint curve.
_RUNS = 12
_JOINT_RUNS = 4
# The points of a joint curve are all judged in the same years, which are this many times fewer.
_JOINT_SAVING = 4
# The periods at which one field's plot is drawn.
_PLOTTED = 30


@dataclasses.dataclass(frozen=True, eq=False)
class ReturnLevels:
    """The thresholds that are passed in one spell in so many ``years``.

    Attributes:
        thresholds: what is varied, such as "tmax above"; ``units`` has the unit of each.
        table: for one field, ``years``, ``level`` and its 95% interval from ``low`` to ``high``. For
            two, ``years``, ``level_1`` and ``level_2``, at points along each joint curve.
        curve: the same at more periods, for one field's plot.
        record: for one field, the record's peaks: ``time``, ``level`` and ``years``. For two, each
            ``time`` with a ``level_1`` and a ``level_2`` that it reached together at enough sites.
        model: the margins and the dependence behind the levels, in a line.
        fit: the ``Fit`` that gave them, to save or to ask again.
        duration: the least number of time steps in a row that count as a spell.
        yearly: whether the levels are those of each year's highest or lowest value.
    """

    description: str
    thresholds: list[str]
    units: list[str]
    table: pd.DataFrame
    curve: pd.DataFrame = dataclasses.field(repr=False)
    record: pd.DataFrame = dataclasses.field(repr=False)
    model: str
    notes: list[str]
    fit: Any = dataclasses.field(default=None, repr=False)
    duration: int = 1
    yearly: bool = False


class _Ladder(NamedTuple):
    """Ever harsher thresholds (varied conditions, versions), and how rare the model makes each version.

    Attributes:
        x: each version's harshness: the rarity of one step of it, or for a sum the thresholds' height.
        errors: the relative Monte Carlo error of that step's chance.
        trial: for splitting, unless the event is of sums or means.
        curves: those of its spells, unless each step is a spell of its own.
    """

    values: np.ndarray
    question: Question
    x: np.ndarray
    errors: np.ndarray
    trial: Trial | None
    curves: Curves | None = None

    @property
    def rates(self) -> np.ndarray:
        """The spells of each version for each time step."""
        if self.curves is None:
            return ndtr(-self.x) * (self.question.duration == 1)
        return self.curves.curve.per_year(self.x) / self.question.steps_per_year

    def needed(self, years: np.ndarray) -> np.ndarray:
        """The rate for each time step at which spells come once in some years."""
        once = self.question.yearly and self.question.step is not YEARLY
        return np.minimum(
            (-np.log1p(-1 / years) if once else 1 / years) / self.question.steps_per_year, 1
        )

    def levels(self, rates: np.ndarray) -> np.ndarray:
        """The thresholds (varied conditions, ...) that have given rates."""
        place = _place(self.rates, rates)
        return np.array([np.interp(place, range(len(x)), x) for x in self.values])


def _rarities(rates: np.ndarray) -> np.ndarray:
    """Of each version, or of any harsher one with more spells, as where mild spells run together."""
    return np.minimum.accumulate(rarity(np.maximum(rates, SMALLEST))[::-1])[::-1]


def _place(rates: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where among the versions the wanted rates lie, as fractional numbers."""
    return np.interp(rarity(wanted), _rarities(rates), range(len(rates)))


def _ladder(
    model: FittedModel,
    question: Question,
    skew: Sequence[float],
    seed: int,
    least: float,
    workers: Workers,
) -> _Ladder:
    """The ladder on which each varied threshold is milder by its ``skew``, down to a ``least`` chance."""
    (_, margins, record), (event,) = question.observed, question.events
    heights = np.maximum(_HEIGHTS - np.array(skew)[:, None], _HEIGHTS[0])
    values = np.array(
        [
            ladder.thresholds(margins, record, event, c, question.dates, x)
            for c, x in zip(event.conditions, heights, strict=False)
        ]
    )
    every = question._replace(events=[ladder.with_ladder(event, values)])
    if question.has_windows:
        return _Ladder(values, every, _HEIGHTS, np.zeros(len(_HEIGHTS)), None)
    trial = trials.at_estimate(model, every, every.dates)
    chosen = trials.averaged(model, trial, _RUNS if len(skew) == 1 else _JOINT_RUNS)
    arguments = [(x, (seed, 4, i), least) for i, x in enumerate(chosen)]
    stage = " ".join(["levels", *(f"{x:g}" for x in skew if len(skew) > 1)])
    chances = workers.gather(stage, probability.on_ladder, arguments)
    mean = chances.mean(axis=0)
    errors = chances.std(axis=0, ddof=1) / np.maximum(mean, SMALLEST) / len(chances) ** 0.5
    return _Ladder(values, every, rarity(mean), errors, trial)


def _with_spells(
    experiment: Experiment, ladders: Sequence[_Ladder], workers: Workers
) -> list[_Ladder]:
    """The ladders, all judged in the same simulated years. Only a single one is resampled."""
    judge = OnLadders([experiment.statistic(x.question.events[0]) for x in ladders])
    heights = [x.x for x in ladders] if experiment.fields else None
    each = spells.simulate(experiment, judge, workers, heights, resample=len(ladders) == 1)
    return [
        own._replace(
            curves=curves, x=own.x if heights else curves.harshness(ndtr(-own.x), slice(None))
        )
        for own, curves in zip(ladders, each, strict=True)
    ]


def _band(
    model: FittedModel,
    own: _Ladder,
    years: np.ndarray,
    observed: float,
    seed: int,
    workers: Workers,
) -> np.ndarray:
    """The ends (years, 2) of the intervals, made as those of a risk are, from ``observed`` years."""
    wanted, steps, numbers = own.needed(years), own.question.steps_per_year, np.arange(len(own.x))
    x = np.tile(own.x, (model.num_resamples, 1))
    if own.trial is not None:
        evaluate = partial(probability.on_ladder, key=(seed, 3), least=wanted.min() / 100)
        x = rarity(interval.resampled(model, own.question, own.trial, evaluate, workers))
    rates, noise, doubt, step = ndtr(-x), own.errors, np.zeros(len(own.x)), own.x
    if own.curves is not None:
        rates, doubt = own.curves.resampled(x) / steps, own.curves.doubt(own.x, steps)
        noise = np.hypot(noise, own.curves.curve.error(own.x))
        step = rarity(own.curves.curve.chance(own.x))
    # Each resample's level, as the rate that the estimate gives it.
    others = ndtr(-np.interp([_place(x, wanted) for x in rates], numbers, _rarities(own.rates)))
    places = _place(own.rates, wanted)
    each = np.transpose([np.interp(places, numbers, x) for x in (noise, doubt, step)])
    extrapolated = interval.extrapolates(model, own.question)
    blocks = resampling.effective_count(model.record.blocks)
    # The error of a plain count of the record's spells. A larger misfit would show in its points.
    caps = np.sqrt(years / max(observed, 1e-3))
    ends = [
        interval.around(Estimate(p, p * error), x, blocks, extrapolated, cap, doubt, ndtr(-step))
        for p, x, cap, (error, doubt, step) in zip(wanted, others.T, caps, each, strict=True)
    ]
    return np.sort(own.levels(np.array(ends))[0])


def _joint(ladders: Sequence[_Ladder], years: float, signs: np.ndarray) -> np.ndarray:
    """The points (points, 2) of one curve, along which the first threshold eases as the second hardens."""
    wanted = ladders[0].needed(np.array(years))
    on = [signs * x.levels(wanted) for x in ladders if x.rates[-1] < wanted < x.rates.max()]
    if not on:
        return np.empty((0, 2))
    # Where a threshold stops at an atom, several ladders find the same point.
    points = pd.DataFrame(on).groupby(1, sort=False, as_index=False).median()
    points = points.groupby(0, sort=False, as_index=False).median()
    # The ladders' own noise must not bend the curve back on itself.
    each = [scipy.optimize.isotonic_regression(points[i], increasing=bool(i)).x for i in (0, 1)]
    return signs * np.transpose(each)


def _notes(
    experiment: Experiment | None, ladders: Sequence[_Ladder], periods: np.ndarray
) -> Iterator[str]:
    middle = ladders[len(ladders) // 2]
    step, wanted = middle.question.step, middle.needed(periods)
    if max(x.rates.max() for x in ladders) < SMALLEST:
        yield "The field never passes any threshold there for that long in those months, so it has no levels."
        return
    if experiment and middle.curves:
        once = "A year" if middle.question.yearly else "A spell"
        x = np.interp(_place(middle.rates, wanted), range(len(middle.x)), middle.x)
        said = spells.notes(experiment, middle.curves.curve, x, "the levels of rarer spells are")
        yield " ".join([f"{once} counts once.", *said])
    elif step is not YEARLY:
        yield f"The record's {step.plural} do not follow each other, so each is a spell of its own."
    if periods.max() > 2 * (years := resampling.count_years(middle.question.observed.record.times)):
        yield f"Levels beyond the record's {years:.0f} years are extrapolated."
    if len(ladders) == 1 and middle.rates[-1] > wanted.min():
        yield f"The levels stop at {middle.values[0, -1]:.3g}, where the field's values end."
    if any(wanted.max() >= x.rates.max() for x in ladders):
        yield "No threshold is passed in spells as often as the shortest period asks, so it has no level."


def _described(question: Question) -> str:
    lasts = f"for {question.duration} {question.step.plural} in a row"
    once = "at least once in a year"
    if question.duration == 1:
        lasts = f"for one {question.step.noun} or more"
    return ", ".join([question.description, lasts, once][: 2 + question.yearly])


def find(
    model: FittedModel, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of the first one or two thresholds of a question's event. Any others stay as they are."""
    (data, _, record), fields = question.observed, question.observed.fields
    event, asked = question.events[0], np.unique(periods).astype(float)
    question, varied = question._replace(events=[event]), event.conditions[:2]
    experiment, effort = None, spells.effort(question)
    if question.follows_on and (question.step is not YEARLY or effort is experiments.FULL):
        fewer = effort._replace(cells=effort.cells / _JOINT_SAVING)
        experiment = Experiment.of(model, question, seed, effort if len(varied) == 1 else fewer)
    dates = question.dates[:: 1 + len(question.dates) // trials.LADDER_DATES]
    if set(model.season_of(dates)) == set(model.season_of(question.dates)):
        question = question._replace(dates=dates)
    skews: list[tuple[float, ...]] = [(0.0,)]
    least = SMALLEST
    if len(varied) > 1:
        skews = [*((0.0, x) for x in _SKEWS[::-1]), (0.0, 0.0), *((x, 0.0) for x in _SKEWS)]
        least = 0.01 / asked[-1] / question.steps_per_year
    ladders = [_ladder(model, question, skew, seed, least, workers) for skew in skews]
    ladders = _with_spells(experiment, ladders, workers) if experiment else ladders
    if len(varied) == 1:
        (own,), shortest = (
            ladders,
            1.1 if question.yearly else max(0.5, 2 / question.steps_per_year),
        )
        years = np.union1d(np.geomspace(min(shortest, asked[0]), 2 * asked[-1], _PLOTTED), asked)
        observed = np.isfinite(frequency.outcomes(record, question)).sum() / question.steps_per_year
        low, high = _band(model, own, years, observed, seed, workers).T
        (level,) = own.levels(wanted := own.needed(years))
        curve = pd.DataFrame({"years": years, "level": level, "low": low, "high": high})
        curve = curve[wanted < own.rates.max()]
        points = (
            peaks.of_years(record, question)
            if question.yearly
            else peaks.of_one(record, question, years[0])
        )
    else:
        signs = np.array([c.sign for c in varied])
        rows = [(year, *x) for year in asked for x in _joint(ladders, year, signs)]
        curve = pd.DataFrame(rows, columns=["years", "level_1", "level_2"], dtype=float)
        points = peaks.of_two(record, question)
    names = [fields[c.field] for c in varied]
    return ReturnLevels(
        description=_described(question),
        thresholds=[
            f"{x} {'above' if c.sign > 0 else 'below'}" for x, c in zip(names, varied, strict=True)
        ],
        units=[
            "quantile" if c.is_quantile else str(data[x].attrs.get("units", ""))
            for x, c in zip(names, varied, strict=True)
        ],
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve.reset_index(drop=True),
        record=points,
        model=remarks.chosen(model),
        notes=[
            *_notes(experiment, ladders, asked),
            *inside_atoms.whole_months(record, fields, question),
            *remarks.climate(record, question, np.ones(len(record.times), bool)),
            *remarks.unsuited(model, question),
        ],
        duration=question.duration,
        yearly=question.yearly,
    )
