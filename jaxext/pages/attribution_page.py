"""The HTML page of an attribution, for a reader who is no statistician."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from jaxext import plot
from jaxext.answers.attribution import Attribution
from jaxext.pages import answer_page, event_words, html
from jaxext.pages.wording import change_in_odds, how_often_with_range, roughly
from jaxext.plot.climates import yearly_extremes
from jaxext.stations import plain_words


def _answer(found: Attribution) -> Iterator[str]:
    change, ends = change_in_odds(found)
    yield f"In {found.climate}, this is {change} than in {found.baseline}."
    if found.ratio_interval[0] < 1 < found.ratio_interval[1]:
        yield f"The range is {ends}. That takes in no change at all, so the record does not show one."
    elif ends:
        yield f"The range is {ends}."
    if not math.isnan(shift := found.intensity_change):
        sign = 1 if shift > 0 else -1
        low, high = map(roughly, sorted(sign * x for x in found.intensity_interval))
        size = f"{roughly(abs(shift))} {plain_words.unit(found.units)}".rstrip()
        side = "higher" if shift > 0 else "lower"
        question = found.question
        name = question.observed.fields[question.events[0].conditions[0].field]
        what = plain_words.field(name, question.step.noun)
        yield f"In an equally rare event, the {what} is {size} {side} (range: {low} to {high})."
        if not math.isnan(found.intensity_percent):
            low, high = map(roughly, sorted(sign * x for x in found.intensity_percent_interval))
            yield f"That is {roughly(abs(found.intensity_percent))}% {side} (range: {low}% to {high}%)."


def _rates(found: Attribution) -> pd.DataFrame:
    climates = (
        (found.climate, found.spell_return_period_years, found.return_period_interval),
        (
            found.baseline,
            found.baseline_spell_return_period_years,
            found.baseline_return_period_interval,
        ),
    )
    rows = [
        (name, *how_often_with_range(1 / years, 1 / longest, 1 / shortest))
        for name, years, (shortest, longest) in climates
    ]
    return pd.DataFrame(rows, columns=["in", "it comes", "range"])


def _sections(found: Attribution) -> Iterator[str]:
    yield html.text("h2", "The two climates")
    yield html.table(_rates(found))
    yield html.small_figure(
        partial(plot.attribution, found),
        "The further right, the rarer; the shading is the range. The dashed line is the event. The gap "
        "along it is the change in how often it comes, and the upright gap is the change in its strength.",
    )
    yield html.text("h2", "What the record shows")
    yield html.small_figure(
        partial(yearly_extremes, found),
        "Each dot is the most extreme level of one year. The dashed line is the event.",
    )
    yield from answer_page.where(found.question, found.fit)


def page(found: Attribution) -> str:
    """The whole page."""
    agrees = len(found.checks) > 1 and not found.warnings
    return answer_page.page(
        found,
        title=f"How the climate has changed the risk of {event_words.describe(found.question)}",
        answer=_answer(found),
        sections=_sections(found),
        checks=["The answer is tied to how often the record has milder events."] if agrees else [],
        limits=[],
    )
