"""Losses."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from jaxext.answers.losses.loss import Loss
from jaxext.answers.losses.tables import KINDS
from jaxext.messages import amount, percent, show_time
from jaxext.pages.printed.blocks import Block, Table

# The places with the largest shares are printed.
_SHOWN = 5


def _levels(table: Any, kind: str) -> Any:
    columns = {
        "years": table["years"],
        "loss": table[kind].map(amount),
        "95% interval": [" to ".join(map(amount, ends)) for ends in table[f"{kind}_interval"]],
        "mean beyond": table[f"{kind}_mean_beyond"].map(amount),
        "record": table[f"observed_{kind}_in_climate"].map(amount, na_action="ignore"),
    }
    if (name := f"{kind}_chance_during") in table:
        each = zip(table[name], table[f"{name}_interval"], strict=True)
        columns["chance during"] = [f"{x:.2g} ({low:.2g} to {high:.2g})" for x, (low, high) in each]
    return table[[]].assign(**columns)


def scenarios(loss: Loss) -> pd.DataFrame:
    """The events of the scenario that was asked for."""
    assert loss.scenario
    return (
        loss.scenarios(loss.scenario)[["loss", "month", "length", "date"]]
        .to_dataframe()
        .reset_index()
    )


def _parts(loss: Loss, years: float) -> Iterator[Block]:
    if loss.groups:
        rows = [
            {"group": name, "loss a year": amount(x.annual_mean)}
            | {f"{years:g}-year {kind}": amount(x.table[kind].iloc[-1]) for kind in KINDS}
            for name, x in loss.groups.items()
        ]
        yield Table("Each group by itself", rows)
    if loss.layer and loss.layer_terms:
        figures = *loss.layer_terms, loss.layer.annual_mean, *loss.layer.annual_mean_interval
        attachment, width, mean, low, high = map(amount, figures)
        title = f"The layer of {width} above {attachment} pays {mean} a year ({low} to {high}), and in all"
        yield Table(title, _levels(loss.layer.table, "aggregate"))
    if loss.scenario:
        table = scenarios(loss)
        table = table.assign(
            loss=table["loss"].map(amount), date=table["date"].map(show_time, "ignore")
        )
        yield Table(
            f"Events near the {loss.scenario:g}-year loss, whose maps are on its page", table
        )


def blocks(loss: Loss) -> Iterator[Block]:
    (low, high), years = map(amount, loss.annual_mean_interval), loss.table["years"].max()
    moved = ", moved to this climate," if loss.portfolio.locations.climate else ""
    observed = amount(loss.observed_annual_mean_in_climate).replace("nan", "unknown")
    yield from (f"Losses {loss.description}.", "")
    mean = amount(loss.annual_mean)
    yield f"Mean annual loss: {mean} (95% interval {low} to {high}; in the record{moved} {observed})"
    if loss.portfolio.has_terms:
        gross = amount(loss.gross_annual_mean)
        yield f"All losses are net of deductibles and limits. The gross mean is {gross}."
    yield Table("Occurrence loss: the year's largest event", _levels(loss.table, "occurrence"))
    yield Table("Aggregate loss: the year's sum", _levels(loss.table, "aggregate"))
    yield from _parts(loss, years)
    if len(loss.places) > 1:
        largest = loss.places.nlargest(_SHOWN, "annual_mean")
        columns = {
            "value": largest["value"].map(amount),
            "loss a year": largest["annual_mean"].map(amount),
            "share": largest["share"].map(percent, na_action="ignore"),
            f"beyond {years:g} years": largest["share_beyond"].map(percent, "ignore"),
        }
        yield Table("The largest shares", largest[["site"]].assign(**columns))
