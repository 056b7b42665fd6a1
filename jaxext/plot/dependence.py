"""Figures of dependence: chi against distance and threshold, and scatter plots."""

from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from jaxext.analysis.dependence import model_chi
from jaxext.errors import InputError
from jaxext.model import simulate, tail_label
from jaxext.model.params import Params
from jaxext.model.tails import TAILS
from jaxext.plot import style

CASES = {
    "Case 1": Params(
        alpha=[4, 5],
        gamma=[0.6, 0.2],
        delta_upper=0.4,
        delta_lower=0.7,
        lengthscale=[0.7, 0.3],
        rho=0.7,
    ),
    "Case 2": Params(
        alpha=[4, 5],
        gamma=[0.4, 0.3],
        delta_upper=0.4,
        delta_lower=0.8,
        lengthscale=[0.7, 0.3],
        rho=-1,
    ),
}
_CHI = "\N{GREEK SMALL LETTER CHI}"
_MOST_POINTS = 3000


def _rows(table: pd.DataFrame, first: str, second: str, tail: str) -> tuple[pd.DataFrame, int, int]:
    """The rows of one tail and pair of fields, and the fields' numbers."""
    fields = list(dict.fromkeys([*table["field_1"], *table["field_2"]]))
    if tail not in TAILS or not {first, second} <= set(fields):
        raise InputError(
            f"The table has the tails upper and lower, and the fields {', '.join(fields)}."
        )
    i, j = sorted(map(fields.index, (first, second)))
    return (
        table[
            (table["tail"] == tail)
            & (table["field_1"] == fields[i])
            & (table["field_2"] == fields[j])
        ],
        i,
        j,
    )


def _draw(ax: Axes, x: pd.Series, rows: pd.DataFrame, truth: np.ndarray | None, many: bool) -> None:
    faint = 0.12 if many else 0.5
    ax.vlines(x, rows["empirical_low"], rows["empirical_high"], color=style.GREY, alpha=faint, lw=1)
    ax.plot(x, rows["empirical"], "o", color=style.GREY, ms=2 if many else 4, label="data")
    ax.fill_between(
        x, rows["model_low"], rows["model_high"], color=style.VERMILION, alpha=0.3, lw=0, zorder=3
    )
    ax.plot(x, rows["model"], color=style.VERMILION, label="model", zorder=4)
    if truth is not None:
        ax.plot(x, truth, "--", color=style.BLUE, label="truth", zorder=5)
    ax.set_ylim(0, 1.02)
    ax.legend(frameon=False, fontsize="small")


def _title(first: str, second: str, tail: str) -> str:
    return f"{first if first == second else f'{first} and {second}'}, {tail} tail"


def chi_by_distance(
    table: pd.DataFrame,
    first: str,
    second: str,
    tail: str = "upper",
    *,
    threshold: float | None = None,
    truth: Params | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Empirical, fitted and true chi for two fields, with 95% bands, from the table of ``Fit.chi``."""
    rows, i, j = _rows(table, first, second, tail)
    threshold = rows["threshold"].iloc[0] if threshold is None else threshold
    rows = rows[rows["threshold"] == threshold].sort_values("distance")
    if rows.empty:
        raise InputError(f"The table has no threshold {threshold}.")
    rows = rows.iloc[:: 1 + len(rows) // _MOST_POINTS]
    offsets = rows[["distance"]].to_numpy() * [1, 0]
    true = (
        None if truth is None else model_chi(truth, offsets, threshold)[TAILS.index(tail), 0, i, j]
    )
    _draw(ax := style.axes(ax), rows["distance"], rows, true, many=True)
    level = threshold if tail == "upper" else 1 - threshold
    return style.label(
        ax,
        f"distance ({table.attrs.get('distance_unit', 'as in the table')})",
        f"{_CHI} at {level:g}",
        _title(first, second, tail),
    )


def chi_by_threshold(
    table: pd.DataFrame,
    first: str,
    second: str,
    tail: str = "upper",
    *,
    distance: float | None = None,
    truth: Params | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The same against the threshold, for the two sites nearest ``distance`` apart (or the median)."""
    rows, i, j = _rows(table, first, second, tail)
    pair = rows.iloc[
        np.argmin(
            np.abs(rows["distance"] - (rows["distance"].median() if distance is None else distance))
        )
    ]
    rows = rows[
        (rows["site_1"] == pair["site_1"]) & (rows["site_2"] == pair["site_2"])
    ].sort_values("threshold")
    offset = np.array([[pair["distance"], 0.0]])
    true = (
        None
        if truth is None
        else model_chi(truth, offset, rows["threshold"])[TAILS.index(tail), :, i, j, 0]
    )
    _draw(
        ax := style.axes(ax),
        rows["threshold"] if tail == "upper" else 1 - rows["threshold"],
        rows,
        true,
        many=False,
    )
    apart = f"{pair['distance']:.3g} {table.attrs.get('distance_unit', '')}".strip()
    return style.label(
        ax, "threshold (probability)", f"{_CHI} at {apart}", _title(first, second, tail)
    )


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
    positions = np.random.default_rng(seed).random((2, 2))
    panels = [(case, scale) for case in CASES for scale in ("x", "uniform")]
    for row, (case, scale) in zip(axes, panels, strict=True):
        x = simulate(jax.random.key(seed), CASES[case], positions, 2000, scale=scale)  # type: ignore[arg-type]
        symbol, title = "XU"[scale == "uniform"], f"{case}\n{tail_label(CASES[case])}"
        for ax, (i, j) in zip(row, [(0, 0), (1, 1), (0, 1)], strict=True):
            ax.plot(x[:, 0, i], x[:, 1, j], ".", color=style.BLUE, ms=1.5)
            style.label(
                ax,
                f"{symbol}{i + 1} at site 1",
                f"{symbol}{j + 1} at site 2",
                title * (i == j == 1),
            )
    return axes
