"""Days from a fit, as a labelled Dataset."""

import itertools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from jaxext.dependence.protocol import Dependence, Places
from jaxext.errors import InputError, whole
from jaxext.fitted import points
from jaxext.fitted.draws import Draws
from jaxext.fitted.locations import Locations
from jaxext.fitted.model import FittedModel, InUnits
from jaxext.generator import days, noise
from jaxext.generator.days import Calendar, Generator, Scale, UniformScores
from jaxext.limits import MOST
from jaxext.margins.protocol import Margin
from jaxext.messages import warn
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import start_workers
from jaxext.stations.calendar import in_months, year_of
from jaxext.stations.time_step import YEARLY, time_step

# The days are spread over this many draws of the parameters.
_PARAMETER_DRAWS = 50
# Every draw costs a factorisation, so more points than this get the estimate alone.
FEW_POINTS = 1500


def choose_points(
    model: FittedModel, at: pd.DataFrame | None, grid: Any, scale: str, count: int
) -> tuple[points.Points, Locations]:
    """Where ``count`` days or draws are wanted, with warnings about any margins that they need."""
    if scale not in ("uniform", "data"):
        raise InputError(f"--scale takes uniform or data, not {scale!r}.")
    network = model.network
    chosen = points.choose(network.stations.frame, at, grid)
    chosen.check_size(count, len(model.fields))
    locations = network.stations if at is None and grid is None else network.locate(chosen.frame)
    for sentence in locations.concerns() if scale == "data" else ():
        warn(sentence)
    return chosen, locations


def margins_at(locations: Locations, seed: int, draw: int) -> list[Margin]:
    """Those of one draw of the parameters. Where they are interpolated, it has an error of its own."""
    rng = generator(seed, 13, draw) if len(locations) <= FEW_POINTS else None
    return locations.margins(rng=rng)


def parameter_draws(draws: Draws, places: Places, count: int) -> list[Dependence]:
    """The draws of the parameters over which ``count`` days are spread."""
    if len(places.positions) > FEW_POINTS:
        return [draws.estimate]
    return draws.spaced(min(count, _PARAMETER_DRAWS))


def _following_dates(model: FittedModel, count: int) -> np.ndarray:
    """Consecutive time steps from the record's start, in the months that the fit covers."""
    record, months = model.record.times, model.months
    step = time_step(record)
    dates = step.following(record[0], 14 * count // len(months) + int(366 / step.days) + 1)
    return dates[in_months(dates, None if step is YEARLY else months)][:count]


def _as_dates(dates: Any) -> np.ndarray:
    try:
        return pd.DatetimeIndex(np.atleast_1d(dates)).to_numpy("M8[s]")
    except (TypeError, ValueError) as error:
        raise InputError(f"Cannot read the dates: {error}") from error


def check_months(model: FittedModel, dates: np.ndarray) -> None:
    """Warn where values are wanted in a season that a station's record lacks."""
    for field in range(len(model.fields)) if model.margins.traits.seasonal else ():
        model.margins.check_months(field, np.arange(len(model.positions)), dates)


def _climates(
    model: FittedModel, locations: Locations, dates: np.ndarray | None, count: int
) -> list[tuple[Locations, np.ndarray]]:
    """The places in each climate, with the numbers of its days.

    Margins with a forcing are held in each date's year, or with no dates in the record's last.
    """
    if model.margins.forcing is None:
        return [(locations, np.arange(count))]
    if dates is None:
        return [(locations.held(model.margins.climate()), np.arange(count))]
    years = year_of(dates)
    return [
        (locations.held(model.margins.climate(int(x))), np.flatnonzero(years == x))
        for x in np.unique(years)
    ]


def _generate(
    groups: Sequence[tuple[Dependence, Locations, np.ndarray]],
    locations: Locations,
    dates: np.ndarray,
    units: InUnits | None,
    num_fields: int,
    seed: int,
    device: Any,
) -> np.ndarray:
    """Values (days, places, fields), from each dependence, its places in their climate, and its days."""
    places = locations.places
    found = np.empty((num_fields, len(dates), len(places.positions))).transpose(1, 2, 0)
    size = days.block_size(max(len(numbers) for *_, numbers in groups), found[0].size)
    key = noise.key(seed)

    def scale_of(draw: int, where: Locations) -> Scale:
        if units is None:
            return UniformScores()
        return jax.device_put(units.by(margins_at(where, seed, draw), where))

    def make(
        _: None, draw: int, dependence: Dependence, where: Locations, numbers: np.ndarray
    ) -> None:
        copula = dependence.copula(places, range(num_fields))
        scale = scale_of(draw, where) if shared is None else shared
        if len(numbers) > 2 * size:
            copula = jax.device_put(copula)
        for start in range(0, len(numbers), size):
            block = numbers[start : start + size]
            calendar = Calendar.of(dates[block], np.zeros(len(block)), size)
            made = days.on_calendar(Generator(copula, calendar, scale), key, days.fill(block, size))
            found[block] = made[: len(block)]

    # One factorisation of very many points at a time is as much as the memory should hold.
    few = len(places.positions) <= FEW_POINTS
    with start_workers(None, device, allowed=lambda n: n if few else 1, host_bound=True) as workers:
        differ = (few and locations.is_new.any()) or len({x for _, x, _ in groups}) > 1
        shared = None if differ else workers.call(scale_of, 0, groups[0][1])
        workers.map(make, None, [(i, *group) for i, group in enumerate(groups)])
    return found


def simulate(
    model: FittedModel,
    at: pd.DataFrame | None,
    grid: Any,
    scale: str,
    seed: int,
    device: Any,
    num_days: int,
    dates: Any,
) -> xr.Dataset:
    """See ``Fit.simulate``."""
    dates = None if dates is None else _as_dates(dates)
    count = whole("The number of days", num_days if dates is None else len(dates), 1, MOST["days"])
    chosen, locations = choose_points(model, at, grid, scale, count)
    in_units = scale == "data"
    climates = (
        _climates(model, locations, dates, count) if in_units else [(locations, np.arange(count))]
    )
    if dates is None:
        seasonal = len(model.seasons) > 1 or (in_units and model.margins.traits.seasonal)
        dates = _following_dates(model, count) if seasonal else np.arange(1, count + 1)
    season, groups = model.season_of(dates), []
    for (where, days_in), i in itertools.product(climates, np.unique(season)):
        if len(numbers := days_in[season[days_in] == i]):
            draws = parameter_draws(model.seasons[i], locations.places, len(numbers))
            groups += [(draw, where, numbers[k :: len(draws)]) for k, draw in enumerate(draws)]
    if in_units:
        check_months(model, dates)
    units = model.in_units(rounded=False) if in_units else None
    values = _generate(groups, locations, dates, units, len(model.fields), seed, device)
    result = chosen.dataset(values, model.fields, time=dates)
    for field in model.fields if in_units else ():
        result[field].attrs = dict(model.data[field].attrs)
    if len(climates) == 1 and (climate := climates[0][0].climate):
        result.attrs["climate"] = climate.name
    return result.assign_attrs(parameter_draws=len(draws), scale=str(scale))
