"""From a fit to the curves of some ladders: splitting for single steps, and simulated years for the rest."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxext.analysis.fitted import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import experiments, probability, record_counts, runs, spell_curve, trials
from jaxext.hazard.curve import Bootstrap, Curve
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.interval import probit
from jaxext.hazard.judging import Judge, OnLadders
from jaxext.hazard.ladder import Ladder
from jaxext.hazard.question import Question
from jaxext.hazard.record_counts import Series
from jaxext.hazard.spell_curve import SpellCurve
from jaxext.runtime.workers import Workers
from jaxext.stations.time_step import YEARLY

# The runs of splitting behind a curve, which leave an error of 3% to 7%. A posterior has a draw for each.
RUNS = 16
_POSTERIOR_RUNS = 40
# Resamples follow a curve this many times further than the rarest rate that is asked for.
_FURTHER = 300
# The years' own frequency of a step is as good as splitting's once they hold this many spells.
_AS_GOOD = 1250.0


class Steps(NamedTuple):
    """The model's chance (1 + resamples, rungs) of one step, with the estimate's relative ``noise``."""

    chances: np.ndarray
    noise: np.ndarray


class Simulated(NamedTuple):
    """Spells in the ``experiment``'s years, at the estimate and then in each resample that has years.

    Attributes:
        counts: the estimate's ``spell_curve.tally``.
    """

    experiment: Experiment
    curves: Sequence[SpellCurve]
    counts: np.ndarray

    def each(self, count: int) -> list[SpellCurve]:
        """The estimate's, and one for each of so many resamples in turn."""
        first, *others = self.curves
        return [first, *(others[i % len(others)] for i in range(count))]


class Curves(NamedTuple):
    """A ladder's curve of ``steps``, and that of its ``spells``, beside the record's ``series``.

    Attributes:
        simulated: the years behind the spells, or None if each step is a spell of its own.
        places: (1 + resamples, rungs), where the rungs lie on the curves of those years.
    """

    ladder: Ladder
    series: Series
    steps: Curve
    spells: Curve
    simulated: Simulated | None
    places: np.ndarray


def needs_years(question: Question) -> bool:
    """Whether a question is of sums or means, or its steps can make spells."""
    is_long = question.step is not YEARLY or question.duration > 1
    return question.is_derived or (question.has_spells and question.follows_on and is_long)


def effort(question: Question) -> experiments.Effort:
    """How much a question needs to be simulated."""
    return experiments.FULL if question.is_derived or question.duration > 1 else experiments.LIGHT


def bootstrap(model: FittedModel, question: Question, resample: bool) -> Bootstrap:
    return Bootstrap.of(
        model.resamples,
        model.num_resamples * resample,
        trials.leans_on_margins(model, question),
        bool(question.locations.is_new.any()),
    )._replace(lasting=question.lasts)


def _tallies(question: Question, counted: np.ndarray, size: int, passes: np.ndarray) -> np.ndarray:
    each = np.moveaxis(passes, -1, 0)
    return np.array(
        [spell_curve.tally(x, counted, size, question.duration, question.yearly) for x in each]
    )


def simulate(
    experiment: Experiment,
    judge: Judge,
    ladders: Sequence[Ladder],
    workers: Workers,
    resample: bool,
    passes: np.ndarray | None = None,
) -> list[Simulated]:
    """The years of some ladders, whose ``passes`` at the estimate may be known."""
    question = experiment.question
    tally = partial(_tallies, question, experiment.counted, judge.num_versions)
    passes = experiment.at_estimate(judge, workers) if passes is None else passes
    resamples = experiment.resampled(judge, tally, workers) if resample else ()
    found = []
    for i, (ladder, counts) in enumerate(zip(ladders, tally(passes), strict=True)):
        x = ladder.heights if question.is_derived else None
        curve = SpellCurve.of(counts, x, len(passes))
        others = [SpellCurve.of(each[i], x, experiment.years_each, curve) for each in resamples]
        found.append(Simulated(experiment, [curve, *others], counts))
    return found


def by_splitting(
    model: FittedModel,
    ladder: Ladder,
    seed: int,
    workers: Workers,
    count: int,
    least: float = SMALLEST,
) -> Steps:
    """The estimate's chances, from so many runs that end at a ``least`` chance."""
    question = trials.on_fewer_dates(model, ladder.question, trials.LADDER_DATES)
    trial = trials.at_estimate(model, question, question.dates)
    count = count if model.estimator.for_risk else count * _POSTERIOR_RUNS // RUNS
    each = [(x, (seed, 4, i), least) for i, x in enumerate(trials.averaged(model, trial, count))]
    chances = workers.gather("probability", probability.on_ladder, each)
    mean = chances.mean(axis=0)
    return Steps(mean[None], chances.std(axis=0, ddof=1) / np.maximum(mean, SMALLEST) / count**0.5)


def with_resamples(
    model: FittedModel, ladder: Ladder, steps: Steps, rarest: float, seed: int, workers: Workers
) -> Steps:
    """All have the same noise, so that little of their spread comes from simulation."""
    least = max(min(rarest, 1 / len(model.record.times)) / _FURTHER, SMALLEST)
    question = trials.on_fewer_dates(model, ladder.question, trials.RESAMPLE_DATES)
    evaluate = partial(probability.on_ladder, key=(seed, 3), least=least)
    others = trials.resampled(model, question, evaluate, workers)
    return steps._replace(chances=np.vstack([steps.chances, others]))


def tied(
    ladder: Ladder,
    series: Series,
    steps: Steps | None,
    simulated: Simulated | None,
    resamples: Bootstrap,
    order: runs.Order | None = None,
) -> Curves:
    """The curves, from the chances of ``steps`` or else from the ``simulated`` years alone."""
    question, heights = ladder.question, ladder.heights
    each = simulated.each(len(resamples.weights) - 1) if simulated else []
    if steps is None:
        places = np.tile(heights, (len(each), 1))
        steps = Steps(
            np.array([x.chance(heights) for x in each]), each[0].of_steps().error(heights)
        )
    else:
        places = probit(steps.chances)
    of_steps = Curve.tied(*steps, heights, series.steps(), resamples)
    if simulated is None or not (question.has_spells and question.follows_on):
        alone = of_steps.times(question.duration == 1)
        return Curves(ladder, series, of_steps, alone, simulated, places)
    if not question.is_derived:
        # Splitting and the years' own count each count by their precision.
        passed, spells = simulated.counts[0, :, 1:]
        own = probit(passed / max(simulated.counts[0, 0, 0], 1))
        places[0] += spells / (spells + _AS_GOOD) * (own - places[0])
    rates = np.array([x.per_year(at) for x, at in zip(each, places, strict=True)])
    rates *= (steps.chances > 0) / question.steps_per_year
    noise = np.hypot(0 if question.is_derived else steps.noise, each[0].error(places[0]))
    counts = series.spells(order or runs.order_of(question.observed.record.times, question))
    most = of_steps.rates / question.duration
    of_spells = Curve.tied(rates, noise, heights, counts, resamples, most)
    return Curves(ladder, series, of_steps, of_spells, simulated, places)


def in_record(ladder: Ladder) -> Series:
    """The rungs on which all of a ladder's events happen, at each step of the record."""
    question, heights = ladder.question, ladder.heights
    each = zip(question.events, ladder.edges, strict=True)
    passes = np.min([record_counts.passes(question, *x) for x in each], axis=0)
    by_month = record_counts.monthly_weights(question, question.events[0], heights).mean(axis=1)
    return Series.of(question, passes, by_month, len(heights))


def judge_of(experiment: Experiment, ladders: Sequence[Ladder]) -> OnLadders:
    return OnLadders([[experiment.statistic(x) for x in own.question.events] for own in ladders])


def of_one(
    model: FittedModel,
    ladder: Ladder,
    rarest: float,
    seed: int,
    workers: Workers,
    position: float | None = None,
    simulated: Simulated | None = None,
    spells: bool = True,
) -> Curves:
    """A ladder's curves with their resamples, as far as a ``rarest`` rate and any ``position``."""
    question, steps, experiment = ladder.question, None, None
    if spells and simulated is None and needs_years(question):
        experiment = Experiment.of(model, question, seed, effort(question))
    if not question.is_derived:
        with workers.preparing(experiment.prepare if experiment else tuple):
            steps = by_splitting(model, ladder, seed, workers, RUNS)
            if position is not None:
                rarest = min(rarest, steps.chances[0, int(np.ceil(position))] or SMALLEST)
            steps = with_resamples(model, ladder, steps, rarest, seed, workers)
    if experiment:
        (simulated,) = simulate(experiment, judge_of(experiment, [ladder]), [ladder], workers, True)
    return tied(ladder, in_record(ladder), steps, simulated, bootstrap(model, question, True))


def notes(curves: Curves, positions: np.ndarray | float, what: str) -> Iterator[str]:
    """Where spells come from, and whether ``what`` lies beyond the simulated years."""
    if curves.simulated is None:
        return
    experiment, (curve, *_), _ = curves.simulated
    line, question = curve.lines[-1], experiment.question
    is_part = not experiment.counted.all()
    if not line.possible and is_part and question.duration > experiment.counted.sum() > 0:
        yield f"No spell of {question.duration} {question.step.plural} fits into those months."
    elif not line.possible:
        yield f"None of {curve.num_years:,} simulated years has such a spell, even of a far milder event."
    elif np.any(line.beyond(curves.spells.between(positions, curves.places[0])) > 0):
        period = curve.num_years / line.spells
        yield (
            f"{curve.num_years:,} simulated years resolve spells that come once in {period:.0f} years, "
            f"so {what} extrapolated from milder ones."
        )
    else:
        yield f"Spells are counted in {curve.num_years:,} simulated years."
    yield from experiment.maker.climate.remarks()
