"""Draws from a fit given one day's observations, and maps that sum them up."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError, check_seed, whole
from jaxext.fitted import random_fields, simulation
from jaxext.fitted.draws import Draws
from jaxext.fitted.model import FittedModel
from jaxext.limits import MOST
from jaxext.margins.protocol import Margin
from jaxext.messages import show_time
from jaxext.stations import atoms
from jaxext.stations.dataset import cube


def _in_units(
    scores: np.ndarray, margins: Sequence[Margin], day: xr.Dataset, draws: Draws, at: np.ndarray
) -> np.ndarray:
    """Values (draws, m, p). Where a place is ``at`` a station that reported, they are its own."""
    times, found = day["time"].to_numpy(), np.empty_like(scores)
    for i, (field, bounds) in enumerate(draws.margins.bounds.items()):
        values = margins[i].to_values(scores[:, None, :, i], times)[:, 0].clip(*bounds[:2])
        seen = np.where(at >= 0, day[field].to_numpy().ravel()[at], np.nan)
        found[..., i] = np.where(np.isnan(seen), values, seen)
    return found


def scores_of(draws: Draws, data: xr.Dataset) -> np.ndarray:
    """Scores (n, d, p) of new data by the fitted margins, NaN at the stations that they lack."""
    if absent := [field for field in draws.fields if field not in data]:
        raise InputError(f"The new data have no field {', '.join(absent)}.")
    scores = cube(draws.margins.to_scores(data[draws.fields]).reindex(site=draws.data["site"]))
    if not draws.margins.traits.in_units:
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
    model: FittedModel,
    day: Any,
    at: pd.DataFrame | None,
    grid: Any,
    scale: str,
    num_draws: int,
    seed: int,
) -> xr.Dataset:
    """See ``Fit.predict``."""
    count = whole("The number of draws", num_draws, 1, MOST["draws"])
    rng = np.random.default_rng(check_seed(seed))
    values, given = _observed(model.seasons[0], day)
    check_uncensored(model.seasons[0], values, "predict cannot condition on")
    draws = model.seasons[model.season_of(values["time"].to_numpy())[0]]
    chosen, locations = simulation.choose_points(model, at, grid, scale, count)
    dependences = simulation.parameter_draws(draws, locations.places, count)
    each, parts = -(-count // len(dependences)), []
    for i, x in enumerate(dependences):
        where = draws.positions, locations.positions
        (part,) = random_fields.draw_given(rng, x.params, given, *where, each)
        if scale == "data":
            margins = simulation.margins_at(locations, seed, i)
            part = _in_units(part, margins, values, draws, locations.station)
        parts.append(part)
    every = np.stack(parts, axis=1).reshape(-1, *parts[0].shape[1:])[:count]
    result = chosen.dataset(every, draws.fields, "draw", np.arange(count))
    if scale == "data":
        simulation.check_months(model, values["time"].to_numpy())
        for field in draws.fields:
            result[field].attrs = dict(draws.data[field].attrs)
    attrs = {"parameter_draws": len(dependences), "scale": scale}
    return result.assign_coords(time=values["time"].to_numpy()[0]).assign_attrs(attrs)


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
        f"{field}_{name}": x.quantile(q, "draw", skipna=False, keep_attrs=True).drop_vars(
            "quantile"
        )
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
