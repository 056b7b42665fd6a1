"""Figures of losses."""

import numpy as np
from matplotlib.axes import Axes

from jaxext.answers.losses.loss import Loss
from jaxext.answers.losses.tables import KINDS
from jaxext.messages import amount
from jaxext.plot import style

_NAMES = {"occurrence": "the year's largest event", "aggregate": "the year's sum"}


def losses(loss: Loss, *, ax: Axes | None = None) -> Axes:
    """The occurrence and aggregate losses by return period, with their bands and the record's years."""
    ax, count = style.axes(ax), len(loss.record)
    # The wide bands of longer periods would flatten those that were asked for.
    curve = loss.curve[loss.curve["years"] <= max(loss.table["years"].max(), 2 * count)]
    for kind, colour in zip(KINDS, (style.VERMILION, style.BLUE), strict=True):
        low, high = np.transpose(curve[f"{kind}_interval"].tolist())
        ax.fill_between(curve["years"], low, high, color=colour, alpha=0.15, lw=0)
        ax.plot(curve["years"], curve[kind], color=colour, label=_NAMES[kind])
        years = (count + 1) / np.arange(count, 0, -1)
        ax.plot(years, np.sort(loss.record[f"{kind}_in_climate"]), "o", color=colour, ms=3)
    style.plain_scale(ax, "x")
    ax.yaxis.set_major_formatter(lambda loss, _: amount(loss))
    ax.grid(color="0.92", lw=0.6)
    ax.legend(fontsize="small", loc="upper left", frameon=False)
    return style.label(ax, "once in so many years", "loss")
