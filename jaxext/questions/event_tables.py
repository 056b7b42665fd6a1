"""The tables that an event may come with: its places, its weights, and each site's level."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.files import with_columns
from jaxext.fitted import points
from jaxext.fitted.locations import Locations, Network
from jaxext.messages import some, warn
from jaxext.questions import conditions, events
from jaxext.questions.events import Event
from jaxext.readers.by_site import read_by_site
from jaxext.readers.points import read_points
from jaxext.readers.small_tables import Column
from jaxext.stations import areas, names, sites, windows
from jaxext.stations.dataset import field_names

# Equal weights are remarked on where cells differ in area by this factor.
_UNLIKE_AREAS = 1.2


def in_record_units(column: Column, source: str, field: str, data: xr.Dataset) -> Column:
    """A table's values of a field, or of its sum or mean, in the unit that the record has."""
    behind, kind, length = windows.parse(field, field_names(data))
    unit = str(data[behind].attrs.get("units", "")) if behind in data else ""
    return column.in_unit(unit, source, length if kind == "sum" else 1)


def listed_places(network: Network, at: Any, grid: Any) -> pd.DataFrame | None:
    """The places in a table or on a grid. None for names of stations, or for nothing."""
    stations = network.stations
    if isinstance(at, list) and at and isinstance(at[0], str):
        is_file = at[0] not in stations.names and os.path.isfile(",".join(at))  # noqa: PTH113
        at = Path(",".join(at)) if is_file else None if grid is None else stations.frame
    if at is None and grid is None:
        return None
    frame = None if at is None else read_points(at, sites.axes_of(network.data))
    return points.choose(stations.frame, frame, grid).frame


def _with_places(every: Locations, frame: pd.DataFrame, source: str) -> tuple[Locations, list[str]]:
    """The locations with those of a table added, and the name that each row has among them."""
    network, own = every.network, every.network.locate(frame, source)
    if twice := frame["site"][frame["site"].duplicated()].unique().tolist():
        raise InputError(f"{source} has site {some(twice)} more than once.")
    stations, taken = network.stations.names, set(every.names)
    known = dict(zip(every.names, map(tuple, every.positions), strict=True))
    found, added = [], []
    for i, (name, station) in enumerate(zip(own.names, own.station, strict=True)):
        if station >= 0 and names.match([name], stations) == [stations[station]]:
            name = stations[station]
        elif known.get(name) != tuple(own.positions[i]):
            while name in taken:
                name += " (place)"
            added.append(i)
        found.append(name)
    if not added:
        return every, found
    points.check_count(len(every) - len(stations) + len(added))
    new = own.frame.assign(site=found).iloc[added]
    return network.locate(pd.concat([every.frame, new], ignore_index=True)), found


def _by_area(event: Event, every: Locations) -> tuple[Event, list[str]]:
    """The event with its cells' areas as weights; or with equal ones, and a note if that matters."""
    stations = every.network.stations.names
    asked = _spelled(event.sites, every, "The event") if event.sites else stations
    cells = every.frame.set_index("site").loc[stations if set(asked) <= set(stations) else asked]
    area = areas.of_cells(cells)
    if area is None:
        if event.weights == "equal":
            return event, []
        raise InputError(
            "--weights area needs the cells of a grid, but these sites do not lie in rows and columns. Give "
            "a table of site and weight."
        )
    weights = pd.Series(area, cells.index)[asked]
    if event.weights == "area":
        return dataclasses.replace(event, sites=asked, weights=weights), [
            "Each cell counts by its area."
        ]
    ratio = weights.max() / weights.min()
    note = f"The weights are equal, but cells differ in area by up to {ratio:.2g} times: see --weights area."
    return event, [note] if ratio > _UNLIKE_AREAS else []


def _weights(event: Event, every: Locations) -> tuple[Event, Locations, list[str]]:
    """The event with its weights as a Series, which names its sites; and what was read."""
    if event.weights is None:
        return event, every, []
    if isinstance(event.weights, str) and event.weights in ("equal", "area"):
        event, notes = _by_area(event, every)
        return event, every, notes
    table = read_by_site(event.weights, ["weight"], "The table of weights")
    table.check_not_negative("weight")
    table.check_once("weight")
    if {"lon", "x"} & set(table.frame):
        every, own = _with_places(every, table.frame, table.source)
    else:
        own = _spelled(table.frame["site"], every, table.source)
    weights = pd.Series(table.column.values, own).groupby(level=0, sort=False).sum()
    asked = _spelled(event.sites, every, "The event") if event.sites else list(weights.index)
    if not (chosen := [site for site in asked if weights.get(site, 0) > 0]):
        raise InputError(f"{table.source} gives no weight to {some(asked)}.")
    return (
        dataclasses.replace(event, sites=chosen, weights=weights),
        every,
        [table.described("weight")],
    )


def _spelled(asked: Sequence[str], every: Locations, source: str) -> list[str]:
    present = set(every.names)
    found = [x if x in present else names.match([x], present)[0] for x in asked]
    if unknown := [site for site in found if site not in present]:
        raise InputError(
            f"{source} names site {some(unknown)}, which is not among the stations: "
            f"{some(every.names, 12)}."
        )
    return found


def _is_table(threshold: Any) -> bool:
    if not isinstance(threshold, str):
        return threshold is not None and (
            np.ndim(threshold) > 0 or not hasattr(threshold, "__float__")
        )
    if conditions.is_quantile(threshold) or conditions.period_of(threshold):
        return False
    is_number = not np.isnan(pd.to_numeric(threshold, errors="coerce"))
    is_file = os.path.isfile(with_columns(threshold)[0])  # noqa: PTH113
    return not is_number and (is_file or threshold.lower().endswith(".csv"))


def _levels(event: Event, every: Locations) -> tuple[Event, list[str]]:
    """The event with each table of levels as a Series. Unless it names its sites, those tables do."""
    found, notes = {}, []
    for side, field, threshold in events.thresholds_of(event):
        if not _is_table(threshold):
            continue
        if event.weights is not None:
            raise InputError(
                f"A weighted mean has one threshold, so {field} takes no table of levels."
            )
        table = read_by_site(threshold, ["level", field], f"The table of levels for {field}")
        column = in_record_units(table.column, table.source, field, every.network.data)
        notes.append((table := table._replace(column=column)).described("level"))
        own = _spelled(table.frame["site"].tolist(), every, table.source)
        table._replace(frame=table.frame.assign(site=own)).check_once("level")
        found[side, field] = levels = pd.Series(table.column.values, own)
        asked = _spelled(event.sites, every, "The event") if event.sites else None
        if lacking := [x for x in asked or () if x not in levels.index]:
            raise InputError(f"{table.source} has no level for site {some(lacking)}.")
    if not found or event.sites:
        return events.with_thresholds(event, found), notes
    stations = every.network.stations.names
    kept = [x for x in stations if all(x in levels.index for levels in found.values())]
    if len(kept) == len(stations):
        return events.with_thresholds(event, found), notes
    warn(f"Site {some([x for x in stations if x not in kept])} has no level, and does not count.")
    return dataclasses.replace(events.with_thresholds(event, found), sites=kept), notes


def read(event: Event, every: Locations) -> tuple[Event, Locations, list[str]]:
    """The event with its sites as names among the locations, which gain any places that it lists.

    Notes say what its tables held.
    """
    if (frame := listed_places(every.network, event.sites, event.grid)) is not None:
        every, own = _with_places(every, frame, "The list of places")
        event = dataclasses.replace(event, sites=own, grid=None)
    elif event.sites:
        event = dataclasses.replace(event, sites=names.match(event.sites, every.names))
    event, every, of_weights = _weights(event, every)
    event, of_levels = _levels(event, every)
    return event, every, of_weights + of_levels
