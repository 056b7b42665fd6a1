"""Maps of stations and of fields."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D

from jaxext.answers.return_levels import ReturnLevels
from jaxext.errors import InputError
from jaxext.plot import outlines, style
from jaxext.plot.site_names import SiteNames
from jaxext.stations import plain_words
from jaxext.stations.sites import axes_of, unwrap

# From this many sites on, their markers are small.
_CROWD = 50
# A map of a few close sites spans at least so many degrees, to show where they are.
_LEAST_SPAN = 1.0
# The room around the sites, as a share of their extent.
_MARGIN = 0.08


def _finish(ax: Axes, values: xr.DataArray, drawn: Any, legend: str, title: str) -> Axes:
    low, high = drawn.get_clim()
    if low is not None and low == high:
        title = f"{title}\n{legend}: {low:.3g}".strip()
        drawn.set_clim(low - 1, high + 1)
    else:
        ax.figure.colorbar(drawn, ax=ax, shrink=0.8).set_label(legend, parse_math=False)
    if "lon" not in values.coords:
        ax.set_aspect("equal")
        return style.label(ax, "x", "y", title)
    outlines.draw(ax)
    ax.set_aspect(1 / max(np.cos(np.deg2rad(ax.dataLim.intervaly.mean())), 0.1))
    return style.label(ax, "longitude (\N{DEGREE SIGN}E)", "latitude (\N{DEGREE SIGN}N)", title)


def _coordinates(values: xr.DataArray | xr.Dataset) -> list[xr.DataArray]:
    if "lon" not in values.coords:
        return [values["x"], values["y"]]
    lon = values["lon"]
    return [lon.copy(data=unwrap(lon.to_numpy())), values["lat"]]


def _dots(
    ax: Axes, names: np.ndarray, points: np.ndarray, values: np.ndarray, colours: str
) -> PathCollection:
    """Sites coloured by their values. The highest have first choice of the room for a name."""
    area, order = 70 if len(points) < _CROWD else 20, np.argsort(-values, kind="stable")
    edge = 0.4 if len(points) < 10 * _CROWD else 0
    ax.add_artist(SiteNames(names[order].tolist(), points[order], area**0.5 / 2))
    room = _MARGIN * np.ptp(points, axis=0).max()
    ax.update_datalim([points.min(axis=0) - room, points.max(axis=0) + room])
    ax.set_adjustable("datalim")
    x, y = points.T
    return ax.scatter(x, y, area, values, cmap=colours, edgecolors="k", linewidths=edge, zorder=3)


def stations(data: xr.Dataset, field: str, *, ax: Axes | None = None) -> Axes:
    """The stations, coloured by their mean of a field; crosses where they lack it."""
    ax, mean = style.axes(ax), data[field].mean("time", keep_attrs=True)
    x, y = _coordinates(mean)
    ax.plot(x[mean.isnull()], y[mean.isnull()], "x", color=style.GREY)
    drawn = _dots(ax, mean["site"].to_numpy(), np.column_stack([x, y]), mean.to_numpy(), "viridis")
    return _finish(ax, mean, drawn, f"mean {style.with_unit(mean)}", f"{len(mean)} stations")


def _is_grid(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether places fill a regular grid, row by row or in any other order."""
    columns, rows = len(np.unique(x)), len(np.unique(y))
    return min(columns, rows) > 2 and columns * rows == len(x) == len(set(zip(x, y, strict=True)))


def at_places(
    places: pd.DataFrame,
    values: np.ndarray,
    legend: str,
    *,
    stations: pd.DataFrame | None = None,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Some places coloured by their values, over crosses for any ``stations``."""
    both = pd.concat([places, stations])
    every = xr.DataArray(both["site"], {a: ("site", both[a]) for a in axes_of(both)}, "site")
    (x, other_x), (y, other_y) = (
        np.split(a.to_numpy(), [len(places)]) for a in _coordinates(every)
    )
    ax, is_grid = style.axes(ax), _is_grid(x, y)
    # The places alone set the limits, so that a few of a wide network still fill the map.
    ax.add_artist(Line2D(other_x, other_y, ls="", marker="x", color=style.GREY, ms=4, zorder=2))
    drawn: Any
    if is_grid:
        cells = pd.Series(values, [y, x]).unstack()
        drawn = ax.pcolormesh(cells.columns, cells.index, cells, cmap="YlOrRd", rasterized=True)
    else:
        points = np.column_stack([x, y])
        drawn = _dots(ax, places["site"].to_numpy(), points, np.asarray(values), "YlOrRd")
        if "lon" in places:
            ax.update_datalim(points.mean(axis=0) + _LEAST_SPAN * np.array([[-0.5], [0.5]]))
    return _finish(ax, every, drawn, legend, title)


def level_map(levels: ReturnLevels, years: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Each site's return level for a period, by default the longest.

    Args:
        levels: from ``jaxext.return_levels`` with ``each_site=True``.
    """
    table = levels.table
    years = table["years"].max() if years is None else years
    if "site" not in table or years not in table["years"].to_numpy():
        raise InputError(f"A map needs levels from --each-site, with a period of {years:g} years.")
    own, (name,), (unit,) = table[table["years"] == years], levels.thresholds, levels.units
    legend, title = plain_words.with_unit(name, unit), f"once in {years:g} years"
    return at_places(own, own["level"].to_numpy(), legend, title=title, ax=ax)


def field_map(
    values: xr.DataArray,
    *,
    sites: xr.Dataset | None = None,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """One day, or one summary, on a grid, with the ``sites`` marked."""
    x, y = _coordinates(values)
    if set(values.dims) != {x.name, y.name}:
        raise InputError(
            f"A map needs one value per grid point, but there are the axes {values.dims}."
        )
    ax = style.axes(ax)
    is_share = "units" not in values.attrs and not ((values < 0) | (values > 1)).any()
    low, high = (0, 1) if is_share else (None, None)
    drawn = ax.pcolormesh(
        x, y, values.transpose(y.name, x.name), cmap="cividis", vmin=low, vmax=high, rasterized=True
    )
    if sites is not None:
        east, north = _coordinates(sites)
        ax.scatter(east, north, s=14, c="w", edgecolors="k", linewidths=0.5, clip_on=False)
    return _finish(
        ax, values, drawn, style.with_unit(values, "probability" if is_share else ""), title
    )
