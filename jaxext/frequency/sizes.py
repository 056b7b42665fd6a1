"""A question about the size of spells, as one about a series: each step has the size of its spell."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.frequency.spells import UNKNOWN, Timeline
from jaxext.questions import conditions, derived
from jaxext.questions.derived import Derivation, Maker
from jaxext.questions.events import Resolved
from jaxext.questions.functions import DerivedField
from jaxext.questions.question import Observed, Question
from jaxext.questions.sizing import Sizing
from jaxext.questions.statistics import SiteShare
from jaxext.stations.calendar import in_months, year_of
from jaxext.stations.checks import MIN_VALUES
from jaxext.stations.time_step import calendar_year

# Sizes are handed on in blocks of so many years.
_BLOCK_YEARS = 20


def _statistic(question: Question, dates: np.ndarray, fields: list[int]) -> SiteShare:
    """The event with its thresholds as they were stated, on some dates, for values at its own sites."""
    (event,), margins = question.events, question.observed.margins.by_field
    blank = np.zeros((len(dates), len(event.sites)))
    each = [
        c.in_units(margins, event.sites, dates) if c.is_quantile else c.at_sites(c.value) + blank
        for c in event.conditions
    ]
    return event.statistic(fields, np.array(each))


class SpellSizes(NamedTuple):
    """Makes the sizes of an ``event``'s spells, in years of which some steps are ``counted``.

    Attributes:
        series: makes the event's own series, whose sites are some of its ``columns``.
    """

    series: Maker
    event: SiteShare
    columns: np.ndarray
    counted: np.ndarray
    sizing: Sizing
    weights: np.ndarray

    @property
    def longest(self) -> int:
        return self.series.longest

    @property
    def look_back(self) -> int:
        return self.series.look_back + len(self.counted)

    @property
    def functions(self) -> Mapping[str, DerivedField]:
        return self.series.functions

    def inputs(self, series: int) -> list[int]:
        return [x for i in self.event.fields for x in self.series.inputs(i)]

    def __call__(self, blocks: Iterable[np.ndarray], times: np.ndarray) -> Iterator[np.ndarray]:
        each, steps = [], len(self.counted)
        for block in self.series(blocks, times):
            date = np.arange(len(block)) % steps
            each.append(
                np.where(self.counted[date], self.event(block[:, self.columns], date), -np.inf)
            )
        sizes = self.sizing.sizes(np.concatenate(each))[1, :, None, None]
        size = _BLOCK_YEARS * steps
        yield from np.split(sizes, range(size, len(sizes), size))


def _in_record(question: Question, sizing: Sizing, values: np.ndarray) -> np.ndarray:
    """The sizes (2, n, 1) in some values of the question's series."""
    (event,), times = question.events, question.observed.record.times
    statistic = _statistic(question, times, [c.field for c in event.conditions])
    excess = statistic(values[:, event.sites], np.arange(len(times)))
    steps, place, blank = Timeline.of(question, times)
    line = np.where(blank == UNKNOWN, np.nan, -np.inf)
    line[place] = np.where(in_months(times, question.months), excess, -np.inf)[steps]
    found = np.full((2, len(times), 1), np.nan)
    found[:, steps, 0] = sizing.sizes(line)[:, place]
    return found


def _unit(question: Question, sizing: Sizing) -> str:
    observed, plural = question.observed, question.step.plural
    own = observed.data[observed.fields[question.events[0].conditions[0].field]].attrs.get("units")
    return (
        f"{own} times {plural}"
        if own and sizing.of == "volume"
        else plural * (sizing.of == "length")
    )


def _observed(question: Question, sizing: Sizing, own: Observed) -> Observed:
    """The sizes in one climate's record. Their margins are of the sizes so far, which have no ties."""
    (event,), times = question.events, own.record.times
    attrs, coords = {"units": _unit(question, sizing)}, {"time": times, "site": ["spells"]}
    so_far, whole = (
        xr.Dataset({sizing.of: (("time", "site"), x, attrs)}, coords)
        for x in _in_record(question, sizing, own.record.values)
    )
    if (count := int((so_far[sizing.of] > 0).sum())) < MIN_VALUES:
        raise InputError(
            f"The record has such spells on {count} {question.step.plural}, which is too few to show their "
            f"{sizing.of}. Give a milder threshold."
        )
    margins = derived.margins_of(so_far, own.margins, {sizing.of: [0, np.inf]})
    places = own.locations if question.is_everywhere else own.locations.take(event.sites)
    columns = event.sites if question.is_everywhere else np.arange(len(event.sites))
    weights = (np.eye(len(places)) if own.weights is None else own.weights)[:, columns]
    dates = calendar_year(times[question.steps], int(year_of(question.dates).max()))
    maker = SpellSizes(
        own.derivation or Derivation.of(own.fields, places, {}),
        _statistic(question, dates, [c.field for c in event.conditions]),
        columns,
        in_months(dates, question.months),
        sizing,
        weights.mean(axis=1, keepdims=True),
    )
    return Observed(whole, margins, margins.record(whole), places, maker)


def check(question: Question, sizing: Sizing | None) -> Question:
    """The question with its ``sizing``, if its spells can be measured so."""
    if sizing is None:
        return question
    if not question.has_spells or not question.follows_on:
        raise InputError(
            f"A spell's {sizing.of} needs dates that follow each other, and goes with no given event."
        )
    if len(question.events[0].conditions) > 1 and (
        sizing.of == "volume" or isinstance(sizing.bridge, str)
    ):
        raise InputError("A volume is the sum of distances beyond one threshold, so give only one.")
    description = f"{question.description}, {sizing.in_words(question.step.plural)}"
    return question._replace(sizing=sizing, duration=1, description=description)


def sized(question: Question) -> Question:
    """The question about the sizes of another's spells, if it has a sizing. Its levels must be settled."""
    if (sizing := question.sizing) is None:
        return question
    observed, actual = _observed(question, sizing, question.observed), None
    if question.actual is not None:
        values = _in_record(question, sizing, question.actual.values)[1]
        actual = observed.margins.record(observed.data.copy(data={sizing.of: values}))
    least = (sizing.least or 1) - 0.5 * (sizing.of == "length")
    size = conditions.one_for_all(observed.margins, sizing.of, 1, least)
    return question._replace(
        observed=observed,
        events=[Resolved([size], np.zeros(1, int), 1.0)],
        actual=actual,
        baseline=question.baseline and _observed(question, sizing, question.baseline),
        sizing=None,
        plain=question,
    )
