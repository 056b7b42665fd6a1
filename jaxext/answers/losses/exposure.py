"""From an exposure and its damage, as users give them, to a portfolio."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxext.answers.losses.damage import CurveDamage, Damage, FunctionDamage
from jaxext.answers.losses.portfolio import Portfolio
from jaxext.errors import InputError
from jaxext.fitted import points
from jaxext.fitted.locations import Locations, Network
from jaxext.fitted.when import When
from jaxext.messages import some, warn
from jaxext.questions.event_tables import in_record_units, listed_places
from jaxext.questions.question import checked_months
from jaxext.readers.by_site import read_by_site
from jaxext.readers.curve import DamageCurve
from jaxext.results.study import Study
from jaxext.stations import windows
from jaxext.stations.calendar import dated
from jaxext.stations.time_step import calendar_year, selected, time_step


def _rows(
    network: Network, exposure: Any, at: Any, grid: Any
) -> tuple[pd.DataFrame, str, list[str]]:
    """What is exposed, the name of that list, and what it held. With no exposure, each place is worth 1."""
    if exposure is None:
        places = listed_places(network, at, grid)
        if places is None:
            places = pd.DataFrame({"site": network.stations.names if at is None else list(at)})
        return places.assign(value=1.0), "The list of places", []
    if at is not None or grid is not None:
        raise InputError("--exposure lists the places, so it goes with neither --at nor --grid.")
    table = read_by_site(exposure, ["value"], "The exposure")
    table.check_not_negative("value")
    return table.frame.assign(value=table.column.values), table.source, [table.described("value")]


def _exposed(study: Study, rows: pd.DataFrame, source: str) -> tuple[Locations, pd.DataFrame]:
    """The distinct places, and the rows of the exposure, each with the number of its ``place``."""
    every = study.network.locate(rows, source)
    elevation = np.where(every.station < 0, every.frame["elevation"].fillna(np.inf), 0)
    identities = np.column_stack([every.station, every.positions, elevation])
    place = pd.MultiIndex.from_arrays(list(identities.T)).factorize()[0]
    locations = every.take(np.unique(place, return_index=True)[1])
    points.check_count(len(locations))
    study.check_places(locations)
    for sentence in locations.concerns():
        warn(sentence)
    frame = every.frame.dropna(axis=1, how="all")
    return locations, frame.assign(value=rows["value"].to_numpy(), place=place)


def _damage(
    study: Study, given: Any, fields: Sequence[str], locations: Locations, value: np.ndarray
) -> tuple[Damage, list[str]]:
    """By curves in the record's units, with what they held; or by a function."""
    behind = [windows.parse(x, study.fields).field for x in fields]
    if absent := [field for field in behind if field not in study.fields]:
        raise InputError(f"The fit has no field {absent[0]!r}. It has: {some(study.fields)}.")
    if not callable(given):
        curves: dict[str, DamageCurve] = {
            field: x._replace(intensity=in_record_units(x.intensity, x.source, field, study.data))
            for field, x in given.items()
        }
        rows = [np.array([x.intensity.values, x.damage]) for x in curves.values()]
        return CurveDamage(fields, rows, value), [x.described(field) for field, x in curves.items()]
    attrs = {name: study.data[field].attrs for name, field in zip(fields, behind, strict=True)}
    return FunctionDamage(given, attrs, locations.coords | {"value": ("site", value)}), []


def portfolio_of(
    study: Study,
    months: Sequence[int] | None,
    *,
    given: Any,
    fields: Sequence[str] | None,
    places: tuple[Any, Any, Any],
    when: When,
    window: int,
    needs_degrees: bool,
) -> Portfolio:
    """For the curves or the function that is ``given``, at ``places``: an exposure, a list or a grid."""
    times, fields = study.record.times, fields or study.fields
    if not dated(times) or selected(times):
        reason = "holds only selected days" if dated(times) else "has no dates"
        raise InputError(f"This record {reason}, so it cannot show the losses of a year.")
    if window > (steps := len(calendar_year(times, None))):
        raise InputError(f"--window is {window:,}, and the limit is a year's {steps:,} time steps.")
    if needs_degrees and "lon" not in study.data.coords:
        raise InputError("--hazard writes latitudes and longitudes, but the stations have x and y.")
    rows, source, of_exposure = _rows(study.network, *places)
    locations, rows = _exposed(study, rows, source)
    damage, of_curves = _damage(
        study, given, fields, locations, np.bincount(rows["place"], rows["value"])
    )
    chosen, climate = checked_months(study.margins, times, months), when.climate(locations, fields)
    parts = [
        f"from {' and '.join(fields)} at {len(locations):,} {'places' if len(locations) > 1 else 'place'}",
        *([f"in events of {window} {time_step(times).plural}"] if window > 1 else []),
        *([f"in months {some(months, 12)}"] if months else []),
        *([f"in {climate.name}"] if climate and not when.is_today else []),
    ]
    found = Portfolio(
        ", ".join(parts),
        locations.held(climate),
        rows,
        damage,
        chosen,
        window,
        of_exposure + of_curves,
    )
    # This tries a user's function before anything is fitted.
    if np.isnan(found.recorded.steps).all():
        warn(
            "Stations with half of the value never report together, so the record gives no losses."
        )
    return found
