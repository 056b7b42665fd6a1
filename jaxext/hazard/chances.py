"""The chances of a question: of one step by splitting, and of spells, sums and means by simulated years."""

import dataclasses
import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.analysis.fitted import FittedModel
from jaxext.errors import InputError
from jaxext.hazard import interval, judging, ladder, milder, probability, spells, trials
from jaxext.hazard.checks import InYears
from jaxext.hazard.events import Resolved
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import OnLadders
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import SpellCurve, rarity, tally
from jaxext.hazard.spells import Curves
from jaxext.runtime.workers import Workers

# The draws of a posterior that a probability averages over.
_PARAMETER_DRAWS = 40
# The runs in a round where the parameters are the same in each, and where less precision will do.
_RUNS = 10
_FEWER_RUNS = 5
# The milder versions of an event on sums or means lie at these heights, whatever its own. So events that
# differ only in their threshold are extrapolated along one line.
_HEIGHTS = np.arange(-3, 7, 0.25)


class Simulated(NamedTuple):
    """An event's place on the curves of its spells: its harshness ``x``, and that in the ``resamples``."""

    experiment: Experiment
    curves: Curves
    x: np.ndarray
    resamples: np.ndarray


class Chances(NamedTuple):
    """The probability of one step, with that in each resample; and the years, if the event has spells."""

    found: Estimate
    resampled: np.ndarray
    independent: float
    shares: pd.DataFrame
    years: Simulated | None = None
    curves: InYears | None = None


def _has_several_fields(question: Question) -> bool:
    return len({c.field for x in question.events for c in x.conditions}) > 1


def _shares(question: Question, counts: np.ndarray, found: Estimate) -> pd.DataFrame:
    """The table is of the first event alone, so a conditional probability says nothing of it."""
    first, *given = question.events
    return probability.table_of_shares(counts, first.needed, None if given else found.mean)


def _of_steps(model: FittedModel, question: Question, seed: int, workers: Workers) -> Chances:
    trial = trials.at_estimate(model, question, question.dates)
    chosen = trials.averaged(model, trial, _RUNS if model.estimator.for_risk else _PARAMETER_DRAWS)
    found = independent = probability.estimate(chosen, seed, workers, "probability")
    if _has_several_fields(question):
        fewer = trials.averaged(model, dataclasses.replace(trial, independent=True), _FEWER_RUNS)
        independent = probability.estimate(fewer, seed, workers, "independent fields")
    # All resamples have the same noise, so that little of their spread comes from simulation.
    evaluate = partial(probability.conditional, key=(seed, 3))
    resampled = interval.resampled(model, question, trial, evaluate, workers)
    shares = _shares(question, probability.site_counts(chosen, seed, workers), found)
    return Chances(found, resampled, independent.mean, shares)


def _by_splitting(model: FittedModel, question: Question, seed: int, workers: Workers) -> Chances:
    if not (question.has_spells and question.follows_on):
        return _of_steps(model, question, seed, workers)
    experiment = Experiment.of(model, question, seed, spells.effort(question))
    with workers.preparing(experiment.prepare):
        steps = _of_steps(model, question, seed, workers)
    judge = judging.Shifted(experiment.statistic(question.events[0]))
    (curves,) = spells.simulate(experiment, judge, workers)
    x = curves.harshness(np.asarray(steps.found.mean), judging.MILDER)
    years = Simulated(experiment, curves, x, rarity(steps.resampled))
    return steps._replace(years=years, curves=InYears([curves.curve], float(x)))


def _eased(question: Question) -> tuple[list[Resolved], np.ndarray]:
    """The events as ladders that end at their own thresholds, and how much milder each version is."""
    own = milder.heights(question)
    easing = np.append(np.maximum(max(map(max, own)) - _HEIGHTS, 0), 0)
    each = zip(question.events, milder.eased(question, own, easing), strict=True)
    return [ladder.with_ladder(event, edges) for event, edges in each], easing


class _Joint(NamedTuple):
    """Judges all of a question's events together, and then any given one."""

    ladders: OnLadders

    @property
    def num_versions(self) -> int:
        return self.ladders.num_versions

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        each = self.ladders(values, date)
        return np.column_stack([each.min(axis=1), each[:, 1:]])


class _WithSites(NamedTuple):
    """Adds the number of sites that pass the first event's thresholds, as two digits in base 256."""

    joint: _Joint

    @property
    def num_versions(self) -> int:
        return self.joint.num_versions

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        first = self.joint.ladders.events[0]
        own = dataclasses.replace(first, thresholds=first.thresholds[:, -1])
        sites = (own.excess(values, date) > 0).sum(axis=1)
        return np.column_stack([self.joint(values, date), *np.divmod(sites, 256)])


def _conditional(curves: list[SpellCurve]) -> float:
    joint, *given = (float(x.chance(np.zeros(()))) for x in curves)
    return min(joint / math.prod(given), 1.0) if all(given) else np.nan


def _by_years(model: FittedModel, question: Question, seed: int, workers: Workers) -> Chances:
    experiment = Experiment.of(model, question, seed, spells.effort(question))
    events, easing = _eased(question)
    judge, at = _Joint(OnLadders([experiment.statistic(x) for x in events])), np.zeros(())
    *passes, high, low = np.moveaxis(experiment.at_estimate(_WithSites(judge), workers), -1, 0)
    each = spells.simulate(
        experiment, judge, workers, [-easing] * len(events), passes=np.stack(passes, -1)
    )
    independent = mean = _conditional([x.curve for x in each])
    if np.isnan(mean):
        raise InputError("The given event never happens in simulated years, or is impossible.")
    if _has_several_fields(question):
        apart = np.moveaxis(experiment.at_estimate(judge, workers, independent=True), -1, 0)
        tallies = [tally(x, experiment.counted, len(easing), 1, False) for x in apart]
        independent = _conditional([SpellCurve.of(x, -easing, apart.shape[1]) for x in tallies])
    resampled = np.array(
        [_conditional(list(x)) for x in zip(*(x.others for x in each), strict=True)]
    )
    sites = (256 * high.astype(int) + low)[:, experiment.counted].ravel()
    found = Estimate(mean, mean * float(each[0].curve.of_steps().error(at)))
    shares = _shares(question, np.bincount(sites, minlength=len(events[0].sites) + 1), found)
    years = Simulated(experiment, each[0], at, np.zeros(len(resampled)))
    spells_of, curves = (
        years if question.has_spells and question.follows_on else None,
        InYears([x.curve for x in each], 0.0),
    )
    return Chances(found, resampled, independent, shares, spells_of, curves)


def of(model: FittedModel, question: Question, seed: int, workers: Workers) -> Chances:
    """The chances of a question."""
    return (_by_years if question.is_derived else _by_splitting)(model, question, seed, workers)
