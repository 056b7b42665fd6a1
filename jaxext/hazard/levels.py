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
    curves,
    each_site,
    inside_atoms,
    interval,
    ladder,
    peaks,
    remarks,
)
from jaxext.hazard.conditions import Condition
from jaxext.hazard.curves import Curves
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.ladder import Ladder
from jaxext.hazard.question import Question
from jaxext.messages import some
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.time_step import YEARLY

PERIODS = (2.0, 10.0, 50.0, 100.0)
# How much milder one field's threshold is than the other's, at the points of a joint curve.
_SKEWS = (0.5, 1.0, 1.6, 2.4, 3.5, 9.0)
# The points of a joint curve are all judged in the same years, which are this many times fewer.
_JOINT_SAVING = 4
# The runs of splitting behind each of them.
_JOINT_RUNS = 4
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
        warnings: where the model is far off at the end of the record.
        checks: the model alone beside the record, at the longest period's level and at milder ones.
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


def band(own: Curves, years: np.ndarray) -> pd.DataFrame:
    """The ``level`` of each period, from ``low`` to ``high``; NaN where spells never come that often."""
    question, curve = own.ladder.question, own.spells
    sign, wanted = question.events[0].conditions[0].sign, question.rate_of(years)
    positions = curve.positions(wanted)
    levels = sign * own.ladder.levels(positions)[0]
    noisy = curve.positions(wanted / (1 + curve.between(positions[0], curve.noise)))[0]
    noise = sign * own.ladder.levels(noisy)[0] - levels[0]
    ends = interval.rising(interval.ends(levels, curve.blocks, noise))
    c = question.events[0].conditions[0]
    possible = (0, 1) if c.is_quantile else question.observed.record.bounds[c.field][:2]
    low, high = np.sort(sign * ends, axis=0).clip(
        *(possible if c.by_site is None else (None, np.inf))
    )
    table = pd.DataFrame({"years": years, "level": sign * levels[0], "low": low, "high": high})
    table.loc[wanted >= curve.rates[0].max(), ["level", "low", "high"]] = np.nan
    return table


def _joint(each: Sequence[Curves], wanted: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """The points (points, 2) of one curve, along which the first threshold eases as the second hardens."""
    on = [
        signs * x.ladder.levels(x.spells.positions(wanted))[:, 0]
        for x in each
        if x.spells.rates[0, -1] < wanted < x.spells.rates.max()
    ]
    if not on:
        return np.empty((0, 2))
    # Where a threshold stops at an atom, several ladders find the same point.
    points = pd.DataFrame(on).groupby(1, sort=False, as_index=False).median()
    points = points.groupby(0, sort=False, as_index=False).median()
    # The ladders' own noise must not bend the curve back on itself.
    each = [scipy.optimize.isotonic_regression(points[i], increasing=bool(i)).x for i in (0, 1)]
    return signs * np.transpose(each)


def _notes(each: Sequence[Curves], periods: np.ndarray) -> Iterator[str]:
    middle = each[len(each) // 2]
    question, most = middle.ladder.question, [x.spells.rates[0].max() for x in each]
    step, wanted = question.step, question.rate_of(periods)
    if max(most) < SMALLEST:
        yield "The field never passes any threshold there for that long in those months, so it has no levels."
        return
    if middle.simulated:
        once, positions = (
            "A year" if question.yearly else "A spell",
            middle.spells.positions(wanted)[0],
        )
        said = curves.notes(middle, positions, "the levels of rarer spells are")
        yield " ".join([f"{once} counts once.", *said])
    elif step is not YEARLY:
        yield f"The record's {step.plural} do not follow each other, so each is a spell of its own."
    if periods.max() > 2 * (years := resampling.count_years(question.observed.record.times)):
        yield f"Levels beyond the record's {years:.0f} years are extrapolated."
    if len(each) == 1 and middle.spells.rates[0, -1] > wanted.min():
        yield f"The levels stop at {middle.ladder.edges[0][0, -1]:.3g}, where the field's values end."
    if wanted.max() >= min(most):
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


def _of_two(
    model: FittedModel, question: Question, rarest: float, seed: int, workers: Workers
) -> list[Curves]:
    """The curves of ladders that run from one field's extremes to the other's."""
    skews = [*((0.0, x) for x in _SKEWS[::-1]), (0.0, 0.0), *((x, 0.0) for x in _SKEWS)]
    ladders, found = [Ladder.even(question, skew) for skew in skews], []
    simulated: Sequence[curves.Simulated | None] = [None] * len(ladders)
    if curves.needs_years(question):
        effort = curves.effort(question)
        fewer = effort._replace(cells=effort.cells / _JOINT_SAVING)
        experiment = Experiment.of(model, question, seed, fewer)
        judge = curves.judge_of(experiment, ladders)
        simulated = curves.simulate(experiment, judge, ladders, workers, resample=False)
    bootstrap = curves.bootstrap(model, question, resample=False)
    least = min(rarest, 1 / len(model.record.times)) / 100
    for i, (own, years) in enumerate(zip(ladders, simulated, strict=True)):
        within, steps = workers._replace(checkpoint=workers.checkpoint.within(f"ladder-{i}")), None
        if not question.is_derived:
            steps = curves.by_splitting(model, own, seed, within, _JOINT_RUNS, least)
        found.append(curves.tied(own, curves.in_record(own), steps, years, bootstrap))
    return found


def find(
    model: FittedModel, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of the one or two thresholds of a question's first event."""
    record, event, asked = (
        question.observed.record,
        question.events[0],
        np.unique(periods).astype(float),
    )
    question = question._replace(events=[event])
    rarest = question.rate_of(asked[-1])
    if len(event.conditions) == 1:
        each = [curves.of_one(model, Ladder.even(question), float(rarest) / 2, seed, workers)]
        shortest = 1.1 if question.yearly else max(0.5, 2 / question.steps_per_year)
        years = np.union1d(np.geomspace(min(shortest, asked[0]), 2 * asked[-1], _PLOTTED), asked)
        curve = band(each[0], years).dropna()
        points = (
            peaks.of_years(record, question)
            if question.yearly
            else peaks.of_one(record, question, years[0])
        )
    else:
        each = _of_two(model, question, float(rarest), seed, workers)
        signs = np.array([c.sign for c in event.conditions])
        rows = [(x, *point) for x in asked for point in _joint(each, question.rate_of(x), signs)]
        curve = pd.DataFrame(rows, columns=["years", "level_1", "level_2"], dtype=float)
        points = peaks.of_two(record, question)
    middle = each[len(each) // 2]
    position = float(middle.spells.positions(rarest)[0])
    levels = middle.ladder.levels(np.array(position)).tolist()
    at_level = question._replace(events=[ladder.with_values(question, event, levels)])
    moved = checks.tied(middle.spells, position, f"the {asked[-1]:g}-year level")
    return dataclasses.replace(
        _without_levels(model, question, [*_notes(each, asked), *moved]),
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve.reset_index(drop=True),
        record=points,
        warnings=[
            *checks.doubts(middle.spells, position),
            *climates.for_a_level(question, levels[0], asked[-1]),
        ],
        checks=checks.table(middle, at_level, position),
    )


def _site_checks(own: Curves, site: str, years: np.ndarray) -> Iterator[tuple[Any, ...]]:
    """The record's spells beyond each of a station's levels, beside the number that is expected."""
    curve, wanted = own.spells, own.ladder.question.rate_of(years)
    counts = curve.counts.events(np.ones((1, len(curve.counts.hits))))[0]
    for period, rate, position in zip(years, wanted, curve.positions(wanted)[0], strict=True):
        count = round(float(curve.between(position, counts)))
        yield (
            site,
            period,
            rate * curve.counts.exposure.sum(),
            count,
            checks.disagrees(curve, position),
        )


def at_each_site(
    model: FittedModel, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of a question's one threshold, at each of its sites by itself."""
    asked, sites = np.unique(periods).astype(float), question.events[0].sites
    each = each_site.curves_of(model, question, seed, workers, resample=True)
    frame = question.observed.locations.frame.dropna(axis=1, how="all")
    table = frame.iloc[np.repeat(sites, len(asked))].reset_index(drop=True)
    table[["years", "level", "low", "high"]] = np.concatenate([band(x, asked) for x in each])
    names, rarest = frame["site"].to_numpy()[sites], question.rate_of(asked[-1])
    stations = [
        (x, name) for x, name in zip(each, names, strict=True) if x.spells.tie.expected.any()
    ]
    rows = [row for x, name in stations for row in _site_checks(x, name, asked)]
    notes, warnings, factors, doubtful = list(_notes(each, asked)), [], [], []
    for own, name in stations:
        position = float(own.spells.positions(rarest)[0])
        factors.append(float(np.exp(own.spells.between(position, own.spells.tie.error[0]))))
        doubtful += [name for _ in checks.doubts(own.spells, position)]
    if factors:
        notes.append(
            f"The record makes the {asked[-1]:g}-year levels {min(factors):.2g} to {max(factors):.2g} "
            "times as frequent as the model alone has them."
        )
    if doubtful:
        warnings.append(
            f"The model and the record disagree by far at {some(doubtful)}. The levels allow for that, "
            "but beyond the record the gap can only be guessed."
        )
    checked = pd.DataFrame(rows, columns=["site", "years", "expected", "count", "disagrees"])
    found = _without_levels(model, question, notes)
    return dataclasses.replace(found, table=table, warnings=warnings, checks=checked)
