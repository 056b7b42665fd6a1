"""Spells of an event's versions, from simulated years, at the estimate and in each resample."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from jaxext.hazard import experiments, spell_curve
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import Judge
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import SpellCurve, rarity
from jaxext.runtime.workers import Workers

# The years' own frequency of a step is as good as splitting's once they hold this many spells.
_AS_GOOD = 1250.0
# Persistence has a form of its own, which no resample doubts. So this share of the probit by which
# spells are rarer than steps counts as a standard error.
_FORM_ERROR = 0.05


def effort(question: Question) -> experiments.Effort:
    """How much a question needs to be simulated."""
    return experiments.FULL if question.is_derived or question.duration > 1 else experiments.LIGHT


def _tallies(
    counted: np.ndarray, num_versions: int, duration: int, yearly: bool, passes: np.ndarray
) -> np.ndarray:
    each = np.moveaxis(passes, -1, 0)
    return np.array([spell_curve.tally(x, counted, num_versions, duration, yearly) for x in each])


class Curves(NamedTuple):
    """The ``curve`` of the estimate, the ``counts`` of its tally, and the ``others`` of the resamples."""

    curve: SpellCurve
    counts: np.ndarray
    others: Sequence[SpellCurve]

    def harshness(self, chances: np.ndarray, versions: np.ndarray | slice | int) -> np.ndarray:
        """The rarity of some versions' steps, by splitting's ``chances`` and the years' own count together.

        Each counts by its precision. So common spells are as frequent as in the years themselves.
        """
        steps, spells = self.counts[0, :, 1:]
        own, trust = rarity(steps / max(self.counts[0, 0, 0], 1)), spells / (spells + _AS_GOOD)
        return rarity(chances) + trust[versions] * (own[versions] - rarity(chances))

    def resampled(self, x: np.ndarray) -> np.ndarray:
        """The spells a year (resamples, ...), at each resample's own harshness (resamples, ...)."""
        return np.array(
            [self.others[i % len(self.others)].per_year(own) for i, own in enumerate(x)]
        )

    def doubt(self, x: np.ndarray, steps_per_year: float) -> np.ndarray:
        """A standard error on the probit scale, for what resamples cannot show of the persistence."""
        gap = rarity(self.curve.per_year(x) / steps_per_year) - rarity(self.curve.chance(x))
        return _FORM_ERROR * gap


def simulate(
    experiment: Experiment,
    judge: Judge,
    workers: Workers,
    heights: Sequence[np.ndarray] | None = None,
    *,
    passes: np.ndarray | None = None,
    resample: bool = True,
) -> list[Curves]:
    """The curves of each of a judge's counts.

    Args:
        heights: the harshness of each count's versions. By default, the rarity of one step.
        passes: the judge's counts in the years at the estimate, if they are known.
    """
    question = experiment.question
    tally = partial(
        _tallies, experiment.counted, judge.num_versions, question.duration, question.yearly
    )
    passes = experiment.at_estimate(judge, workers) if passes is None else passes
    resamples = experiment.resampled(judge, tally, workers) if resample else ()
    found = []
    for i, counts in enumerate(tally(passes)):
        x = None if heights is None else heights[i]
        curve = SpellCurve.of(counts, x, len(passes))
        others = [SpellCurve.of(each[i], x, experiment.years_each, curve) for each in resamples]
        found.append(Curves(curve, counts, others))
    return found


def notes(experiment: Experiment, curve: SpellCurve, x: np.ndarray, what: str) -> Iterator[str]:
    """Where an answer comes from, and whether ``what`` lies beyond the simulated years at a harshness."""
    line, question = curve.lines[-1], experiment.question
    if (
        not line.possible
        and question.duration > experiment.counted.sum() > 0
        and not experiment.counted.all()
    ):
        yield f"No spell of {question.duration} {question.step.plural} fits into those months."
    elif not line.possible:
        yield f"None of {curve.num_years:,} simulated years has such a spell, even of a far milder event."
    elif np.any(line.beyond(x) > 0):
        period = curve.num_years / line.spells
        yield (
            f"{curve.num_years:,} simulated years resolve spells that come once in {period:.0f} years, "
            f"so {what} extrapolated from milder ones."
        )
    else:
        yield f"Spells are counted in {curve.num_years:,} simulated years."
    yield from experiment.maker.climate.remarks()
