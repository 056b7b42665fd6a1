"""The HTML page of a loss, for a reader who is no statistician."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from jaxext import plot
from jaxext.answers.losses.loss import Loss
from jaxext.messages import amount
from jaxext.pages import answer_page, event_words, html
from jaxext.pages.wording import chance_with_range, counted, how_often, period
from jaxext.plot.maps import at_places
from jaxext.stations import plain_words

# The headline is of the period that is nearest to this one.
_HEADLINE = 100
_SHOWN = 10


def _title(loss: Loss) -> str:
    portfolio, step = loss.portfolio, loss.portfolio.step
    fields = " and ".join(plain_words.field(x, step.noun) for x in portfolio.damage.fields)
    title = f"Losses from {fields} at {counted(len(portfolio.locations), 'place')}"
    if loss.window > 1:
        title += f", in events of up to {loss.window} {step.plural}"
    return title + event_words.during(portfolio.months)


def _answer(loss: Loss) -> Iterator[str]:
    low, high = map(amount, loss.annual_mean_interval)
    yield f"Expect a loss of about {amount(loss.annual_mean)} a year on average."
    yield f"The range is {low} to {high}, in {loss.climate}. Losses are in the currency of the values."
    row = loss.table.loc[(loss.table["years"] - _HEADLINE).abs().idxmin()]
    low, high = map(amount, row["aggregate_interval"])
    yield (
        f"In one year out of {row['years']:g}, the year's losses pass {amount(row['aggregate'])} "
        f"(range: {low} to {high}). As rarely, a single event passes {amount(row['occurrence'])}."
    )


def _bad_years(loss: Loss) -> Iterator[str]:
    yield html.text("h2", "Bad years")
    yield html.small_figure(
        partial(plot.losses, loss),
        "The further right, the rarer. The lines are the model, the shading their range, and the "
        "dots are the record's own years, in the same climate.",
    )
    for kind, name in (("aggregate", "the year's sum"), ("occurrence", "its largest event")):
        columns = {
            "once in": loss.table["years"].map(period),
            f"{name} passes": loss.table[kind].map(amount),
            "range": [" to ".join(map(amount, x)) for x in loss.table[f"{kind}_interval"]],
            "and then averages": loss.table[f"{kind}_mean_beyond"].map(amount),
        }
        if loss.during:
            each = zip(
                loss.table[f"{kind}_chance_during"],
                loss.table[f"{kind}_chance_during_interval"],
                strict=True,
            )
            columns["chance from {} to {}".format(*loss.during)] = [
                "{} ({})".format(*chance_with_range(x, *ends)) for x, ends in each
            ]
        yield html.table(pd.DataFrame(columns))


def _past(loss: Loss) -> Iterator[str]:
    if math.isnan(loss.observed_annual_mean):
        return
    yield html.text("h2", "In the record")
    worst = loss.record.nlargest(_SHOWN, "aggregate")
    said = f"The record's weather would have cost {amount(loss.observed_annual_mean)} a year on average."
    if loss.portfolio.locations.climate:
        said += f" In {loss.climate}, that would be {amount(loss.observed_annual_mean_in_climate)}."
    yield html.text("p", f"{said} Its worst years were:" if len(worst) else said)
    if len(worst):
        columns = {
            "year": worst["year"],
            "the year's sum": worst["aggregate"].map(amount),
            "the largest event": worst["occurrence"].map(amount),
        }
        yield html.table(pd.DataFrame(columns))


def _where(loss: Loss) -> Iterator[str]:
    if len(loss.places) < 2 or not loss.annual_mean:
        return
    yield html.text("h2", "Where")
    yield html.small_figure(
        partial(
            at_places,
            loss.places,
            100 * loss.places["share"].to_numpy(),
            "% of the average loss",
            stations=loss.fit.study.network.stations.frame,
        ),
        "Each place's share of the average loss. Crosses mark any stations at other places.",
    )
    largest = loss.places.nlargest(_SHOWN, "share")
    columns = {
        "place": largest["site"],
        "value": largest["value"].map(amount),
        "loss a year": largest["annual_mean"].map(amount),
        "share": largest["share"].map("{:.1%}".format),
    }
    yield html.table(pd.DataFrame(columns))


def _evidence(loss: Loss) -> Iterator[str]:
    if len(loss.checks):
        columns = {
            f"{loss.portfolio.step.plural} with": loss.checks["event"],
            "in the model": loss.checks["model"].map(how_often),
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
        sections=[*_bad_years(loss), *_past(loss), *_where(loss)],
        checks=["The losses are tied to the record, as far as it can judge them."]
        if agrees
        else [],
        evidence=_evidence(loss),
        limits=[
            "The damage that given weather does is taken as known. Its uncertainty is not in these ranges.",
            "A loss that comes once in 100 years can come in any year, and twice in a row.",
        ],
    )
