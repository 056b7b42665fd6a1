"""A loss as tables, with the columns of Oasis's Open Results Data (ORD), version 1, where they apply."""

import numpy as np
import pandas as pd

from jaxext.answers.losses.loss import Loss
from jaxext.answers.losses.parts import Part

NAMES = ("event_losses", "year_losses", "exceedance", "average_loss", "place_losses")
# These are written where there are groups, a layer or scenarios.
OPTIONAL = (
    "group_exceedance",
    "group_average_loss",
    "layer_exceedance",
    "layer_average_loss",
    "scenarios",
)
# ORD's codes for a mean and a curve that come from sampling.
_SAMPLED = 2
_FULL_UNCERTAINTY = 2
# Its code for each kind of curve.
_CURVES = {"occurrence": 1, "occurrence_mean_beyond": 2, "aggregate": 3, "aggregate_mean_beyond": 4}


def _events(loss: Loss) -> pd.DataFrame:
    """The sample period loss table, with each event's rate and its length in time steps."""
    events, weight = loss.events, 1 / loss.simulated_years
    return pd.DataFrame(
        {
            "Period": events["year"],
            "PeriodWeight": weight,
            "EventId": np.arange(1, len(events) + 1),
            "Year": events["year"],
            "Month": events["month"],
            "Day": events["day"],
            "Hour": events["hour"],
            "Minute": 0,
            "SummaryId": 1,
            "SampleId": 1,
            "Loss": events["loss"],
            "EventRate": weight,
            "Length": events["length"],
            "GrossLoss": events["gross_loss"],
            **({"LayerLoss": events["layer_loss"]} if loss.layer else {}),
        }
    )


def _years(loss: Loss) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Period": loss.annual["year"],
            "PeriodWeight": 1 / loss.simulated_years,
            "SummaryId": 1,
            "Loss": loss.annual["aggregate"],
            "OccurrenceLoss": loss.annual["occurrence"],
        }
    )


def _exceedance(loss: Loss | Part) -> pd.DataFrame:
    """The exceedance probability table, from the longest period down."""
    curve = loss.curve[::-1]
    each = [
        pd.DataFrame(
            {
                "SummaryId": 1,
                "EPCalc": _FULL_UNCERTAINTY,
                "EPType": code,
                "ReturnPeriod": curve["years"],
                "Loss": curve[name],
            }
        )
        for name, code in _CURVES.items()
    ]
    return pd.concat(each)


def _average(loss: Loss | Part) -> pd.DataFrame:
    row = {"SummaryId": 1, "SampleType": _SAMPLED, "MeanLoss": loss.annual_mean}
    return pd.DataFrame([row | {"SDLoss": loss.annual["aggregate"].std()}])


def tables(loss: Loss) -> dict[str, pd.DataFrame]:
    """A loss's tables, each under the name of its file."""
    found = _events(loss), _years(loss), _exceedance(loss), _average(loss), loss.places
    every = dict(zip(NAMES, found, strict=True))
    for name, make in {"exceedance": _exceedance, "average_loss": _average}.items():
        groups = enumerate(loss.groups.items(), 1)
        if each := [make(x).assign(SummaryId=i, Group=group) for i, (group, x) in groups]:
            every[f"group_{name}"] = pd.concat(each)
        if loss.layer:
            every[f"layer_{name}"] = make(loss.layer)
    if loss.scenario:
        every["scenarios"] = (
            loss.scenarios(loss.scenario).to_dataframe(["event", "site"]).reset_index()
        )
    return every
