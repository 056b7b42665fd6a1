"""The curves behind one event's risk: of it with any given event, and of that alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxext.fitted.model import FittedModel
from jaxext.frequency import splitting
from jaxext.frequency.curve import rate_at
from jaxext.frequency.estimate import Curves, curves, depth_for, steps_in_years
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.years import QuestionYears, Simulated
from jaxext.questions.question import Question
from jaxext.runtime.workers import Workers

# The chance with independent fields is only a comparison, so it gets this many times less work.
_SAVING = 2


class Joint(NamedTuple):
    """The ``curves`` of all the events together and of any given one, and the question's ``position``.

    Attributes:
        sites: on how many simulated steps 0, 1, 2, ... sites pass the first event's thresholds.
        independent: the model's chance with independent fields, or None if there is one field.
    """

    curves: list[Curves]
    position: float
    sites: np.ndarray
    independent: float | None


def conditional(joint: np.ndarray | float, given: np.ndarray | float = 1.0) -> np.ndarray:
    """One chance over the other, and NaN where the given event is impossible."""
    return np.minimum(joint / np.where(np.greater(given, 0), given, np.nan), 1)


def _if_independent(
    model: FittedModel, ladders: Sequence[Ladder], position: float, seed: int, workers: Workers
) -> float:
    question = ladders[0].question
    if question.is_derived:
        years = QuestionYears.of(model, question, seed).with_fewer(_SAVING**2)
        apart = years.simulate(years.classifier(ladders), [], workers, False, independent=True)
        each = list(map(steps_in_years, ladders, apart))
    else:
        options = splitting.Depth(np.floor(position) + 1), seed
        each = [
            splitting.at_estimate(
                model,
                x.question,
                *options,
                workers.within(f"event-{i}"),
                splitting.RUNS // _SAVING,
                True,
            )
            for i, x in enumerate(ladders)
        ]
    return float(conditional(*(rate_at(position, x.rates[0]) for x in each)))


def estimate(model: FittedModel, question: Question, seed: int, workers: Workers) -> Joint:
    """On a ladder that runs through the question's event."""
    ladder, position = Ladder.through(question)
    ladders = [ladder, ladder.of_given()] if question.events[1:] else [ladder]
    simulated: Sequence[Simulated | None] = [None] * len(ladders)
    if question.is_derived:
        years = QuestionYears.of(model, question, seed)
        simulated = years.simulate(years.classifier(ladders), [], workers, event=question.events[0])
    depth = depth_for(question, position=position)
    each = [
        curves(model, x, depth, seed, workers.within(f"event-{i}"), simulated[i], len(ladders) == 1)
        for i, x in enumerate(ladders)
    ]
    sites = (
        simulated[0].sites
        if simulated[0]
        else splitting.site_counts(model, question, seed, workers)
    )
    several = len({c.field for x in question.events for c in x.conditions}) > 1
    independent = _if_independent(model, ladders, position, seed, workers) if several else None
    return Joint(each, position, sites, independent)
