"""A risk in full: the probability with its interval, beside what the record says."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.analysis.fitted import FittedModel
from jaxext.errors import InputError
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import (
    checks,
    climates,
    curves,
    each_site,
    episodes,
    frequency,
    inside_atoms,
    interval,
    probability,
    remarks,
    spell_curve,
    trials,
)
from jaxext.hazard.curves import Curves
from jaxext.hazard.episodes import Episodes
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import WithSites
from jaxext.hazard.ladder import Ladder
from jaxext.hazard.question import Question, check_seasons
from jaxext.hazard.spell_curve import SpellCurve
from jaxext.runtime.workers import Workers

# The runs behind the table of shares, and behind the chance with independent fields.
_SIDE_RUNS = 10


@dataclasses.dataclass(frozen=True, eq=False)
class Risk:
    """How often an event happens, in one time step of the chosen months.

    Attributes:
        probability: conditional, if an event was given. It is tied to the record, and
            ``model_probability`` is not.
        interval: 95%, from the uncertainty of the margins, of the dependence and of the model's form.
        monte_carlo_error: the standard error of ``probability`` from simulation alone.
        independent: the probability, were the fields independent of each other.
        observed_days: the steps of the event in the record, out of ``record_days`` that could be judged.
        observed_interval: 95%, for their ratio, allowing for serial dependence.
        days_per_year: in the chosen months; NaN for a conditional probability or without dates.
        shares: the distribution of the share of the event's sites that pass its thresholds.
        time_step: "daily", "weekly", "monthly", "yearly" or "undated"; it lasts ``step_days``.
        model: the margins and the dependence behind the answer, in a line.
        climate: the one that the answer is for, in words.
        warnings: where the model is far off at the record's end, or ignores a clear trend.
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
    shares: pd.DataFrame = dataclasses.field(repr=False)
    notes: list[str]
    observed_interval: tuple[float, float] = (math.nan, math.nan)
    time_step: str = "daily"
    step_days: float = 1.0
    model: str = ""
    warnings: list[str] = dataclasses.field(default_factory=list)
    fit: Any = dataclasses.field(default=None, repr=False)
    duration: int = 1
    spells_per_year: float = math.nan
    spells_interval: tuple[float, float] = (math.nan, math.nan)
    spell_length: float = math.nan
    spell_length_interval: tuple[float, float] = (math.nan, math.nan)
    observed_spells_per_year: float = math.nan
    spell_basis: str = ""
    episodes: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame, repr=False)
    question: Any = dataclasses.field(default=None, repr=False)
    checks: pd.DataFrame = dataclasses.field(default_factory=pd.DataFrame, repr=False)
    thresholds: dict[str, dict[str, Any]] = dataclasses.field(default_factory=dict, repr=False)
    climate: str = ""
    model_probability: float = math.nan

    @property
    def observed(self) -> float:
        """The frequency in the record."""
        return self.observed_days / self.record_days if self.record_days else math.nan

    @property
    def return_period_steps(self) -> float:
        """The mean number of time steps, in the chosen months, from one of the event to the next."""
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


class _Spells(NamedTuple):
    """What a ``Risk`` says of spells, and a ``note`` on where that comes from."""

    note: str
    per_year: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    length: float = math.nan
    length_interval: tuple[float, float] = (math.nan, math.nan)
    basis: str = ""


def _length(own: Curves, position: float) -> tuple[float, tuple[float, float]]:
    """The mean length of a spell, with an interval on the logarithm of its last steps."""
    before, spells = own.ladder.question.duration - 1, own.spells.at(position)
    if own.simulated is None:
        return 1.0, (1.0, 1.0)
    if not own.simulated.curves[0].lines[-1].possible:
        return math.nan, (math.nan, math.nan)
    each = zip(own.simulated.each(len(spells) - 1), own.places, strict=True)
    steps = np.array([x.lines[-1].steps(own.spells.between(position, at)) for x, at in each])
    if not before:
        steps = np.divide(own.steps.at(position), spells, out=steps, where=spells > 0).clip(1)
    low, high = before + np.exp(interval.ends(np.log(steps), own.spells.blocks)).clip(1)
    return before + float(steps[0]), (float(low), float(high))


def _spells(question: Question, own: Curves, position: float) -> _Spells:
    step, steps = question.step, question.steps_per_year
    note = f"Return periods in {step.plural} count {step.plural}, not episodes."
    if not question.has_spells:
        return _Spells(note)
    if not question.follows_on:
        note += (
            f" The record's {step.plural} do not follow each other, so each is a spell of its own."
        )
        own = own._replace(simulated=None)
    note = " ".join([note, *curves.notes(own, position, "this one is")])
    basis = f"{own.simulated.curves[0].num_years:,} simulated years" if own.simulated else ""
    rate, (low, high) = float(own.spells.at(position)[0]), own.spells.interval(position)
    high *= bool(own.spells.rates.any())
    return _Spells(note, rate * steps, (low * steps, high * steps), *_length(own, position), basis)


class _Estimates(NamedTuple):
    """The ``curves`` of all the events together and of any given one, at the question's ``position``.

    Attributes:
        sites: on how many simulated steps 0, 1, 2, ... sites pass the first event's thresholds.
        independent: the model's chance with independent fields, or None if there is one field.
    """

    curves: list[Curves]
    position: float
    sites: np.ndarray
    independent: float | None


def _conditional(joint: np.ndarray, given: np.ndarray | None = None) -> np.ndarray:
    if given is None:
        return joint
    return np.divide(joint, given, out=np.full_like(joint, np.nan), where=given > 0).clip(max=1)


def _estimates(model: FittedModel, question: Question, seed: int, workers: Workers) -> _Estimates:
    ladder, position = Ladder.through(question)
    ladders, independent = [ladder], None
    simulated: Sequence[curves.Simulated | None] = [None, None]
    if question.events[1:]:
        given = ladder.question._replace(events=ladder.question.events[1:])
        ladders.append(ladder._replace(question=given, edges=ladder.edges[1:]))
    several = len({c.field for x in question.events for c in x.conditions}) > 1
    if question.is_derived:
        experiment = Experiment.of(model, question, seed, curves.effort(question))
        judge, event = curves.judge_of(experiment, ladders), question.events[0]
        passes = experiment.at_estimate(WithSites(judge, experiment.statistic(event)), workers)
        simulated = curves.simulate(experiment, judge, ladders, workers, True, passes[..., :-2])
        passed = (passes[..., -2:].astype(int) @ [256, 1])[:, experiment.counted]
        sites = np.bincount(passed.ravel(), minlength=len(event.sites) + 1)
        if several:
            apart = np.moveaxis(experiment.at_estimate(judge, workers, independent=True), -1, 0)
            tallies = [
                spell_curve.tally(x, experiment.counted, judge.num_versions, 1, False)
                for x in apart
            ]
            height = np.interp([position], range(len(ladder.heights)), ladder.heights)
            each = [
                SpellCurve.of(x, ladder.heights, apart.shape[1]).chance(height) for x in tallies
            ]
            (independent,) = _conditional(*each)
    else:
        trial = trials.at_estimate(model, question, question.dates)
        sites = probability.site_counts(trials.averaged(model, trial, _SIDE_RUNS), seed, workers)
        if several:
            each_run = trials.averaged(
                model, dataclasses.replace(trial, independent=True), _SIDE_RUNS
            )
            runs = [(x, (seed, 1, i)) for i, x in enumerate(each_run)]
            chances = workers.gather("independent fields", probability.together, runs)
            (independent,) = _conditional(*chances.mean(axis=0)[:, None])
    found = []
    for name, own, years in zip(("event", "given"), ladders, simulated, strict=False):
        within = workers._replace(checkpoint=workers.checkpoint.within(name))
        found.append(curves.of_one(model, own, 1.0, seed, within, position, years, name == "event"))
    return _Estimates(found, position, sites, independent)


def _moved(question: Question, own: Curves, position: float, factor: float) -> list[str]:
    if not own.steps.tie.expected.any() or math.isnan(factor):
        return []
    said = [checks.moved(factor, f"a {question.step.noun} of this event")]
    if own.spells.counts is not own.steps.counts:
        said += checks.tied(own.spells, position, "a spell")
    return [" ".join(said)]


def _doubts(own: Curves, position: float) -> list[str]:
    return [x for curve in (own.spells, own.steps) for x in checks.doubts(curve, position)][:1]


def assess(model: FittedModel, question: Question, seed: int, workers: Workers) -> Risk:
    """See ``Fit.risk``."""
    question = each_site.settled(model, question, seed, workers)
    (_, margins, record, *_), fields, step = (
        question.observed,
        question.observed.fields,
        question.step,
    )
    check_seasons(margins, question)
    (own, *given), position, sites, independent = _estimates(model, question, seed, workers)
    each = [x.steps for x in (own, *given)]
    chances = _conditional(*(x.at(position) for x in each))
    if np.isnan(chance := float(chances[0])):
        raise InputError(f"The given event is rarer than {SMALLEST:g}, or impossible.")
    untied = float(_conditional(*(x.model_at(np.array([position])) for x in each))[0])
    noise = math.hypot(*(x.between(position, x.noise) for x in each))
    recorded = question.as_recorded
    actual = recorded.observed.record
    seen = frequency.of(actual, frequency.outcomes(actual, recorded))
    spells = _spells(question, own, position)
    past = episodes.in_record(recorded) if question.has_spells else Episodes(pd.DataFrame())
    step_days = 1.0 if math.isnan(step.days) else step.days
    return Risk(
        description=question.description,
        probability=chance,
        model_probability=untied,
        interval=interval.of_chance(chances, own.steps.blocks, noise),
        monte_carlo_error=chance * noise,
        independent=chance if independent is None else float(independent),
        observed_days=seen.hits,
        record_days=int(seen.judged.sum()),
        days_per_year=math.nan if given else question.steps_per_year * step_days,
        shares=probability.table_of_shares(
            sites, question.events[0].needed, None if given else chance
        ),
        notes=[
            spells.note,
            *remarks.moving_thresholds(question),
            *question.notes,
            *remarks.gaps(question, seen.judged),
            *question.locations.remarks(),
            *remarks.precision(chance, noise),
            *remarks.bounds(margins, question),
            *inside_atoms.notes(record, fields, question),
            *inside_atoms.whole_months(record, fields, question),
            *remarks.extrapolation(actual, fields, question, chance, seen.judged),
            *climates.notes(question.locations),
            *_moved(question, own, position, chance / untied if untied else math.nan),
            *climates.of_thresholds(question),
            *remarks.reversals(model),
            *remarks.unsuited(model, question.months, question.locations, question.lasts),
        ],
        observed_interval=seen.interval,
        time_step=step.name,
        step_days=step_days,
        model=remarks.chosen(model),
        warnings=[
            *_doubts(own, position) * bool(chance),
            *climates.for_a_risk(question, chance),
        ],
        duration=question.duration,
        spells_per_year=spells.per_year,
        spells_interval=spells.interval,
        spell_length=spells.length,
        spell_length_interval=spells.length_interval,
        observed_spells_per_year=past.per_year,
        spell_basis=spells.basis,
        episodes=past.table,
        question=question,
        checks=checks.table(own, question, position, *each[1:]),
        thresholds=question.thresholds,
        climate=climates.name(model.margins, question.locations.epoch),
    )
