"""The chance of at least one spell in a design life, whose years each have their own climate.

A rate is worked out in a few of those climates, and its logarithm is interpolated between them. They all
have the same resamples, so the ends of their intervals go together.
"""

import warnings
from collections.abc import Callable

import numpy as np

from jaxext.errors import DataWarning, InputError
from jaxext.fitted.when import When
from jaxext.frequency.estimate import Curves
from jaxext.margins.fitted import Margins
from jaxext.questions.question import Question
from jaxext.runtime.workers import Workers
from jaxext.stations.time_step import YEARLY

# For interpolation, no climate's rate counts as less than this share of the highest.
_LEAST_SHARE = 1e-4


def check(when: When, question: Question) -> Question:
    """The question, if it has the spells that a design life counts."""
    if when.during and not question.has_spells:
        raise InputError("--during counts spells, so it needs dates, and goes with no given event.")
    return question


def yearly_rates(curves: Curves, position: float) -> np.ndarray:
    """The Poisson rate of years with a spell, and its interval's ends, from a yearly question's curves."""
    rates = np.array([curves.spells.at(position)[0], *curves.spells.interval(position)])
    if curves.question.step is YEARLY:
        return -np.log1p(-rates.clip(max=1 - 1e-12))
    return rates * curves.question.steps_per_year


def chance(
    when: When, margins: Margins, rates_in: Callable[[When, Workers], np.ndarray], workers: Workers
) -> np.ndarray:
    """The chances, from a function that gives some yearly rates (...) in one climate."""
    climates, weights = when.path(margins)
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        rates = np.array(
            [rates_in(x, workers.within(f"during-{i}")) for i, x in enumerate(climates)]
        )
    log_rates = np.log(np.maximum(rates, _LEAST_SHARE * rates.max(axis=0) + 1e-300))
    return -np.expm1(-np.exp(np.tensordot(weights, log_rates, 1)).sum(axis=0)) * rates.any(axis=0)


def notes(when: When, margins: Margins) -> list[str]:
    """Which climates a design life has, if one was asked for."""
    if when.during is None:
        return []
    first, last = when.during
    how = (
        "each year has its own climate"
        if when.follows_years(margins)
        else "all years have this one climate"
    )
    return [f"For the chance during {first} to {last}, {how}."]
