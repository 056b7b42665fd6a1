"""Ladders of thresholds with their rarities, from which return levels and their intervals are read."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from jaxext.analysis.fitted import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import (
    checks,
    experiments,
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
from jaxext.hazard.judging import Judge
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import rarity
from jaxext.hazard.spells import Curves
from jaxext.hazard.trials import Trial
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.time_step import YEARLY

# The heights of a ladder's thresholds. They lie closest where the usual periods fall.
HEIGHTS = np.array([-4, -3, -2.25, -1.5, -1, -0.5, *np.arange(0, 5, 0.25), 5.3, 5.8, 6.4, 7])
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

    @property
    def noise(self) -> np.ndarray:
        """The relative Monte Carlo error of those rates."""
        return (
            self.errors
            if self.curves is None
            else np.hypot(self.errors, self.curves.curve.error(self.x))
        )

    @property
    def doubts(self) -> np.ndarray:
        """Their standard errors on the probit scale, for what resamples cannot show of the persistence."""
        if self.curves is None:
            return np.zeros(len(self.x))
        return self.curves.doubt(self.x, self.question.steps_per_year)

    def resampled_rates(self, x: np.ndarray) -> np.ndarray:
        """The rates (resamples, versions), given each resample's harshness."""
        if self.curves is None:
            return ndtr(-x)
        return self.curves.resampled(x) / self.question.steps_per_year

    def needed(self, years: np.ndarray) -> np.ndarray:
        """The rate for each time step at which spells come once in some years."""
        once = self.question.yearly and self.question.step is not YEARLY
        return np.minimum(
            (-np.log1p(-1 / years) if once else 1 / years) / self.question.steps_per_year, 1
        )

    def harshness(self, rates: np.ndarray) -> np.ndarray:
        """The ``x`` of the thresholds that have given rates."""
        return np.interp(place(self.rates, rates), range(len(self.x)), self.x)

    def step_rarity(self, rates: np.ndarray) -> np.ndarray:
        """The rarity of one step of them."""
        x = self.harshness(rates)
        return x if self.curves is None else rarity(self.curves.curve.chance(x))

    def levels(self, rates: np.ndarray) -> np.ndarray:
        """The thresholds (varied conditions, ...) that have given rates."""
        where = place(self.rates, rates)
        return np.array([np.interp(where, range(len(x)), x) for x in self.values])


def _rarities(rates: np.ndarray) -> np.ndarray:
    """Of each version, or of any harsher one with more spells, as where mild spells run together."""
    return np.minimum.accumulate(rarity(np.maximum(rates, SMALLEST))[::-1])[::-1]


def place(rates: np.ndarray, wanted: np.ndarray) -> np.ndarray:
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
    (_, margins, record, *_), (event,) = question.observed, question.events
    heights = np.maximum(HEIGHTS - np.array(skew)[:, None], HEIGHTS[0])
    values = np.array(
        [
            ladder.thresholds(margins.by_field, record, event, c, question.dates, x)
            for c, x in zip(event.conditions, heights, strict=False)
        ]
    )
    stage = " ".join(["levels", *(f"{x:g}" for x in skew if len(skew) > 1)])
    return of_values(
        model,
        question,
        values,
        seed,
        least,
        workers,
        stage,
        _RUNS if len(skew) == 1 else _JOINT_RUNS,
    )


def on_fewer_dates(model: FittedModel, question: Question) -> Question:
    """The question on no more dates than a ladder needs, if those hold all its seasons."""
    dates = question.dates[:: 1 + len(question.dates) // trials.LADDER_DATES]
    has_all = set(model.season_of(dates)) == set(model.season_of(question.dates))
    return question._replace(dates=dates) if has_all else question


def _heights(question: Question, count: int) -> np.ndarray:
    """Those of a ladder's harshest varied threshold, made to rise at every version."""
    (event,), margins = question.events, question.observed.margins.by_field
    each = [ladder.heights(margins, event, c, question.dates) for c in event.conditions[:count]]
    found = np.clip(np.max(each, axis=0), -2 * ladder.HIGHEST, 2 * ladder.HIGHEST)
    return np.maximum.accumulate(found) + 1e-6 * np.arange(len(found))


def of_values(
    model: FittedModel,
    question: Question,
    values: np.ndarray,
    seed: int,
    least: float,
    workers: Workers,
    stage: str = "levels",
    runs: int = _RUNS,
) -> Ladder:
    """The ladder of some thresholds (varied conditions, versions), down to a ``least`` chance."""
    every = question._replace(events=[ladder.with_ladder(question.events[0], values)])
    if question.is_derived:
        return Ladder(values, every, _heights(every, len(values)), np.zeros(values.shape[1]), None)
    trial = trials.at_estimate(model, every, every.dates)
    arguments = [
        (x, (seed, 4, i), least) for i, x in enumerate(trials.averaged(model, trial, runs))
    ]
    chances = workers.gather(stage, probability.on_ladder, arguments)
    mean = chances.mean(axis=0)
    errors = chances.std(axis=0, ddof=1) / np.maximum(mean, SMALLEST) / len(chances) ** 0.5
    return Ladder(values, every, rarity(mean), errors, trial)


def needs_years(question: Question) -> bool:
    """Whether a question's steps can make spells, or it is of sums or means."""
    is_long = spells.effort(question) is experiments.FULL
    return question.follows_on and (question.step is not YEARLY or is_long)


def with_spells(
    experiment: Experiment,
    judge: Judge,
    ladders: Sequence[Ladder],
    workers: Workers,
    resample: bool,
) -> list[Ladder]:
    """The ladders, all judged in the same simulated years."""
    heights = [x.x for x in ladders] if experiment.question.is_derived else None
    each = spells.simulate(experiment, judge, workers, heights, resample=resample)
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


def resampled(
    model: FittedModel, own: Ladder, least: float, seed: int, workers: Workers
) -> np.ndarray:
    """The harshness (resamples, versions) that each resample's margins and dependence give."""
    if own.trial is None:
        return np.tile(own.x, (model.num_resamples, 1))
    evaluate = partial(probability.on_ladder, key=(seed, 3), least=least)
    return rarity(interval.resampled(model, own.question, own.trial, evaluate, workers))


def _widened(ends: np.ndarray, level: np.ndarray, errors: np.ndarray, blocks: float) -> np.ndarray:
    """The ends (years, 2) with the spread of the resamples' errors (resamples, years) on each side."""
    signs, blocks = np.array([-1, 1]), max(blocks, 2)
    sides = np.sqrt(2 * ((errors[..., None] * signs).clip(min=0) ** 2).mean(axis=0))
    # Random weights understate a variance by (blocks - 1) / (blocks + 1).
    sides *= np.sqrt((blocks + 1) / (blocks - 1))
    reach = stdtrit(min(blocks, len(errors) / 2), 0.975) * sides
    return level[:, None] + signs * np.hypot(reach, ends - level[:, None])


def band(
    model: FittedModel, own: Ladder, years: np.ndarray, checked: Checks, x: np.ndarray
) -> np.ndarray:
    """The ends (years, 2) of the intervals, from the resamples' harshness.

    The resamples' levels are compared as they are. As rates they would lie worlds apart under a dam.
    """
    wanted, numbers = own.needed(years), np.arange(len(own.x))
    places = np.array([place(rates, wanted) for rates in (own.rates, *own.resampled_rates(x))])
    errors, doubts = (np.interp(places[0], numbers, x) for x in (own.noise, own.doubts))
    blocks, ends = resampling.effective_count(model.record.blocks), []
    for i, x in enumerate(own.step_rarity(wanted)):
        unsure = checked.doubt(x, of_spells=True) | Doubt(doubts[i])
        estimate = Estimate(wanted[i], wanted[i] * errors[i])
        ends.append(interval.around(estimate, np.full(len(places), wanted[i]), blocks, unsure))
    # No milder threshold has more spells than this, so an end goes no lower.
    most = 0.99 * own.rates.max()
    levels = np.interp(places, numbers, own.values[0])
    # Resamples of interpolated margins are centred where they are meant to be.
    centre = levels[0] if checked.interpolated else np.median(levels[1:], axis=0)
    found = _widened(
        np.sort(own.levels(np.minimum(ends, most))[0]), levels[0], levels[1:] - centre, blocks
    )
    return found.clip(*np.sort(own.values[0, [0, -1]]))
