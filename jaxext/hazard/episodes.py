"""An event's spells in the record, which simulated ones are checked against."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.hazard import events, frequency, runs
from jaxext.hazard.question import Question
from jaxext.hazard.runs import Runs

# A record in which a smaller share of the steps is followed by the next shows no spells.
_LEAST_FOLLOWED = 0.2


class Episodes(NamedTuple):
    """The spells as a ``table``, their number ``per_year``, and a 95% ``interval`` for that.

    Attributes:
        steps: the number of independent steps that would leave that number as sure.
    """

    table: pd.DataFrame
    per_year: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    steps: float = 0.0


def _listed(question: Question, own: Runs) -> pd.DataFrame:
    record = question.observed.record
    passed, reported = events.passing(question.events[0], record)
    share = passed[own.step].sum(axis=1) / reported[own.step].sum(axis=1)
    first, last = np.flatnonzero(own.place == 1), own.goes_on != 1
    table = pd.DataFrame(
        {
            "start": record.times[own.step[first]],
            "end": record.times[own.step[last]],
            "length": own.place[last],
            "share": np.maximum.reduceat(share, first),
            "gap": np.isnan(own.goes_on[last]),
        }
    )
    return table[table["length"] >= question.duration].reset_index(drop=True)


def in_record(question: Question) -> Episodes:
    """The spells of at least the question's duration."""
    record = question.observed.record
    order = runs.order_of(record.times, question)
    if np.mean((order.follows | order.closes)[question.steps]) <= _LEAST_FOLLOWED:
        return Episodes(pd.DataFrame())
    happened = frequency.outcomes(record, question)
    own = runs.find(happened, order)
    rate = own.per_year(np.isfinite(happened).sum(), question)
    completed = np.where(np.isnan(happened), np.nan, 0)
    completed[own.step[own.place == question.duration]] = 1
    seen = frequency.of(record, completed)
    # The rate allows for gaps, and the plain count gives its relative error.
    scale = rate * seen.judged.sum() / seen.hits if seen.hits and rate else question.steps_per_year
    ends = scale * seen.interval[0], scale * seen.interval[1]
    return Episodes(
        _listed(question, own), rate, ends, seen.steps * question.steps_per_year / scale
    )
