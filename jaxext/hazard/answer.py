"""A risk in full: the probability with its interval, beside what the record says."""

import dataclasses
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from jaxext.analysis.fitted import FittedModel
from jaxext.hazard import (
    chances,
    checks,
    climates,
    each_site,
    episodes,
    frequency,
    inside_atoms,
    interval,
    remarks,
    spells,
)
from jaxext.hazard.chances import Chances, Simulated
from jaxext.hazard.episodes import Episodes
from jaxext.hazard.evidence import Doubt
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question, check_seasons
from jaxext.hazard.spell_curve import rarity
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling

# Rarer spells tend to be shorter. For each unit of harshness beyond the simulated years, this share
# of the logarithm of their length counts as a standard error.
_LENGTH_ERROR = 0.2


@dataclasses.dataclass(frozen=True, eq=False)
class Risk:
    """How often an event happens, in one time step of the chosen months.

    Attributes:
        probability: conditional, if an event was given.
        interval: 95%, from the uncertainty of the margins and of the dependence.
        monte_carlo_error: the standard error of ``probability`` from simulation alone.
        independent: the probability, were the fields independent of each other.
        observed_days: the steps of the event in the record, out of ``record_days`` that could be judged.
        observed_interval: 95%, for their ratio, allowing for serial dependence.
        days_per_year: in the chosen months; NaN for a conditional probability or without dates.
        shares: the distribution of the share of the event's sites that pass its thresholds.
        time_step: "daily", "weekly", "monthly", "yearly" or "undated"; it lasts ``step_days``.
        model: the margins and the dependence behind the answer, in a line.
        climate: the one that the answer is for, in words.
        warnings: where the model and the record disagree, and where it ignores a clear trend.
        fit: the ``Fit`` that gave the answer, to save or to ask again.
        spells_per_year: the expected number of runs of at least ``duration`` steps, with
            ``spells_interval``; NaN for a conditional probability or without dates.
        spell_length: their mean length in steps, with ``spell_length_interval``.
        spell_basis: the simulated years that those come from, in words.
        episodes: the record's own spells: ``start``, ``end``, ``length``, the largest ``share`` of
            sites, and whether it runs into a ``gap``.
        checks: the ``model`` beside what was ``observed``, for the ``event`` and for milder versions of it.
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


def _length(years: Simulated, blocks: float) -> tuple[float, tuple[float, float]]:
    """The mean length of a spell, with a Student interval on the logarithm of its last steps."""
    line, before = years.curves.curve.lines[-1], years.experiment.question.duration - 1
    if not line.possible:
        return math.nan, (math.nan, math.nan)
    steps, blocks = float(line.steps(years.x)), max(blocks, 2.0)
    others = np.log([x.lines[-1].steps(years.x) for x in years.curves.others])
    doubt = _LENGTH_ERROR * float(line.beyond(years.x)) * math.log(steps)
    error = math.hypot(others.std(ddof=1) * math.sqrt((blocks + 1) / (blocks - 1)), doubt)
    reach = math.exp(stdtrit(min(blocks, len(others)) - 1, 0.975) * error)
    return before + steps, (before + max(steps / reach, 1), before + steps * reach)


def _spells(question: Question, found: Chances, doubt: Doubt, blocks: float) -> _Spells:
    step, steps, years = question.step, question.steps_per_year, found.years
    note = f"Return periods in {step.plural} count {step.plural}, not episodes."
    if not question.has_spells:
        return _Spells(note)
    if years is None:
        note += (
            f" The record's {step.plural} do not follow each other, so each is a spell of its own."
        )
        rate = steps * (question.duration == 1)
        low, high = interval.around(found.found, found.resampled, blocks, doubt)
        return _Spells(note, rate * found.found.mean, (rate * low, rate * high), 1.0, (1.0, 1.0))
    curves, x = years.curves, years.x
    rate = float(curves.curve.per_year(x)) / steps * (found.found.mean > 0)
    estimate = Estimate(rate, rate * float(curves.curve.error(x)))
    others = curves.resampled(years.resamples) / steps * (found.resampled > 0)
    low, high = interval.around(
        estimate, others, blocks, doubt | Doubt(float(curves.doubt(x, steps)))
    )
    high = high if curves.curve.lines[-1].possible else 0.0
    note = " ".join([note, *spells.notes(years.experiment, curves.curve, x, "this one is")])
    basis = f"{curves.curve.num_years:,} simulated years"
    return _Spells(note, rate * steps, (low * steps, high * steps), *_length(years, blocks), basis)


def assess(model: FittedModel, question: Question, seed: int, workers: Workers) -> Risk:
    """See ``Fit.risk``."""
    question = each_site.settled(model, question, seed, workers)
    (_, margins, record, *_), fields, step = (
        question.observed,
        question.observed.fields,
        question.step,
    )
    check_seasons(margins, question)
    every = chances.of(model, question, seed, workers)
    found, blocks = every.found, resampling.effective_count(model.record.blocks)
    checked = checks.of(model, question, every.curves, seed, workers)
    is_conditional = len(question.events) > 1
    x = checked.x if is_conditional and len(checked.table) else float(rarity(found.mean))
    # An impossible event stays so, whatever the model makes of milder ones.
    doubts = [checked.doubt(x, of_spells) if found.mean else Doubt() for of_spells in (False, True)]
    recorded = question.as_recorded
    actual = recorded.observed.record
    seen = frequency.of(actual, frequency.outcomes(actual, recorded))
    own = _spells(question, every, doubts[1], blocks)
    past = episodes.in_record(recorded) if question.has_spells else Episodes(pd.DataFrame())
    step_days = 1.0 if math.isnan(step.days) else step.days
    return Risk(
        description=question.description,
        probability=found.mean,
        interval=interval.around(found, every.resampled, blocks, doubts[0]),
        monte_carlo_error=found.error,
        independent=every.independent,
        observed_days=seen.hits,
        record_days=int(seen.judged.sum()),
        days_per_year=math.nan if is_conditional else question.steps_per_year * step_days,
        shares=every.shares,
        notes=[
            own.note,
            *remarks.moving_thresholds(question),
            *question.notes,
            *remarks.gaps(question, seen.judged),
            *question.locations.remarks(),
            *remarks.precision(found),
            *remarks.bounds(margins, question),
            *inside_atoms.notes(record, fields, question),
            *inside_atoms.whole_months(record, fields, question),
            *remarks.extrapolation(actual, fields, question, found.mean, seen.judged),
            *climates.notes(question.locations),
            *climates.of_thresholds(question),
            *remarks.reversals(model),
            *remarks.unsuited(model, question.months, question.locations, question.lasts),
        ],
        observed_interval=seen.interval,
        time_step=step.name,
        step_days=step_days,
        model=remarks.chosen(model),
        warnings=[
            *(checked.warnings(x) if found.mean or seen.hits else ()),
            *climates.for_a_risk(question, found.mean),
        ],
        duration=question.duration,
        spells_per_year=own.per_year,
        spells_interval=own.interval,
        spell_length=own.length,
        spell_length_interval=own.length_interval,
        observed_spells_per_year=past.per_year,
        spell_basis=own.basis,
        episodes=past.table,
        question=question,
        checks=checked.table[checks.COLUMNS],
        thresholds=question.thresholds,
        climate=climates.name(model.margins, question.locations.epoch),
    )
