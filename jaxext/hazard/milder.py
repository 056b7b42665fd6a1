"""Milder versions of a question's event: the same sites and share, with easier thresholds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxext.hazard import frequency, ladder
from jaxext.hazard.conditions import Condition
from jaxext.hazard.events import Resolved
from jaxext.hazard.frequency import Frequency
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import rarity

# The heights of an event's thresholds count as lying between these.
_LOWEST = -3.0
_HIGHEST = 12.0
# Versions are tried at steps of this much in the height of the harshest threshold.
_STEP = 0.3
# One is kept if the record has it on this many steps, and so many times as often as the last one kept.
_FEWEST = 4
_GROWTH = 2.2
# A version that is more frequent than this says nothing of extremes.
_COMMONEST = 0.3
_MOST_VERSIONS = 6


def heights(question: Question) -> list[np.ndarray]:
    """Those of each event's thresholds."""
    margins, dates = question.observed.margins.by_field, question.dates
    each = [[ladder.heights(margins, x, c, dates) for c in x.conditions] for x in question.events]
    return [np.clip(x, _LOWEST, _HIGHEST) for x in each]


def eased(question: Question, own: list[np.ndarray], easing: np.ndarray) -> list[np.ndarray]:
    """Each event's thresholds (conditions, versions), from their ``own`` heights less the ``easing``.

    A threshold that is passed half the time waits for the others, so that it still means something.
    """
    (_, margins, record, *_), top, found = question.observed, max(map(max, own)), []
    for event, of_event in zip(question.events, own, strict=True):
        edges = []
        for c, height in zip(event.conditions, of_event, strict=True):
            wanted = np.maximum(height - easing, np.minimum(min(height, 0), top - easing))
            wanted = np.maximum(wanted, _LOWEST - 1)
            milder = ladder.thresholds(margins.by_field, record, event, c, question.dates, wanted)
            milder = np.where(wanted < height, milder, c.edge)
            edges.append(c.sign * np.minimum(c.sign * milder, c.sign * c.edge))
        found.append(np.array(edges))
    return found


class Version(NamedTuple):
    """A question whose thresholds are lower by an ``easing`` in height, and what the record has ``seen``."""

    question: Question
    easing: float
    label: str
    seen: Frequency


def with_values(question: Question, event: Resolved, values: Sequence[float]) -> Resolved:
    """One of a question's events, as if a user had stated other values for its first thresholds."""
    margins, each = question.observed.margins, zip(event.conditions, values, strict=False)
    moved = [c if value == c.edge else c.moved(margins, value) for c, value in each]
    return event._replace(conditions=moved + event.conditions[len(moved) :])


def _threshold(field: str, c: Condition, value: float, milder: float) -> str:
    """In words, to a tenth of the way to the next version's."""
    if value == c.edge:
        value = c.value
    elif milder != value:
        value = round(value, 1 - math.floor(math.log10(abs(milder - value))))
    return f"{field} {c.in_words(value)}"


def _version(question: Question, easing: float, edges: Sequence[np.ndarray]) -> Version:
    """From each event's thresholds (conditions, 2), beside those of the next version."""
    (_, _, record, *_), fields = question.observed, question.observed.fields
    moved, labels = [], []
    for event, own in zip(question.events, edges, strict=True):
        moved.append(with_values(question, event, own[:, 0].tolist()))
        each = zip(event.conditions, own, strict=True)
        labels.append(" and ".join(_threshold(fields[c.field], c, *x) for c, x in each))
    asked = question._replace(events=moved)
    seen = frequency.of(record, frequency.outcomes(record, asked))
    return Version(asked, easing, ", given ".join(labels), seen)


def versions(question: Question) -> list[Version]:
    """The event itself, and ever milder versions that the record can judge. None if it can judge no step."""
    record, own = question.observed.record, heights(question)
    stated = [np.array([[c.edge] * 2 for c in x.conditions]) for x in question.events]
    found, top = [_version(question, 0.0, stated)], max(map(max, own))
    steps = np.isfinite(
        frequency.outcomes(record, question._replace(events=question.events[:1]))
    ).sum()
    easing = top - np.arange(min(top - _STEP, float(rarity(1 / max(steps, 1)))), _LOWEST, -_STEP)
    edges = eased(question, own, easing) if len(easing) > 1 else []
    for k in range(len(easing) - 1):
        milder = _version(question, float(easing[k]), [x[:, k : k + 2] for x in edges])
        if milder.seen.hits > _COMMONEST * steps or len(found) > _MOST_VERSIONS:
            break
        if milder.seen.hits >= max(_FEWEST, _GROWTH * found[-1].seen.hits):
            found.append(milder)
    return found if any(x.seen.judged.any() for x in found) else []
