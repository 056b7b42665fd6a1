"""A risk in full: the probability with its interval, beside what the record says."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxext.analysis.draws import Draws, season_of
from jaxext.analysis.risk import episodes, frequency, inside_atoms, interval, probability, remarks
from jaxext.analysis.risk.events import Dated
from jaxext.analysis.risk.probability import Estimate, Part
from jaxext.analysis.risk.question import Question, check_seasons
from jaxext.margins.record import Record
from jaxext.stations import resampling

_PARAMETER_DRAWS, _REPEATS, _MOST_DATES = 40, 10, 1500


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


def models(
    seasons: Sequence[Draws], events: list[Dated], dates: np.ndarray, count: int | None
) -> list[list[Part]]:
    """What a probability averages over: a fit's draws, or for a pairwise fit its estimate, repeated."""
    if seasons[0].method == "pairwise":
        each = [[x.estimate] * (count or _REPEATS) for x in seasons]
    else:
        each = [x.spaced(count or _PARAMETER_DRAWS) for x in seasons]
    which = season_of(seasons, dates)
    return [probability.split(params, events, which) for params in zip(*each, strict=True)]


def spread(times: np.ndarray) -> np.ndarray:
    """Enough of some times to stand for all of them, at no stride that a season could follow."""
    if len(times) <= _MOST_DATES:
        return times
    return np.sort(times[(np.arange(_MOST_DATES) * (5**0.5 - 1) / 2 % 1 * len(times)).astype(int)])


def on_record(
    seasons: Sequence[Draws], question: Question, judged: np.ndarray, count: int
) -> list[list[Part]]:
    """``count`` models of a question, on the record's own ``judged`` dates."""
    dates = spread(seasons[0].times[judged])
    return models(seasons, question.on(seasons[0].margins, dates), dates, count)


def _disagreement(
    seasons: Sequence[Draws],
    question: Question,
    found: Estimate,
    seen: frequency.Frequency,
    seed: int,
) -> list[str]:
    def outside(estimate: Estimate) -> bool:
        low, high = seen.interval
        return estimate.mean + 2 * estimate.error < low or estimate.mean - 2 * estimate.error > high

    first = seasons[0]
    if seen.judged.any() and (first.margins.trend or outside(found)):
        # The record's own dates may lie in another climate, or more in one month than another.
        own = on_record(seasons, question, seen.judged, _REPEATS)
        found = probability.estimate(own, first.positions, seed)
    if not outside(found):
        return []
    observed = seen.hits / seen.judged.sum()
    return [
        f"The model and the record disagree: for the record's own dates the model gives "
        f"{found.mean:.3g}, and the record has {observed:.3g} (95% interval {seen.interval[0]:.3g} "
        f"to {seen.interval[1]:.3g}). The model probably "
        f"{'understates' if found.mean < observed else 'overstates'} this risk."
    ]


def assess(seasons: Sequence[Draws], record: Record, question: Question, seed: int) -> Risk:
    """See ``Fit.risk``."""
    first, step = seasons[0], question.step
    check_seasons(first.margins, question)
    fitted = question.on(first.margins, question.dates)
    chosen = models(seasons, fitted, question.dates, None)
    found = independent = probability.estimate(chosen, first.positions, seed)
    if len({c.field for x in question.events for c in x.conditions}) > 1:
        independent = probability.estimate(
            chosen[:: len(chosen) // _REPEATS], first.positions, seed, True
        )

    def conditional(parts: list[Part]) -> float:
        # The same noise for all resamples, so that little of their spread comes from simulation.
        joint, given = probability.with_given(parts, first.positions, (seed, 3))
        return joint / given if given else math.nan

    resamples = interval.resampled(seasons, record, question, fitted, seed, conditional)
    doubted = found.mean > 0 and (first.method == "pairwise" or interval.in_units(record, question))
    seen = frequency.of(record, frequency.outcomes(record, question))
    disagreement = _disagreement(seasons, question, found, seen, seed)
    blocks = resampling.effective_count(record.blocks)

    def around(estimate: Estimate, others: np.ndarray) -> tuple[float, float]:
        return interval.around(estimate, others, blocks, doubted)

    spells, counting = episodes.assess(
        first.margins,
        record,
        question,
        found,
        resamples,
        around,
        interval.weights_seed(first, seed),
    )
    step_days = 1.0 if math.isnan(step.days) else step.days
    return Risk(
        description=question.description,
        probability=found.mean,
        interval=around(found, resamples),
        monte_carlo_error=found.error,
        independent=independent.mean,
        observed_days=seen.hits,
        record_days=int(seen.judged.sum()),
        days_per_year=question.steps_per_year * step_days
        if len(question.events) == 1
        else math.nan,
        shares=probability.shares(chosen, first.positions, seed),
        notes=[
            counting,
            *remarks.precision(found),
            *remarks.bounds(first.margins, question),
            *inside_atoms.notes(record, first.fields, question),
            *inside_atoms.whole_months(record, first.fields, question),
            *remarks.extrapolation(record, first.fields, question, found.mean, seen.judged),
            *remarks.climate(record, question, seen.judged),
            *remarks.unsuited(seasons, question),
        ],
        observed_interval=seen.interval,
        time_step=step.name,
        step_days=step_days,
        model=remarks.chosen(seasons),
        warnings=disagreement,
        question=question,
        **spells,
    )
