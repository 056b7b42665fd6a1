"""Return levels: the thresholds at which spells of an event come once in so many years."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy

from jaxext.analysis.fitted import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import (
    checks,
    climates,
    each_site,
    inside_atoms,
    level_ladders,
    peaks,
    remarks,
    site_checks,
    spells,
)
from jaxext.hazard.conditions import Condition
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import OnLadders
from jaxext.hazard.level_ladders import Ladder
from jaxext.hazard.question import Question
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.time_step import YEARLY

PERIODS = (2.0, 10.0, 50.0, 100.0)
# How much milder one field's threshold is than the other's, at the points of a joint curve.
_SKEWS = (0.5, 1.0, 1.6, 2.4, 3.5, 9.0)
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
            two, ``years``, ``level_1`` and ``level_2``, at points along each joint curve. For
            each site by itself, a row for each ``site`` and period, with the site's coordinates.
        curve: the same at more periods, for one field's plot.
        record: for one field, the record's peaks: ``time``, ``level`` and ``years``. For two, each
            ``time`` with a ``level_1`` and a ``level_2`` that it reached together at enough sites.
        model: the margins and the dependence behind the levels, in a line.
        fit: the ``Fit`` that gave them, to save or to ask again.
        duration: the least number of time steps in a row that count as a spell.
        yearly: whether the levels are those of each year's highest or lowest value.
        climate: the one that they are for, in words. With a trend, the ``record`` is moved to it.
        warnings: where the model and the record disagree, in the ``checks`` of the longest period's level.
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
    warnings: list[str] = dataclasses.field(default_factory=list)
    checks: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame, repr=False)
    climate: str = ""


def _joint(ladders: Sequence[Ladder], years: float, signs: np.ndarray) -> np.ndarray:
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
    experiment: Experiment | None, ladders: Sequence[Ladder], periods: np.ndarray
) -> Iterator[str]:
    middle = ladders[len(ladders) // 2]
    step, wanted = middle.question.step, middle.needed(periods)
    if max(x.rates.max() for x in ladders) < SMALLEST:
        yield "The field never passes any threshold there for that long in those months, so it has no levels."
        return
    if experiment and middle.curves:
        once = "A year" if middle.question.yearly else "A spell"
        x = middle.harshness(wanted)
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


def unit_of(c: Condition, question: Question) -> str:
    """That of a condition's values."""
    if c.is_quantile:
        return "quantile"
    observed = question.observed
    unit = str(observed.data[observed.fields[c.field]].attrs.get("units", ""))
    if c.by_site is None:
        return unit
    return (
        "times each site's level"
        if c.by_site.multiplied
        else f"{unit} from each site's level".strip()
    )


def _without_levels(model: FittedModel, question: Question, notes: list[str]) -> ReturnLevels:
    """All of a result that is in words."""
    record, fields = question.observed.record, question.observed.fields
    varied, blank = question.events[0].conditions[:2], pd.DataFrame()
    return ReturnLevels(
        description=_described(question),
        thresholds=[f"{fields[c.field]} {c.side}" for c in varied],
        units=[unit_of(c, question) for c in varied],
        table=blank,
        curve=blank,
        record=blank,
        model=remarks.chosen(model),
        notes=[
            *notes,
            *question.notes,
            *question.locations.remarks(),
            *inside_atoms.whole_months(record, fields, question),
            *climates.notes(question.locations),
            *remarks.reversals(model),
            *remarks.unsuited(model, question.months, question.locations, question.lasts),
        ],
        duration=question.duration,
        yearly=question.yearly,
        climate=climates.name(model.margins, question.locations.epoch),
    )


def find(
    model: FittedModel, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of the first one or two thresholds of a question's event. Any others stay as they are."""
    record = question.observed.record
    event, asked = question.events[0], np.unique(periods).astype(float)
    question, varied = question._replace(events=[event]), event.conditions[:2]
    experiment, effort = None, spells.effort(question)
    if level_ladders.needs_years(question):
        fewer = effort._replace(cells=effort.cells / _JOINT_SAVING)
        experiment = Experiment.of(model, question, seed, effort if len(varied) == 1 else fewer)
    question = level_ladders.on_fewer_dates(model, question)
    skews: list[tuple[float, ...]] = [(0.0,)]
    least = SMALLEST
    if len(varied) > 1:
        skews = [*((0.0, x) for x in _SKEWS[::-1]), (0.0, 0.0), *((x, 0.0) for x in _SKEWS)]
        least = 0.01 / asked[-1] / question.steps_per_year
    ladders = [level_ladders.climb(model, question, skew, seed, least, workers) for skew in skews]
    if experiment:
        judge = OnLadders([experiment.statistic(x.question.events[0]) for x in ladders])
        ladders = level_ladders.with_spells(experiment, judge, ladders, workers, len(ladders) == 1)
    middle = ladders[len(ladders) // 2]
    rarest = middle.needed(asked[-1])
    checked = level_ladders.check(model, question, middle, rarest, seed, workers)
    if len(varied) == 1:
        (own,), shortest = (
            ladders,
            1.1 if question.yearly else max(0.5, 2 / question.steps_per_year),
        )
        years = np.union1d(np.geomspace(min(shortest, asked[0]), 2 * asked[-1], _PLOTTED), asked)
        resampled = level_ladders.resampled(
            model, own, own.needed(years).min() / 100, seed, workers
        )
        low, high = level_ladders.band(model, own, years, checked, resampled).T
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
    return dataclasses.replace(
        _without_levels(model, question, list(_notes(experiment, ladders, asked))),
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve.reset_index(drop=True),
        record=points,
        warnings=[
            *checked.warnings(float(middle.step_rarity(rarest))),
            *climates.for_a_level(question, float(middle.levels(rarest)[0]), asked[-1]),
        ],
        checks=checked.table[checks.COLUMNS],
    )


def at_each_site(
    model: FittedModel, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of a question's one threshold, at each of its sites by itself."""
    asked = np.unique(periods).astype(float)
    table, checked, ladders, experiment = each_site.tables(model, question, asked, seed, workers)
    notes = list(_notes(experiment, ladders, asked))
    found = _without_levels(model, question, notes)
    warnings = list(site_checks.warnings(checked))
    return dataclasses.replace(found, table=table, warnings=warnings, checks=checked)
