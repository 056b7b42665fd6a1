"""Draws from a fit given some days' observations, and maps that sum them up."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from jaxext.dependence.conditioning import Conditional, Given
from jaxext.dependence.particles import ABOVE, BELOW, EXACT, MISSING
from jaxext.errors import InputError, check_seed, whole
from jaxext.fitted import simulation
from jaxext.fitted.locations import Locations
from jaxext.fitted.model import FittedModel
from jaxext.limits import MOST
from jaxext.messages import show_time
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.stations import atoms
from jaxext.stations.dataset import cube
from jaxext.stations.orders import Order

# The particles of a day, for draws. Its density, and more draws than this, take the larger number.
_PARTICLES = (128, 512)
# Draws are spread over the parameters' own draws: this many, or as many as this much work allows.
_PARAMETER_DRAWS = 50
_WORK = 4e6
# One job holds so many days at most, and about so many values.
_DAYS = 200
_VALUES = 2**23


class Days(NamedTuple):
    """Some days at a fit's stations: ``values`` and ``scores`` (n, d, p), and what a copula is ``given``."""

    times: np.ndarray
    values: np.ndarray
    scores: np.ndarray
    given: Given

    @classmethod
    def of(cls, model: FittedModel, data: xr.Dataset | None) -> "Days":
        """New data, by the fitted margins; or with None, the fit's own."""
        values, scores = cube(model.data), model.record.scores
        if data is not None:
            if absent := [field for field in model.fields if field not in data]:
                raise InputError(f"The new data have no field {', '.join(absent)}.")
            data = (data if "time" in data.dims else data.expand_dims("time"))[model.fields]
            values, scores = (
                cube(x.reindex(site=model.data["site"]))
                for x in (data, model.margins.to_scores(data))
            )
            # A value beyond a fitted endpoint is rarer than any in the record, not impossible.
            least = 0.1 / len(model.record.times) if model.record.kind.in_units else 0
            scores = np.clip(scores, least, 1 - least)
        times = (model.data if data is None else data)["time"].to_numpy()
        z, known = ndtri(scores), np.where(np.isnan(scores), MISSING, EXACT)
        for i, field in model.margins.censored.items():
            side, (low, high) = (
                atoms.side(values[..., i], field.atom),
                ndtri(field.masses(times).clip(1e-9, 1 - 1e-9)),
            )
            sides = [side < 0, side > 0] & (known[..., i] == EXACT)
            z[..., i] = np.select(sides, [low, -high], z[..., i])
            known[..., i] = np.select(sides, [BELOW, ABOVE], known[..., i])
        return cls(times, values, scores, Given(z, known))

    def on(self, days: np.ndarray) -> "Days":
        return Days(self.times[days], self.values[days], self.scores[days], self.given.on(days))

    def in_jobs(self, model: FittedModel, chosen: np.ndarray, size: int) -> list[np.ndarray]:
        """The numbers of the ``chosen`` days, in groups of one season, for results of a ``size`` a day."""
        season, most = model.season_of(self.times), int(np.clip(_VALUES // size, 1, _DAYS))
        each = [np.flatnonzero(chosen & (season == i)) for i in np.unique(season)]
        return [x[start : start + most] for x in each for start in range(0, len(x), most)]


def _asked(model: FittedModel, day: Any) -> Days:
    if isinstance(day, xr.Dataset):
        return Days.of(model, day)
    times = model.record.times
    try:
        wanted = pd.Timestamp(str(day)).to_datetime64() if times.dtype.kind == "M" else float(day)
        (index,) = np.flatnonzero(times == wanted)
    except (TypeError, ValueError):
        period = f"{show_time(times[0])} to {show_time(times[-1])}"
        raise InputError(f"The fitted data have no day {day}. They run from {period}.") from None
    return Days.of(model, None).on(np.array([index]))


class _Wanted(NamedTuple):
    """So many draws at some places, each from its share of so many draws of the parameters."""

    model: FittedModel
    locations: Locations
    scale: str
    size: int
    parameter_draws: int
    seed: int

    def _on_scale(self, z: np.ndarray, days: Days, number: int) -> np.ndarray:
        """From normal scores (draws, n, m, p). A station that reported keeps what it did."""
        found, own, station = ndtr(z).clip(1e-300, 1 - 2**-53), days.scores, self.locations.station
        if self.scale == "data":
            margins, own = simulation.margins_at(self.locations, self.seed, number), days.values
            for i, bounds in enumerate(self.model.margins.bounds.values()):
                found[..., i] = margins[i].to_values(found[..., i], days.times).clip(*bounds[:2])
        seen = np.where(station[:, None] >= 0, own[:, station], np.nan)
        found = np.where(np.isnan(seen), found, seen)
        for order in self.locations.network.orders if self.scale == "data" else ():
            _keep_order(order, station, found, ~np.isnan(seen))
        return found

    def draws(self, days: Days, job: int) -> np.ndarray:
        """(count, n, m, p), for days of one season."""
        model, station, rng = self.model, self.locations.station, generator(self.seed, 14, job)
        season, new = model.seasons[model.season_of(days.times)[0]], station < 0
        each = (
            [season.estimate] if self.parameter_draws == 1 else season.spaced(self.parameter_draws)
        )
        place = np.where(new, len(model.positions) + np.cumsum(new) - 1, station)
        positions, parts = self.locations.positions[new] if new.any() else None, []
        for i, (dependence, size) in enumerate(
            zip(each, np.bincount(np.arange(self.size) % len(each)), strict=True)
        ):
            conditional, count = (
                Conditional(dependence, model.positions),
                _PARTICLES[int(size > _PARTICLES[0])],
            )
            for start in range(0, size, count):
                z = conditional.draw(rng, days.given, min(size - start, count), count, positions)
                parts.append(self._on_scale(z[:, :, place], days, i))
        return np.concatenate(parts)[rng.permutation(self.size)]

    def points(self, days: Days, job: int, level: float) -> np.ndarray:
        """The median of the draws, and the ends of their interval: (3, n, m, p)."""
        return np.quantile(
            self.draws(days, job), list(_points(level).values()), axis=0, method="weibull"
        )


def _keep_order(order: Order, station: np.ndarray, values: np.ndarray, seen: np.ndarray) -> None:
    """Mend drawn values (draws, n, m, p) that break an order: swap two, or stop one at a known value."""
    (i, first), (k, second) = order.lower, order.upper
    below, above = (np.flatnonzero((station == x) | (x is None)) for x in (first, second))
    if len(below) == len(above):
        low, high = values[:, :, below, i], values[:, :, above, k]
        values[:, :, below, i] = np.where(seen[:, below, i] | ~(high < low), low, high)
        values[:, :, above, k] = np.where(seen[:, above, k] | ~(high < low), high, low)


def _points(level: float) -> dict[str, float]:
    if not 0 < level < 1:
        raise InputError(f"The level must lie between 0 and 1, not {level}.")
    return {"median": 0.5, "low": (1 - level) / 2, "high": (1 + level) / 2}


def _wanted(
    model: FittedModel, locations: Locations, scale: str, count: int, days: int, seed: int
) -> _Wanted:
    # Each draw of the parameters costs particles for every day, and one factorisation of the places.
    allowed = _WORK / (days * (model.record.scores[0].size ** 2 + 10**4) + len(locations) ** 2 / 20)
    return _Wanted(
        model,
        locations,
        scale,
        count,
        int(np.clip(allowed, 1, min(_PARAMETER_DRAWS, count))),
        check_seed(seed),
    )


def conditional(
    model: FittedModel,
    day: Any,
    at: pd.DataFrame | None,
    grid: Any,
    scale: str,
    num_draws: int,
    seed: int,
    workers: Workers,
) -> xr.Dataset:
    """See ``Fit.predict``."""
    count, days = whole("The number of draws", num_draws, 1, MOST["draws"]), _asked(model, day)
    length = len(days.times)
    chosen, locations = simulation.choose_points(model, at, grid, scale, count * length)
    wanted = _wanted(model, locations, scale, count, length, seed)
    found = np.empty((count, length, len(locations), len(model.fields)))
    jobs = days.in_jobs(model, np.ones(length, bool), found[:, 0].size)
    parts = workers.each("predicting", wanted.draws, [(days.on(x), i) for i, x in enumerate(jobs)])
    for numbers, part in zip(jobs, parts, strict=True):
        found[:, numbers] = part
    result = chosen.dataset(found, model.fields, draw=np.arange(count), time=days.times)
    if scale == "data":
        simulation.check_months(model, days.times)
        for field in model.fields:
            result[field].attrs = dict(model.data[field].attrs)
    result = result.assign_attrs(parameter_draws=wanted.parameter_draws, scale=scale)
    return result.isel(time=0) if length == 1 else result


def filled(
    model: FittedModel,
    data: xr.Dataset | None,
    at: pd.DataFrame | None,
    grid: Any,
    level: float,
    num_draws: int,
    seed: int,
    workers: Workers,
) -> xr.Dataset:
    """See ``Fit.fill``."""
    count, days, names = (
        whole("The number of draws", num_draws, 1, MOST["draws"]),
        Days.of(model, data),
        _points(level),
    )
    scale = "data" if model.record.kind.in_units else "uniform"
    chosen, locations = simulation.choose_points(
        model, at, grid, scale, max(count, 3 * len(days.times))
    )
    own = np.where(locations.station[:, None] >= 0, days.values[:, locations.station], np.nan)
    # A station with no record of a field has no margin for it, unless it is named as a place.
    has_margin = locations.complete | model.network.held[locations.station] | (scale == "uniform")
    lacking = (np.isnan(own) & has_margin).any(axis=(1, 2))
    wanted = _wanted(model, locations, scale, count, lacking.sum(), seed)
    found, jobs = np.stack([own] * 3), days.in_jobs(model, lacking, count * own[0].size)
    parts = workers.each(
        "filling", wanted.points, [(days.on(x), i, level) for i, x in enumerate(jobs)]
    )
    for numbers, part in zip(jobs, parts, strict=True):
        found[:, numbers] = part
    simulation.check_months(model, days.times)
    each = {
        name: chosen.dataset(x, model.fields, time=days.times)
        for name, x in zip(names, found, strict=True)
    }
    variables = {
        f"{field}_{name}": x[field].assign_attrs(model.data[field].attrs)
        for field in model.fields
        for name, x in each.items()
    }
    return xr.Dataset(variables, attrs={"level": level})


def log_density(model: FittedModel, days: Days, workers: Workers) -> np.ndarray:
    """That (n,) of the whole dependence at its estimate, with values at atoms censored."""
    found, season = np.empty(len(days.times)), model.season_of(days.times)
    jobs = days.in_jobs(model, np.ones(len(found), bool), 1)
    conditionals = [Conditional(x, model.positions) for x in model.estimates]
    arguments = [
        (conditionals[season[x[0]]], generator(0, 15, i), days.given.on(x), _PARTICLES[1])
        for i, x in enumerate(jobs)
    ]
    for numbers, part in zip(
        jobs, workers.each("integrating", Conditional.log_density, arguments), strict=True
    ):
        found[numbers] = part
    return found


def summarise_draws(
    draws: xr.Dataset, *, level: float = 0.9, above: Mapping[str, float] | None = None
) -> xr.Dataset:
    """Maps from the draws of ``Fit.predict``: the median, an interval, and exceedance probabilities.

    Args:
        level: the interval's probability.
        above: a threshold for some fields, on the scale of the draws. With two or more, ``joint``
            is the probability that all are exceeded.
    """
    if unknown := [field for field in above or () if field not in draws.data_vars]:
        raise InputError(f"The draws have no field {', '.join(unknown)}.")
    maps = {
        f"{field}_{name}": x.quantile(q, "draw", skipna=False, keep_attrs=True).drop_vars(
            "quantile"
        )
        for field, x in draws.data_vars.items()
        for name, q in _points(level).items()
    }
    beyond = {
        f"{f}_above": (draws[f] > u).where(draws[f].notnull()) for f, u in (above or {}).items()
    }
    if len(beyond) > 1:
        beyond["joint"] = xr.concat(list(beyond.values()), "field").prod("field", skipna=False)
    return xr.Dataset(
        maps | {name: x.mean("draw", skipna=False) for name, x in beyond.items()}, attrs=draws.attrs
    )
