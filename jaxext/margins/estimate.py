"""Choosing the kind of margins and the bounds, and fitting them."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.cores import in_blocks
from jaxext.errors import DataWarning, InputError
from jaxext.margins import bounds as limits
from jaxext.margins import censored, kinds, masses, rounding, series, stand_ins
from jaxext.margins.fitted import Margins
from jaxext.margins.forcing import Forcing
from jaxext.margins.kinds import Kind
from jaxext.margins.recipe import Coefficients, Recipe
from jaxext.margins.record import normal_scores
from jaxext.margins.scores import rank
from jaxext.margins.shaped import field as shaped
from jaxext.margins.shaped import jumps
from jaxext.messages import show_time, some, warn
from jaxext.stations import atoms, resampling, sites
from jaxext.stations.calendar import dated
from jaxext.stations.checks import MIN_VALUES
from jaxext.stations.dataset import cube
from jaxext.stations.historic import Historic
from jaxext.stations.time_step import time_step

_MOST_OF_A_YEAR = np.timedelta64(270, "D")
_SERIES = ("site", "field")
# A smaller tail has too few values in most records, and a larger one is no tail.
_LEAST_TAIL_SHARE = 0.01
_GREATEST_TAIL_SHARE = 0.25


def default_kind(times: np.ndarray) -> str:
    """Shaped where the times are dates that span most of a year."""
    return "shaped" if dated(times) and np.ptp(times) >= _MOST_OF_A_YEAR else "ranks"


def _check_scores(data: xr.Dataset, values: np.ndarray, atom: np.ndarray) -> None:
    for t, j, i in np.argwhere((values <= 0) | (values >= 1))[:1]:
        raise InputError(
            "With --margins uniform, values must lie strictly between 0 and 1, but "
            f"{list(data.data_vars)[i]} is {values[t, j, i]:g} at site {data['site'].item(j)}, "
            f"time {show_time(data['time'].to_numpy()[t])}. Use --margins ranks."
        )
    for end, j, i in np.argwhere(~np.isnan(atom))[:1]:
        raise InputError(
            f"{list(data.data_vars)[i]} has an atom at {atom[end, j, i]:g}, so its values are not "
            "uniform. Use --margins ranks."
        )


def _long_enough(data: xr.Dataset, values: np.ndarray, atom: np.ndarray) -> np.ndarray:
    seen = ~np.isnan(values)
    short = seen.any(axis=0) & ((seen & (atoms.side(values, atom) == 0)).sum(axis=0) < MIN_VALUES)
    if short.any():
        names = [
            f"{list(data.data_vars)[i]} at {data['site'].item(j)}" for j, i in np.argwhere(short)
        ]
        apart = " apart from its atom" if (short & ~np.isnan(atom)).any() else ""
        warn(
            f"Too short to rank (under {MIN_VALUES} values{apart}), and left out of the fit: {some(names)}."
        )
    return np.where(short, np.nan, values) if short.any() else values


def _in_batches(recipe: Recipe, stand_in: np.ndarray) -> Coefficients:
    """The fit of a wide network, which then needs little more memory than its values."""
    batches, linked, ones = (
        stand_ins.batches(stand_in),
        recipe.with_links(),
        np.ones(len(recipe.times)),
    )
    each = in_blocks(lambda x: linked.at(batches[x.start]).fit(ones), len(batches), 1)
    order, every = (
        np.argsort(np.concatenate(batches)),
        {k: x for one in each for k, x in one.items()},
    )
    # A batch with no atoms has no coefficients for them.
    for one, sites_in in zip(each, batches, strict=True):
        for name in every.keys() - one.keys():
            one[name] = np.zeros_like(every[name]).take(0 * sites_in, axis=-2)
    return {k: np.concatenate([x[k] for x in each], axis=-2).take(order, axis=-2) for k in every}


def _shaped(recipe: Recipe, fitted: Coefficients) -> dict[str, Any]:
    """The variables of shaped margins, with the record's own residuals and scores."""
    values, times = recipe.continuous, recipe.times
    arrays = fitted | recipe.jumps | {"level": recipe.levels.every}
    fields = [shaped.ShapedField.select(arrays, i, recipe.forcing) for i in range(values.shape[-1])]
    residuals, scores = np.empty((2, *values.shape))

    def fill(block: slice) -> None:
        own = [x.at(np.arange(values.shape[1])[block]) for x in fields]
        for i, field in enumerate(own):
            residuals[:, block, i] = field.residuals(values[:, block, i], times)
        scores[:, block] = rank(normal_scores(own, values[:, block], times), recipe.kind)

    in_blocks(fill, values.shape[1], stand_ins.SAMPLE)
    return {
        **{name: ((*axes, *_SERIES), fitted[name]) for name, axes in shaped.AXES.items()},
        **{name: (("jump", *_SERIES), x) for name, x in recipe.jumps.items()},
        "xi": (("tail", *_SERIES), fitted["xi"]),
        "residual": (("time", *_SERIES), residuals),
        "score": (("time", *_SERIES), scores),
        "level": ("level", arrays["level"]),
    }


def _with_atoms(margins: Margins, recipe: Recipe, logit: np.ndarray) -> Margins:
    """The margins of all values, given those of the values between the atoms."""
    values, times = recipe.values, recipe.times
    months = [
        masses.whole_months(recipe.sides[..., i], ~np.isnan(values[..., i]), times, logit[..., i])
        for i in range(values.shape[-1])
    ]
    parts = recipe.atom, recipe.edge, logit, np.stack(months, axis=-1)
    arrays = zip(censored.AXES.items(), parts, strict=True)
    dataset = margins.dataset.assign({name: ((*axes, *_SERIES), x) for (name, axes), x in arrays})
    scores = dataset["score"].to_numpy().copy()
    for i, field in Margins(dataset).censored.items():
        scores[..., i] = field.mix(scores[..., i], values[..., i], times)
    return Margins(dataset.assign(score=dataset["score"].copy(data=scores)))


def _checked_kind(name: str | None, times: np.ndarray, trend: bool) -> Kind:
    kind = kinds.named(name or default_kind(times))
    if kind.seasonal and not dated(times):
        raise InputError(
            f"{kind.name.title()} margins need dates, but the times are numbers. Use --margins ranks."
        )
    if trend and not kind.seasonal:
        raise InputError(
            "--trend, --covariate and --year go with shaped or seasonal margins, which need dates, "
            f"but these are {kind.name}."
        )
    return kind


def _check_tail_share(share: float | None, kind: Kind) -> None:
    if share is None:
        return
    if not kind.in_units:
        raise InputError("Uniform margins have no tails to fit, so they take no --tail-share.")
    if not _LEAST_TAIL_SHARE <= share <= _GREATEST_TAIL_SHARE:
        raise InputError(
            f"--tail-share must be from {_LEAST_TAIL_SHARE} to {_GREATEST_TAIL_SHARE}, not {share}."
        )


def _checked_historic(
    historic: Historic, data: xr.Dataset, kind: Kind, ends: Sequence[limits.Bounds]
) -> Historic:
    """Those of the data's sites and fields."""
    if not kind.shaped:
        raise InputError(f"--historic goes with shaped margins, but these are {kind.name}.")
    peaks = historic.peaks.reindex(site=data["site"].to_numpy(), field=list(data.data_vars))
    for field, bounds in zip(data.data_vars, ends, strict=True):
        if (highest := float(peaks.sel(field=field).fillna(-np.inf).max())) >= bounds.high:
            raise InputError(
                f"A historic peak of {field} is {highest:g}, but its range is {bounds.explained}. "
                "Give a wider one with --bounds."
            )
    return historic._replace(peaks=peaks)


class Trend(NamedTuple):
    """How margins should change from year to year.

    Attributes:
        in_time: whether they follow a trend. With None, shaped margins of several years do.
        covariate: its value by year, with the years that it is smoothed over; or a forcing made of it.
    """

    in_time: bool | None = False
    covariate: tuple[pd.Series, int | None] | Forcing | None = None

    @property
    def is_wanted(self) -> bool:
        return bool(self.in_time or self.covariate)

    def settled(self, times: np.ndarray, kind: Kind) -> "Trend":
        """The same, with the default taken for a record of these times."""
        if self.in_time is not None:
            return self
        is_long = kind.shaped and resampling.count_years(times) >= resampling.LEAST_YEARS
        return self._replace(in_time=bool(is_long))

    def forcing(self, times: np.ndarray, kind: Kind) -> Forcing | None:
        """That of a record with these times."""
        if self.covariate is None:
            return Forcing.of_time(times) if self.in_time and kind.shaped else None
        if not kind.shaped:
            raise InputError(f"--covariate goes with shaped margins, but these are {kind.name}.")
        if isinstance(self.covariate, Forcing):
            return self.covariate
        return Forcing.of_covariate(*self.covariate, times)


def estimate(
    data: xr.Dataset,
    name: str | None,
    trend: Trend,
    bounds: limits.Stated | None,
    tail_share: float | None,
    censor: bool,
    historic: Historic | None = None,
) -> Margins:
    """As ``fit_margins``. Unless ``censor``, the values at an atom are ties like any others."""
    times, values = data["time"].to_numpy(), cube(data)
    kind, atom = (
        _checked_kind(name, times, trend.is_wanted),
        np.full((2, *values.shape[1:]), np.nan),
    )
    _check_tail_share(tail_share, kind)
    if censor:
        atom = np.stack([atoms.find(x) for x in np.moveaxis(values, -1, 0)], axis=-1)
    if not kind.in_units:
        _check_scores(data, values, atom)
    if kind.by_site:
        values = _long_enough(data, values, atom)
    inner = values if np.isnan(atom).all() else np.where(atoms.side(values, atom), np.nan, values)
    atom, numbers = np.where(np.isnan(values).all(axis=0), np.nan, atom), range(values.shape[-1])
    edge = np.stack([censored.edges(inner[..., i], atom[..., i]) for i in numbers], axis=-1)
    ends = limits.choose(data, bounds, infer=kind.infers_bounds)
    if kind.shaped and (empty := np.isnan(values).all(axis=(0, 1))).any():
        field = list(data.data_vars)[empty.argmax()]
        raise InputError(f"No site has enough values of {field}. Leave it out of --fields.")
    trend = trend.settled(times, kind)
    forcing = trend.forcing(times, kind)
    stepped = jumps.fitted(data, inner, ends, edge) if forcing else {}
    historic = historic and _checked_historic(historic, data, kind, ends)
    more = tail_share, forcing, historic, stepped, kind.shaped and time_step(times).days < 1
    recipe = Recipe(values, times, kind, trend.is_wanted, ends, atom, edge, *more)
    is_placed = kind.shaped and sites.axes_of(data)[0] in data.coords
    stand_in = stand_ins.choose(sites.positions(data), ~np.isnan(inner)) if is_placed else None
    fitted = recipe.fit(np.ones(len(times))) if stand_in is None else _in_batches(recipe, stand_in)
    if kind.shaped:
        variables = _shaped(recipe, fitted) | (
            {} if stand_in is None else {"stand_in": ("site", stand_in)}
        )
    else:
        variables = {name: ((axis, *_SERIES), fitted[name]) for name, axis in series.AXES.items()}
    steps = np.transpose([rounding.lattice(inner[..., i]) for i in numbers]) * kind.in_units
    variables |= {k: ("field", x) for k, x in zip(rounding.NAMES, steps, strict=True)}
    if historic:
        variables["historic"] = historic.stored()
    variables["bounds"] = ("field", "tail"), [(x.low, x.high) for x in ends]
    variables["bounds_source"] = "field", [x.source for x in ends]
    coords = {
        "time": times,
        "site": data["site"].to_numpy(),
        "field": list(data.data_vars),
        "tail": ["lower", "upper"],
    }
    attrs: dict[str, Any] = {"kind": kind.name, "trend": int(trend.is_wanted)}
    if tail_share is not None:
        attrs["tail_share"] = float(tail_share)
    dataset = xr.Dataset(variables, coords, attrs)
    found = Margins(
        dataset
        if forcing is None
        else dataset.merge(forcing.stored(), combine_attrs="no_conflicts")
    )
    return _with_atoms(found, recipe, fitted["atom_logit"]) if "atom_logit" in fitted else found


def refitted(own: Margins, data: xr.Dataset) -> Margins:
    """Margins like some others, for part of their record."""
    forcing = own.forcing
    covariate = None if forcing is None or forcing.covariate is None else forcing
    trend = Trend(own.trend, covariate)
    bounds = {str(x): own.bounds[str(x)][:2] for x in data.data_vars}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        return estimate(data, own.kind, trend, bounds, own.tail_share, True, own.historic)
