"""The thresholds that the record reached on each date, and those that an event takes from one."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins.record import Record
from jaxext.messages import show_time, some
from jaxext.questions import events
from jaxext.questions.events import Event, Resolved
from jaxext.questions.question import Observed
from jaxext.stations.calendar import DAY, dated
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import MONTHLY, YEARLY, time_step

# A threshold that all kinds of margins take, while the level is sought.
_STAND_IN = 0.5


def reached(record: Record, event: Resolved, count: int) -> np.ndarray:
    """The levels (count, n) of the first conditions that each day reached together, times their signs.

    NaN for a day that cannot be judged, and minus infinity where it fails the other conditions.
    """
    varied, held = event.conditions[:count], event.conditions[count:]
    eligible = reported = events.passing(event, record)[1]
    if held:
        eligible = reported & events.passing(event._replace(conditions=held), record)[0]
    x = np.array(
        [np.where(eligible, c.sign * c.series(record, event.sites), -np.inf) for c in varied]
    )
    # The sites that decide are those that rank highest that day, in their lesser field.
    ranks = [pd.DataFrame(each).rank(axis=1, method="max").to_numpy() for each in x]
    merit = np.min(ranks, axis=0) * eligible
    worst = np.minimum.accumulate(np.take_along_axis(x, np.argsort(-merit)[None], -1), axis=-1)
    needed = event.needed_of(reported.sum(axis=1))
    return np.where(needed > 0, worst[:, np.arange(len(needed)), needed - 1], np.nan)


def _start_of(date: Any, times: np.ndarray) -> np.datetime64:
    """A date as users write it, which must be exact enough to tell one time step from another."""
    step = time_step(times)
    unit = "Y" if step is YEARLY else "M" if step is MONTHLY else "D" if step.days >= 1 else "h"
    example = np.datetime64("2019-07-25T15", "h").astype(f"M8[{unit}]")
    try:
        found = np.datetime64(str(date))
    except ValueError:
        found = np.datetime64("NaT", "s")
    if np.isnat(found) or not np.can_cast(example.dtype, found.dtype):
        raise InputError(f"--on takes a date such as {example}, not {date!r}.")
    return found if step.days < 1 else found.astype(example.dtype)


def step_of(date: Any, times: np.ndarray) -> int:
    """The number of the record's time step that holds a date."""
    if not dated(times):
        holds = times.astype(str) == str(date)
    else:
        start = _start_of(date, times)
        own = times if time_step(times).days < 1 else times.astype(start.dtype)
        days = time_step(times).days if start.dtype == "M8[D]" else 0
        holds = (own == start) | ((own < start) & (start < own + round(days) * DAY))
    if not holds.any():
        raise InputError(
            f"The record has nothing on {date}. It runs from {show_time(times[0])} to "
            f"{show_time(times[-1])}."
        )
    return int(np.flatnonzero(holds)[-1])


def at_reporting_sites(event: Event, data: xr.Dataset) -> tuple[Event, list[str]]:
    """The event at those of its sites that reported on its date, and the names of the others."""
    day = data[events.fields_of(event, None)].isel(
        time=[step_of(event.on, data["time"].to_numpy())]
    )
    reported = set(data["site"].to_numpy()[~np.isnan(cube(day)[0]).any(axis=1)])
    asked = event.sites or data["site"].to_numpy().tolist()
    absent = [site for site in asked if site not in reported]
    if len(absent) == len(asked):
        raise InputError(f"There is no value on {event.on} at {some(asked)}. Choose another date.")
    kept = [site for site in asked if site in reported]
    return dataclasses.replace(event, sites=kept) if absent else event, absent


def levels(event: Event, observed: Observed) -> dict[tuple[str, str], float]:
    """For each side and field that has no threshold, the level that enough sites reached that day."""
    unset = [(side, field) for side, field, x in events.thresholds_of(event) if x is None]
    stood_in = events.with_thresholds(event, dict.fromkeys(unset, _STAND_IN))
    resolved = events.resolve(stood_in, observed.margins)
    is_unset = [x is None for _, _, x in events.thresholds_of(event)]
    first = np.argsort(np.logical_not(is_unset), kind="stable")
    ordered = resolved._replace(conditions=[resolved.conditions[i] for i in first])
    step = step_of(event.on, observed.record.times)
    found = reached(observed.record, ordered, len(unset))[:, step]
    if not np.isfinite(found).all():
        raise InputError(
            f"On {event.on}, too few sites passed the other thresholds for {unset[0][1]} to have a "
            "level. Lower --share, or leave those out."
        )
    each = zip(unset, ordered.conditions, found, strict=False)
    return {key: float(c.sign * level) for key, c, level in each}


def just_short_of(level: float, side: str, field: str, observed: Observed) -> float:
    """The harshest threshold that a level passes. The day itself must count."""
    sign, lattice = events.SIGNS[side], observed.margins.rounding(field)
    if lattice.step:
        # Of the values that round to the level, this one is still passed as the record writes it.
        return sign * min(sign * lattice.edge(level, -sign), sign * level - lattice.unit / 2)
    return level - sign * max(1e-12 * abs(level), math.ulp(1.0))
