"""Figures of chi, against distance and against the threshold."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from jaxext.diagnostics.tail_dependence import one_chi
from jaxext.errors import InputError
from jaxext.model.params import Params
from jaxext.plot import style

_CHI = "\N{GREEK SMALL LETTER CHI}"
_MOST_POINTS = 3000


def _rows(table: pd.DataFrame, first: str, second: str, tail: str) -> tuple[pd.DataFrame, int, int]:
    """The rows of one tail and pair of fields, and the fields' numbers."""
    fields = list(dict.fromkeys([*table["field_1"], *table["field_2"]]))
    if tail not in set(table["tail"]) or not {first, second} <= set(fields):
        raise InputError(
            f"The table has the tails {', '.join(table['tail'].unique())}, and the fields "
            f"{', '.join(fields)}."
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
    true = None if truth is None else one_chi(truth, tail, (i, j), rows["distance"], threshold)[0]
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
    true = (
        None
        if truth is None
        else one_chi(truth, tail, (i, j), pair["distance"], rows["threshold"])[:, 0]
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
