"""Thresholds that lie inside an atom, such as the driest tenth of days where most are dry."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxext.errors import InputError
from jaxext.margins.record import Record
from jaxext.questions.conditions import Condition
from jaxext.questions.events import Resolved
from jaxext.questions.question import Question
from jaxext.stations.calendar import months_held, show_months


def _beside(record: Record, field: int, end: int) -> float:
    """The nearest value to the low (0) or high (1) atom that is not at it."""
    others = record.values[..., field][record.sides[..., field] == 0]
    atom, sign = record.censored[field].atom[end], 1 - 2 * end
    beyond = sign * others[sign * others > np.nanmedian(sign * atom)]
    return float(sign * beyond.min())


def nearest_outside(record: Record, field: int, sign: int, value: float) -> float:
    """A threshold, or if no value at most sites can pass it, the one that their whole atom passes."""
    if field not in record.censored:
        return value
    end = int(sign > 0)
    hidden = np.mean(sign * value >= sign * record.censored[field].atom[end]) > 0.5
    return _beside(record, field, end) if hidden else value


def share_inside(record: Record, event: Resolved, c: Condition, dates: np.ndarray) -> np.ndarray:
    """For the low and the high atom: the share of sites and dates at which a threshold is inside it."""
    if c.field not in record.censored:
        return np.zeros(2)
    field = record.censored[c.field].at(event.sites)
    if c.is_quantile:
        return (field.masses(dates) > [[[c.value]], [[1 - c.value]]]).mean(axis=(1, 2))
    level, (low, high, _) = c.at_sites(c.value), record.bounds[c.field]
    value, possible = np.nextafter(level, c.sign * np.inf), (low <= level) & (level <= high)
    return np.mean(np.array([value <= field.atom[0], value >= field.atom[1]]) & possible, axis=1)


def way_out(record: Record, name: str, field: int, end: int) -> str:
    """The events on either side of an atom."""
    atom = np.nanmedian(record.censored[field].atom[end])
    at, past = ("--above", "--below") if end else ("--below", "--above")
    return (
        f"{name} has an atom at {atom:g}, within which nothing can be told apart. For the time "
        f"steps at it, use {at} {name}={_beside(record, field, end):g}; for all the others, {past} "
        f"{name}={atom:g}."
    )


def _each(record: Record, question: Question) -> Iterator[tuple[Condition, np.ndarray]]:
    for event in question.events:
        for c in event.conditions:
            yield c, share_inside(record, event, c, question.dates)


def check(record: Record, fields: Sequence[str], question: Question) -> None:
    """Refuse a threshold that is inside an atom at most sites and dates."""
    for c, shares in _each(record, question):
        if shares.max() > 0.5:
            name = fields[c.field]
            raise InputError(
                f"{name} {c.in_words(c.value)} lies inside an atom. "
                f"{way_out(record, name, c.field, int(shares.argmax()))}"
            )


def notes(record: Record, fields: Sequence[str], question: Question) -> Iterator[str]:
    """Quantiles that are inside an atom in places."""
    for c, shares in _each(record, question):
        if c.is_quantile and shares.max() >= 0.01:
            yield (
                f"q{c.value:g} of {fields[c.field]} lies inside its atom at {shares.max():.0%} of the "
                "sites and dates. There the threshold is the atom's edge."
            )


def whole_months(record: Record, fields: Sequence[str], question: Question) -> Iterator[str]:
    """The months of a question that are taken to lie wholly at an atom."""
    event = question.events[0]
    for i in sorted({c.field for c in event.conditions} & set(record.censored)):
        field = record.censored[i].at(event.sites)
        for atom, whole in zip(field.atom, field.whole_months, strict=True):
            if not whole.any():
                continue
            months = [m for m in months_held(question.dates) if whole[m - 1].any()]
            everywhere = [m for m in months if whole[m - 1].all()]
            in_places = [m for m in months if m not in everywhere]
            when = [f"in {show_months(everywhere)}"] if everywhere else []
            when += [f"at some of the sites in {show_months(in_places)}"] if in_places else []
            if when:
                yield (
                    f"{fields[i]} never left {np.nanmedian(atom):g} {', nor '.join(when)}, so it is taken "
                    "never to do so then."
                )
