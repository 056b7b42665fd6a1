"""Ladders: ever harsher versions of an event's thresholds, which make any event a series with levels.

A threshold is placed by the probit of its exceedance probability at the site that decides the event: the
median site, for an event at half of them. That is one scale for every field.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from jaxext.margins.bounds import Bounds
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.questions.conditions import Condition
from jaxext.questions.events import Resolved
from jaxext.questions.question import Question

# A probit whose chance is about the smallest that splitting resolves.
HIGHEST = 7.0
# The probits of a ladder's rungs. They lie closest where the usual periods fall.
PROBITS = np.array([-4, -3, -2.25, -1.5, -1, -0.5, *np.arange(0, 5, 0.25), 5.3, 5.8, 6.4, HIGHEST])
# The probit of an event that is impossible or certain counts as this far from 0.
_FARTHEST = 12.0
# Thresholds change slowly through the year, so this many dates give their probit.
_DATES = 24
# A threshold is sought within this many times the record's range, to single precision.
_REACH = 30
_HALVINGS = 26
# A quantile of another climate is sought between these normal scores.
_QUANTILES = np.array([-8.0, 8.0])


def probits(
    margins: Sequence[Margin], event: Resolved, c: Condition, dates: np.ndarray
) -> np.ndarray:
    """The probit of one threshold, or of each on a ladder."""
    event = event._replace(conditions=[c]).sampled()
    z = c.sign * event.conditions[0].normal(
        margins, event.sites, dates[:: 1 + len(dates) // _DATES]
    )
    return -ndtri(ndtr(-np.sort(z)[..., event.needed - 1]).mean(axis=-1))


def _bisected(
    probit_of: Callable[[np.ndarray], np.ndarray], ends: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The harshest points between a mild and a harsh end that are no higher than the wanted probits."""
    mild, harsh = ends[:, None] * np.ones(len(wanted))
    for _ in range(_HALVINGS):
        trial = (mild + harsh) / 2
        over = probit_of(trial[:, None, None]) > wanted
        mild, harsh = np.where(over, mild, trial), np.where(over, trial, harsh)
    return mild


def thresholds(
    margins: Sequence[Margin],
    record: Record,
    event: Resolved,
    c: Condition,
    dates: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """The harshest thresholds like ``c`` that are no higher than some probits."""

    def probit_of(edge: np.ndarray) -> np.ndarray:
        return probits(margins, event, c._replace(edge=edge), dates)

    if not (c.is_in_units and record.kind.in_units):
        return ndtr(c.sign * wanted)
    if c.is_quantile:
        return ndtr(_bisected(lambda z: probit_of(ndtr(z)), c.sign * _QUANTILES, wanted))
    values, bounds = c.series(record, event.sites), record.bounds[c.field]
    if c.by_site is not None:
        bounds = Bounds(0) if c.by_site.multiplied else Bounds()
    least, most = np.nanmin(values), np.nanmax(values)
    # On this scale a small river's low flows are resolved as well as a large one's floods.
    middle = bounds.low if np.isfinite(bounds.low) else (least + most) / 2
    unit, reach = 1e-4 * (most - least), _REACH * (most - least)
    ends = np.clip([least - reach, most + reach], bounds.low, bounds.high)
    stretched = np.arcsinh((ends[:: c.sign] - middle) / unit)
    levels = middle + unit * np.sinh(
        _bisected(lambda x: probit_of(middle + unit * np.sinh(x)), stretched, wanted)
    )
    if c.field in record.censored:
        # Nothing changes between an atom and the first value beside it.
        edges = c.sign * c.relative(record.censored[c.field].edge[int(c.sign > 0), event.sites])
        levels = c.sign * np.fmin(c.sign * levels, edges.max())
        # The step from an atom's far side to its near one is no gradual change, so no rung lies before it.
        behind = c.sign * c.relative(record.censored[c.field].atom[int(c.sign < 0), event.sites])
        levels = c.sign * np.fmax(c.sign * levels, behind.min())
    return levels


def with_thresholds(event: Resolved, values: Sequence[float]) -> Resolved:
    """The event with other values for its first thresholds."""
    moved = [c._replace(value=x, edge=x) for c, x in zip(event.conditions, values, strict=False)]
    return event._replace(conditions=moved + event.conditions[len(moved) :])


def with_ladder(event: Resolved, values: np.ndarray) -> Resolved:
    """The event with all the versions of its first thresholds at once, from values (thresholds, versions)."""
    moved = [
        c._replace(edge=x[:, None, None]) for c, x in zip(event.conditions, values, strict=False)
    ]
    return event._replace(conditions=moved + event.conditions[len(moved) :])


def _rising(values: np.ndarray) -> np.ndarray:
    return np.maximum.accumulate(values.clip(-_FARTHEST, _FARTHEST)) + 1e-7 * np.arange(len(values))


def _probits(question: Question) -> list[np.ndarray]:
    """The probits (conditions, ...) of each event's thresholds."""
    margins, dates = question.observed.margins.by_field, question.dates
    each = [[probits(margins, x, c, dates) for c in x.conditions] for x in question.events]
    return [np.clip(x, -_FARTHEST, _FARTHEST) for x in each]


class Ladder(NamedTuple):
    """A ``question`` whose events have all their rungs at once. A position on it may lie between two.

    Attributes:
        edges: each event's thresholds (conditions, rungs).
        probits: (rungs,), those of the harshest threshold.
    """

    question: Question
    edges: Sequence[np.ndarray]
    probits: np.ndarray

    @classmethod
    def of(cls, question: Question, edges: Sequence[np.ndarray]) -> "Ladder":
        each = zip(question.events, edges, strict=True)
        every = question._replace(events=[with_ladder(*x) for x in each])
        return cls(every, edges, _rising(np.vstack(_probits(every)).max(axis=0)))

    @classmethod
    def even(cls, question: Question, milder: Sequence[float] = (0.0,)) -> "Ladder":
        """At the usual probits, whatever the question's thresholds. Each may be ``milder`` by so much.

        Any further thresholds stay as they are.
        """
        (_, margins, record, *_), (event,) = question.observed, question.events
        wanted = np.maximum(PROBITS - np.array(milder)[:, None], PROBITS[0])
        each = zip(event.conditions[: len(milder)], wanted, strict=True)
        edges = [thresholds(margins.by_field, record, event, c, question.dates, x) for c, x in each]
        edges += [np.full(len(PROBITS), c.edge) for c in event.conditions[len(milder) :]]
        return cls.of(question, [np.array(edges)])

    @classmethod
    def through(cls, question: Question) -> tuple["Ladder", float]:
        """A ladder on which a question's event lies, and its position.

        Events of one threshold all share the even ladder, so a harder one is never commoner.
        """
        stated = _probits(question)
        top = max(x.max() for x in stated)
        if sum(map(len, stated)) == 1:
            ladder = cls.even(question)
            if ladder.probits[0] - 1e-4 <= top <= ladder.probits[-1] + 1e-4:
                return ladder, ladder.position(question, 0)
        rung, change = int(np.argmin(abs(PROBITS - top))), PROBITS - top
        change[rung] = 0
        each = zip(question.events, stated, strict=True)
        edges = [
            np.array(
                [
                    _moved(question, event, c, h, top, change)
                    for c, h in zip(event.conditions, x, strict=True)
                ]
            )
            for event, x in each
        ]
        return cls.of(question, edges), rung

    def position(self, question: Question, near: int) -> float:
        """That of the question's thresholds, which lie ``near`` a rung if they are several."""
        if sum(map(len, self.edges)) == 1:
            return float(np.interp(_probits(question)[0][0], self.probits, range(len(PROBITS))))
        shifts = [
            (c.edge - rungs[near]) / (rungs[near] - rungs[near - 1])
            for event, edges in zip(question.events, self.edges, strict=True)
            for c, rungs in zip(event.conditions, edges, strict=True)
            if np.isfinite(rungs[near - 1 : near + 1]).all() and rungs[near] != rungs[near - 1]
        ]
        return near + float(np.clip(np.mean(shifts or 0), -1, 1))

    def of_given(self) -> "Ladder":
        """The ladder of the given event alone."""
        question = self.question._replace(events=self.question.events[1:])
        return self._replace(question=question, edges=self.edges[1:])

    def levels(self, positions: np.ndarray) -> np.ndarray:
        """The first event's thresholds (conditions, ...) at some positions."""
        probits = np.interp(positions, range(len(PROBITS)), self.probits)
        edges = np.nan_to_num(self.edges[0], posinf=1e100, neginf=-1e100)
        return scipy.interpolate.pchip_interpolate(self.probits, edges, probits, axis=1)

    def stated(self, question: Question, rung: int) -> Question:
        """A question at a rung, as a user would state it: to a tenth of the way to the next."""
        events = []
        for event, edges in zip(question.events, self.edges, strict=True):
            values = [
                round(value, 1 - math.floor(math.log10(abs(value - milder))))
                if 0 < abs(value - milder) < math.inf
                else value
                for milder, value in edges[:, rung - 1 : rung + 1].tolist()
            ]
            events.append(with_values(question, event, values))
        return question._replace(events=events)


def _moved(
    question: Question, event: Resolved, c: Condition, stated: float, top: float, change: np.ndarray
) -> np.ndarray:
    """A threshold with a ``stated`` probit, as the ``top`` probit of its event's changes.

    One that is passed half the time waits for the others, so that it still means something.
    """
    _, margins, record, *_ = question.observed
    wanted = np.maximum(stated + change, np.minimum(min(stated, 0), top + change))
    wanted = wanted.clip(PROBITS[0], _FARTHEST)
    levels = c.sign * thresholds(margins.by_field, record, event, c, question.dates, wanted)
    edge = c.sign * c.edge
    cases = [(change < 0) & (wanted < stated), (change > 0) & (wanted > stated)]
    return c.sign * np.select(cases, [np.minimum(levels, edge), np.maximum(levels, edge)], edge)


def with_values(question: Question, event: Resolved, values: Sequence[float]) -> Resolved:
    """One of a question's events, as if a user had stated other values for its thresholds."""
    margins, each = question.observed.margins, zip(event.conditions, values, strict=True)
    moved = [c if value == c.edge else c.moved(margins, value) for c, value in each]
    return event._replace(conditions=moved)
