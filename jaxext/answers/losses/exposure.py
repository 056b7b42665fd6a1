"""From an exposure and its damage, as users give them, to a portfolio."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxext.answers.losses import thinning
from jaxext.answers.losses.cover import Cover
from jaxext.answers.losses.damage import CurveDamage, Damage, FunctionDamage, Vulnerability
from jaxext.answers.losses.portfolio import Portfolio, count_places
from jaxext.errors import InputError
from jaxext.fitted import points
from jaxext.fitted.locations import Locations, Network
from jaxext.fitted.when import When
from jaxext.messages import some, warn
from jaxext.questions.derived import Derivation
from jaxext.questions.event_tables import in_record_units, listed_places
from jaxext.questions.functions import Caller, Function
from jaxext.questions.question import checked_months
from jaxext.readers.curve import PLAIN, Curves, DamageCurve
from jaxext.readers.exposure import Exposure, read_exposure
from jaxext.results.study import Study
from jaxext.stations import windows
from jaxext.stations.calendar import dated
from jaxext.stations.dataset import field_names
from jaxext.stations.time_step import calendar_year, selected, time_step


def _read(network: Network, exposure: Any, at: Any, grid: Any) -> Exposure:
    """With no exposure, each place is worth 1."""
    if exposure is None:
        places = listed_places(network, at, grid)
        if places is None:
            places = pd.DataFrame({"site": network.stations.names if at is None else list(at)})
        return Exposure.of_places(places)
    if at is not None or grid is not None:
        raise InputError("--exposure lists the places, so it goes with neither --at nor --grid.")
    return read_exposure(exposure)


def _distinct(every: Locations) -> np.ndarray:
    """The number of each row's place."""
    elevation = np.where(every.station < 0, every.frame["elevation"].fillna(np.inf), 0)
    identities = pd.DataFrame(np.column_stack([every.station, every.positions, elevation]))
    return identities.groupby(list(identities), sort=False).ngroup().to_numpy()


def _exposed(
    study: Study, exposure: Exposure, thin: bool
) -> tuple[Locations, pd.DataFrame, list[str]]:
    """The points that are simulated; the rows, each with the number of its ``place`` among them; and notes.

    Stations come first, and then the other points from the most valuable on. So a small place that is added
    comes last, and leaves all the others their weather.
    """
    (rows, (_, value, _), source), network, notes = exposure.values, study.network, []
    every = network.locate(rows, source)
    frame, place, is_new = every.frame, _distinct(every), every.station < 0
    if thin and (count := len(np.unique(place[is_new]))) > thinning.MOST_POINTS:
        moved = frame.copy()
        moved[is_new] = thinning.thinned(frame[is_new], value[is_new], network.stations.frame)
        place = _distinct(every := network.locate(moved, source))
        notes.append(
            f"The {count:,} places with no station share the weather of {len(np.unique(place[is_new])):,} "
            "points near them."
        )
    firsts = np.unique(place, return_index=True)[1]
    order = np.argsort(
        np.where(every.station[firsts] < 0, -np.bincount(place, value), -np.inf), kind="stable"
    )
    locations = every.take(firsts[order])
    points.check_count(len(locations))
    study.check_places(locations)
    for sentence in locations.concerns():
        warn(sentence)
    groups = {} if exposure.group is None else {"group": exposure.group}
    columns = {**groups, "value": value, "place": np.argsort(order)[place]}
    return locations, frame.dropna(axis=1, how="all").assign(**columns), notes


def _chosen(
    curves: Curves, exposure: Exposure, field: str
) -> tuple[list[DamageCurve], np.ndarray, str]:
    """The curves that the rows have, the number of each row's, and any column that says so."""
    source, perils = exposure.values.source, list(dict.fromkeys(peril for peril, _ in curves))
    named = [x for x in perils if x in exposure.curves] or perils * bool(
        exposure.curves.keys() == {""}
    )
    if PLAIN in curves or (len(curves) == 1 and not exposure.curves):
        return list(curves.values()), np.zeros(len(exposure.values.frame), int), ""
    named = named or perils * (perils == [""] and len(exposure.curves) == 1)
    if len(named) != 1:
        raise InputError(
            f"The impact functions of {field} are for {some(perils)}, so {source} must say which each row "
            f"has, in just one column such as impf_{perils[0]}."
        )
    column = exposure.curves.get(named[0]) or next(iter(exposure.curves.values()))
    which, numbers = pd.factorize(exposure.labels(column))
    if absent := [x or "a blank" for x in numbers if (named[0], x) not in curves]:
        raise InputError(
            f"{source} has {some(absent)} in {column}, but {field} has no such impact function."
        )
    return [curves[named[0], x] for x in numbers], which, column


def _by_curves(
    given: Mapping[str, Curves], exposure: Exposure, locations: Locations, place: np.ndarray
) -> tuple[CurveDamage, list[str], list[str]]:
    """In the record's units; with what the curves held, and the exposure's columns that chose them."""
    each, which, columns = zip(
        *(_chosen(x, exposure, field) for field, x in given.items()), strict=True
    )
    data = locations.network.data
    curves = [
        [x._replace(intensity=in_record_units(x.intensity, x.source, field, data)) for x in own]
        for field, own in zip(given, each, strict=True)
    ]
    units, unit = np.unique(np.column_stack([*which, place]), axis=0, return_inverse=True)
    kinds = []
    for numbers in np.unique(units[:, :-1], axis=0):
        own = [x[i] for x, i in zip(curves, numbers, strict=True)]
        rows = [np.array([x.intensity.values, x.damage, x.affected]) for x in own]
        kinds.append(Vulnerability(units[(units[:, :-1] == numbers).all(axis=1), -1], rows))
    group = np.zeros(len(place), int) if exposure.group is None else pd.factorize(exposure.group)[0]
    part = locations.is_new[units[:, -1]].astype(int)
    cover = Cover(unit.ravel(), group, exposure.coverages, exposure.terms, part)
    said = [x.described(field) for field, own in zip(given, curves, strict=True) for x in own[:3]]
    return CurveDamage(list(given), kinds, cover), said, list(columns)


def _by_function(
    function: Function,
    fields: Sequence[str],
    exposure: Exposure,
    locations: Locations,
    rows: pd.DataFrame,
) -> FunctionDamage:
    """Its sites are the rows, if they have further columns; and else their places."""
    data = locations.network.data
    behind = {name: windows.parse(name, field_names(data)).field for name in fields}
    attrs = {name: data[x].attrs if x in data else {} for name, x in behind.items()}
    if (others := exposure.further_columns()).columns.empty:
        rows = rows.assign(value=rows.groupby("place")["value"].transform("sum")).drop_duplicates(
            "place"
        )
    table = (
        others.loc[rows.index]
        .assign(**rows)
        .drop(columns=["place", "time", *fields], errors="ignore")
    )
    coords = {str(k): ("site", x.to_numpy()) for k, x in table.items()}
    is_new = locations.is_new[rows["place"]] @ rows["value"] > rows["value"].sum() / 2
    return FunctionDamage(
        Caller(function, "The loss function", attrs, coords), rows["place"].to_numpy(), int(is_new)
    )


def _of_columns(exposure: Exposure, used: Sequence[str], is_function: bool) -> Iterator[str]:
    source = exposure.values.source
    if is_function and (exposure.terms or exposure.group is not None):
        yield f"The terms and groups of {source} are left to the function, which sees all its columns."
    elif not is_function and (unused := [x for x in exposure.unused if x not in used]):
        yield f"These columns of {source} are not used: {some(unused, 20)}."


def portfolio_of(
    study: Study,
    months: Sequence[int] | None,
    *,
    given: Any,
    fields: Sequence[str] | None,
    places: tuple[Any, Any, Any],
    when: When,
    window: int,
    sum_days: bool,
    derived: Mapping[str, Function],
    needs_degrees: bool,
) -> Portfolio:
    """For the curves or the function that is ``given``, at ``places``: an exposure, a list or a grid."""
    times, fields = study.record.times, fields or [*study.fields, *derived]
    if not dated(times) or selected(times):
        reason = "holds only selected days" if dated(times) else "has no dates"
        raise InputError(f"This record {reason}, so it cannot show the losses of a year.")
    if window > (steps := len(calendar_year(times, None))):
        raise InputError(f"--window is {window:,}, and the limit is a year's {steps:,} time steps.")
    if needs_degrees and "lon" not in study.data.coords:
        raise InputError("--hazard writes latitudes and longitudes, but the stations have x and y.")
    present = [*study.fields, *derived]
    if absent := [x for x in fields if windows.parse(x, present).field not in present]:
        raise InputError(
            f"The fit has no field {windows.parse(absent[0]).field!r}. It has: {some(present)}."
        )
    exposure, used = _read(study.network, *places), list[str]()
    locations, rows, notes = _exposed(study, exposure, thin=not callable(given))
    damage: Damage
    if callable(given):
        damage, of_curves = _by_function(given, fields, exposure, locations, rows), list[str]()
    else:
        damage, of_curves, used = _by_curves(given, exposure, locations, rows["place"].to_numpy())
        damage = damage._replace(sums_steps=sum_days)
    read = [exposure.values.described("value")] * (places[0] is not None)
    count = count_places(rows)
    chosen, climate = checked_months(study.margins, times, months), when.climate(locations, fields)
    parts = [
        f"from {' and '.join(fields)} at {count:,} {'places' if count > 1 else 'place'}",
        *([f"in events of {window} {time_step(times).plural}"] if window > 1 else []),
        *([f"in months {some(months, 12)}"] if months else []),
        *([f"in {climate.name}"] if climate and not when.is_today else []),
    ]
    found = Portfolio(
        ", ".join(parts),
        locations.held(climate),
        rows,
        Derivation.of(fields, locations, derived),
        damage,
        chosen,
        window,
        exposure.values.column.unit,
        [*read, *of_curves, *_of_columns(exposure, used, callable(given)), *notes],
    )
    # This tries a user's function before anything is fitted.
    if not found.recorded.judged.any():
        warn(
            "Stations with half of the value never report together, so the record gives no losses."
        )
    return found
