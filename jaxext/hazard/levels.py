"""Return levels: the thresholds at which spells of an event come once in so many years."""

import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr, ndtri

from jaxext.analysis.fitted import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import (
    episodes,
    frequency,
    inside_atoms,
    interval,
    ladder,
    peaks,
    probability,
    remarks,
    runs,
    trials,
)
from jaxext.hazard.episodes import Version
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.trials import Trial
from jaxext.margins.record import Record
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


class _Ladder(NamedTuple):
    """Ever harsher thresholds (varied conditions, versions), and how rare the model makes each version."""

    values: np.ndarray
    question: Question
    trial: Trial
    chances: np.ndarray  # (runs, versions)
    version: Version | None

    def needed(self, years: np.ndarray, going_on: np.ndarray | None = None) -> np.ndarray:
        """The probability a step at which spells come once in some years."""
        duration, ratio = self.question.duration, np.ones(())
        if self.version is not None:
            own = self.version.chances(duration) if going_on is None else going_on
            ratio = runs.spells_per_step(own, duration)
        return 1 / np.maximum(years * self.question.steps_per_year * ratio[..., None], 1)

    def levels(self, chance: np.ndarray) -> np.ndarray:
        """The thresholds (varied conditions, ...) that have given probabilities."""
        place = _place(self.chances.mean(axis=0), chance)
        return np.array([np.interp(place, range(len(x)), x) for x in self.values])


def _rarity(chance: np.ndarray) -> np.ndarray:
    return -ndtri(np.clip(chance, SMALLEST, 1 - 1e-9))


def _place(chances: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where among the versions the wanted probabilities lie, as fractional numbers."""
    rarity = np.maximum.accumulate(_rarity(chances))
    return np.interp(_rarity(wanted), rarity, range(len(rarity)))


def _ladder(
    model: FittedModel,
    question: Question,
    skew: Sequence[float],
    seed: int,
    least: float,
    workers: Workers,
) -> _Ladder:
    """The ladder on which each varied threshold is milder by its ``skew``, down to a ``least`` chance."""
    record, (event,) = model.record, question.events
    heights = np.maximum(_HEIGHTS - np.array(skew)[:, None], _HEIGHTS[0])
    values = np.array(
        [
            ladder.thresholds(model.margins, record, event, c, question.dates, x)
            for c, x in zip(event.conditions, heights, strict=False)
        ]
    )
    every = question._replace(events=[ladder.with_ladder(event, values)])
    trial = trials.at_estimate(model, every, every.dates)
    chosen = trials.averaged(model, trial, _RUNS if len(skew) == 1 else _JOINT_RUNS)
    arguments = [(x, (seed, 4, i), least) for i, x in enumerate(chosen)]
    stage = " ".join(["levels", *(f"{x:g}" for x in skew if len(skew) > 1)])
    chances = workers.gather(stage, probability.on_ladder, arguments)
    version = None
    if question.step is not YEARLY:
        harshest_first = (ladder.with_thresholds(event, x) for x in values.T[::-1])
        version = episodes.most_extreme(episodes.versions(record, question, harshest_first))
    return _Ladder(values, every, trial, chances, version)


def _band(
    model: FittedModel,
    own: _Ladder,
    years: np.ndarray,
    observed: float,
    seed: int,
    workers: Workers,
) -> np.ndarray:
    """The ends (years, 2) of the intervals, made as those of a risk are, from ``observed`` years."""
    record, wanted, mean = model.record, own.needed(years), own.chances.mean(axis=0)
    evaluate = partial(probability.on_ladder, key=(seed, 3), least=wanted.min() / 100)
    curves = interval.resampled(model, own.question, own.trial, evaluate, workers)
    each = np.tile(wanted, (len(curves), 1))
    if own.version is not None:
        asked = own.question.duration, np.median(wanted), model.resamples.seed, len(curves)
        each = own.needed(years, episodes.resampled_chances(record, own.version, *asked))
    numbers = np.arange(len(mean))
    # Each resample's level, as the probability that the estimate gives it.
    places = [_place(curve, x) for curve, x in zip(curves, each, strict=True)]
    others = ndtr(-np.interp(places, numbers, _rarity(mean)))
    noise = own.chances.std(axis=0, ddof=1) / np.maximum(mean, SMALLEST) / len(own.chances) ** 0.5
    errors = wanted * np.interp(_place(mean, wanted), numbers, noise)
    extrapolated = interval.extrapolates(model, own.question)
    blocks = resampling.effective_count(record.blocks)
    # The error of a plain count of the record's spells. A larger misfit would show in its points.
    caps = np.sqrt(years / max(observed, 1e-3))
    ends = [
        interval.around(Estimate(p, error), x, blocks, extrapolated, cap)
        for p, error, x, cap in zip(wanted, errors, others.T, caps, strict=True)
    ]
    return np.sort(own.levels(np.array(ends))[0])


def _joint(ladders: Sequence[_Ladder], years: float, signs: np.ndarray) -> np.ndarray:
    """The points (points, 2) of one curve, along which the first threshold eases as the second hardens."""
    wanted = [(x, x.needed(np.array(years))[0]) for x in ladders]
    on = [
        signs * x.levels(p)
        for x, p in wanted
        if x.chances[:, -1].mean() < p < x.chances[:, 0].mean()
    ]
    if not on:
        return np.empty((0, 2))
    # Where a threshold stops at an atom, several ladders find the same point.
    points = pd.DataFrame(on).groupby(1, sort=False, as_index=False).median()
    points = points.groupby(0, sort=False, as_index=False).median()
    # The ladders' own noise must not bend the curve back on itself.
    each = [scipy.optimize.isotonic_regression(points[i], increasing=bool(i)).x for i in (0, 1)]
    return signs * np.transpose(each)


def _notes(
    record: Record, ladders: Sequence[_Ladder], periods: np.ndarray, fields: list[str]
) -> Iterator[str]:
    middle, step = ladders[len(ladders) // 2], ladders[0].question.step
    if not any(x.chances.any() for x in ladders):
        yield "The field never passes any threshold there in those months, so it has no levels."
        return
    if middle.version is not None:
        length = 1 / (1 - middle.version.chances(1)[0])
        yield (
            f"A spell counts once. Spells last {length:.2g} {step.plural} on average, as do the record's "
            f"{middle.version.runs.ended()} of {episodes.describe(middle.version.event, fields)}."
        )
    elif step is not YEARLY:
        yield f"The record shows too few spells to tell their length, so every {step.noun} counts as one."
    if periods.max() > 2 * (years := resampling.count_years(record.times)):
        yield f"Levels beyond the record's {years:.0f} years are extrapolated."
    if len(ladders) == 1 and middle.chances[:, -1].mean() > middle.needed(periods).min():
        yield f"The levels stop at {middle.values[0, -1]:.3g}, where the field's values end."
    if any(np.any(x.needed(periods) >= x.chances[:, 0].mean()) for x in ladders):
        yield "No threshold is passed in spells as often as the shortest period asks, so it has no level."


def find(
    model: FittedModel, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of the first one or two thresholds of a question's event. Any others stay as they are."""
    record, event, asked = model.record, question.events[0], np.unique(periods).astype(float)
    dates = question.dates[:: 1 + len(question.dates) // trials.LADDER_DATES]
    if set(model.season_of(dates)) == set(model.season_of(question.dates)):
        question = question._replace(dates=dates)
    question, varied = question._replace(events=[event]), event.conditions[:2]
    if len(varied) == 1:
        shortest = max(0.5, 2 / question.steps_per_year)
        years = np.union1d(np.geomspace(min(shortest, asked[0]), 2 * asked[-1], _PLOTTED), asked)
        ladders = [own := _ladder(model, question, [0.0], seed, SMALLEST, workers)]
        observed = np.isfinite(frequency.outcomes(record, question)).sum() / question.steps_per_year
        low, high = _band(model, own, years, observed, seed, workers).T
        (level,) = own.levels(wanted := own.needed(years))
        curve = pd.DataFrame({"years": years, "level": level, "low": low, "high": high})
        curve = curve[wanted < own.chances[:, 0].mean()]
        points = peaks.of_one(record, question, years[0])
    else:
        skews = [*((0.0, x) for x in _SKEWS[::-1]), (0.0, 0.0), *((x, 0.0) for x in _SKEWS)]
        least = 0.01 / asked[-1] / question.steps_per_year
        ladders = [_ladder(model, question, skew, seed, least, workers) for skew in skews]
        signs = np.array([c.sign for c in varied])
        rows = [(year, *x) for year in asked for x in _joint(ladders, year, signs)]
        curve = pd.DataFrame(rows, columns=["years", "level_1", "level_2"], dtype=float)
        points = peaks.of_two(record, question)
    names = [model.fields[c.field] for c in varied]
    return ReturnLevels(
        description=question.description,
        thresholds=[
            f"{x} {'above' if c.sign > 0 else 'below'}" for x, c in zip(names, varied, strict=True)
        ],
        units=[
            "quantile" if c.is_quantile else str(model.data[x].attrs.get("units", ""))
            for x, c in zip(names, varied, strict=True)
        ],
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve.reset_index(drop=True),
        record=points,
        model=remarks.chosen(model),
        notes=[
            *_notes(record, ladders, asked, model.fields),
            *inside_atoms.whole_months(record, model.fields, question),
            *remarks.climate(record, question, np.ones(len(record.times), bool)),
            *remarks.unsuited(model, question),
        ],
    )
