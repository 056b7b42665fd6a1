"""Figures of return levels."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jaxext.answers.return_levels import ReturnLevels
from jaxext.plot import style
from jaxext.plot.maps import level_map
from jaxext.stations import plain_words
from jaxext.stations.time_step import time_step


def level_labels(levels: ReturnLevels) -> list[str]:
    """Each field in words, with its unit."""
    names = [name.rpartition(" ")[0] for name in levels.thresholds]
    noun = time_step(levels.fit.study.record.times).noun
    return [plain_words.label(*pair, noun) for pair in zip(names, levels.units, strict=True)]


def _one(ax: Axes, levels: ReturnLevels) -> None:
    curve, record = levels.curve, levels.record
    ax.fill_between(
        curve["years"],
        curve["low"],
        curve["high"],
        color=style.BLUE,
        alpha=0.2,
        lw=0,
        label="95% interval",
    )
    ax.plot(curve["years"], curve["level"], color=style.BLUE, label="model")
    ax.plot(record["years"], record["level"], "o", color=style.VERMILION, ms=4, label="record")
    style.plain_scale(ax, "x")
    if levels.units[0] == "quantile":
        style.plain_scale(ax, "y", "logit")
    style.label(ax, "once in so many years", level_labels(levels)[0])


def _two(ax: Axes, levels: ReturnLevels) -> None:
    record = levels.record
    ax.plot(
        record["level_1"],
        record["level_2"],
        ".",
        color="0.6",
        ms=3,
        label="record",
        rasterized=True,
    )
    for (years, rows), colour in zip(
        levels.table.groupby("years"), style.COLOURS * 9, strict=False
    ):
        ax.plot(rows["level_1"], rows["level_2"], color=colour, label=f"once in {years:g} years")
    for i, (axis, name) in enumerate([("x", "level_1"), ("y", "level_2")]):
        sign = 1 if levels.thresholds[i].endswith("above") else -1
        days, every = sign * record[name], sign * np.concatenate([record[name], levels.table[name]])
        if levels.units[i] == "quantile":
            style.plain_scale(ax, axis, "logit")
            ax.set(**{f"{axis}lim": (0.02, None) if sign > 0 else (None, 0.98)})
        elif len(days):
            # A curve runs on to thresholds that every day passes, far from where the fields meet.
            low, high = days.quantile(0.02), every.max()
            ends = np.array([low, high]) + np.array([-0.03, 0.05]) * (high - low or 1)
            ax.set(**{f"{axis}lim": sorted(sign * ends)})
    style.label(ax, *level_labels(levels))


def return_levels(
    levels: ReturnLevels, *, mark: Sequence[float] | None = None, ax: Axes | None = None
) -> Axes:
    """One field's levels with their band and the record's peaks, or two fields' curves over its days.

    The levels of each site by itself give a map.

    Args:
        levels: from ``jaxext.return_levels``.
        mark: a point to star: years and a level, or two levels.
    """
    if "site" in levels.table:
        return level_map(levels, ax=ax)
    ax = style.axes(ax)
    if mark is not None:
        ax.plot(*mark, "k*", ms=14, label="this event", zorder=6)
    (_one if len(levels.thresholds) == 1 else _two)(ax, levels)
    ax.grid(color="0.92", lw=0.6)
    ax.legend(fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax
