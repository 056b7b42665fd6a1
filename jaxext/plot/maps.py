"""Maps of stations and of fields."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxext.errors import InputError
from jaxext.plot import style
from jaxext.stations.sites import unwrap

_MOST_NAMES = 8


def _finish(ax: Axes, values: xr.DataArray, drawn: Any, legend: str, title: str) -> Axes:
    bar = ax.figure.colorbar(drawn, ax=ax, shrink=0.8)
    bar.set_label(legend, parse_math=False)
    if "lon" not in values.coords:
        ax.set_aspect("equal")
        return style.label(ax, "x", "y", title)
    ax.set_aspect(1 / max(np.cos(np.deg2rad(float(values["lat"].mean()))), 0.1))
    return style.label(ax, "longitude (\N{DEGREE SIGN}E)", "latitude (\N{DEGREE SIGN}N)", title)


def _coordinates(values: xr.DataArray | xr.Dataset) -> list[xr.DataArray]:
    if "lon" not in values.coords:
        return [values["x"], values["y"]]
    lon = values["lon"]
    return [lon.copy(data=unwrap(lon.to_numpy())), values["lat"]]


def stations(data: xr.Dataset, field: str, *, ax: Axes | None = None) -> Axes:
    """The stations, coloured by their mean of a field; crosses where they lack it."""
    ax, mean = style.axes(ax), data[field].mean("time", keep_attrs=True)
    x, y = _coordinates(mean)
    ax.plot(x[mean.isnull()], y[mean.isnull()], "x", color=style.GREY)
    drawn = ax.scatter(
        x, y, c=mean, s=70 if len(mean) < 50 else 20, cmap="viridis", edgecolors="k", linewidths=0.4
    )
    ax.margins(0.1)
    return _finish(ax, mean, drawn, f"mean {style.with_unit(mean)}", f"{len(mean)} stations")


def event_sites(
    data: xr.Dataset, chosen: np.ndarray, share: np.ndarray, plural: str, *, ax: Axes | None = None
) -> Axes:
    """The ``chosen`` stations, coloured by a share of the time steps; crosses for the others."""
    ax, (x, y) = style.axes(ax), (a.to_numpy() for a in _coordinates(data))
    ax.plot(np.delete(x, chosen), np.delete(y, chosen), "x", color=style.GREY, ms=4)
    size, top = 70 if len(chosen) < 50 else 20, 100 * share.max() or 1
    drawn = ax.scatter(
        x[chosen],
        y[chosen],
        size,
        100 * share,
        cmap="YlOrRd",
        vmin=0,
        vmax=top,
        edgecolors="k",
        linewidths=0.4,
    )
    for j in chosen if len(chosen) <= _MOST_NAMES else ():
        name = str(data["site"].item(j))[:24]
        ax.annotate(
            name,
            (x[j], y[j]),
            (0, 6),
            textcoords="offset points",
            ha="center",
            size=6,
            parse_math=False,
        )
    ax.margins(0.2)
    ax.set_adjustable("datalim")
    return _finish(ax, data["site"], drawn, f"% of {plural} past the thresholds", "")


def field_map(
    values: xr.DataArray,
    *,
    sites: xr.Dataset | None = None,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """One day, or one summary, of scores or probabilities on a grid, with the ``sites`` marked."""
    x, y = _coordinates(values)
    if set(values.dims) != {x.name, y.name}:
        raise InputError(
            f"A map needs one value per grid point, but there are the axes {values.dims}."
        )
    ax = style.axes(ax)
    drawn = ax.pcolormesh(x, y, values.transpose(y.name, x.name), cmap="cividis", vmin=0, vmax=1)
    if sites is not None:
        east, north = _coordinates(sites)
        ax.scatter(east, north, s=14, c="w", edgecolors="k", linewidths=0.5, clip_on=False)
    return _finish(ax, values, drawn, style.with_unit(values, "probability"), title)
