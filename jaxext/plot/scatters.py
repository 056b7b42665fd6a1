"""Scatter plots of pairs of series."""

from typing import Any, Literal

import xarray as xr
from matplotlib.axes import Axes

from jaxext.fitted.paper_cases import sample
from jaxext.model.examples import CASES
from jaxext.plot import style

_SCALES: dict[Literal["uniform", "x"], str] = {"x": "X", "uniform": "U"}


def scatter(
    scores: xr.DataArray, site: str, first: str, second: str, *, ax: Axes | None = None
) -> Axes:
    """One station's scores of two fields, from ``fit.margins.dataset["score"]``."""
    ax = style.axes(ax)
    ax.plot(
        *(scores.sel(site=site, field=f) for f in (first, second)), ".", color=style.BLUE, ms=2.5
    )
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    return style.label(ax, f"{first} (score)", f"{second} (score)", site)


def paper_cases(*, axes: Any = None, seed: int = 0) -> Any:
    """The paper's Cases 1 and 2, as pairs within and across fields. ``axes`` is 4 by 3."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(4, 3, figsize=(9, 12), layout="constrained")[1]
    panels = [(case, scale) for case in CASES for scale in _SCALES]
    for row, (case, scale) in zip(axes, panels, strict=True):
        x, classes = sample(case, scale, seed)
        symbol, title = _SCALES[scale], f"{case}\n{classes}"
        for ax, (i, j) in zip(row, [(0, 0), (1, 1), (0, 1)], strict=True):
            ax.plot(x[:, 0, i], x[:, 1, j], ".", color=style.BLUE, ms=1.5)
            style.label(
                ax,
                f"{symbol}{i + 1} at site 1",
                f"{symbol}{j + 1} at site 2",
                title * (i == j == 1),
            )
    return axes
