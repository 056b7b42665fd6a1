"""``attribute``: how much a change of climate has changed an event's odds, and its intensity.

One ladder of thresholds runs through the event, and each climate gives its rungs their rates. Both have the
same resamples and the same noise, so that what they share cancels in the intervals.
"""

import dataclasses
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jaxext.answers import checks, climates, compared_years, remarks
from jaxext.answers.fitting import (
    answering,
    behind_functions,
    fit_for,
    model_of,
    opened,
    study_for,
    warn_of,
)
from jaxext.errors import DataWarning, InputError, check_seed
from jaxext.fitted.when import When
from jaxext.frequency import each_site, estimate, interval, ladder, levels, peaks, sizes
from jaxext.frequency.curve import between
from jaxext.frequency.estimate import Curves
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.record import Series
from jaxext.inference.placement import Placement
from jaxext.keywords import with_options
from jaxext.messages import show_time
from jaxext.options import (
    Asking,
)
from jaxext.questions.events import Event, with_derived
from jaxext.questions.question import Question
from jaxext.questions.sizing import Sizing
from jaxext.results.fit import Fit
from jaxext.results.result import Answer
from jaxext.results.study import Study
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import year_of
from jaxext.stations.jumps import are_amounts

# Beyond this ratio, one climate all but rules the event out, and the interval is open on that side.
_RULED_OUT = 1e4
# The periods of the return curves, in years.
_PERIODS = np.geomspace(1, 1000, 25)
# Spells run together where a step has a chance above this.
_COMMON = 0.1
LIMITS = (
    "This rests on the observations alone, with no climate model: whatever else changed along with the "
    "trend or the covariate, such as towns or instruments, counts as part of it. The dependence between "
    "sites, fields and days is held fixed."
)


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Attribution(Answer):
    """An event in one ``climate``, against the same in a ``baseline``. All intervals are 95%.

    Attributes:
        probability_ratio: its spells a year in the one over those in the other. Where a climate all but
            rules it out, ``ratio_interval`` is open at one end, and the other is the bound to quote.
        step_ratio: the same for the chance of one time step.
        intensity_change: how far the first field's threshold moves, in its ``units``, for an event
            that is as rare. A quantile, or a level for each site, counts by its mean.
        intensity_percent: the same in percent of the baseline's, for amounts such as rain; else NaN.
        spell_return_period_years: the mean number of years between spells, with a
            ``return_period_interval``; and so for the baseline.
        thresholds: as for a ``Risk``.
        curves: the ``level`` of each period in ``years``, from ``low`` to ``high``, in each ``climate``.
        series: the record's most extreme ``level`` in each ``year``, beside any ``covariate``.
        checks: as for a ``Risk``, in the first climate; and so are the ``warnings``.
        fit: the ``Fit`` that gave the answer, to save or to ask again.
    """

    description: str
    climate: str
    baseline: str
    probability_ratio: float
    ratio_interval: tuple[float, float]
    step_ratio: float
    intensity_change: float
    intensity_interval: tuple[float, float]
    intensity_percent: float
    intensity_percent_interval: tuple[float, float]
    units: str
    spell_return_period_years: float
    return_period_interval: tuple[float, float]
    baseline_spell_return_period_years: float
    baseline_return_period_interval: tuple[float, float]
    thresholds: dict[str, dict[str, Any]]
    curves: pd.DataFrame
    series: pd.DataFrame
    checks: pd.DataFrame
    model: str
    notes: list[str]
    warnings: list[str]
    fit: Any = None
    question: Any = None


def _over(a: float, b: float) -> float:
    return a / b if b else math.inf


def _period(curves: Curves, position: float) -> tuple[float, tuple[float, float]]:
    """The years between spells, with their interval."""
    (low, high), steps = curves.spells.interval(position), curves.question.steps_per_year
    years, least, most = (
        _over(1, x * steps) for x in (float(curves.spells.at(position)[0]), high, low)
    )
    return years, (least, most)


def _ratio(likelier: Curves, rarer: Curves, position: float) -> tuple[float, float]:
    """The interval of the ratio of two climates' rates.

    Each resample's ratio is applied to the likelier rate, which makes the interval that of a risk.
    """
    common, rare = likelier.spells.at(position), rarer.spells.at(position)
    rates = (common[0] * rare / np.maximum(common, 1e-300)).clip(max=max(0.5, rare[0]))
    noise = float(between(position, rarer.steps.noise))
    low, high = interval.of_chance(rates, rarer.spells.blocks, noise)
    is_open = common[0] > _RULED_OUT * rare[0] or common[0] > _RULED_OUT**2 * low
    return _over(float(common[0]), high), math.inf if is_open else float(common[0]) / low


def _typical(question: Question, values: np.ndarray) -> np.ndarray:
    """The first threshold at some values, in the data's units: the mean over the sites and the dates."""
    (event,), dates = question.events, question.dates[:: 1 + len(question.dates) // 12]
    first = ladder.with_ladder(event._replace(conditions=event.conditions[:1]), values[None])
    levels = first.in_units(question.observed.margins.by_field, dates)[0]
    return np.ma.masked_invalid(levels).mean(axis=(1, 2)).filled(np.nan)


def _intensity(now: Curves, then: Curves, question: Question, position: float) -> np.ndarray:
    """The change in the level that comes as often as the event does now, or as it did if it cannot now.

    The rows are in units and in percent, each with the ends of its interval.
    """
    changes = np.full((2, 3), np.nan)
    rate = np.array(now.spells.at(position)[0] or then.spells.at(position)[0])
    if rate >= min(now.spells.rates[0].max(), then.spells.rates[0].max()):
        return changes
    typical = _typical(question, now.ladder.edges[0][0])
    first, second = (between(x.spells.positions(rate), typical) for x in (now, then))
    changes[0] = first[0] - second[0], *interval.ends(first - second, now.spells.blocks)
    values = question.locations.network.record.values[..., _fitted_field(question)]
    if (question.plain or are_amounts(values)) and min(first.min(), second.min()) > 0:
        log_ratio = np.log(first / second)
        changes[1] = 100 * np.expm1([log_ratio[0], *interval.ends(log_ratio, now.spells.blocks)])
    return changes


def _fitted_field(question: Question) -> int:
    """The fit's field behind the first threshold."""
    field, derivation = question.events[0].conditions[0].field, question.observed.derivation
    return derivation.inputs(field)[0] if derivation else field


def _series(question: Question, by_month: np.ndarray) -> pd.DataFrame:
    recorded = question.as_recorded
    alone = recorded._replace(
        events=[x._replace(conditions=x.conditions[:1]) for x in question.events]
    )
    series = dataclasses.replace(Series.of_event(alone), by_month=by_month)
    highest = peaks.of_years(series, alone).sort_values("time")
    years, forcing = year_of(highest["time"].to_numpy()), question.locations.network.margins.forcing
    table = pd.DataFrame({"year": years, "level": highest["level"].to_numpy()})
    if forcing is not None and forcing.covariate is not None:
        table["covariate"] = np.interp(years, forcing.years, forcing.covariate)
    return table


def _notes(now: Curves, then: Curves, question: Question, position: float) -> Iterator[str]:
    margins = question.locations.network.margins
    for curves, which in ((now, "answer is for"), (then, "baseline is")):
        if climate := curves.question.locations.climate:
            yield f"The {which} {climates.explained(margins, climate)}."
    yield LIMITS
    yield from checks.tied(now.spells, position, "the event")
    if max(x.steps.at(position)[0] for x in (now, then)) > _COMMON and now.simulated:
        yield "This event is so common that its spells run together. The ratio for one step says more."
    if len(question.events[0].conditions) > 1:
        yield "The change in intensity is the first field's, while all the thresholds move together."


def _assess(
    fit: Fit, question: Question, whole: Question, seed: int, workers: Workers
) -> Attribution:
    """See ``attribute``. The ``whole`` question has all the record's years, even any that the fit lacks."""
    model = fit.fitted
    question = plain = each_site.with_levels(model, question, seed, workers)
    if any(np.isinf(c.edge) for c in question.events[0].conditions):
        raise InputError(next(remarks.bounds(question.observed.margins, question)))
    question, whole = sizes.sized(plain), sizes.sized(whole._replace(events=plain.events))
    earlier = question._replace(observed=question.baseline or question.observed)
    first_ladder, position = Ladder.through(question)
    ladders = {"now": first_ladder, "then": Ladder.of(earlier, first_ladder.edges)}
    depth = estimate.depth_for(question, float(question.rate_of(_PERIODS[-1])), position)
    now, then = (
        estimate.curves(model, x, depth, seed, workers.within(k)) for k, x in ladders.items()
    )
    rate, early_rate = (float(x.spells.at(position)[0]) for x in (now, then))
    if not (rate or early_rate):
        raise InputError(
            "Both climates all but rule this event out, so they cannot be compared on it."
        )
    if rate >= early_rate:
        ends = _ratio(now, then, position)
    else:
        low, high = _ratio(then, now, position)
        ends = 1 / high, _over(1, low)
    names = [climates.name(model.margins, x.locations.climate) for x in (question, earlier)]
    by_period = [
        levels.band(x, _PERIODS).dropna().assign(climate=name)
        for x, name in zip((now, then), names, strict=True)
    ]
    observed, first = question.observed, question.events[0].conditions[0]
    (change, *change_ends), (percent, *percent_ends) = _intensity(
        now, then, question, position
    ).tolist()
    (period, period_ends), (early, early_ends) = (_period(x, position) for x in (now, then))
    return Attribution(
        description=question.description,
        climate=names[0],
        baseline=names[1],
        probability_ratio=_over(rate, early_rate),
        ratio_interval=ends,
        step_ratio=_over(*(float(x.steps.at(position)[0]) for x in (now, then))),
        intensity_change=change,
        intensity_interval=tuple(change_ends),
        intensity_percent=percent,
        intensity_percent_interval=tuple(percent_ends),
        units=str(observed.data[observed.fields[first.field]].attrs.get("units", "")),
        spell_return_period_years=period,
        return_period_interval=period_ends,
        baseline_spell_return_period_years=early,
        baseline_return_period_interval=early_ends,
        thresholds=question.thresholds,
        curves=pd.concat(by_period, ignore_index=True),
        series=_series(whole, now.series.by_month),
        checks=checks.table(now, question, position),
        model=remarks.chosen(model),
        notes=[
            *_notes(now, then, question, position),
            *climates.of_jumps(question.locations),
            *climates.of_covariate(model.margins),
            *climates.of_thresholds(plain),
            *question.notes,
            *remarks.of_fit(model, question.months, question.locations, question.lasts),
        ],
        warnings=list(checks.doubts(now.spells, position)),
        fit=fit,
        question=question,
    )


@with_options
def attribute(
    data: Any,
    event: Event,
    *,
    baseline: int | None = None,
    year: int | None = None,
    warming: float | None = None,
    leave_out_year: bool = False,
    months: Sequence[int] | None = None,
    duration: int = 1,
    volume: float | None = None,
    bridge: int | str = 0,
    derived: Any = None,
    num_resamples: int | None = None,
    seed: int = 0,
    **options: Unpack[Asking],
) -> Attribution:
    """An event's return periods in two climates, their ratio, and its change in intensity.

    The margins follow the ``covariate``, such as global temperature, or without one a trend in time. This
    rests on the observations alone, and holds the dependence fixed. Other arguments are those of ``risk``.

    Args:
        data: station data as for ``fit``; or a ``Fit`` with a trend or a covariate, or its file.
        baseline: the year of the earlier climate. By default 1900, if a covariate has it, or else the
            record's first. Thresholds that are quantiles or return levels are that climate's.
        year: that of the other. By default the event's own, or else the record's last.
        warming: in place of ``year``, a rise of the covariate above its mean of 1850 to 1900.
        leave_out_year: fit without the year around the event, since it was chosen for being extreme.

    Warns:
        MisfitWarning: as for ``risk``.
    """
    model = model_of(options)
    data, when, whole = opened(data), When(year, warming, baseline), None
    seed, where = check_seed(seed), Placement.of(options)
    event, sizing = with_derived(event, derived), Sizing.of_risk(duration, volume, bridge)
    choices = behind_functions(data, event, None, model)
    if not isinstance(data, Fit) and model.get("trend") is None:
        model["trend"] = True
    if leave_out_year:
        if isinstance(data, Fit):
            raise InputError("--leave-out-year needs a new fit, so give the station data.")
        whole = study_for(data, choices, model)
        when = compared_years.with_defaults(whole, event, when)
        left_out = compared_years.around_event(whole, event, when, months, duration)
        data, model["fields"] = whole.data.isel(time=~left_out), whole.fields

    def ask(study: Study, chosen: Sequence[int] | None) -> Question:
        compared = compared_years.with_defaults(whole or study, event, when)
        return sizes.check(study.ask(event, None, chosen, compared, duration, whole), sizing)

    with warnings.catch_warnings():
        if whole is not None:
            # The whole record has had its warnings.
            warnings.filterwarnings(
                "ignore", category=DataWarning, message="(?!Far outside|Elevation)"
            )
        fit, question = fit_for(data, ask, choices, months, when, num_resamples, seed, where, model)
    with answering(fit, where, "attribute", question.fingerprint, seed) as workers:
        result = _assess(fit, question, ask(whole, months) if whole else question, seed, workers)
    if whole is not None:
        first, last = map(show_time, whole.record.times[left_out][[0, -1]])
        result.notes.append(
            f"The year around the event, {first} to {last}, was left out of the fit."
        )
    elif event.on is not None:
        result.notes.append(
            "The event's own year is in the fit; --leave-out-year shows how much it sways it."
        )
    warn_of(result.warnings)
    return result
