"""``return_levels``: the thresholds at which spells of an event come once in so many years."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jaxext.answers import checks, climates, design_life, level_question, remarks
from jaxext.answers.fitting import answering, behind_functions, fit_for, model_of, opened, warn_of
from jaxext.answers.level_question import STAND_IN
from jaxext.errors import InputError, check_seed, listed
from jaxext.fitted.when import When
from jaxext.frequency import each_site, estimate, ladder, levels, peaks, sizes
from jaxext.frequency.curve import between
from jaxext.frequency.each_site import with_levels
from jaxext.frequency.estimate import Curves
from jaxext.frequency.ladder import Ladder
from jaxext.generator.splitting import SMALLEST
from jaxext.inference.placement import Placement
from jaxext.keywords import stated, with_options
from jaxext.messages import some
from jaxext.options import (
    AskingAhead,
    Outlook,
)
from jaxext.questions import inside_atoms
from jaxext.questions.conditions import Condition
from jaxext.questions.events import LONGEST_PERIOD, Event
from jaxext.questions.question import Question
from jaxext.questions.sizing import Sizing
from jaxext.results.fit import Fit
from jaxext.results.result import Answer
from jaxext.results.study import Study
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.time_step import YEARLY

PERIODS = (2.0, 10.0, 50.0, 100.0)
_HALF = 0.5
# The periods at which one field's plot is drawn.
_PLOTTED = 30
# The period up to which the climates of a design life are followed.
_RAREST = 1e5
# From a study, some months and a climate to the question.
Posing = Callable[[Study, Sequence[int] | None, When], Question]


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class ReturnLevels(Answer):
    """The thresholds that are passed in one spell in so many ``years``.

    Attributes:
        thresholds: what is varied, such as "tmax above"; ``units`` has the unit of each.
        table: for one field, ``years``, ``level`` and its 95% interval from ``low`` to ``high``. For
            two, ``years``, ``level_1`` and ``level_2``, at points along each joint curve. For
            each site by itself, a row for each ``site`` and period, with the site's coordinates.
            With a design life, each level's ``chance_during`` it runs from ``chance_low`` to ``chance_high``.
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
        counts: for each row of one field's table, the ``count`` of the record's spells beyond the level, the
            number ``expected``, and whether the model alone ``disagrees``. For each site, so has ``checks``.
    """

    description: str
    thresholds: list[str]
    units: list[str]
    table: pd.DataFrame
    curve: pd.DataFrame
    record: pd.DataFrame
    model: str
    notes: list[str]
    fit: Any = None
    duration: int = 1
    yearly: bool = False
    warnings: list[str] = dataclasses.field(default_factory=list)
    checks: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    climate: str = ""
    counts: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)


def _notes(each: Sequence[Curves], periods: np.ndarray) -> Iterator[str]:
    middle = each[len(each) // 2]
    question, most = middle.question, [x.spells.rates[0].max() for x in each]
    step, wanted = question.step, question.rate_of(periods)
    if max(most) < SMALLEST:
        yield "The field never passes any threshold there for that long in those months, so it has no levels."
        return
    if middle.simulated:
        once, positions = (
            "A year" if question.yearly else "A spell",
            middle.spells.positions(wanted)[0],
        )
        said = checks.of_years(middle, positions, "the levels of rarer spells are")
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
        lasts = "" if question.plain else f"for one {question.step.noun} or more"
    return ", ".join(filter(None, [question.description, lasts, once * question.yearly]))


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


def _in_words(fit: Fit, question: Question, notes: list[str]) -> ReturnLevels:
    """All of a result that is in words."""
    model, fields, plain = fit.fitted, question.observed.fields, question.plain or question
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
            *inside_atoms.whole_months(plain.observed.record, plain.observed.fields, plain),
            *climates.notes(question.locations, question.months),
            *remarks.of_fit(model, question.months, question.locations, question.lasts),
        ],
        fit=fit,
        duration=question.duration,
        yearly=question.yearly,
        climate=climates.name(model.margins, question.locations.climate),
    )


def _counts(curves: Curves, periods: np.ndarray) -> pd.DataFrame:
    """The record's spells beyond the level of each period, beside the number that is expected."""
    curve, wanted = curves.spells, curves.question.rate_of(periods)
    positions = curve.positions(wanted)[0]
    columns = {
        "years": periods,
        "expected": wanted * curve.counts.exposure.sum(),
        "count": between(positions, curve.counts.events()).round().astype(int),
        "disagrees": np.array([checks.disagrees(curve, x) for x in positions], bool),
    }
    return pd.DataFrame(columns)[: None if curve.is_tied else 0]


def of_event(
    fit: Fit, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of the one or two thresholds of a question's first event."""
    event, asked = question.events[0], np.unique(periods).astype(float)
    question = question._replace(events=[event])
    rarest = float(question.rate_of(asked[-1]))
    depth = estimate.depth_for(question, rarest)
    if len(event.conditions) == 1:
        each = [estimate.curves(fit.fitted, Ladder.even(question), depth, seed, workers)]
        shortest = 1.1 if question.yearly else max(0.5, 2 / question.steps_per_year)
        years = np.union1d(np.geomspace(min(shortest, asked[0]), 2 * asked[-1], _PLOTTED), asked)
        curve, series = levels.band(each[0], years).dropna(), each[0].series
        if question.yearly:
            points = peaks.of_years(series, question)
        else:
            points = peaks.of_spells(series, question, years[0])
        if question.plain and question.observed.fields == ["length"]:
            points["level"] = points["level"].round()
    else:
        each = levels.skewed_curves(fit.fitted, question, depth, seed, workers)
        rows = [(x, *point) for x in asked for point in levels.joint_curve(each, x)]
        curve = pd.DataFrame(rows, columns=["years", "level_1", "level_2"], dtype=float)
        points = peaks.of_pairs(question)
    middle = each[len(each) // 2]
    position = float(middle.spells.positions(rarest)[0])
    longest = middle.ladder.levels(np.array(position)).tolist()
    at_longest = question._replace(events=[ladder.with_values(question, event, longest)])
    moved = checks.tied(middle.spells, position, f"a spell beyond the {asked[-1]:g}-year level")
    return dataclasses.replace(
        _in_words(fit, question, [*_notes(each, asked), *moved, *remarks.share(question, _HALF)]),
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve.reset_index(drop=True),
        record=points,
        warnings=list(checks.doubts(middle.spells, position)),
        checks=checks.table(middle, at_longest, position),
        counts=_counts(middle, asked if len(each) == 1 else asked[:0]),
    )


def at_each_site(
    fit: Fit, question: Question, periods: Sequence[float], seed: int, workers: Workers
) -> ReturnLevels:
    """The levels of a question's one threshold, at each of its sites by itself."""
    asked, sites = np.unique(periods).astype(float), question.events[0].sites
    each = each_site.curves(fit.fitted, question, seed, workers, resample=True)
    frame = question.observed.locations.frame.dropna(axis=1, how="all")
    table = frame.iloc[np.repeat(sites, len(asked))].reset_index(drop=True)
    table[["years", "level", "low", "high"]] = np.concatenate([levels.band(x, asked) for x in each])
    wanted, rows, factors, doubtful = question.rate_of(asked[-1]), [], [], []
    for name, curves in zip(frame["site"].to_numpy()[sites], each, strict=True):
        rows.append(_counts(curves, asked).assign(site=name))
        if (curve := curves.spells).is_tied:
            position = float(curve.positions(wanted)[0])
            factors.append(wanted / (curve.model_at(position) or wanted))
            doubtful += [name for _ in checks.doubts(curve, position)]
    notes, warnings = list(_notes(each, asked)), []
    if factors:
        notes.append(
            f"Tied to the record, the {asked[-1]:g}-year levels are passed {min(factors):.2g} to "
            f"{max(factors):.2g} times as often as in the model alone."
        )
    if doubtful:
        warnings.append(
            f"The model and the record disagree by far at {some(doubtful)}. The levels allow for that, "
            "but beyond the record the gap can only be guessed."
        )
    checked = pd.concat(rows, ignore_index=True)[
        ["site", "years", "expected", "count", "disagrees"]
    ]
    result = _in_words(fit, question, notes)
    return dataclasses.replace(
        result, table=table, warnings=warnings, checks=checked, counts=checked
    )


def _with_design_life(
    result: ReturnLevels, pose: Posing, asked: Question, when: When, seed: int, workers: Workers
) -> ReturnLevels:
    fit, table, sign = result.fit, result.table, asked.events[0].conditions[0].sign
    if table.empty:
        return result

    def rates_in(climate: When, workers: Workers) -> np.ndarray:
        question = pose(fit.study, asked.months, climate)._replace(yearly=True)
        if asked.plain:
            question = sizes.sized(question._replace(events=asked.plain.events))
        if "site" in table:
            each = each_site.curves(fit.fitted, question, seed, workers, resample=True)
        else:
            depth = estimate.depth_for(question, float(question.rate_of(np.array(_RAREST))))
            each = [estimate.curves(fit.fitted, Ladder.even(question), depth, seed, workers)]
        rates = []
        for curves, own in zip(each, table["level"].to_numpy().reshape(len(each), -1), strict=True):
            rungs = sign * curves.ladder.edges[0][0]
            positions = np.interp(sign * np.nan_to_num(own), rungs, range(len(rungs)))
            rates += [design_life.yearly_rates(curves, x) for x in positions]
        return np.array(rates)

    chances = design_life.chance(when, fit.margins, rates_in, workers)
    columns = pd.DataFrame(chances, columns=["chance_during", "chance_low", "chance_high"])
    result.notes.extend(design_life.notes(when, fit.margins))
    return dataclasses.replace(result, table=table.join(columns[table["level"].notna()]))


def _thresholds(given: str | Sequence[str] | Mapping[str, Any], of: str | None) -> dict[str, Any]:
    """The fields with any thresholds, which the size of a spell needs and a level does not."""
    named = (
        dict(given)
        if isinstance(given, Mapping)
        else dict.fromkeys([given] if isinstance(given, str) else given)
    )
    for field, threshold in named.items():
        if of and threshold is None:
            raise InputError(
                f"A spell's {of} needs a threshold for {field}, such as --below wind=3."
            )
        if not of and threshold is not None:
            raise InputError(
                f"Name {field} with no threshold, for its levels. With one, give --of, for the length or the "
                "volume of its spells."
            )
    return {str(field): x if of else STAND_IN for field, x in named.items()}


@with_options
def return_levels(
    data: Any,
    *,
    above: str | Sequence[str] | Mapping[str, Any] = (),
    below: str | Sequence[str] | Mapping[str, Any] = (),
    of: str | None = None,
    bridge: int | str = 0,
    derived: Any = None,
    periods: Sequence[float] = PERIODS,
    share: float = _HALF,
    sites: Any = None,
    weights: Any = None,
    each_site: bool = False,
    grid: Any = None,
    months: Sequence[int] | None = None,
    duration: int = 1,
    yearly: bool = False,
    num_resamples: int | None = None,
    seed: int = 0,
    **options: Unpack[AskingAhead],
) -> ReturnLevels:
    """The thresholds that a share of the sites pass in one spell in so many years.

    One field gives levels with intervals, and two give joint return curves. The other arguments are
    those of ``risk``.

    Args:
        above: the fields whose high values are meant.
        below: the same for low values.
        of: "length" or "volume", for the levels of that size of spells. ``above`` and ``below`` then give
            thresholds, as for ``Event``. A volume is the sum of a spell's distances beyond its threshold.
        periods: in years.
        share: the least share of the ``sites`` that pass at once. By default, half.
        sites, weights, grid: as for ``Event``. With weights, the levels are those of the weighted mean.
        each_site: give one field's levels at each of the sites by itself.
        yearly: give the levels of each year's highest or lowest value, which are passed in one year out of
            so many. A design value is defined so, and so is the 7Q10 of "flow:mean7".

    Warns:
        MisfitWarning: as for ``risk``, at the longest period's level.
    """
    model = model_of(options)
    sizing = Sizing.checked(of, bridge) if of else None
    if sizing and (each_site or duration != 1):
        raise InputError(
            "--of goes with neither --duration nor --each-site. For one site, give --at."
        )
    if bridge and not sizing:
        raise InputError("--bridge joins spells for their length or their volume, so give --of.")
    sides, years = (
        (_thresholds(above, of), _thresholds(below, of)),
        np.array(listed("periods", periods)),
    )
    high, low = map(list, sides)
    if not sizing and not 1 <= len({*high, *low}) == len(high) + len(low) <= 2:
        raise InputError(
            "Return levels are of one field or of two, each named once: give --above or --below, such "
            "as --above tmax."
        )
    if not years.size or not np.all((years > 0) & (years <= LONGEST_PERIOD)):
        raise InputError(
            f"Periods are in years, above 0 and up to {LONGEST_PERIOD:,}, not {periods}."
        )
    if yearly and years.min() <= 1:
        raise InputError(f"With --yearly the periods must be over 1 year, not {years.min():g}.")
    if each_site and (weights is not None or len(high + low) > 1):
        raise InputError("--each-site gives the levels of one field, and takes no --weights.")
    event = Event(
        above=sides[0],
        below=sides[1],
        derived=derived,
        sites=sites,
        share=1.0 if weights is not None and share == _HALF else share,
        weights=weights,
        grid=grid,
    )
    when = When.of(**stated(Outlook, options))
    if when.during and not sizing and len(high + low) > 1:
        raise InputError(
            "--during goes with the levels of one field. For two, ask `jaxext risk` at a point."
        )

    def pose(study: Study, chosen: Sequence[int] | None, climate: When) -> Question:
        if sizing:
            return sizes.check(study.ask(event, None, chosen, climate, 1), sizing)
        return level_question.pose(study, event, chosen, climate, duration)

    fit, question = fit_for(
        data := opened(data),
        lambda study, chosen: pose(study, chosen, when)._replace(yearly=bool(yearly)),
        behind_functions(data, event, None, model),
        months,
        when,
        num_resamples,
        seed := check_seed(seed),
        where := Placement.of(options),
        model,
    )
    if each_site:
        where_asked = question.description.replace(f"at {100 * share:g}% or more of", "at each of")
        question = question._replace(description=where_asked.replace("at all of", "at each of"))
    # The thresholds stand in for any, and are computed, so they are no part of what is asked.
    blank = ladder.with_thresholds(question.events[0], [] if sizing else [0, 0])
    asked = (
        "levels",
        question._replace(events=[blank]).fingerprint,
        each_site,
        years.tolist(),
        when.during,
        seed,
    )
    with answering(fit, where, *asked) as workers:
        find = at_each_site if each_site else of_event
        if sizing:
            question = sizes.sized(with_levels(fit.fitted, question, seed, workers))
        result = find(fit, question, years.tolist(), seed, workers)
        if when.during:
            result = _with_design_life(result, pose, question, when, seed, workers)
    warn_of(result.warnings)
    return result
