"""The HTML page of a loss, for a reader who is no statistician."""

import calendar
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxext import plot
from jaxext.answers.losses.damage import CurveDamage
from jaxext.answers.losses.loss import Loss
from jaxext.answers.losses.parts import Part
from jaxext.messages import amount, percent, show_time
from jaxext.pages import answer_page, event_words, html
from jaxext.pages.wording import chance_with_range, counted, how_often, period
from jaxext.plot.loss_curves import damage_curves, money_unit
from jaxext.plot.maps import at_places
from jaxext.stations import plain_words

# The headline is of the period that is nearest to this one.
_HEADLINE = 200
_SHOWN = 10


def _money(loss: Loss, x: float) -> str:
    """Such as "1.25 million EUR"."""
    size, name = next(
        ((n, word) for n, word in ((1e9, "billion"), (1e6, "million")) if abs(x) >= n), (1, "")
    )
    return " ".join(filter(None, [amount(x / size), name, loss.portfolio.currency]))


def _table(loss: Loss, words: dict[str, Any], amounts: dict[str, Any]) -> Iterator[str]:
    """With some columns of words, and then some of amounts or of their ranges."""
    size, unit = money_unit(loss)
    written = {
        name: [" to ".join(amount(end / size) for end in np.atleast_1d(x)) for x in column]
        for name, column in amounts.items()
    }
    yield html.table(pd.DataFrame({k: list(x) for k, x in words.items()} | written))
    if unit:
        yield html.text("small", f"Amounts are in {unit}.")


def _title(loss: Loss) -> str:
    portfolio, step = loss.portfolio, loss.portfolio.step
    fields = " and ".join(plain_words.field(x, step.noun) for x in portfolio.damage.fields)
    title = f"Losses from {fields} at {counted(portfolio.num_places, 'place')}"
    if loss.window > 1:
        title += f", in events of up to {loss.window} {step.plural}"
    return title + event_words.during(portfolio.months)


def _answer(loss: Loss) -> Iterator[str]:
    money, row = (
        partial(_money, loss),
        loss.table.loc[(loss.table["years"] - _HEADLINE).abs().idxmin()],
    )
    yield (
        f"Expect a loss of about {money(loss.annual_mean)} a year on average, and of over "
        f"{money(row['aggregate'])} in one year out of {row['years']:g}."
    )
    ranges = (
        " to ".join(map(money, x)) for x in (loss.annual_mean_interval, row["aggregate_interval"])
    )
    yield "The ranges are {} and {}, in {}.".format(*ranges, loss.climate)
    yield f"As rarely, a single event passes {money(row['occurrence'])}."
    if loss.portfolio.has_terms:
        gross = money(loss.gross_annual_mean)
        yield f"All losses are net of deductibles and limits. The gross average is {gross}."
    elif isinstance(loss.portfolio.damage, CurveDamage):
        yield "All losses are gross: no deductible or limit applies."
    if not loss.portfolio.currency:
        yield "They are in the currency of the values."


def _by_period(loss: Loss, part: Loss | Part, kind: str, name: str) -> Iterator[str]:
    table = part.table
    words: dict[str, Any] = {"once in": table["years"].map(period)}
    if loss.during and (chance := f"{kind}_chance_during") in table:
        each = zip(table[chance], table[f"{chance}_interval"], strict=True)
        words["chance from {} to {}".format(*loss.during)] = [
            "{} ({})".format(*chance_with_range(x, *ends)) for x, ends in each
        ]
    names = {
        f"{name} passes": kind,
        "range": f"{kind}_interval",
        "tail value at risk": f"{kind}_mean_beyond",
    }
    yield from _table(loss, words, {k: table[x] for k, x in names.items()})


def _bad_years(loss: Loss) -> Iterator[str]:
    yield html.text("h2", "Bad years")
    yield html.small_figure(
        partial(plot.losses, loss),
        "The further right, the rarer. The lines are the model, the shading their range, and the "
        "dots are the record's own years, in the same climate.",
    )
    yield html.text(
        "p", "The tail value at risk is the average loss in the years that pass a level."
    )
    yield from _by_period(loss, loss, "aggregate", "the year's sum")
    yield from _by_period(loss, loss, "occurrence", "its largest event")


def _parts(loss: Loss) -> Iterator[str]:
    if loss.layer and loss.layer_terms:
        attachment, width, mean = (
            _money(loss, x) for x in (*loss.layer_terms, loss.layer.annual_mean)
        )
        yield html.text("h2", "The layer")
        yield html.text(
            "p",
            f"It pays up to {width} of each event above {attachment}: {mean} a year on average.",
        )
        yield from _by_period(loss, loss.layer, "aggregate", "the year's sum")
    if loss.groups:
        each, rare = loss.groups.values(), f"once in {period(loss.table['years'].max())}"
        yield html.text("h2", "Each group by itself")
        amounts: dict[str, Any] = {
            "a year": [x.annual_mean for x in each],
            f"the year's sum, {rare}": [x.table["aggregate"].iloc[-1] for x in each],
        }
        yield from _table(loss, {"group": loss.groups}, amounts)


def _scenarios(loss: Loss) -> Iterator[str]:
    if not loss.scenario:
        return
    events = loss.scenarios(loss.scenario)
    yield html.text("h2", f"Events that come once in {period(loss.scenario)}")
    for name in events["event"].to_numpy():
        own = events.sel(event=name)
        what = f"A simulated event in {calendar.month_name[own['month'].item()]}"
        if name == "record":
            what = f"The record's worst event, from {show_time(own['date'].to_numpy()[()])}"
        caption = f"{what}, with a loss of {_money(loss, own['loss'].item())}."
        yield html.small_figure(partial(plot.scenario, events, name), caption)


def _past(loss: Loss) -> Iterator[str]:
    if math.isnan(loss.observed_annual_mean):
        return
    yield html.text("h2", "In the record")
    worst = loss.record.nlargest(_SHOWN, "aggregate")
    said = f"The record's weather would have cost a mean of {_money(loss, loss.observed_annual_mean)} a year."
    if loss.portfolio.locations.climate:
        said += f" In {loss.climate}, that would be {_money(loss, loss.observed_annual_mean_in_climate)}."
    yield html.text("p", f"{said} Its worst years were:" if len(worst) else said)
    if len(worst):
        amounts = {"the year's sum": worst["aggregate"], "the largest event": worst["occurrence"]}
        yield from _table(loss, {"year": worst["year"]}, {**amounts})


def _where(loss: Loss) -> Iterator[str]:
    if len(loss.places) < 2 or not loss.annual_mean:
        return
    portfolio, largest = loss.portfolio, loss.places.nlargest(_SHOWN, "share")
    yield html.text("h2", "Where")
    yield html.small_figure(
        partial(
            at_places,
            portfolio.locations.frame,
            100 * np.bincount(portfolio.exposure["place"], loss.places["share"]),
            "% of the average loss",
            stations=loss.fit.study.network.stations.frame,
        ),
        "Each place's share of the average loss. Crosses mark any stations at other places.",
    )
    words = {
        "place": largest["site"],
        "share": largest["share"].map(percent),
        f"in events beyond {period(loss.table['years'].max())}": largest["share_beyond"].map(
            percent
        ),
    }
    yield from _table(
        loss, {**words}, {"value": largest["value"], "loss a year": largest["annual_mean"]}
    )


def _damage(loss: Loss) -> Iterator[str]:
    if isinstance(damage := loss.portfolio.damage, CurveDamage):
        yield html.text("h2", "The damage that the weather does")
        for field in damage.fields:
            yield html.small_figure(
                partial(damage_curves, loss, field), "As it was given, before any terms."
            )


def _evidence(loss: Loss) -> Iterator[str]:
    if len(loss.checks):
        columns = {
            "events with": loss.checks["event"],
            "in the model alone": loss.checks["model"].map(how_often),
            "in the record": [how_often(x) if x else "never" for x in loss.checks["observed"]],
        }
        yield html.table(pd.DataFrame(columns))


def page(loss: Loss) -> str:
    """The whole page."""
    agrees = len(loss.checks) and not loss.portfolio.locations.is_new.any()
    return answer_page.page(
        loss,
        title=_title(loss),
        answer=_answer(loss),
        sections=[
            *_bad_years(loss),
            *_parts(loss),
            *_scenarios(loss),
            *_past(loss),
            *_where(loss),
            *_damage(loss),
        ],
        checks=["The losses are tied to the record, as far as it can judge them."]
        if agrees
        else [],
        evidence=_evidence(loss),
        limits=[
            "The damage that given weather does is taken as known. Its uncertainty is not in these ranges.",
            "A loss that comes once in 100 years can come in any year, and twice in a row.",
        ],
    )
