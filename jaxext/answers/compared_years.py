"""The years of an attribution: the two whose climates are compared, and the event's own."""

import dataclasses
import warnings
from collections.abc import Sequence

import numpy as np

from jaxext.errors import DataWarning, InputError
from jaxext.fitted.when import When
from jaxext.questions import on_date
from jaxext.questions.events import Event, fields_of
from jaxext.results.study import Study
from jaxext.stations import windows
from jaxext.stations.calendar import DAY, YEAR, dated, in_months, year_of

# A shorter record cannot tell a change of climate from the weather of a few years.
_LEAST_YEARS = 10
# The baseline is this year's climate, if a covariate reaches back so far.
_EARLY = 1900


def with_defaults(study: Study, event: Event, when: When) -> When:
    """The two climates, with their defaults: the event's own year, and an early one."""
    times, forcing = study.record.times, study.margins.forcing
    years = np.unique(year_of(times)) if dated(times) else np.zeros(0)
    if len(years) < _LEAST_YEARS:
        raise InputError(
            f"An attribution needs a record of {_LEAST_YEARS} years or more, not {len(years)}."
        )
    if when.year is None and when.warming is None:
        step = -1 if event.on is None else on_date.step_of(event.on, times)
        when = dataclasses.replace(when, year=int(year_of(times)[step]))
    if when.baseline is None:
        reaches = forcing is not None and forcing.covariate is not None and _EARLY in forcing.years
        when = dataclasses.replace(when, baseline=_EARLY if reaches else int(years[0]))
    if when.baseline == when.year:
        raise InputError(
            f"Both climates are that of {when.year}. Give another --baseline or --year."
        )
    return dataclasses.replace(when, compared=True)


def around_event(
    study: Study, event: Event, when: When, months: Sequence[int] | None, duration: int
) -> np.ndarray:
    """The steps of the twelve months around an event, which hold its season wherever New Year falls.

    An event with no date is taken where its year came nearest to it.
    """
    times = study.record.times
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        question = study.ask(event, None, months, when, duration)
    if event.on is None:
        (levels,) = on_date.reached(question.actual or study.record, question.events[0], 1)
        candidates = np.flatnonzero(
            (year_of(times) == when.year) & in_months(times, months) & ~np.isnan(levels)
        )
        if not len(candidates):
            raise InputError(
                "--leave-out-year needs an event in the record: give --on or its --year."
            )
        step = candidates[levels[candidates].argmax()]
    else:
        step = on_date.step_of(event.on, times)
    # A long sum, or a long spell, reaches back beyond half a year.
    steps = duration - 1 + max(windows.parse(x).length for x in fields_of(event))
    around = abs(times - times[step]) / DAY < YEAR / 2
    around[max(step + 1 - steps, 0) : step] = True
    return around
