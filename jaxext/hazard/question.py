"""What a risk is asked of: the events, the dates to average over, and the record's comparable days."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.hazard import events
from jaxext.hazard.events import Dated, Event, Resolved
from jaxext.margins.fitted import Margins
from jaxext.margins.record import Record
from jaxext.messages import some
from jaxext.stations.calendar import (
    check_months,
    dated,
    in_months,
    months_held,
    show_months,
)
from jaxext.stations.checks import MIN_VALUES
from jaxext.stations.time_step import YEARLY, Step, one_year, selected, steps_per_year, time_step


class Observed(NamedTuple):
    """The record of a question's fields, with margins for them."""

    data: xr.Dataset
    margins: Margins
    record: Record

    @property
    def fields(self) -> list[str]:
        return list(self.margins.bounds)


class Question(NamedTuple):
    """The first event is the one asked about, and a second one is given.

    Attributes:
        steps: the places in the record of its own time steps, whose length is ``step``.
        has_windows: whether it asks of a sum or a mean that is no field of the fit. What is ``observed``
            then has such fields, and otherwise it is the fit's own record.
        yearly: whether a year counts once, however many spells it has.
    """

    description: str
    observed: Observed
    events: list[Resolved]
    months: list[int] | None
    dates: np.ndarray
    steps_per_year: float
    step: Step
    steps: np.ndarray
    duration: int = 1
    has_windows: bool = False
    yearly: bool = False

    @property
    def has_spells(self) -> bool:
        return len(self.events) == 1 and dated(self.dates)

    @property
    def follows_on(self) -> bool:
        """Whether its steps follow each other, as those of a list of floods do not."""
        return not selected(self.observed.record.times[self.steps])

    def on(self, margins: Margins, dates: np.ndarray) -> list[Dated]:
        """The events, with their thresholds as scores on some dates."""
        return [event.on(margins.by_field, dates) for event in self.events]


def _months(margins: Margins, times: np.ndarray, months: Sequence[int] | None) -> list[int] | None:
    if not dated(times):
        if months is not None:
            raise InputError("--months needs dates, but the times are replicate numbers.")
        return None
    held = months_held(times)
    if months is None:
        return None if time_step(times) is YEARLY else held
    check_months(months)
    if margins.traits.shaped and not set(months) & set(held):
        raise InputError(
            f"The record holds nothing of {show_months(months)}, only {show_months(held)}. Change --months."
        )
    return sorted(set(map(int, months)))


def _own_steps(margins: Margins, event: Resolved) -> np.ndarray:
    """The record's time steps, or those of an event's sites where they report at another rhythm."""
    times, fields = margins.dataset["time"].to_numpy(), [c.field for c in event.conditions]
    seen = ~np.isnan(margins.dataset["score"].to_numpy()[:, event.sites][..., fields])
    own = np.flatnonzero(seen.all(axis=2).any(axis=1))
    if not dated(times) or len(own) < MIN_VALUES:
        return np.arange(len(times))
    # In a list of floods, a gauge has fewer dates than the network.
    differs = time_step(times[own]) != time_step(times) or selected(times[own]) or selected(times)
    return own if differs else np.arange(len(times))


def pose(
    observed: Observed,
    event: Event,
    given: Event | None,
    months: Sequence[int] | None,
    year: int | None,
) -> Question:
    """Check the arguments of ``risk`` against the margins."""
    margins = observed.margins
    if absent := [f for f in events.fields_of(event, given) if f not in margins.bounds]:
        raise InputError(f"The fit has no field {absent[0]!r}. It has: {some(observed.fields)}.")
    year = margins.checked_year(year)
    event, given = events.named(event, margins), given and events.named(given, margins)
    description = f"{event}, given {given}" if given else str(event)
    if months is not None:
        description += f", in months {some(months, 12)}"
    if year is not None:
        description += f", in the climate of {year}"
    stated = [events.resolve(x, margins) for x in (event, given) if x is not None]
    steps = _own_steps(margins, stated[0])
    times = margins.dataset["time"].to_numpy()[steps]
    step, chosen = time_step(times), _months(margins, times, months)
    if not dated(times):
        return Question(description, observed, stated, None, times[:1], math.nan, step, steps)
    dates = one_year(times, year)
    # A yearly value stands for its year, whichever month it fell in.
    dates = dates[in_months(dates, None if step is YEARLY else chosen)]
    if not len(dates):
        raise InputError(f"No time step of the record falls in {show_months(chosen or ())}.")
    rate = steps_per_year(times, chosen or range(1, 13))
    return Question(description, observed, stated, chosen, dates, rate, step, steps)


def lasting(question: Question, duration: int) -> Question:
    """The same question, of spells of at least so many steps."""
    if whole("The duration", duration, 1) > 1 and not question.has_spells:
        raise InputError(
            "--duration counts spells a year, so it needs dates, and goes with no given event."
        )
    return question._replace(duration=int(duration))


def check_seasons(margins: Margins, question: Question) -> None:
    """Warn where a threshold is asked of a site that has no record in those months."""
    for event in question.events if margins.traits.seasonal else ():
        for field in sorted({c.field for c in event.conditions if not c.is_quantile}):
            margins.check_months(field, event.sites, question.dates)
