"""The HTML page of a risk, for a reader who is no statistician."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from jaxext import plot
from jaxext.answers import reliability, return_levels
from jaxext.answers.risk import Risk
from jaxext.messages import amount, show_time
from jaxext.pages import answer_page, event_words, html
from jaxext.pages.wording import (
    chance_with_range,
    counted,
    how_often,
    how_often_with_range,
    period,
    roughly,
)
from jaxext.plot.checks import milder_versions
from jaxext.plot.results import mark_of
from jaxext.plot.returns import level_labels
from jaxext.runtime.workers import Workers
from jaxext.stations.time_step import Step

# The longest spells of the record are listed, and the others folded away.
_SHOWN = 8


def _answer(risk: Risk, step: Step) -> Iterator[str]:
    when = event_words.during(risk.question.months)
    if not math.isnan(risk.spells_per_year):
        often, ends = how_often_with_range(risk.spells_per_year, *risk.spells_interval)
        yield f"Expect this {often}."
        yield (
            f"The range is {ends}, in {risk.climate}. A spell of several {step.plural} counts once."
        )
    if risk.during:
        chance, ends = chance_with_range(risk.chance_during, *risk.chance_during_interval)
        first, last = risk.during
        yield f"The chance that it comes at least once from {first} to {last} is {chance} (range: {ends})."
    if not math.isnan(risk.spell_length):
        low, high = map(roughly, risk.spell_length_interval)
        yield (
            f"Such a spell lasts {risk.spell_length:.1f} {step.plural} on average "
            f"(range: {low} to {high})."
        )
    given = ", once the given event has happened," if len(risk.question.events) > 1 else ""
    chance, ends = chance_with_range(risk.probability, *risk.interval)
    yield f"The chance for any one {step.noun}{when}{given} is {chance} (range: {ends})."


def _past(risk: Risk, step: Step) -> Iterator[str]:
    times, spells = risk.fit.study.record.times, risk.episodes
    yield html.text("h2", "When it has happened")
    seen = (
        f"The record runs from {show_time(times[0])} to {show_time(times[-1])}. The event happened in "
        f"{risk.observed_days:,} of the {risk.record_days:,} {step.plural} that can be compared."
    )
    if not len(spells):
        if risk.duration > 1 and risk.observed_days:
            seen += f" It never lasted {risk.duration} {step.plural}."
        yield html.text("p", seen)
        return
    shown = pd.DataFrame(
        {
            "from": spells["start"].map(show_time),
            "to": spells["end"].map(show_time),
            step.plural: spells["length"].astype(str) + np.where(spells["gap"], "+", ""),
            "sites": spells["share"].map("{:.0%}".format),
        }
    )
    is_mean = risk.question.stated[0].weights is not None or risk.question.plain is not None
    shown = shown.drop(columns="sites") if is_mean else shown
    largest = spells.sort_values(["length", "share"], ascending=False, kind="stable").index[:_SHOWN]
    count = counted(len(spells), "spell")
    if risk.duration > 1:
        count += f" of {risk.duration} {step.plural} or more"
    if len(spells) > _SHOWN:
        yield html.text("p", f"{seen} That includes {count}. The longest were:")
        yield html.table(shown.loc[largest])
        yield html.folded(f"All {count}, by date", html.table(shown))
    else:
        yield html.text("p", f"{seen} That includes {count}:")
        yield html.table(shown)
    if not is_mean:
        yield html.text(
            "small", "Sites: the largest share of them that passed the thresholds at once."
        )
    if spells["gap"].any():
        yield html.text("small", "A plus sign: the record then has a gap.")


def _returns(risk: Risk, seed: int, workers: Workers) -> Iterator[str]:
    question, fit = risk.question, risk.fit
    if not question.has_spells:
        return
    found = return_levels.of_event(fit, question, return_levels.PERIODS, seed, workers)
    yield html.text("h2", "Milder and harsher events")
    if len(question.events[0].conditions) == 1:
        caption = (
            "The further right, the rarer. The line is the model, the shading its range, and the dots "
            "are the record's most extreme spells."
        )
    else:
        caption = (
            "Each line joins thresholds that are passed together equally often. Each grey dot is a time "
            "in the record, at values that enough sites reached together."
        )
        if len(question.events[0].conditions) > 2:
            caption += " The other thresholds stay as asked."
    yield html.small_figure(partial(plot.return_levels, found, mark=mark_of(risk)), caption)
    if len(question.events[0].conditions) == 1:
        written = "{:.6g}".format if found.units[0] == "quantile" else amount
        table = found.table
        columns = {
            "once in": table["years"].map(period),
            level_labels(found)[0]: table["level"].map(written),
            "range": table["low"].map(written) + " to " + table["high"].map(written),
        }
        yield html.table(pd.DataFrame(columns))


def _agreement(risk: Risk) -> str:
    """Whether the answer and the record's own frequency hold each other, unless a warning says more."""
    (low, high), (least, most) = risk.interval, risk.observed_in_climate_interval
    if risk.warnings:
        return ""
    if least <= risk.probability <= most and (
        low <= risk.observed_in_climate <= high or not risk.observed_in_climate
    ):
        return "The model agrees with that."
    side = "above" if risk.observed_in_climate > risk.probability else "below"
    if low <= risk.observed_in_climate <= high or not risk.observed_in_climate:
        return f"That lies {side} the model's estimate."
    return f"The record's frequency lies {side} the model's range, though it may do so by chance."


def _checks(risk: Risk, backtest: pd.DataFrame | str, workers: Workers) -> Iterator[str]:
    if risk.record_days:
        frequency, suggested = chance_with_range(
            risk.observed_in_climate, *risk.observed_in_climate_interval
        )
        seen = f"its frequency was {frequency}" if risk.observed_in_climate else "it never happened"
        moved = ", once it is moved to this climate," if risk.question.locations.climate else ""
        yield f"In the record{moved} {seen} (range: {suggested}). {_agreement(risk)}".strip()
    if risk.observed_spells_in_climate > 0:
        yield f"The record's spells came {how_often(risk.observed_spells_in_climate)}."
    own = reliability.on_own_record(risk.fit.fitted, workers, risk.question.months)
    if len(own):
        yield f"The model alone was tried on other events in the same record. {reliability.verdict(own)}"
    if isinstance(backtest, str):
        yield backtest
    else:
        yield (
            f"The method was also fitted without {backtest.attrs['held_out']}, and judged there. "
            f"{backtest.attrs['verdict']}"
        )


def _evidence(risk: Risk, backtest: pd.DataFrame | str) -> Iterator[str]:
    if len(risk.checks) > 1:
        labels = [event_words.plain_version(x, risk.question) for x in risk.checks["event"]]
        yield html.small_figure(
            partial(milder_versions, risk.checks.assign(event=labels), risk.question.step.plural),
            "Milder versions of the event, which the record can judge. Dots are the record, with the "
            "range of its noise, and the line is the model before it is tied to them. "
            "The event itself is at the foot.",
        )
    if not isinstance(backtest, str):
        yield html.small_figure(
            partial(plot.reliability, backtest),
            "Each dot is an event in the years left out. On the line the prediction was exact, and in the "
            "shading within 1.5 times. Upright lines show the record's own noise.",
        )


def page(risk: Risk, backtest: pd.DataFrame | str, workers: Workers) -> str:
    """The whole page, given the table of ``validate``, or a sentence on why there is none."""
    step = risk.question.step
    return answer_page.page(
        risk,
        title=f"The risk of {event_words.describe(risk.question)}",
        answer=_answer(risk, step),
        sections=[
            *answer_page.where(risk.question, risk.fit),
            *_past(risk, step),
            *_returns(risk, risk.fit.settings["seed"], workers),
        ],
        checks=list(_checks(risk, backtest, workers)),
        evidence=_evidence(risk, backtest),
        limits=[
            "The answer is for these places, not for the land between them.",
            "A spell that comes once in 100 years can come in any year, and twice in a row.",
        ],
    )
