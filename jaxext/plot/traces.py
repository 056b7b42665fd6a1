"""Traces of the chains."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxext.plot import style


def trace(draws: xr.DataArray, *, unit: str = "", ax: Axes | None = None) -> Axes:
    """One scalar over (chain, draw), such as ``fit.posterior["alpha"].sel(field="tmax")``."""
    ax = style.axes(ax)
    for chain, colour in zip(
        np.asarray(draws.transpose("chain", "draw")), itertools.cycle(style.COLOURS)
    ):
        ax.plot(chain, color=colour, lw=0.5, alpha=0.8)
    which = [str(draws[axis].item()) for axis in ("field", "pair") if axis in draws.coords]
    name = f"{draws.name}[{which[0]}]" if which else str(draws.name)
    return style.label(ax, "draw", f"{name} ({unit})" if unit else name)
