"""``fit_margins``: choose the kind and the bounds, and fit."""

from typing import Any

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins import bounds as limits
from jaxext.margins import series
from jaxext.margins.fitted import SEASONAL_KINDS, Margins
from jaxext.margins.record import normal_scores
from jaxext.margins.scores import rank
from jaxext.margins.shaped import field as shaped
from jaxext.messages import show_time, some, warn
from jaxext.stations.calendar import dated
from jaxext.stations.checks import MIN_VALUES
from jaxext.stations.dataset import cube

KINDS = (*SEASONAL_KINDS, "ranks", "pooled", "uniform")
_MOST_OF_A_YEAR = np.timedelta64(270, "D")
_SERIES = ("site", "field")


def default_kind(times: np.ndarray) -> str:
    """Shaped where the times are dates that span most of a year."""
    return "shaped" if dated(times) and np.ptp(times) >= _MOST_OF_A_YEAR else "ranks"


def _check_scores(data: xr.Dataset, values: np.ndarray) -> None:
    for t, j, i in np.argwhere((values <= 0) | (values >= 1))[:1]:
        raise InputError(
            "With --margins uniform, values must lie strictly between 0 and 1, but "
            f"{list(data.data_vars)[i]} is {values[t, j, i]:g} at site {data['site'].item(j)}, "
            f"time {show_time(data['time'].to_numpy()[t])}. Use --margins ranks."
        )


def _long_enough(data: xr.Dataset, values: np.ndarray) -> np.ndarray:
    counts = (~np.isnan(values)).sum(axis=0)
    short = (counts > 0) & (counts < MIN_VALUES)
    if short.any():
        names = [
            f"{list(data.data_vars)[i]} at {data['site'].item(j)}" for j, i in np.argwhere(short)
        ]
        warn(
            f"Too short to rank (under {MIN_VALUES} values), and left out of the fit: {some(names)}."
        )
    return np.where(short, np.nan, values)


def _shaped(
    values: np.ndarray, times: np.ndarray, bounds: list[limits.Bounds], trend: bool
) -> dict[str, Any]:
    by_field = np.moveaxis(values, -1, 0)
    fields, shapes = zip(
        *(
            shaped.FieldFitter(x, times, ends, trend).fit(np.ones(len(times)))
            for x, ends in zip(by_field, bounds, strict=True)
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
        "resolution": ("field", [limits.resolution(x) for x in by_field]),
        "residual": (("time", *_SERIES), np.stack(residuals, axis=-1)),
        "score": (("time", *_SERIES), rank(normal_scores(fields, values, times), "shaped")),
        "level": ("level", shaped.LEVELS),
    }


def fit_margins(
    data: xr.Dataset,
    kind: str | None = None,
    *,
    trend: bool = False,
    bounds: limits.Stated | None = None,
) -> Margins:
    """Fit margins to data from ``read``.

    Args:
        kind: "shaped" (the whole distribution follows the season), "seasonal" (its mean and variance
            do), "ranks" (site by site), "pooled" (over all sites) or "uniform" (the values are
            scores). By default shaped where dates span most of a year, and otherwise ranks.
        trend: add a linear trend to the seasonal mean. Shaped margins share it over the sites.
        bounds: ``(low, high)`` by field, with None for an open end. Other fields get theirs from
            their units, name or values, except with seasonal margins.
    """
    times, values = data["time"].to_numpy(), cube(data)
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
    if kind == "uniform":
        _check_scores(data, values)
    elif kind != "pooled":
        values = _long_enough(data, values)
    ends = limits.choose(data, bounds, infer=kind not in ("seasonal", "uniform"))
    if kind == "shaped":
        for i in np.flatnonzero(np.isnan(values).all(axis=(0, 1))):
            raise InputError(
                f"No site has enough values of {list(data.data_vars)[i]}. Leave it out of --fields."
            )
        variables = _shaped(values, times, ends, trend)
    else:
        arrays = series.fit_all(values, times, kind, trend)
        variables = {name: ((series.AXES[name], *_SERIES), x) for name, x in arrays.items()}
    variables["bounds"] = ("field", "tail"), [(x.low, x.high) for x in ends]
    variables["bounds_source"] = "field", [x.source for x in ends]
    coords = {
        "time": times,
        "site": data["site"].to_numpy(),
        "field": list(data.data_vars),
        "tail": ["lower", "upper"],
    }
    return Margins(xr.Dataset(variables, coords, {"kind": kind, "trend": int(trend)}))
