"""Synthetic years from a fit, as a labelled Dataset or as a file."""

import dataclasses
import itertools
import shutil
import threading
from collections.abc import Callable, Hashable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5netcdf
import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.files import PathLike, ShieldedFile, replacing
from jaxext.fitted import cf_labels, local_change, simulation
from jaxext.fitted.ensemble import Ensemble, Member
from jaxext.fitted.model import FittedModel, InUnits
from jaxext.fitted.points import Points
from jaxext.fitted.when import When
from jaxext.generator.days import UniformScores
from jaxext.generator.years import Years
from jaxext.limits import MOST
from jaxext.messages import warn
from jaxext.runtime import memory
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers, on_all_cores
from jaxext.stations.calendar import DAY, dated, month_of
from jaxext.stations.time_step import calendar_year, selected

# A run of years with one draw has at least this many.
_SHORTEST_RUN = 10
# It has at most this many time steps: on days, 2,500 years.
_LARGEST_POOL = 912_500
# Single precision is kept for values whose spread is at least this share of their size.
_LEAST_SPREAD = 1e-3
# Stands for the estimate, in place of the number of a draw.
ESTIMATE = -1


class Request(NamedTuple):
    """The years that are wanted.

    Attributes:
        kept: which of a year's steps are.
        draw: the number of each year's draw.
        length: the years in a run.
        climate_year: that of each year's climate, if they run through a period.
    """

    ensemble: Ensemble
    points: Points
    in_units: bool
    kept: np.ndarray
    draw: np.ndarray
    length: int
    when: When
    climate_year: np.ndarray | None

    @property
    def model(self) -> FittedModel:
        return self.ensemble.model

    @property
    def sizes(self) -> dict[str, int]:
        return {"year": len(self.draw), "day": int(self.kept.sum()), **self.points.sizes}

    @property
    def dtype(self) -> np.dtype:
        values = self.model.record.values
        spread, size = np.nanstd(values, axis=(0, 1)), np.nanmax(np.abs(values), axis=(0, 1))
        single = self.in_units and np.all((spread > _LEAST_SPREAD * size) & (spread > 1e-20))
        return np.dtype(np.float32 if single and size.max() < 1e20 else float)

    @property
    def num_bytes(self) -> float:
        return (
            np.prod([*self.sizes.values(), len(self.model.fields)], dtype=float)
            * self.dtype.itemsize
        )


def request(
    model: FittedModel,
    num_years: int,
    when: When,
    at: pd.DataFrame | None,
    grid: Any,
    scale: str,
    uncertainty: bool,
    seed: int,
) -> Request:
    """Check what ``Fit.simulate`` is asked for, and divide the years into runs."""
    count, times = whole("The number of years", num_years, 1, MOST["years"]), model.record.times
    if not dated(times) or selected(times):
        reason = "holds only selected days" if dated(times) else "has no dates"
        raise InputError(
            f"This record {reason}, so it cannot show how a year goes. Leave out --years, to draw "
            "independent days."
        )
    dates = calendar_year(times, None)
    points, locations = simulation.choose_points(model, at, grid, scale, 1)
    on_scale = model.in_units(rounded=True) if scale == "data" else UniformScores()
    ensemble = Ensemble(
        model,
        model.temporal,
        locations.held(when.climate(locations, model.fields)),
        dates,
        on_scale,
        seed,
    )
    kept = ensemble.counted(model.months)
    if scale == "data":
        simulation.check_months(model, dates[kept])
    for sentence in (
        *model.temporal.remarks(),
        *(model.margins.remarks() if scale == "data" else ()),
    ):
        warn(sentence)
    draws, longest = np.array([ESTIMATE]), max(_LARGEST_POOL // len(dates), _SHORTEST_RUN)
    if uncertainty and len(locations) <= simulation.FEW_POINTS:
        draws = generator(seed, 9).permutation(model.num_resamples)
    length = int(np.clip(-(-count // len(draws)), _SHORTEST_RUN, longest))
    climate_year = None
    if when.during and when.follows_years(model.margins):
        first, span = when.during[0], when.during[1] - when.during[0] + 1
        length = min(length, max(count // span, 1))
        middles = np.arange(count) // length * length + (length - 1) / 2 + 0.5
        climate_year = first + np.minimum(middles * span // count, span - 1).astype(int)
    draw = draws[np.arange(count) // length % len(draws)]
    return Request(ensemble, points, scale == "data", kept, draw, length, when, climate_year)


def _years_of(ensemble: Ensemble, draw: int) -> Years:
    if draw == ESTIMATE:
        return ensemble.at_estimate
    resample, margins = ensemble.model.resamples[draw], None
    if isinstance(ensemble.scale, InUnits):
        margins = ensemble.locations.margins(resample.fit()[0], resample.errors, draw)
    return ensemble.in_resample(draw, margins)


def _fill(
    wanted: Request,
    variables: Mapping[str, Any],
    workers: Workers,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Write each run's years into variables over (time, ...), block by block, with a ``check`` after each."""
    ensemble, count, shape = wanted.ensemble, len(wanted.draw), list(wanted.points.sizes.values())
    done, lock, stopped = itertools.count(1), threading.Lock(), threading.Event()
    days = slice(None) if wanted.kept.all() else wanted.kept

    def make(_: None, member: Member) -> None:
        first, own = member.first, ensemble
        if wanted.climate_year is not None:
            climate = wanted.when.in_year(int(wanted.climate_year[first])).climate(
                ensemble.locations, ()
            )
            own = dataclasses.replace(ensemble, locations=ensemble.locations.held(climate))
        years = _years_of(own, int(wanted.draw[first]))
        for steps in ensemble.blocks(member, years):
            block = steps.reshape(-1, len(ensemble.dates), *steps.shape[1:])
            if stopped.is_set():
                return
            for i, variable in enumerate(variables.values()):
                values = block[..., i][:, days].reshape(-1, *shape)
                start = first * wanted.sizes["day"]
                variable[start : start + len(values)] = values.astype(variable.dtype)
            check()
            first += len(block)
            with lock:
                workers.report("years", max(next(done) for _ in block), count)

    try:
        workers.map(make, None, [(x,) for x in ensemble.members(count, wanted.length)])
    finally:
        stopped.set()


def _labels(wanted: Request) -> xr.Dataset:
    """The Dataset, without its fields."""
    model, dates = wanted.model, wanted.ensemble.dates
    step = model.temporal.step
    day = 1 + np.arange(len(dates)) * step.days
    if step.days > 7:
        day = 1 + (dates - dates.astype("M8[Y]")) // DAY
    coords = {
        "year": np.arange(1, len(wanted.draw) + 1),
        "draw": ("year", wanted.draw),
        "day": day[wanted.kept].astype(float if step.days < 1 else int),
        "month": ("day", month_of(dates)[wanted.kept]),
    }
    attrs: dict[str, Any] = {
        "scale": "data" if wanted.in_units else "uniform",
        "time_step": step.name,
        "parameter_draws": len(np.unique(wanted.draw)),
    }
    if wanted.climate_year is not None:
        coords["climate_year"] = "year", wanted.climate_year
        attrs["climate"] = f"the climates of {wanted.climate_year[0]} to {wanted.climate_year[-1]}"
    elif climate := wanted.ensemble.locations.climate:
        attrs["climate"] = climate.name
        attrs["climate_change"] = local_change.in_words(wanted.ensemble.locations, model.months)
        if not climate.is_stated:
            attrs["climate_year"] = int(climate.year)
    return xr.Dataset(coords=coords | wanted.points.labels, attrs=attrs)


def _cf_labels(wanted: Request) -> tuple[xr.Dataset, dict[str, dict[str, Any]]]:
    """The Dataset over a time axis without its fields, and the attributes of each field."""
    model = wanted.model
    labels = cf_labels.on_time_axis(_labels(wanted), wanted.ensemble.dates[wanted.kept])
    if unfit := [name for name in model.fields if "/" in name or name in labels.coords]:
        raise InputError(f"This file cannot hold a field named {unfit[0]}. Rename it in the data.")
    step = model.temporal.step
    return labels, {
        x: cf_labels.of_field(model.data[x], step) if wanted.in_units else {"units": "1"}
        for x in model.fields
    }


def in_memory(wanted: Request, time_axis: bool, device: Any, progress_bar: bool) -> xr.Dataset:
    """The years over (year, day, ...) or over a ``time_axis``, if the memory can hold them."""
    if wanted.num_bytes > (free := memory.available() / 2):
        raise InputError(
            f"Those years need {wanted.num_bytes / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB can "
            "be spared. Write them to a .nc file with --out, or ask for fewer."
        )
    sizes, places, data = wanted.sizes, wanted.points.sizes, wanted.model.data
    shape, dtype = (sizes["year"] * sizes["day"], *places.values()), wanted.dtype
    variables = {field: np.empty(shape, dtype) for field in wanted.model.fields}
    with on_all_cores(device, progress_bar) as workers:
        _fill(wanted, variables, workers)
    if time_axis:
        labels, attrs = _cf_labels(wanted)
        fields = {k: (("time", *places), x, attrs[k]) for k, x in variables.items()}
        return xr.decode_cf(labels.assign(fields), decode_timedelta=False)
    return _labels(wanted).assign(
        {
            k: (tuple(sizes), x.reshape(*sizes.values()), data[k].attrs if wanted.in_units else {})
            for k, x in variables.items()
        }
    )


def write(wanted: Request, path: PathLike, device: Any, progress_bar: bool) -> dict[Hashable, Any]:
    """Write the years to a CF file as they are made, if the disk can hold them. Returns its attributes."""
    with replacing(path) as partial, on_all_cores(device, progress_bar) as workers:
        if wanted.num_bytes > (free := shutil.disk_usage(Path(partial).parent).free):
            raise InputError(
                f"Those years need {wanted.num_bytes / 1e9:,.1f} GB, and the disk of {path} has "
                f"{free / 1e9:,.1f} GB free. Ask for fewer, or write them elsewhere."
            )
        labels, attrs = _cf_labels(wanted)
        encoding = {
            name: {"_FillValue": None} for name, x in labels.coords.items() if x.notnull().all()
        }
        partial.write_bytes(bytes(labels.to_netcdf(engine="h5netcdf", encoding=encoding)))
        placed = " ".join(
            str(name) for name, x in labels.coords.items() if x.dims == ("site",) != (name,)
        )
        with ShieldedFile(partial, "r+") as stream, h5netcdf.File(stream, "r+") as file:
            dimensions, dtype = ("time", *wanted.points.sizes), wanted.dtype
            variables = {name: file.create_variable(name, dimensions, dtype) for name in attrs}
            for name, variable in variables.items():
                variable.attrs.update(attrs[name] | ({"coordinates": placed} if placed else {}))
            _fill(wanted, variables, workers, stream.check)
        stream.check()
    return dict(labels.attrs)
