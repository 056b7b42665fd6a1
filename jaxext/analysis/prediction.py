"""Simulation and conditional simulation from a fit, as labelled Datasets."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.analysis import points, random_fields
from jaxext.analysis.draws import Draws, months_covered, season_of
from jaxext.errors import InputError, check_seed, whole
from jaxext.margins.seasons import SEASONAL_KINDS
from jaxext.messages import show_time
from jaxext.model.params import Params
from jaxext.stations import atoms, sites
from jaxext.stations.calendar import in_months
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import YEARLY, time_step

# Every draw of the parameters costs a factorisation, so many points get the estimate alone.
_PARAMETER_DRAWS, _FEW_POINTS = 50, 1500


def _over_parameters(
    draws: Draws, size: int, count: int, draw: Callable[[Params, int], np.ndarray]
) -> tuple[np.ndarray, dict[str, int]]:
    chosen = draws.spaced(min(count, _PARAMETER_DRAWS)) if size <= _FEW_POINTS else [draws.estimate]
    parts = np.stack([draw(params, -(-count // len(chosen))) for params in chosen], axis=1)
    return parts.reshape(-1, *parts.shape[2:])[:count], {"parameter_draws": len(chosen)}


def _where(
    draws: Draws, at: pd.DataFrame | None, grid: Any, scale: str, count: int
) -> tuple[points.Points, np.ndarray]:
    if scale not in ("uniform", "data"):
        raise InputError(f"--scale takes uniform or data, not {scale!r}.")
    if scale == "data" and (at is not None or grid is not None):
        raise InputError(
            "Margins exist only at the stations, so other points need --scale uniform."
        )
    chosen = points.choose(sites.as_frame(draws.data), at, grid)
    chosen.check_size(count, len(draws.fields))
    return chosen, sites.positions(draws.data, chosen.coordinates)


def _in_units(scores: xr.Dataset, draws: Draws) -> xr.Dataset:
    values = draws.margins.to_values(scores)
    for field in draws.fields:
        values[field].attrs = dict(draws.data[field].attrs)
    return values


def _following_dates(seasons: Sequence[Draws], count: int) -> np.ndarray:
    """Consecutive time steps from the record's start, in the months that the fit covers."""
    record = seasons[0].times
    months = months_covered(seasons)
    step = time_step(record)
    dates = step.following(record[0], 14 * count // len(months) + int(366 / step.days) + 1)
    return dates[in_months(dates, None if step is YEARLY else months)][:count]


def simulate(
    seasons: Sequence[Draws],
    num_days: int,
    at: pd.DataFrame | None,
    grid: Any,
    dates: Any,
    scale: str,
    seed: int,
) -> xr.Dataset:
    """See ``Fit.simulate``."""
    draws = seasons[0]
    if dates is not None:
        try:
            dates = pd.DatetimeIndex(np.atleast_1d(dates)).to_numpy("M8[s]")
        except (TypeError, ValueError) as error:
            raise InputError(f"Cannot read the dates: {error}") from error
    count = whole("The number of days", num_days if dates is None else len(dates), 1)
    chosen, positions = _where(draws, at, grid, scale, count)
    if dates is None:
        seasonal = len(seasons) > 1 or (scale == "data" and draws.margins.kind in SEASONAL_KINDS)
        dates = _following_dates(seasons, count) if seasonal else np.arange(1, count + 1)
    rng, which = np.random.default_rng(check_seed(seed)), season_of(seasons, dates)
    scores = np.empty((count, len(positions), len(draws.fields)))
    for i, days in enumerate(np.bincount(which)):
        if days:
            scores[which == i], attrs = _over_parameters(
                seasons[i],
                len(positions),
                days,
                lambda params, k: random_fields.draw(rng, params, positions, k),
            )
    result = chosen.dataset(scores, draws.fields, "time", dates)
    return (_in_units(result, draws) if scale == "data" else result).assign_attrs(
        attrs, scale=scale
    )


def scores_of(draws: Draws, data: xr.Dataset) -> np.ndarray:
    """Scores (n, d, p) of new data by the fitted margins, NaN at the stations that they lack."""
    if absent := [field for field in draws.fields if field not in data]:
        raise InputError(f"The new data have no field {', '.join(absent)}.")
    scores = cube(draws.margins.to_scores(data[draws.fields]).reindex(site=draws.data["site"]))
    if draws.margins.kind == "uniform":
        return scores
    # A value beyond a fitted endpoint is rarer than any in the record, not impossible.
    least = 0.1 / draws.data.sizes["time"]
    return np.clip(scores, least, 1 - least)


def check_uncensored(draws: Draws, data: xr.Dataset, what: str) -> None:
    """Refuse values at an atom, which have no one score."""
    for i, field in draws.margins.censored.items():
        name = draws.fields[i]
        values = data[name].reindex(site=draws.data["site"]).transpose("time", "site").to_numpy()
        if (at := atoms.side(values, field.atom) != 0).any():
            raise InputError(
                f"{what} values at an atom, and {name} is {values[at][0]:g} in {at.sum()} of the "
                "cells given. Use days without them, or a fit that leaves the field out of --fields."
            )


def _observed(draws: Draws, day: Any) -> tuple[xr.Dataset, np.ndarray]:
    if isinstance(day, xr.Dataset):
        day = day if "time" in day.dims else day.expand_dims("time")
        if day.sizes["time"] != 1:
            raise InputError(f"Give the observations of one day, not of {day.sizes['time']}.")
        return day.reindex(site=draws.data["site"]), scores_of(draws, day)
    times = draws.data["time"].to_numpy()
    try:
        (index,) = np.flatnonzero(
            times
            == (pd.Timestamp(str(day)).to_datetime64() if times.dtype.kind == "M" else float(day))
        )
    except (TypeError, ValueError):
        period = f"{show_time(times[0])} to {show_time(times[-1])}"
        raise InputError(f"The fitted data have no day {day}. They run from {period}.") from None
    return draws.data.isel(time=[index]), draws.scores[[index]]


def conditional(
    seasons: Sequence[Draws],
    day: Any,
    at: pd.DataFrame | None,
    grid: Any,
    scale: str,
    num_draws: int,
    seed: int,
) -> xr.Dataset:
    """See ``Fit.predict``."""
    count = whole("The number of draws", num_draws, 1)
    rng = np.random.default_rng(check_seed(seed))
    values, given = _observed(seasons[0], day)
    check_uncensored(seasons[0], values, "predict cannot condition on")
    draws = seasons[season_of(seasons, values["time"].to_numpy())[0]]
    chosen, positions = _where(draws, at, grid, scale, count)
    scores, attrs = _over_parameters(
        draws,
        len(positions),
        count,
        lambda params, k: random_fields.draw_given(
            rng, params, given, draws.positions, positions, k
        )[0],
    )
    result = chosen.dataset(scores, draws.fields, "draw", np.arange(count))
    if scale == "data":
        result = _in_units(result.expand_dims(time=values["time"].to_numpy()), draws).isel(time=0)
        observed = values[draws.fields].isel(time=0, drop=True).reset_coords(drop=True)
        result = result.where(observed.isnull(), observed).transpose("draw", "site")
    return result.assign_coords(time=values["time"].to_numpy()[0]).assign_attrs(attrs, scale=scale)


def summarise_draws(
    draws: xr.Dataset, *, level: float = 0.9, above: Mapping[str, float] | None = None
) -> xr.Dataset:
    """Maps from the draws of ``Fit.predict``: the median, an interval, and exceedance probabilities.

    Args:
        level: the interval's probability.
        above: a threshold for some fields, on the scale of the draws. With two or more, ``joint``
            is the probability that all are exceeded.
    """
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, not {level}.")
    if unknown := [field for field in above or () if field not in draws.data_vars]:
        raise InputError(f"The draws have no field {', '.join(unknown)}.")
    points_of = {"median": 0.5, "low": (1 - level) / 2, "high": (1 + level) / 2}
    maps = {
        f"{field}_{name}": x.quantile(q, "draw", skipna=False).drop_vars("quantile")
        for field, x in draws.data_vars.items()
        for name, q in points_of.items()
    }
    beyond = {
        f"{f}_above": (draws[f] > u).where(draws[f].notnull()) for f, u in (above or {}).items()
    }
    if len(beyond) > 1:
        beyond["joint"] = xr.concat(list(beyond.values()), "field").prod("field", skipna=False)
    return xr.Dataset(
        maps | {name: x.mean("draw", skipna=False) for name, x in beyond.items()}, attrs=draws.attrs
    )
