"""Ladders of thresholds with their rarities, from which return levels and their intervals are read."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jaxext.analysis.fitted import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import (
    checks,
    interval,
    ladder,
    milder,
    probability,
    spells,
    trials,
)
from jaxext.hazard.checks import Checks, InYears
from jaxext.hazard.evidence import Doubt
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import OnLadders
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import rarity
from jaxext.hazard.spells import Curves
from jaxext.hazard.trials import Trial
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.time_step import YEARLY

# The heights of a ladder's thresholds. They lie closest where the usual periods fall.
_HEIGHTS = np.array([-4, -3, -2.25, -1.5, -1, -0.5, *np.arange(0, 5, 0.25), 5.3, 5.8, 6.4, 7])
# The runs behind one field's levels, and behind each point of a joint curve.
_RUNS = 12
_JOINT_RUNS = 4


class Ladder(NamedTuple):
    """Ever harsher thresholds (varied conditions, versions), and how rare the model makes each version.

    Attributes:
        x: each version's harshness: the rarity of one step of it, or for a sum the thresholds' height.
        errors: the relative Monte Carlo error of that step's chance.
        trial: for splitting, unless the event is of sums or means.
        curves: those of its spells, unless each step is a spell of its own.
    """

    values: np.ndarray
    question: Question
    x: np.ndarray
    errors: np.ndarray
    trial: Trial | None
    curves: Curves | None = None

    @property
    def rates(self) -> np.ndarray:
        """The spells of each version for each time step."""
        if self.curves is None:
            return ndtr(-self.x) * (self.question.duration == 1)
        return self.curves.curve.per_year(self.x) / self.question.steps_per_year

    def needed(self, years: np.ndarray) -> np.ndarray:
        """The rate for each time step at which spells come once in some years."""
        once = self.question.yearly and self.question.step is not YEARLY
        return np.minimum(
            (-np.log1p(-1 / years) if once else 1 / years) / self.question.steps_per_year, 1
        )

    def harshness(self, rates: np.ndarray) -> np.ndarray:
        """The ``x`` of the thresholds that have given rates."""
        return np.interp(_place(self.rates, rates), range(len(self.x)), self.x)

    def step_rarity(self, rates: np.ndarray) -> np.ndarray:
        """The rarity of one step of them."""
        x = self.harshness(rates)
        return x if self.curves is None else rarity(self.curves.curve.chance(x))

    def levels(self, rates: np.ndarray) -> np.ndarray:
        """The thresholds (varied conditions, ...) that have given rates."""
        place = _place(self.rates, rates)
        return np.array([np.interp(place, range(len(x)), x) for x in self.values])


def _rarities(rates: np.ndarray) -> np.ndarray:
    """Of each version, or of any harsher one with more spells, as where mild spells run together."""
    return np.minimum.accumulate(rarity(np.maximum(rates, SMALLEST))[::-1])[::-1]


def _place(rates: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where among the versions the wanted rates lie, as fractional numbers."""
    return np.interp(rarity(wanted), _rarities(rates), range(len(rates)))


def climb(
    model: FittedModel,
    question: Question,
    skew: Sequence[float],
    seed: int,
    least: float,
    workers: Workers,
) -> Ladder:
    """The ladder on which each varied threshold is milder by its ``skew``, down to a ``least`` chance."""
    (_, margins, record), (event,) = question.observed, question.events
    heights = np.maximum(_HEIGHTS - np.array(skew)[:, None], _HEIGHTS[0])
    values = np.array(
        [
            ladder.thresholds(margins, record, event, c, question.dates, x)
            for c, x in zip(event.conditions, heights, strict=False)
        ]
    )
    every = question._replace(events=[ladder.with_ladder(event, values)])
    if question.has_windows:
        return Ladder(values, every, _HEIGHTS, np.zeros(len(_HEIGHTS)), None)
    trial = trials.at_estimate(model, every, every.dates)
    chosen = trials.averaged(model, trial, _RUNS if len(skew) == 1 else _JOINT_RUNS)
    arguments = [(x, (seed, 4, i), least) for i, x in enumerate(chosen)]
    stage = " ".join(["levels", *(f"{x:g}" for x in skew if len(skew) > 1)])
    chances = workers.gather(stage, probability.on_ladder, arguments)
    mean = chances.mean(axis=0)
    errors = chances.std(axis=0, ddof=1) / np.maximum(mean, SMALLEST) / len(chances) ** 0.5
    return Ladder(values, every, rarity(mean), errors, trial)


def with_spells(
    experiment: Experiment, ladders: Sequence[Ladder], workers: Workers
) -> list[Ladder]:
    """The ladders, all judged in the same simulated years. Only a single one is resampled."""
    judge = OnLadders([experiment.statistic(x.question.events[0]) for x in ladders])
    heights = [x.x for x in ladders] if experiment.fields else None
    each = spells.simulate(experiment, judge, workers, heights, resample=len(ladders) == 1)
    return [
        own._replace(
            curves=curves, x=own.x if heights else curves.harshness(ndtr(-own.x), slice(None))
        )
        for own, curves in zip(ladders, each, strict=True)
    ]


def check(
    model: FittedModel,
    question: Question,
    own: Ladder,
    rate: np.ndarray,
    seed: int,
    workers: Workers,
) -> Checks:
    """The checks of a question's event at the thresholds that have a rate."""
    (event,), values = question.events, own.levels(rate).tolist()
    asked = question._replace(events=[milder.with_values(question, event, values)])
    years = own.curves and InYears([own.curves.curve], float(own.harshness(rate)))
    # A year's own extreme has no spells to count, so only its steps are checked.
    return checks.of(
        model, asked._replace(duration=1) if question.yearly else asked, years, seed, workers
    )


def band(
    model: FittedModel, own: Ladder, years: np.ndarray, checked: Checks, seed: int, workers: Workers
) -> np.ndarray:
    """The ends (years, 2) of the intervals, made as those of a risk are."""
    wanted, steps, numbers = own.needed(years), own.question.steps_per_year, np.arange(len(own.x))
    x = np.tile(own.x, (model.num_resamples, 1))
    if own.trial is not None:
        evaluate = partial(probability.on_ladder, key=(seed, 3), least=wanted.min() / 100)
        x = rarity(interval.resampled(model, own.question, own.trial, evaluate, workers))
    rates, noise, doubt = ndtr(-x), own.errors, np.zeros(len(own.x))
    if own.curves is not None:
        rates, doubt = own.curves.resampled(x) / steps, own.curves.doubt(own.x, steps)
        noise = np.hypot(noise, own.curves.curve.error(own.x))
    # Each resample's level, as the rate that the estimate gives it.
    others = ndtr(-np.interp([_place(x, wanted) for x in rates], numbers, _rarities(own.rates)))
    places = _place(own.rates, wanted)
    errors, doubts = (np.interp(places, numbers, x) for x in (noise, doubt))
    blocks, ends = resampling.effective_count(model.record.blocks), []
    for i, x in enumerate(own.step_rarity(wanted)):
        unsure = checked.doubt(x, of_spells=True) | Doubt(doubts[i])
        estimate = Estimate(wanted[i], wanted[i] * errors[i])
        ends.append(interval.around(estimate, others[:, i], blocks, unsure))
    return np.sort(own.levels(np.array(ends))[0])
