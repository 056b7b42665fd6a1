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
}
_TAILS = {
    "upper": ("high", style.VERMILION),
    "lower": ("low", style.BLUE),
    "both": ("", style.GREY),
}


def years(checks: Any, field: str, check: str = "spells", *, ax: Axes | None = None) -> Axes:
    """The record, as dots, on the mean and the 95% range of simulated records.

    Args:
        checks: ``attrs["years"]`` of the table of ``validate``.
        check: "spells", "autocorrelation", "means" or "spread".
    """
    if check not in CHECKS:
        raise InputError(f"Unknown check {check!r}: choose from {', '.join(CHECKS)}.")
    table, ax = pd.DataFrame(checks), style.axes(ax)
    rows = table[(table["field"] == field) & (table["check"] == check)]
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
        if check != "autocorrelation":
            ax.legend(frameon=False, fontsize="small")
    title, x, y = CHECKS[check]
    return style.label(ax, x, y, f"{field}: {title}")


def year_panels(checks: Any) -> list[Callable[..., Axes]]:
    """A row of those plots for each field, each a function of ``ax``."""
    fields = pd.DataFrame(checks, columns=["field"])["field"].unique()
    return [partial(years, checks, field, check) for field in fields for check in CHECKS]
