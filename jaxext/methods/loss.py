"""``loss``: from station data and an exposure to the losses of a year, fitting what they need."""

import dataclasses
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.analysis import points
from jaxext.analysis.locations import Locations, Network
from jaxext.errors import InputError, MisfitWarning, check_seed, listed, whole
from jaxext.files import PathLike, check_not_input, check_writable, write_netcdf
from jaxext.hazard.events import LONGEST_PERIOD, Event
from jaxext.hazard.losses import footprints
from jaxext.hazard.losses.answer import Loss, assess
from jaxext.hazard.losses.damage import Curves, Damage, Function
from jaxext.hazard.losses.portfolio import Portfolio
from jaxext.hazard.losses.simulation import Simulation
from jaxext.hazard.question import When, checked_months
from jaxext.limits import MOST
from jaxext.messages import some, warn
from jaxext.methods.one_step import answering, fields_to_fit, fit_for
from jaxext.methods.placement import Placement
from jaxext.readers.by_site import read_by_site
from jaxext.readers.curve import Curve, read_curve
from jaxext.results.event_tables import in_record_units, listed_places
from jaxext.results.study import Study
from jaxext.runtime import memory
from jaxext.stations import windows
from jaxext.stations.calendar import dated
from jaxext.stations.time_step import calendar_year, selected, time_step

PERIODS = (2.0, 10.0, 50.0, 100.0, 200.0)
# The bytes that each simulated time step may take, if every one is an event.
_BYTES_A_STEP = 100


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
        curves: dict[str, Curve] = {
            field: x._replace(intensity=in_record_units(x.intensity, x.source, field, study.data))
            for field, x in given.items()
        }
        rows = [np.array([x.intensity.values, x.damage]) for x in curves.values()]
        return Curves(fields, rows, value), [x.described(field) for field, x in curves.items()]
    attrs = {name: study.data[field].attrs for name, field in zip(fields, behind, strict=True)}
    return Function(given, attrs, locations.coords | {"value": ("site", value)}), []


def _portfolio(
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
    chosen, epoch = checked_months(study.margins, times, months), study.margins.epoch(*when[:2])
    parts = [
        f"from {' and '.join(fields)} at {len(locations):,} {'places' if len(locations) > 1 else 'place'}",
        *([f"in events of {window} {time_step(times).plural}"] if window > 1 else []),
        *([f"in months {some(months, 12)}"] if months else []),
        *([f"in {epoch.name}"] if epoch else []),
    ]
    found = Portfolio(
        ", ".join(parts),
        locations.held(epoch),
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


def _num_years(simulation: Simulation, years: int | None, longest: float) -> int:
    count = simulation.usual_years(longest) if years is None else years
    if count * len(simulation.counted) * _BYTES_A_STEP > memory.available():
        raise InputError(
            f"The events of {count:,} years may not fit in memory. Ask for fewer --years."
        )
    if not simulation.counted.any():
        raise InputError("No sum of that length fits into the record's months.")
    return count


def loss(
    data: Any,
    function: Callable[[xr.Dataset], Any] | None = None,
    *,
    exposure: Any = None,
    damage: Mapping[str, Any] | None = None,
    periods: Sequence[float] = PERIODS,
    window: int = 1,
    at: Any = None,
    grid: Any = None,
    months: Sequence[int] | None = None,
    year: int | None = None,
    warming: float | None = None,
    years: int | None = None,
    hazard: PathLike | bool | None = None,
    fields: Sequence[str] | None = None,
    num_resamples: int | None = None,
    seed: int = 0,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    **model: Any,
) -> Loss:
    """The mean annual loss, and the losses that are passed in one year out of so many.

    The other arguments are those of ``risk``.

    Args:
        data: station data as for ``fit``, or a ``Fit`` or its file.
        function: in place of ``damage``, any function from a Dataset of its ``fields`` over (time, site)
            to a loss for each time. It may use NumPy or JAX, and look back up to 100 time steps.
        exposure: a DataFrame or file with a ``value``, and a ``site`` or coordinates and any elevation;
            or a value by site. A function finds the values in the coordinate ``value``.
        damage: a curve for each field, as a DataFrame or file of ``intensity`` and ``damage``. That is a
            share of the value, linear between the rows and flat beyond them.
        periods: in years.
        window: the time steps in an event, as in an hours clause. No step counts twice.
        at, grid: places with a value of 1 each, in place of an exposure.
        years: how many to simulate. By default 10,000, or down to 1,000 for many places.
        hazard: True to keep the weather of the simulated events as the result's ``hazard``; or a NetCDF
            file to write it to as well, which CLIMADA opens. If that fails, the error has the ``result``.

    Warns:
        MisfitWarning: if the model and the record disagree on how often events pass some loss.
    """
    if (function is None) == (damage is None) or not (function is None or callable(function)):
        raise InputError(
            "Give either --damage with --exposure, or in Python a function of the days."
        )
    if function is None and not (isinstance(damage, Mapping) and damage):
        raise InputError("Give a damage curve for each field, as in --damage gust=curve.csv.")
    if function is None and exposure is None and at is None and grid is None:
        raise InputError("Damage is a share of a value, so give --exposure.")
    asked = np.unique(listed("periods", periods))
    if not asked.size or not np.all((asked > 1) & (asked <= LONGEST_PERIOD)):
        raise InputError(
            f"Periods are in years, above 1 and up to {LONGEST_PERIOD:,}, not {periods}."
        )
    if years is not None:
        years = whole(
            "The number of years, for those periods,",
            years,
            int(np.ceil(asked.max())),
            MOST["years"],
        )
    if path := None if isinstance(hazard, bool) else hazard:
        sources = data if isinstance(data, list | tuple) else [data]
        tables = exposure, at, model.get("covariate"), *dict(damage or {}).values()
        check_not_input(path, [*sources, *tables], "--hazard")
        check_writable(path)
    given = function or {str(x): read_curve(curve, str(x)) for x, curve in (damage or {}).items()}
    fields = [fields] if isinstance(fields, str) else fields
    names = fields if callable(given) else list(given)
    if fields and not callable(given):
        model["fields"] = fields
    ask = partial(
        _portfolio,
        given=given,
        fields=names,
        places=(exposure, [at] if isinstance(at, str) else at, grid),
        when=(when := When(year, warming)),
        window=whole("The window", window, 1, MOST["window"]),
        needs_degrees=bool(hazard),
    )
    choices = fields_to_fit(Event(above=dict.fromkeys(names, 0)), None, model) if names else [None]
    seed, where = check_seed(seed), Placement(progress_bar, device, checkpoint, executor)
    fit, portfolio = fit_for(data, ask, choices, months, when, num_resamples, seed, where, model)
    simulation = Simulation.of(fit.fitted, portfolio, seed)
    count, identity = (
        _num_years(simulation, years, asked.max()),
        checkpoint and portfolio.fingerprint,
    )
    with answering(fit, where, "loss", identity, asked.tolist(), count, seed) as workers:
        found, events = assess(simulation, asked, count, workers)
        weather = footprints.hazard_set(simulation, events, count, workers) if hazard else None
    if weather is not None and (held := weather.attrs["years"]) < count:
        found.notes.append(f"To keep it small, the hazard set has only the first {held:,} years.")
    for sentence in found.warnings:
        warnings.warn(sentence, MisfitWarning, stacklevel=2)
    found = dataclasses.replace(found, fit=fit, hazard=weather)
    if path:
        try:
            write_netcdf(weather, path)
        except (OSError, InputError) as error:
            vars(error)["result"] = found
            error.add_note("The losses are this error's `result`.")
            raise
    return found
