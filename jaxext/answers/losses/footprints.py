"""The weather of simulated events, place by place, as a hazard set that CLIMADA opens."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from jaxext.answers.losses.clause import Events
from jaxext.answers.losses.years import PortfolioYears
from jaxext.fitted.ensemble import Member
from jaxext.runtime.checkpoint import Checkpoint
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import DAY, in_year

# The set holds the events of as many members as this many values allow, and at least one.
_MOST_VALUES = 5e7


def _worst(
    simulation: PortfolioYears, events: Events, member: Member, blocks: Iterator[np.ndarray]
) -> Arrays:
    """The most harmful ``values`` (events, places, fields) in each of a member's events."""
    portfolio, size = simulation.portfolio, len(simulation.counted)
    within = slice(
        *np.searchsorted(events.start, size * (member.first + np.array([0, member.length])))
    )
    events, signs = Events._make(x[within] for x in events), portfolio.damage.signs
    values = np.full((len(events.start), len(portfolio.locations), len(signs)), -np.inf, np.float32)
    start, done = events.start - member.first * size + simulation.span(member).start, 0
    for block in portfolio.derivation(blocks) if len(start) else ():
        steps = done + np.arange(len(block))
        event = np.searchsorted(start, steps, "right") - 1
        inside = (event >= 0) & (steps < (start + events.length)[event])
        numbers, firsts = np.unique(event[inside], return_index=True)
        if len(numbers):
            worst = np.maximum.reduceat(signs * block[inside], firsts)
            values[numbers] = np.maximum(values[numbers], worst)
        done += len(block)
    return {"values": values * signs.astype(np.float32)}


def hazard_set(
    simulation: PortfolioYears, events: Events, num_years: int, workers: Workers
) -> xr.Dataset:
    """The events over (time, site), in order. The first field is the ``intensity``."""
    portfolio, members = simulation.portfolio, simulation.members(num_years)
    fields, frame = portfolio.damage.fields, portfolio.locations.frame
    ends = np.searchsorted(
        events.start, [(x.first + x.length) * len(simulation.counted) for x in members]
    )
    kept = max(int((ends * len(frame) * len(fields) <= _MOST_VALUES).sum()), 1)
    reducer, unsaved = (
        partial(_worst, simulation, events),
        workers._replace(checkpoint=Checkpoint()),
    )
    worst = simulation.ensemble.reduce("footprints", reducer, members[:kept], unsaved)
    values = np.concatenate([x["values"] for x in worst])
    years, count = sum(x.length for x in members[:kept]), len(values)
    year, step = np.divmod(events.start[:count], len(simulation.counted))
    data, derivation = portfolio.locations.network.data, portfolio.derivation
    variables = {
        f"intensity_{i + 1}" if i else "intensity": (
            ("time", "site"),
            values[..., i],
            {**list(data.data_vars.values())[made.field].attrs, "long_name": field},
        )
        for i, (field, made) in enumerate(zip(fields, derivation.fields, strict=True))
    }
    numbers = np.arange(1, count + 1)
    by_event = {
        "frequency": np.full(count, 1 / years),
        "event_id": numbers,
        "event_name": numbers.astype(str),
        # CLIMADA's dates count the days from the year 1. Each simulated year is the year of its number.
        "date": 1
        + (in_year(simulation.dates[step], year + 1) - np.datetime64("0001-01-01")) // DAY,
        "loss": events.loss[:count],
        "period": year + 1,
    }
    coords = {
        "time": numbers,
        "site": np.arange(len(frame)),
        "site_name": ("site", portfolio.locations.names),
        "latitude": ("site", frame["lat"].to_numpy()),
        "longitude": ("site", (frame["lon"].to_numpy() + 180) % 360 - 180),
    }
    return xr.Dataset(
        variables | {k: ("time", x) for k, x in by_event.items()}, coords, {"years": years}
    )
