"""Figures that hold simulated years against a record's."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from jaxext.errors import InputError
from jaxext.plot import style

# For each check: the title, and what the two axes show.
CHECKS = {
    "spells": ("spells", "least length, in time steps", "spells a year"),
    "autocorrelation": ("autocorrelation", "lag, in time steps", "correlation"),
    "means": ("extreme means", "time steps in the mean", "share beyond the record's 5% point"),
    "spread": ("spread between years", "time steps in a row", "sd of the yearly count"),
    "rises": ("rises", "time steps of the change", "share of changes that are rises"),
    "sites": ("each site's spells of 3 steps", "spells a year", ""),
    "lagged": ("changes a step apart", "correlation with the other sites'", ""),
}
# The panels of a field stand in this many columns.
COLUMNS = 4
_TAILS = {
    "upper": ("high", style.VERMILION),
    "lower": ("low", style.BLUE),
    "both": ("", style.GREY),
    "leads": ("leads them", style.VERMILION),
    "follows": ("follows them", style.BLUE),
}


def _by_site(ax: Axes, rows: pd.DataFrame) -> None:
    names = rows["site"].unique().tolist()
    for shift, (tail, own) in zip((-0.15, 0.15), rows.groupby("tail"), strict=False):
        (name, colour), place = _TAILS[str(tail)], own["site"].map(names.index) + shift
        ax.hlines(place, own["low"], own["high"], color=colour, alpha=0.25, lw=6)
        ax.plot(own["simulated"], place, "|", color=colour)
        ax.plot(own["observed"], place, "o", color=colour, ms=4, label=name)
    ax.set_yticks(range(len(names)), [x[:14] for x in names], parse_math=False, fontsize="small")
    ax.set_ylim(len(names) - 0.5, -1.3)
    ax.legend(frameon=False, fontsize="small", ncols=2, loc="upper center", columnspacing=0.5)


def years(checks: Any, field: str, check: str = "spells", *, ax: Axes | None = None) -> Axes:
    """The record, as dots, on the mean and the 95% range of simulated records.

    Args:
        checks: ``attrs["years"]`` of the table of ``validate``.
        check: "spells", "autocorrelation", "means", "spread", "rises", "sites" or "lagged".
    """
    if check not in CHECKS:
        raise InputError(f"Unknown check {check!r}: choose from {', '.join(CHECKS)}.")
    table, ax = pd.DataFrame(checks), style.axes(ax)
    rows = table[(table["field"] == field) & (table["check"] == check)]
    title, x, y = CHECKS[check]
    if check in ("sites", "lagged"):
        if len(rows):
            _by_site(ax, rows)
        return style.label(ax, x, y, f"{field}: {title}")
    if check == "spells":
        # A logarithmic axis cannot show a length that nothing reached.
        rows = rows[rows["simulated"] > 0]
    for tail, own in rows.groupby("tail"):
        name, colour = _TAILS[str(tail)]
        ax.fill_between(own["steps"], own["low"], own["high"], color=colour, alpha=0.18, lw=0)
        ax.plot(own["steps"], own["simulated"], color=colour, lw=1.2, label=name)
        ax.plot(own["steps"], own["observed"], "o", color=colour, ms=4)
    if len(rows):
        style.plain_scale(ax, "xy" if check == "spells" else "x")
        ax.set_xticks(rows["steps"].unique())
        if check not in ("autocorrelation", "rises"):
            ax.legend(frameon=False, fontsize="small")
    return style.label(ax, x, y, f"{field}: {title}")


def episodes(table: Any, field: str, *, ax: Axes | None = None) -> Axes:
    """The record's largest episode, beside the largest of a few simulated records of its length.

    Args:
        table: the ``episodes`` of a ``Backtest``.
    """
    rows, ax = pd.DataFrame(table), style.axes(ax)
    for number, own in rows[rows["field"] == field].groupby("record"):
        colour, width, order = (style.BLUE, 0.7, 1) if number else ("black", 1.8, 2)
        name = {0: "record", 1: "simulated"}.get(int(str(number)))
        ax.plot(own["step"], own["value"], color=colour, lw=width, zorder=order, label=name)
    ax.legend(frameon=False, fontsize="small")
    return style.label(
        ax, "time steps from the peak", "median of the sites", f"{field}: largest episodes"
    )


def year_panels(checks: Any, largest: Any) -> list[Callable[..., Axes]]:
    """All those plots for each field, each a function of ``ax``."""
    found: list[Callable[..., Axes]] = []
    for field in pd.DataFrame(checks, columns=["field"])["field"].unique():
        found += [partial(years, checks, field, check) for check in CHECKS]
        found.append(partial(episodes, largest, field))
    return found
