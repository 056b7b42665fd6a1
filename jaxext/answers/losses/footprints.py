"""The weather of simulated events, place by place, as a hazard set that CLIMADA opens."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from jaxext.answers.losses.event_curve import TiedYears
from jaxext.answers.losses.portfolio import net
from jaxext.answers.losses.years import PortfolioYears
from jaxext.fitted.ensemble import Member
from jaxext.runtime.checkpoint import Checkpoint
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import DAY, in_year

# The set holds the events of as many members as this many values allow, and at least one.
_MOST_VALUES = 5e7


def _worst(simulation: PortfolioYears, member: Member, blocks: Iterator[np.ndarray]) -> Arrays:
    """The most harmful ``values`` (events, places, fields) in each of a member's events."""
    worst = simulation.harm(member, blocks).worst(simulation.portfolio.damage)
    return {"values": worst.astype(np.float32)}


def hazard_set(simulation: PortfolioYears, tied: TiedYears, workers: Workers) -> xr.Dataset:
    """The events over (time, site), in order. The first field is the ``intensity``."""
    portfolio, members = simulation.portfolio, simulation.members(tied.estimate.years)
    order = portfolio.exposure["place"].unique()
    fields, frame = portfolio.attrs, portfolio.locations.frame.iloc[order]
    ends = np.searchsorted(tied.estimate.year, [x.first + x.length for x in members])
    kept = max(int((ends * len(frame) * len(fields) <= _MOST_VALUES).sum()), 1)
    unsaved = workers._replace(checkpoint=Checkpoint())
    worst = simulation.ensemble.reduce(
        "footprints", partial(_worst, simulation), members[:kept], unsaved
    )
    values = np.concatenate([x["values"][:, order] for x in worst])
    years, count = sum(x.length for x in members[:kept]), len(values)
    year, step = np.divmod(tied.start[:count], len(simulation.counted))
    variables = {
        f"intensity_{i + 1}" if i else "intensity": (
            ("time", "site"),
            values[..., i],
            attrs | {"long_name": field},
        )
        for i, (field, attrs) in enumerate(fields.items())
    }
    numbers = np.arange(1, count + 1)
    by_event = {
        "frequency": np.full(count, 1 / years),
        "event_id": numbers,
        "event_name": numbers.astype(str),
        # CLIMADA's dates count the days from the year 1. Each simulated year is the year of its number.
        "date": 1
        + (in_year(simulation.dates[step], year + 1) - np.datetime64("0001-01-01")) // DAY,
        "loss": net(tied.model.losses[:count].sum(axis=1)),
        "period": year + 1,
    }
    coords = {
        "time": numbers,
        "site": np.arange(len(frame)),
        "site_name": ("site", frame["site"].tolist()),
        "latitude": ("site", frame["lat"].to_numpy()),
        "longitude": ("site", (frame["lon"].to_numpy() + 180) % 360 - 180),
    }
    return xr.Dataset(
        variables | {k: ("time", x) for k, x in by_event.items()}, coords, {"years": years}
    )
