"""Days from a fit, as a labelled Dataset."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr

from jaxext.analysis import points
from jaxext.analysis.draws import Draws
from jaxext.analysis.fitted import FittedModel
from jaxext.dependence.protocol import Dependence, Places
from jaxext.errors import InputError, whole
from jaxext.generator import days, noise
from jaxext.generator.days import Calendar, Generator, Scale, UniformScores
from jaxext.runtime.workers import start_workers
from jaxext.stations import sites
from jaxext.stations.calendar import in_months
from jaxext.stations.time_step import YEARLY, time_step

# The days are spread over this many draws of the parameters.
_PARAMETER_DRAWS = 50
# Every draw costs a factorisation, so more points than this get the estimate alone.
FEW_POINTS = 1500


def choose_points(
    draws: Draws, at: pd.DataFrame | None, grid: Any, scale: str, count: int
) -> tuple[points.Points, Places]:
    """Where ``count`` days or draws are wanted, if they can be had there on that scale."""
    if scale not in ("uniform", "data"):
        raise InputError(f"--scale takes uniform or data, not {scale!r}.")
    at_stations = at is None and grid is None
    if scale == "data" and not at_stations:
        raise InputError(
            "Margins exist only at the stations, so other points need --scale uniform."
        )
    chosen = points.choose(sites.as_frame(draws.data), at, grid)
    chosen.check_size(count, len(draws.fields))
    positions = sites.positions(draws.data, chosen.coordinates)
    return chosen, Places(positions, np.arange(len(positions)) if at_stations else None)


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


def _generate(
    groups: Sequence[tuple[Dependence, np.ndarray]],
    places: Places,
    dates: np.ndarray,
    scale: Scale,
    num_fields: int,
    seed: int,
    device: Any,
) -> np.ndarray:
    """Values (days, places, fields), from each dependence and the numbers of its days."""
    found = np.empty((num_fields, len(dates), len(places.positions))).transpose(1, 2, 0)
    size = days.block_size(max(len(numbers) for _, numbers in groups), found[0].size)
    key = noise.key(seed)

    def make(_: None, dependence: Dependence, numbers: np.ndarray) -> None:
        copula = dependence.copula(places, range(num_fields))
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
        scale = workers.call(jax.device_put, scale)
        workers.map(make, None, groups)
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
    count = whole("The number of days", num_days if dates is None else len(dates), 1)
    chosen, places = choose_points(model.seasons[0], at, grid, scale, count)
    in_units = scale == "data"
    if dates is None:
        seasonal = len(model.seasons) > 1 or (in_units and model.margins.traits.seasonal)
        dates = _following_dates(model, count) if seasonal else np.arange(1, count + 1)
    season, groups = model.season_of(dates), []
    for i in np.unique(season):
        numbers = np.flatnonzero(season == i)
        draws = parameter_draws(model.seasons[i], places, len(numbers))
        groups += [(draw, numbers[k :: len(draws)]) for k, draw in enumerate(draws)]
    on_scale: Scale = UniformScores()
    if in_units:
        check_months(model, dates)
        on_scale = model.units(model.record.margins, np.arange(len(model.positions)))
    values = _generate(groups, places, dates, on_scale, len(model.fields), seed, device)
    result = chosen.dataset(values, model.fields, "time", dates)
    for field in model.fields if in_units else ():
        result[field].attrs = dict(model.data[field].attrs)
    return result.assign_attrs(parameter_draws=len(draws), scale=str(scale))
