"""``risk``: the probability of an event with its interval, beside what the record says."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from jaxext.answers import checks, climates, design_life, remarks
from jaxext.answers.fitting import answering, behind_functions, fit_for, model_of, opened, warn_of
from jaxext.errors import InputError, check_seed
from jaxext.fitted.when import When
from jaxext.frequency import each_site, estimate, interval, joint, sizes
from jaxext.frequency.curve import between
from jaxext.frequency.estimate import Curves
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.record import Series
from jaxext.generator.splitting import SMALLEST
from jaxext.inference.placement import Placement
from jaxext.keywords import stated, with_options
from jaxext.options import (
    AskingAhead,
    Outlook,
)
from jaxext.questions import inside_atoms
from jaxext.questions.events import Event, with_derived
from jaxext.questions.question import Question, check_seasons
from jaxext.questions.sizing import Sizing
from jaxext.results.fit import Fit
from jaxext.results.result import Answer
from jaxext.runtime.workers import Workers


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Risk(Answer):
    """How often an event happens, in one time step of the chosen months.

    Attributes:
        probability: conditional, if an event was given. It is tied to the record, and
            ``model_probability`` is not.
        interval: 95%, from the uncertainty of the margins, of the dependence and of the model's form.
        monte_carlo_error: the standard error of ``probability`` from simulation alone.
        independent: the probability, were the fields independent of each other.
        observed_days: the steps of the event in the record, out of ``record_days`` that could be judged.
        observed_interval: 95%, for their ratio, allowing for serial dependence.
        observed_in_climate: that ratio once the record is moved to the answer's climate, with its own
            interval; and so is ``observed_spells_in_climate``, for spells a year.
        chance_during: that of at least one spell ``during`` a design life, with its interval.
        days_per_year: in the chosen months; NaN for a conditional probability or without dates.
        shares: the distribution of the share of the event's sites that pass its thresholds.
        time_step: "daily", "weekly", "monthly", "yearly" or "undated"; it lasts ``step_days``.
        model: the margins and the dependence behind the answer, in a line.
        climate: the one that the answer is for, in words.
        warnings: where the model is far off at the record's end.
        fit: the ``Fit`` that gave the answer, to save or to ask again.
        spells_per_year: the expected number of runs of at least ``duration`` steps, with
            ``spells_interval``; NaN for a conditional probability or without dates.
        spell_length: their mean length in steps, with ``spell_length_interval``.
        spell_basis: the simulated years that those come from, in words.
        episodes: the record's own spells: ``start``, ``end``, ``length``, the largest ``share`` of
            sites, and whether it runs into a ``gap``.
        checks: the ``model`` alone beside what was ``observed``, for the ``event`` and for milder versions.
            With a ``duration`` of 1 those are chances of a step, and otherwise spells a year.
        thresholds: those that were taken, as ``{"above": {field: ...}, "below": {...}}``. A date's is a
            number, and a return level is a number for each site.
    """

    description: str
    probability: float
    interval: tuple[float, float]
    monte_carlo_error: float
    independent: float
    observed_days: int
    record_days: int
    days_per_year: float
    shares: pd.DataFrame
    notes: list[str]
    observed_interval: tuple[float, float] = (math.nan, math.nan)
    time_step: str = "daily"
    step_days: float = 1.0
    model: str = ""
    warnings: list[str] = dataclasses.field(default_factory=list)
    fit: Any = None
    duration: int = 1
    spells_per_year: float = math.nan
    spells_interval: tuple[float, float] = (math.nan, math.nan)
    spell_length: float = math.nan
    spell_length_interval: tuple[float, float] = (math.nan, math.nan)
    observed_spells_per_year: float = math.nan
    spell_basis: str = ""
    episodes: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    question: Any = None
    checks: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame)
    thresholds: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict)
    climate: str = ""
    model_probability: float = math.nan
    observed_in_climate: float = math.nan
    observed_in_climate_interval: tuple[float, float] = (math.nan, math.nan)
    observed_spells_in_climate: float = math.nan
    during: tuple[int, int] | None = None
    chance_during: float = math.nan
    chance_during_interval: tuple[float, float] = (math.nan, math.nan)

    @property
    def observed(self) -> float:
        """The frequency in the record."""
        return self.observed_days / self.record_days if self.record_days else math.nan

    @property
    def is_of_spells(self) -> bool:
        """Whether spells of some length or volume were asked for, and not single steps."""
        return self.duration > 1 or self.question.plain is not None

    @property
    def return_period_steps(self) -> float:
        """The mean number of time steps, in the chosen months, from one time that it happens to the next.

        With a ``duration`` or a volume, that is from one such spell to the next.
        """
        if self.is_of_spells and self.days_per_year > 0:
            return self.spell_return_period_years * self.days_per_year / self.step_days
        return 1 / self.probability if self.probability else math.inf

    @property
    def return_period_days(self) -> float:
        """The same in days. A replicate with no date counts as a day."""
        return self.return_period_steps * self.step_days

    @property
    def return_period_years(self) -> float:
        """The same in years."""
        return self.return_period_days / self.days_per_year if self.days_per_year else math.nan

    @property
    def spell_return_period_years(self) -> float:
        """The mean number of years from one spell to the next."""
        return 1 / self.spells_per_year if self.spells_per_year else math.inf


def table_of_shares(counts: np.ndarray, needed: int, probability: float | None) -> pd.DataFrame:
    """The distribution of the number of sites that pass, from the counts of steps with 0, 1, 2, ...

    The ``probability`` that the ``needed`` ones do is known better than a plain count has it. So the
    counts only share out that probability, and the rest of 1.
    """
    sites, chances = np.arange(len(counts)), counts / counts.sum()
    if probability is not None:
        sides = (
            (sites < needed, needed - 1, 1 - probability),
            (sites >= needed, needed, probability),
        )
        for side, nearest, mass in sides:
            shares = counts[side] if counts[side].any() else sites[side] == nearest
            chances[side] = mass * shares / shares.sum()
    table = {
        "sites": sites,
        "share": sites / sites[-1],
        "probability": chances,
        "at_least": np.minimum(np.cumsum(chances[::-1])[::-1], 1),
    }
    return pd.DataFrame(table)


def _spell_length(curves: Curves, position: float) -> tuple[float, tuple[float, float]]:
    """The mean length of a spell, with an interval on the logarithm of its last steps."""
    before, spells = curves.question.duration - 1, curves.spells.at(position)
    if not curves.in_years:
        return 1.0, (1.0, 1.0)
    if not curves.in_years[0].enough:
        return math.nan, (math.nan, math.nan)
    steps = np.array([between(position, x.length) for x in curves.in_years])
    steps[1:] *= steps[0] / np.median(steps[1:])
    if not before:
        steps = np.divide(curves.steps.at(position), spells, out=steps, where=spells > 0).clip(1)
    low, high = before + np.exp(interval.ends(np.log(steps), curves.spells.blocks)).clip(1)
    return before + float(steps[0]), (float(low), float(high))


def _with_spells(
    result: Risk, curves: Curves, position: float, recorded: Series, moved: Series
) -> Risk:
    steps, (low, high) = curves.question.steps_per_year, curves.spells.interval(position)
    length, length_interval = _spell_length(curves, position)
    simulated = curves.simulated if curves.in_years else None
    observed = recorded.spells.frequency().rate
    return dataclasses.replace(
        result,
        spells_per_year=float(curves.spells.at(position)[0]) * steps,
        spells_interval=(low * steps, high * steps * bool(curves.spells.rates.any())),
        spell_length=length,
        spell_length_interval=length_interval,
        spell_basis=f"{simulated.tallies[0].spells.years:,} simulated years" if simulated else "",
        observed_spells_per_year=observed * steps,
        observed_spells_in_climate=moved.spells.frequency().rate * steps,
        episodes=recorded.episodes(),
    )


def _of_periods(question: Question, curves: Curves, position: float) -> Iterator[str]:
    plural = question.step.plural
    if question.duration == 1 and question.plain is None:
        yield f"Return periods in {plural} count {plural}, not episodes."
    else:
        yield "The return period counts each spell once."
    if question.has_spells and question.follows_on:
        yield from checks.of_years(curves, position, "this one is")
    elif question.has_spells:
        yield f"The record's {plural} do not follow each other, so each is a spell of its own."


def _of_tie(curves: Curves, position: float, chance: float, untied: float) -> Iterator[str]:
    if curves.steps.is_tied and untied:
        said = checks.moved(chance / untied, f"{curves.question.step.one} of this event")
        if curves.in_years and (spells := curves.spells.model_at(position)):
            said += f" A spell is {checks.as_frequent(curves.spells.at(position)[0] / spells)}."
        yield said


def assess(fit: Fit, question: Question, seed: int, workers: Workers) -> Risk:
    """The risk that a fit gives."""
    model = fit.fitted
    plain = each_site.with_levels(model, question, seed, workers)
    check_seasons(plain.observed.margins, plain)
    question = sizes.sized(plain)
    margins, fields = question.observed.margins, question.observed.fields
    (curves, *given), position, sites, independent = joint.estimate(model, question, seed, workers)
    steps = [x.steps for x in (curves, *given)]
    chances = joint.conditional(*(x.at(position) for x in steps))
    if np.isnan(chance := float(chances[0])):
        raise InputError(f"The given event is rarer than {SMALLEST:g}, or impossible.")
    untied = float(joint.conditional(*(x.model_at(position) for x in steps)))
    noise = math.hypot(*(between(position, x.noise) for x in steps))
    recorded = Series.of_event(question.as_recorded, curves.series.timeline)
    moved = recorded if question.actual is None else Series.of_event(question, recorded.timeline)
    comparable = moved.steps.frequency()
    seen, actual = recorded.steps.frequency(), recorded.question.observed.record
    step_days = 1.0 if math.isnan(question.step.days) else question.step.days
    doubts = [x for curve in (curves.spells, curves.steps) for x in checks.doubts(curve, position)]
    result = Risk(
        description=question.description,
        probability=chance,
        model_probability=untied,
        interval=interval.of_chance(chances, curves.steps.blocks, noise),
        monte_carlo_error=chance * noise,
        independent=chance if independent is None else independent,
        observed_days=seen.hits,
        record_days=seen.steps,
        observed_interval=seen.interval,
        observed_in_climate=comparable.rate,
        observed_in_climate_interval=comparable.interval,
        days_per_year=math.nan if given else question.steps_per_year * step_days,
        shares=table_of_shares(sites, question.events[0].needed, None if given else chance),
        notes=[
            " ".join(_of_periods(question, curves, position)),
            *remarks.moving_thresholds(plain),
            *question.notes,
            *remarks.gaps(plain, recorded.judged),
            *remarks.precision(chance, noise),
            *remarks.bounds(margins, question),
            *inside_atoms.notes(plain.observed.record, plain.observed.fields, plain),
            *inside_atoms.whole_months(plain.observed.record, plain.observed.fields, plain),
            *remarks.extrapolation(actual, fields, question, chance, recorded.judged),
            *remarks.share(plain, 1.0),
            *climates.notes(question.locations, question.months),
            *_of_tie(curves, position, chance, untied),
            *climates.of_thresholds(plain),
            *remarks.of_fit(model, question.months, question.locations, question.lasts),
        ],
        time_step=question.step.name,
        step_days=step_days,
        model=remarks.chosen(model),
        warnings=doubts[: bool(chance)],
        fit=fit,
        duration=question.duration,
        question=question,
        checks=checks.table(curves, question, position, *steps[1:]),
        thresholds=question.thresholds,
        climate=climates.name(model.margins, question.locations.climate),
    )
    return (
        _with_spells(result, curves, position, recorded, moved) if question.has_spells else result
    )


def _with_design_life(result: Risk, event: Event, when: When, seed: int, workers: Workers) -> Risk:
    fit, asked = result.fit, result.question.plain or result.question

    def rates_in(climate: When, workers: Workers) -> np.ndarray:
        question = fit.study.ask(event, None, asked.months, climate, asked.duration)
        question = question._replace(events=asked.events, yearly=True, sizing=asked.sizing)
        ladder, position = Ladder.through(question := sizes.sized(question))
        depth = estimate.depth_for(question, position=position)
        return design_life.yearly_rates(
            estimate.curves(fit.fitted, ladder, depth, seed, workers), position
        )

    chance, low, high = design_life.chance(when, fit.margins, rates_in, workers).tolist()
    result.notes.extend(design_life.notes(when, fit.margins))
    return dataclasses.replace(
        result, during=when.during, chance_during=chance, chance_during_interval=(low, high)
    )


@with_options
def risk(
    data: Any,
    event: Event,
    *,
    given: Event | None = None,
    months: Sequence[int] | None = None,
    baseline: int | None = None,
    duration: int = 1,
    volume: float | None = None,
    bridge: int | str = 0,
    derived: Any = None,
    num_resamples: int | None = None,
    seed: int = 0,
    **options: Unpack[AskingAhead],
) -> Risk:
    """The probability and return period of a joint event, in one step.

    The margins come from the whole record, and the dependence from the event's season, by a pairwise
    likelihood. ``fields`` defaults to the
    event's. The result's ``fit`` can be saved, and asked again.

    Args:
        data: station data as for ``fit``, or a ``Fit`` or its file.
        given: an event to condition on.
        months: from 1 to 12. By default, those of the record.
        baseline: the year whose climate quantiles and return levels belong to, where the margins
            change. By default, the record's average.
        duration: the least number of time steps in a row that count as a spell.
        volume: in its place, the sum of distances beyond the threshold that a spell must pass.
        bridge: the most time steps in a break that does not end a spell; or "sequent-peak", for a spell
            that goes on until its deficit has been made good.
        derived: functions by name, each from a Dataset of the fields over (time, site) to a further field,
            which the events may name. One may look back 365 time steps.
        num_resamples: the refits of margins and dependence behind the interval; 40 by default.

    Warns:
        MisfitWarning: if the answer lies beyond the record, and the model is far off where that ends.
    """
    model = model_of(options)
    when = When.of(**stated(Outlook, options), baseline=baseline)
    event, sizing = with_derived(event, derived), Sizing.of_risk(duration, volume, bridge)
    fit, question = fit_for(
        data := opened(data),
        lambda study, chosen: design_life.check(
            when, sizes.check(study.ask(event, given, chosen, when, duration), sizing)
        ),
        behind_functions(data, event, given, model),
        months,
        when,
        num_resamples,
        seed := check_seed(seed),
        where := Placement.of(options),
        model,
    )
    with answering(fit, where, question.fingerprint, when.during, seed) as workers:
        result = assess(fit, question, seed, workers)
        if when.during:
            result = _with_design_life(result, event, when, seed, workers)
    warn_of(result.warnings)
    return result
