"""What a risk is asked of: the events, the dates to average over, and the record's comparable days."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.fitted.locations import Locations
from jaxext.fitted.quantile_mapping import record_at
from jaxext.limits import MOST
from jaxext.margins.fitted import Margins
from jaxext.margins.record import Record
from jaxext.messages import some
from jaxext.questions import events
from jaxext.questions.derived import Maker
from jaxext.questions.events import Dated, Event, Resolved
from jaxext.questions.sizing import Sizing
from jaxext.runtime.checkpoint import digest
from jaxext.stations.calendar import (
    check_months,
    dated,
    in_months,
    months_held,
    show_months,
)
from jaxext.stations.checks import MIN_VALUES
from jaxext.stations.time_step import (
    UNDATED,
    YEARLY,
    Step,
    one_year,
    selected,
    steps_per_year,
    time_step,
)


class Observed(NamedTuple):
    """The record of a question's series, with margins for them.

    Attributes:
        locations: those of the series, or those that their weighted means are over.
        derivation: how they are made, if they are sums or means that the fit does not hold.
    """

    data: xr.Dataset
    margins: Margins
    record: Record
    locations: Locations
    derivation: Maker | None = None

    @property
    def fields(self) -> list[str]:
        return list(self.margins.bounds)

    @property
    def weights(self) -> np.ndarray | None:
        """(locations, series), if the series are weighted means."""
        return None if self.derivation is None else self.derivation.weights


class Question(NamedTuple):
    """The first event is the one asked about, and a second one is given.

    Attributes:
        steps: the places in the record of its own time steps, whose length is ``step``.
        stated: the events as the user stated them, with their tables read.
        actual: the record as it was, where what is ``observed`` has been moved to one climate.
        baseline: the same series in the baseline's climate, if the question needs them.
        notes: what came up in posing it.
        yearly: whether a year counts once, however many spells it has.
        breaks_order: whether it needs a series above one that it stays below.
        sizing: how its spells are to be measured, if that is still to be done.
        plain: the question whose spells' sizes are this one's series.
    """

    description: str
    observed: Observed
    events: list[Resolved]
    months: list[int] | None
    dates: np.ndarray
    steps_per_year: float
    step: Step
    steps: np.ndarray
    stated: Sequence[Event] = ()
    actual: Record | None = None
    baseline: Observed | None = None
    notes: Sequence[str] = ()
    duration: int = 1
    yearly: bool = False
    breaks_order: bool = False
    sizing: Sizing | None = None
    plain: "Question | None" = None

    @property
    def as_recorded(self) -> "Question":
        """The same question to the record as it was."""
        if self.actual is None:
            return self
        return self._replace(observed=self.observed._replace(record=self.actual))

    @property
    def thresholds(self) -> dict[str, dict[str, Any]]:
        """Those of its first event, by side and field. A return level is a number for each site."""
        if self.plain:
            return self.plain.thresholds
        event, stated = self.events[0], self.stated[0]
        names = self.observed.data["site"].to_numpy()[event.sites].tolist()
        found: dict[str, dict[str, Any]] = {side: {} for side in events.SIGNS}
        for c, (side, field, x) in zip(event.conditions, events.thresholds_of(stated), strict=True):
            if c.by_site is None:
                found[side][field] = x if c.is_quantile else float(x)
            elif stated.weights is not None:
                found[side][field] = float(c.by_site.levels[0])
            else:
                found[side][field] = dict(zip(names, c.by_site.levels.tolist(), strict=True))
        return found

    @property
    def is_derived(self) -> bool:
        """Whether it is of sums or means, which only simulated years can give."""
        return self.observed.derivation is not None

    @property
    def fitted_fields(self) -> list[int]:
        """The numbers of the fit's fields that its events rest on."""
        fields, derivation = (
            {c.field for x in self.events for c in x.conditions},
            self.observed.derivation,
        )
        return sorted({x for i in fields for x in derivation.inputs(i)} if derivation else fields)

    @property
    def longest_sum(self) -> int:
        """The time steps in the longest of its sums and means."""
        return self.observed.derivation.longest if self.observed.derivation else 1

    @property
    def look_back(self) -> int:
        """The earlier time steps that one of its series depends on."""
        return self.observed.derivation.look_back if self.observed.derivation else 0

    @property
    def is_everywhere(self) -> bool:
        """Whether its series need all the observed places, and not only those of its events."""
        made = self.observed.derivation
        return made is not None and (made.weights is not None or bool(made.functions))

    @property
    def leans_on_margins(self) -> bool:
        """Whether its chance changes with the margins, as that of a quantile does not."""
        conditions = [c for event in self.events for c in event.conditions]
        return self.observed.record.kind.in_units and any(c.is_in_units for c in conditions)

    @property
    def lasts(self) -> bool:
        """Whether its answer rests on how steps follow each other."""
        return self.look_back > 0 or self.duration > 1

    @property
    def sites(self) -> np.ndarray:
        """The series that its events are at."""
        return np.unique(np.concatenate([x.sites for x in self.events]))

    @property
    def locations(self) -> Locations:
        """The places that it needs."""
        every = self.observed.locations
        return every if self.is_everywhere else every.take(self.sites)

    @property
    def fingerprint(self) -> str:
        """A short hash of all that its answer depends on, but for the fit."""
        # Return levels are left out, since computed values differ between processors.
        stated = [
            c.at_sites(c.value)
            for event in self.events
            for c in event.conditions
            if c.by_site is None or c.by_site.years is None
        ]
        places = self.observed.locations.frame.drop(columns="site").to_numpy(float)
        weights = [] if self.observed.weights is None else [self.observed.weights]
        climates = [
            x.locations.climate.fingerprint
            for x in (self.observed, self.baseline)
            if x and x.locations.climate
        ]
        asked = repr((self.description, climates, self.months, self.duration, self.yearly))
        if self.sizing:
            asked += repr(self.sizing)
        if (made := self.observed.derivation) and made.functions:
            own = record_at(self.observed.locations)[0]
            asked += f"{np.nansum(self.observed.record.values):.5e}"
            asked += repr([x.probe(own) for x in made.functions.values()])
        return digest(asked, *stated, *(x.sites for x in self.events), places, *weights)

    @property
    def has_spells(self) -> bool:
        return len(self.events) == 1 and dated(self.dates)

    @property
    def follows_on(self) -> bool:
        """Whether its steps follow each other, as those of a list of floods do not."""
        return not selected(self.observed.record.times[self.steps])

    def rate_of(self, years: np.ndarray) -> np.ndarray:
        """The rate for each time step at which its spells come once in some years."""
        once = self.yearly and self.step is not YEARLY
        return np.minimum((-np.log1p(-1 / years) if once else 1 / years) / self.steps_per_year, 1)

    def on(self, margins: Margins, dates: np.ndarray) -> list[Dated]:
        """The events, with their thresholds as scores on some dates."""
        return [event.on(margins.by_field, dates) for event in self.events]


def checked_months(
    margins: Margins, times: np.ndarray, months: Sequence[int] | None
) -> list[int] | None:
    """The months that are asked for, or else those of the record; None if it has no seasons."""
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


def _timed(question: Question, months: Sequence[int] | None) -> Question:
    """The question with the steps and the dates of its first event, in some months."""
    margins = question.observed.margins
    steps = _own_steps(margins, question.events[0])
    times = margins.dataset["time"].to_numpy()[steps]
    step, chosen = time_step(times), checked_months(margins, times, months)
    question = question._replace(months=chosen, step=step, steps=steps, dates=times[:1])
    if not dated(times):
        return question
    dates = one_year(times, None)
    # A yearly value stands for its year, whichever month it fell in.
    dates = dates[in_months(dates, None if step is YEARLY else chosen)]
    if not len(dates):
        raise InputError(f"No time step of the record falls in {show_months(chosen or ())}.")
    return question._replace(
        dates=dates, steps_per_year=steps_per_year(times, chosen or range(1, 13))
    )


def pose(
    observed: Observed,
    event: Event,
    given: Event | None,
    months: Sequence[int] | None,
    baseline: Observed | None = None,
) -> Question:
    """Check events on the observed series against their margins."""
    asked = [x for x in (event, given) if x is not None]
    resolved = [events.resolve(x, observed.margins, baseline and baseline.margins) for x in asked]
    none, description = np.zeros(0), described(asked, months)
    untimed = Question(description, observed, resolved, None, none, math.nan, UNDATED, none, asked)
    return _timed(untimed._replace(baseline=baseline), months)


def described(asked: Sequence[Event], months: Sequence[int] | None) -> str:
    """An event, any that is given, and their months, in words."""
    description = ", given ".join(map(str, asked))
    return description if months is None else f"{description}, in months {some(months, 12)}"


def pose_again(question: Question, event: Resolved) -> Question:
    """Another event on the same series: of single steps, in all months, in the baseline's climate."""
    observed = question.baseline or question.observed
    return _timed(
        question._replace(observed=observed, events=[event], duration=1, yearly=False), None
    )


def lasting(question: Question, duration: int) -> Question:
    """The same question, of spells of at least so many steps."""
    if whole("The duration", duration, 1, MOST["duration"]) > 1 and not question.has_spells:
        raise InputError(
            "--duration counts spells a year, so it needs dates, and goes with no given event."
        )
    return question._replace(duration=int(duration))


def check_seasons(margins: Margins, question: Question) -> None:
    """Warn where a threshold is asked of a site that has no record in those months."""
    for event in question.events if margins.traits.seasonal else ():
        for field in sorted({c.field for c in event.conditions if not c.is_quantile}):
            margins.check_months(field, event.sites, question.dates)
