"""A risk in full: the probability with its interval, beside what the record says."""

import dataclasses
import math
from functools import partial
from typing import Any

import pandas as pd

from jaxext.analysis.fitted import FittedModel
from jaxext.hazard import episodes, frequency, inside_atoms, interval, probability, remarks, trials
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question, check_seasons
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling

# The draws of a posterior that a probability averages over.
_PARAMETER_DRAWS = 40
# The runs in a round where the parameters are the same in each, or where less precision will do.
_RUNS = 10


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
        warnings: where the model and the record disagree.
        fit: the ``Fit`` that gave the answer, to save or to ask again.
        spells_per_year: the expected number of runs of at least ``duration`` steps, with
            ``spells_interval``; NaN for a conditional probability or without dates.
        spell_length: their mean length in steps, with ``spell_length_interval``.
        spell_basis: the version of the event whose spells in the record gave those lengths.
        episodes: the record's own spells: ``start``, ``end``, ``length``, the largest ``share`` of
            sites, and whether it runs into a ``gap``.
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


def _disagreement(
    model: FittedModel,
    question: Question,
    found: Estimate,
    seen: frequency.Frequency,
    seed: int,
    workers: Workers,
) -> list[str]:
    """A warning, if the model's probability lies outside the interval of the record's frequency."""
    low, high = seen.interval

    def outside(estimate: Estimate) -> bool:
        return estimate.mean + 2 * estimate.error < low or estimate.mean - 2 * estimate.error > high

    if seen.judged.any() and (model.margins.trend or outside(found)):
        # The record's own dates may lie in another climate, or more in one month than another.
        own = trials.on_record(model, question, seen.judged, _RUNS)
        found = probability.estimate(own, seed, workers, "dates of the record")
    if not outside(found):
        return []
    observed = seen.hits / seen.judged.sum()
    return [
        f"The model and the record disagree: for the record's own dates the model gives "
        f"{found.mean:.3g}, and the record has {observed:.3g} (95% interval {low:.3g} to {high:.3g}). "
        f"The model probably {'understates' if found.mean < observed else 'overstates'} this risk."
    ]


def assess(model: FittedModel, question: Question, seed: int, workers: Workers) -> Risk:
    """See ``Fit.risk``."""
    margins, record, step = model.margins, model.record, question.step
    check_seasons(margins, question)
    trial = trials.at_estimate(model, question, question.dates)
    chosen = trials.averaged(model, trial, _RUNS if model.estimator.for_risk else _PARAMETER_DRAWS)
    found = independent = probability.estimate(chosen, seed, workers, "probability")
    if len({c.field for x in question.events for c in x.conditions}) > 1:
        fewer = trials.averaged(model, dataclasses.replace(trial, independent=True), _RUNS // 2)
        independent = probability.estimate(fewer, seed, workers, "independent fields")
    # All resamples have the same noise, so that little of their spread comes from simulation.
    evaluate = partial(probability.conditional, key=(seed, 3))
    resampled = interval.resampled(model, question, trial, evaluate, workers)
    around = partial(
        interval.around,
        blocks=resampling.effective_count(record.blocks),
        extrapolated=found.mean > 0 and interval.extrapolates(model, question),
    )
    seen = frequency.of(record, frequency.outcomes(record, question))
    spells = episodes.assess(
        margins, record, question, found, resampled, around, model.resamples.seed
    )
    step_days = 1.0 if math.isnan(step.days) else step.days
    is_conditional = len(question.events) > 1
    return Risk(
        description=question.description,
        probability=found.mean,
        interval=around(found, resampled),
        monte_carlo_error=found.error,
        independent=independent.mean,
        observed_days=seen.hits,
        record_days=int(seen.judged.sum()),
        days_per_year=math.nan if is_conditional else question.steps_per_year * step_days,
        shares=probability.shares(chosen, seed, workers),
        notes=[
            spells.note,
            *remarks.precision(found),
            *remarks.bounds(margins, question),
            *inside_atoms.notes(record, model.fields, question),
            *inside_atoms.whole_months(record, model.fields, question),
            *remarks.extrapolation(record, model.fields, question, found.mean, seen.judged),
            *remarks.climate(record, question, seen.judged),
            *remarks.unsuited(model, question),
        ],
        observed_interval=seen.interval,
        time_step=step.name,
        step_days=step_days,
        model=remarks.chosen(model),
        warnings=_disagreement(model, question, found, seen, seed, workers),
        duration=question.duration,
        spells_per_year=spells.per_year,
        spells_interval=spells.interval,
        spell_length=spells.length,
        spell_length_interval=spells.length_interval,
        observed_spells_per_year=spells.observed_per_year,
        spell_basis=spells.basis,
        episodes=spells.episodes,
        question=question,
    )
