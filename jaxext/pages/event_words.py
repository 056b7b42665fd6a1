"""A question's events in plain words, for the title of its page."""

import calendar
import re
from collections.abc import Sequence
from typing import Any

from jaxext.messages import show_time, some
from jaxext.questions import events
from jaxext.questions.conditions import Condition
from jaxext.questions.events import Event, Resolved
from jaxext.questions.question import Question
from jaxext.stations import plain_words
from jaxext.stations.calendar import show_months

# More sites than these are counted, and not named.
_MOST_NAMES = 3
_MONTHS = {name[:3]: name for name in calendar.month_name[1:]}


def during(months: Sequence[int] | None) -> str:
    """Such as " in December to February"; nothing for the whole year."""
    if not months or len(set(months)) == 12:
        return ""
    short = show_months(months).replace("-", " and " if len(months) == 2 else " to ")
    return " in " + re.sub("[A-Z][a-z]+", lambda found: _MONTHS.get(found[0], found[0]), short)


def _threshold(question: Question, c: Condition, stated: Any) -> str:
    name = question.observed.fields[c.field]
    what, side = plain_words.field(name, question.step.noun), "above" if c.sign > 0 else "below"
    if c.is_quantile:
        share = 100 * (1 - c.value if c.sign > 0 else c.value)
        return f"{what} in its {'top' if c.sign > 0 else 'bottom'} {share:.6g}% for the date"
    if c.by_site is not None:
        period = f"{c.by_site.years:g}-year " if c.by_site.years else ""
        return f"{what} {side} its own {period}level"
    unit = plain_words.unit(str(question.observed.data[name].attrs.get("units", "")))
    if isinstance(stated, events.Reached):
        return f"{what} at or {side} {float(stated):.4g} {unit}".rstrip()
    return f"{what} {side} {float(stated):g} {unit}".rstrip()


def _at(question: Question, event: Resolved, stated: Event) -> str:
    if stated.weights is not None:
        names = stated.sites or question.observed.locations.names
    else:
        names = question.observed.data["site"].to_numpy()[event.sites].tolist()
    kind = "places" if question.locations.is_new.any() else "stations"
    where = some(names) if len(names) <= _MOST_NAMES else f"{len(names):,} {kind}"
    if len(names) <= _MOST_NAMES and all(str(name).isdigit() for name in names):
        where = f"{kind if len(names) > 1 else kind[:-1]} {where}"
    if stated.weights is not None:
        return f"in the {'mean' if isinstance(stated.weights, str) else 'weighted mean'} of {where}"
    if event.needed < len(names):
        return f"at {event.needed} or more of {where}"
    return f"at all of {where}" if len(names) > 1 else f"at {where}"


def describe(question: Question) -> str:
    """Such as "gusts above 25 m/s with precipitation above 10 mm, at 5 or more of 9 stations"."""
    if (plain := question.plain) and plain.sizing:
        return f"{describe(plain)}, {plain.sizing.in_words(plain.step.plural)}"
    parts = []
    for event, stated in zip(question.events, question.stated, strict=True):
        each = zip(event.conditions, events.thresholds_of(stated), strict=True)
        what = " with ".join(_threshold(question, c, x) for c, (*_, x) in each)
        date = f", as on {show_time(stated.on)}" if stated.on else ""
        parts.append(f"{what}, {_at(question, event, stated)}{date}")
    lasting = f"for {question.duration} {question.step.plural} in a row"
    tail = [lasting if question.duration > 1 else "", during(question.months).strip()]
    return ", ".join([", given ".join(parts), *filter(None, tail)])


def plain_version(label: str, question: Question) -> str:
    """The label of a milder version, such as "prcp above 12", with its fields in words."""
    names = sorted(question.observed.fields, key=len, reverse=True)
    pattern = rf"(?:^|(?<= and )|(?<=, given ))({'|'.join(map(re.escape, names))})(?= )"
    return re.sub(pattern, lambda found: plain_words.field(found[1], question.step.noun), label)
