"""Return levels: the thresholds at which spells of an event come once in so many years."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import ndtr, ndtri

from jaxext.analysis.draws import Draws, season_of
from jaxext.analysis.risk import (
    answer,
    episodes,
    frequency,
    inside_atoms,
    interval,
    ladder,
    peaks,
    probability,
    remarks,
    runs,
)
from jaxext.analysis.risk.episodes import Version
from jaxext.analysis.risk.events import Dated
from jaxext.analysis.risk.probability import Estimate
from jaxext.analysis.risk.question import Question
from jaxext.analysis.risk.splitting import SMALLEST
from jaxext.margins.record import Record
from jaxext.runtime.cores import threads
from jaxext.stations import resampling
from jaxext.stations.time_step import YEARLY

PERIODS = (2.0, 10.0, 50.0, 100.0)
_HEIGHTS = np.array([-4, -3, -2.25, -1.5, -1, -0.5, *np.arange(0, 5, 0.25), 5.3, 5.8, 6.4, 7])
# How much milder one field's threshold is than the other's, at the points of a joint curve.
_SKEWS = (0.5, 1.0, 1.6, 2.4, 3.5, 9.0)
_DATES, _RUNS, _JOINT_RUNS, _CURVE = 130, 12, 4, 30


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


class _Climb(NamedTuple):
    """A ladder of thresholds (varied conditions, rungs), and how rare the model makes each rung."""

    values: np.ndarray
    question: Question
    fitted: list[Dated]
    chances: np.ndarray  # (runs, rungs)
    version: Version | None

    def needed(self, years: np.ndarray, going_on: np.ndarray | None = None) -> np.ndarray:
        """The probability a step at which spells come once in some years."""
        duration, ratio = self.question.duration, np.ones(())
        if self.version is not None:
            own = self.version.chances(duration) if going_on is None else going_on
            ratio = runs.spells_per_step(own, duration)
        return 1 / np.maximum(years * self.question.steps_per_year * ratio[..., None], 1)

    def levels(self, chance: np.ndarray) -> np.ndarray:
        """(varied conditions, ...), at given probabilities."""
        place = _place(self.chances.mean(axis=0), chance)
        return np.array([np.interp(place, range(len(x)), x) for x in self.values])


def _rarity(chance: np.ndarray) -> np.ndarray:
    return -ndtri(np.clip(chance, SMALLEST, 1 - 1e-9))


def _place(chances: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Between which rungs the wanted probabilities lie."""
    rarity = np.maximum.accumulate(_rarity(chances))
    return np.interp(_rarity(wanted), rarity, range(len(rarity)))


def _climb(
    seasons: Sequence[Draws],
    record: Record,
    question: Question,
    skew: Sequence[float],
    seed: int,
    least: float,
) -> _Climb:
    first, (event,) = seasons[0], question.events
    values = np.array(
        [
            ladder.thresholds(
                first.margins,
                record,
                event,
                c,
                question.dates,
                np.maximum(_HEIGHTS - x, _HEIGHTS[0]),
            )
            for c, x in zip(event.conditions, skew, strict=False)
        ]
    )
    whole = question._replace(events=[ladder.whole(event, values)])
    fitted = whole.on(first.margins, whole.dates)
    models = answer.models(seasons, fitted, whole.dates, _RUNS if len(skew) == 1 else _JOINT_RUNS)
    with threads() as pool:
        chances = pool.map(
            lambda i: probability.on_ladder(models[i], first.positions, (seed, 4, i), least),
            range(len(models)),
        )
        rungs = (ladder.rung(event, x) for x in values.T[::-1])
        version = None
        if question.step is not YEARLY:
            version = episodes.most_extreme(episodes.versions(record, question, rungs))
        return _Climb(values, whole, fitted, np.array(list(chances)), version)


def _band(
    seasons: Sequence[Draws],
    record: Record,
    climb: _Climb,
    years: np.ndarray,
    seen: float,
    seed: int,
) -> np.ndarray:
    """(years, 2): the ends of the intervals, made as those of a risk are, from ``seen`` years."""
    first, wanted, mean = seasons[0], climb.needed(years), climb.chances.mean(axis=0)
    curves = interval.resampled(
        seasons,
        record,
        climb.question,
        climb.fitted,
        seed,
        lambda parts: probability.on_ladder(parts, first.positions, (seed, 3), wanted.min() / 100),
    )
    each = np.tile(wanted, (len(curves), 1))
    if climb.version is not None:
        own = (
            climb.question.duration,
            np.median(wanted),
            interval.weights_seed(first, seed),
            len(curves),
        )
        each = climb.needed(years, episodes.resampled_chances(record, climb.version, *own))
    rungs = np.arange(len(mean))
    # Each resample's level, as the probability that the estimate gives it.
    places = [_place(curve, x) for curve, x in zip(curves, each, strict=True)]
    others = ndtr(-np.interp(places, rungs, _rarity(mean)))
    noise = (
        climb.chances.std(axis=0, ddof=1) / np.maximum(mean, SMALLEST) / len(climb.chances) ** 0.5
    )
    errors = wanted * np.interp(_place(mean, wanted), rungs, noise)
    doubted = first.method == "pairwise" or interval.in_units(record, climb.question)
    blocks = resampling.effective_count(record.blocks)
    # The error of a plain count of the record's spells. A larger misfit would show in its points.
    unseen = np.sqrt(years / max(seen, 1e-3))
    ends = [
        interval.around(Estimate(p, error), x, blocks, doubted, cap)
        for p, error, x, cap in zip(wanted, errors, others.T, unseen, strict=True)
    ]
    return np.sort(climb.levels(np.array(ends))[0])


def _joint(climbs: Sequence[_Climb], years: float, signs: np.ndarray) -> np.ndarray:
    """(points, 2) on one curve, along which the first threshold eases as the second hardens."""
    wanted = [(x, x.needed(np.array(years))[0]) for x in climbs]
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
    record: Record, climbs: Sequence[_Climb], periods: np.ndarray, fields: list[str]
) -> Iterator[str]:
    climb, step = climbs[len(climbs) // 2], climbs[0].question.step
    if not any(x.chances.any() for x in climbs):
        yield "The field never passes any threshold there in those months, so it has no levels."
        return
    if climb.version is not None:
        length = 1 / (1 - climb.version.chances(1)[0])
        yield (
            f"A spell counts once. Spells last {length:.2g} {step.plural} on average, as do the record's "
            f"{climb.version.runs.ended()} of {episodes.describe(climb.version.event, fields)}."
        )
    elif step is not YEARLY:
        yield f"The record shows too few spells to tell their length, so every {step.noun} counts as one."
    if periods.max() > 2 * (years := resampling.count_years(record.times)):
        yield f"Levels beyond the record's {years:.0f} years are extrapolated."
    if len(climbs) == 1 and climb.chances[:, -1].mean() > climb.needed(periods).min():
        yield f"The levels stop at {climb.values[0, -1]:.3g}, where the field's values end."
    if any(np.any(x.needed(periods) >= x.chances[:, 0].mean()) for x in climbs):
        yield "No threshold is passed in spells as often as the shortest period asks, so it has no level."


def find(
    seasons: Sequence[Draws],
    record: Record,
    question: Question,
    periods: Sequence[float],
    seed: int,
) -> ReturnLevels:
    """The levels of the first one or two thresholds of a question's event. Any others stay as they are."""
    first, event, asked = seasons[0], question.events[0], np.unique(periods).astype(float)
    dates = question.dates[:: 1 + len(question.dates) // _DATES]
    if set(season_of(seasons, dates)) == set(season_of(seasons, question.dates)):
        question = question._replace(dates=dates)
    question, varied = question._replace(events=[event]), event.conditions[:2]
    if len(varied) == 1:
        shortest = max(0.5, 2 / question.steps_per_year)
        years = np.union1d(np.geomspace(min(shortest, asked[0]), 2 * asked[-1], _CURVE), asked)
        climbs = [climb := _climb(seasons, record, question, [0.0], seed, SMALLEST)]
        seen = np.isfinite(frequency.outcomes(record, question)).sum() / question.steps_per_year
        low, high = _band(seasons, record, climb, years, seen, seed).T
        (level,) = climb.levels(wanted := climb.needed(years))
        curve = pd.DataFrame({"years": years, "level": level, "low": low, "high": high})
        curve = curve[wanted < climb.chances[:, 0].mean()]
        points = peaks.of_one(record, question, years[0])
    else:
        skews = [*((0.0, x) for x in _SKEWS[::-1]), (0.0, 0.0), *((x, 0.0) for x in _SKEWS)]
        least = 0.01 / asked[-1] / question.steps_per_year
        climbs = [_climb(seasons, record, question, skew, seed, least) for skew in skews]
        signs = np.array([c.sign for c in varied])
        rows = [(year, *x) for year in asked for x in _joint(climbs, year, signs)]
        curve = pd.DataFrame(rows, columns=["years", "level_1", "level_2"], dtype=float)
        points = peaks.of_two(record, question)
    names = [first.fields[c.field] for c in varied]
    return ReturnLevels(
        description=question.description,
        thresholds=[
            f"{x} {'above' if c.sign > 0 else 'below'}" for x, c in zip(names, varied, strict=True)
        ],
        units=[
            "quantile" if c.is_quantile else str(first.data[x].attrs.get("units", ""))
            for x, c in zip(names, varied, strict=True)
        ],
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve.reset_index(drop=True),
        record=points,
        model=remarks.chosen(seasons),
        notes=[
            *_notes(record, climbs, asked, first.fields),
            *inside_atoms.whole_months(record, first.fields, question),
            *remarks.climate(record, question, np.ones(len(record.times), bool)),
            *remarks.unsuited(seasons, question),
        ],
    )
