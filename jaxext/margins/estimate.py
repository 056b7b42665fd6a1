"""``fit_margins``: choose the kind and the bounds, and fit."""

from typing import Any

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins import bounds as limits
from jaxext.margins import censored, masses, rounding, series
from jaxext.margins.fitted import Margins
from jaxext.margins.record import normal_scores
from jaxext.margins.scores import rank
from jaxext.margins.seasons import SEASONAL_KINDS
from jaxext.margins.shaped import field as shaped
from jaxext.messages import show_time, some, warn
from jaxext.stations import atoms
from jaxext.stations.calendar import dated
from jaxext.stations.checks import MIN_VALUES
from jaxext.stations.dataset import cube

KINDS = (*SEASONAL_KINDS, "ranks", "pooled", "uniform")
_MOST_OF_A_YEAR = np.timedelta64(270, "D")
_SERIES, _LATTICE = ("site", "field"), ("resolution", "origin", "unit", "unit_origin")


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
        apart = " apart from its atom" * bool((short & ~np.isnan(atom)).any())
        warn(
            f"Too short to rank (under {MIN_VALUES} values{apart}), and left out of the fit: {some(names)}."
        )
    return np.where(short, np.nan, values)


def _shaped(
    values: np.ndarray,
    times: np.ndarray,
    bounds: list[limits.Bounds],
    trend: bool,
    edge: np.ndarray,
) -> dict[str, Any]:
    by_field = np.moveaxis(values, -1, 0)
    edges = [None if np.isnan(x).all() else x for x in np.moveaxis(edge, -1, 0)]
    fields, shapes = zip(
        *(
            shaped.FieldFitter(x, times, ends, trend, own).fit(np.ones(len(times)))
            for x, ends, own in zip(by_field, bounds, edges, strict=True)
        ),
        strict=True,
    )
    residuals = [field.residuals(x, times) for field, x in zip(fields, by_field, strict=True)]
    return {
        **{
            name: ((*axes, *_SERIES), np.stack([getattr(field, name) for field in fields], axis=-1))
            for name, axes in shaped.AXES.items()
        },
        "xi": (("knot", "tail", "field"), np.stack(shapes, axis=-1)),
        "residual": (("time", *_SERIES), np.stack(residuals, axis=-1)),
        "score": (("time", *_SERIES), rank(normal_scores(fields, values, times), "shaped")),
        "level": ("level", shaped.LEVELS),
    }


def _with_atoms(
    margins: Margins, values: np.ndarray, atom: np.ndarray, edge: np.ndarray
) -> Margins:
    """The margins of all values, given those of the values between the atoms."""
    dataset, sides = margins.dataset, atoms.side(values, atom)
    times, seen = dataset["time"].to_numpy(), ~np.isnan(values)
    logits, months = [], []
    for i in range(values.shape[-1]):
        logits.append(
            masses.fit(sides[..., i], 1.0 * seen[..., i], times, margins.kind, margins.trend)
        )
        months.append(masses.whole_months(sides[..., i], seen[..., i], times, logits[-1]))
    parts = atom, edge, np.stack(logits, axis=-1), np.stack(months, axis=-1)
    arrays = zip(censored.AXES.items(), parts, strict=True)
    dataset = dataset.assign({name: ((*axes, *_SERIES), x) for (name, axes), x in arrays})
    scores = dataset["score"].to_numpy().copy()
    for i, field in Margins(dataset).censored.items():
        scores[..., i] = field.mix(scores[..., i], values[..., i], times)
    return Margins(dataset.assign(score=dataset["score"].copy(data=scores)))


def _checked_kind(kind: str | None, times: np.ndarray, trend: bool) -> str:
    kind = kind or default_kind(times)
    if kind not in KINDS:
        raise InputError(f"Unknown margins {kind!r}: choose from {', '.join(KINDS)}.")
    if kind in SEASONAL_KINDS and not dated(times):
        raise InputError(
            f"{kind.title()} margins need dates, but the times are numbers. Use --margins ranks."
        )
    if trend and kind not in SEASONAL_KINDS:
        raise InputError(
            f"--trend and --year go with shaped or seasonal margins, which need dates, but these are {kind}."
        )
    return kind


def estimate(
    data: xr.Dataset, kind: str | None, trend: bool, bounds: limits.Stated | None, censor: bool
) -> Margins:
    """As ``fit_margins``. Unless ``censor``, the values at an atom are ties like any others."""
    times, values = data["time"].to_numpy(), cube(data)
    kind, atom = _checked_kind(kind, times, trend), np.full((2, *values.shape[1:]), np.nan)
    if censor:
        atom = np.stack([atoms.find(x) for x in np.moveaxis(values, -1, 0)], axis=-1)
    if kind == "uniform":
        _check_scores(data, values, atom)
    elif kind != "pooled":
        values = _long_enough(data, values, atom)
    inner = np.where(atoms.side(values, atom), np.nan, values)
    atom, numbers = np.where(np.isnan(values).all(axis=0), np.nan, atom), range(values.shape[-1])
    edge = np.stack([censored.edges(inner[..., i], atom[..., i]) for i in numbers], axis=-1)
    ends = limits.choose(data, bounds, infer=kind not in ("seasonal", "uniform"))
    if kind == "shaped":
        for i in np.flatnonzero(np.isnan(values).all(axis=(0, 1))):
            raise InputError(
                f"No site has enough values of {list(data.data_vars)[i]}. Leave it out of --fields."
            )
        variables = _shaped(inner, times, ends, trend, edge)
    else:
        arrays = series.fit_all(inner, times, kind, trend)
        variables = {name: ((series.AXES[name], *_SERIES), x) for name, x in arrays.items()}
    if kind != "uniform":
        steps = np.transpose([rounding.lattice(inner[..., i]) for i in numbers])
        variables |= {k: ("field", x) for k, x in zip(_LATTICE, steps, strict=True)}
    variables["bounds"] = ("field", "tail"), [(x.low, x.high) for x in ends]
    variables["bounds_source"] = "field", [x.source for x in ends]
    coords = {
        "time": times,
        "site": data["site"].to_numpy(),
        "field": list(data.data_vars),
        "tail": ["lower", "upper"],
    }
    found = Margins(xr.Dataset(variables, coords, {"kind": kind, "trend": int(trend)}))
    return found if np.isnan(atom).all() else _with_atoms(found, values, atom, edge)


def fit_margins(
    data: xr.Dataset,
    kind: str | None = None,
    *,
    trend: bool = False,
    bounds: limits.Stated | None = None,
) -> Margins:
    """Fit margins to data from ``read``. An atom, such as rain's zeros, gets a mass of its own.

    Args:
        kind: "shaped" (the whole distribution follows the season), "seasonal" (its mean and variance
            do), "ranks" (site by site), "pooled" (over all sites) or "uniform" (the values are
            scores). By default shaped where dates span most of a year, and otherwise ranks.
        trend: add a linear trend to the seasonal mean. Shaped margins share it over the sites.
        bounds: ``(low, high)`` by field, with None for an open end. Other fields get theirs from
            their units, name or values, except with seasonal margins.
    """
    return estimate(data, kind, trend, bounds, censor=True)
