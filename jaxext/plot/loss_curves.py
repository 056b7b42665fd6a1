"""Figures of losses."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from jaxext.answers.losses.loss import Loss
from jaxext.answers.losses.tables import KINDS
from jaxext.errors import InputError
from jaxext.messages import amount, show_time, some
from jaxext.plot import style
from jaxext.plot.maps import at_places
from jaxext.stations import plain_words, sites

_SIZES = {1e9: "billion", 1e6: "million", 1e3: "thousand"}
_NAMES = {"occurrence": "the year's largest event", "aggregate": "the year's sum"}


def money_unit(loss: Loss) -> tuple[float, str]:
    """The unit that suits a loss's tables, and its name, such as "millions of EUR"."""
    currency, largest = loss.portfolio.currency, loss.table["aggregate"].max()
    for size, name in _SIZES.items():
        if largest >= 5 * size:
            return size, f"{name}s of {currency}" if currency else f"{name}s"
    return 1.0, currency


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
    size, unit = money_unit(loss)
    ax.yaxis.set_major_formatter(lambda x, _: amount(x / size))
    ax.grid(color="0.92", lw=0.6)
    ax.legend(fontsize="small", loc="upper left", frameon=False)
    return style.label(ax, "once in so many years", plain_words.with_unit("loss", unit))


def damage_curves(loss: Loss, field: str, *, ax: Axes | None = None) -> Axes:
    """The curves of one field that a loss was made with."""
    ax, damage = style.axes(ax), loss.portfolio.damage
    for kind, colour in zip(damage.kinds, style.COLOURS * 9, strict=False):
        intensity, *shares = kind.curves[damage.fields.index(field)]
        margin = 0.1 * np.ptp(intensity)
        x = np.linspace(intensity[0] - margin, intensity[-1] + margin, 400)
        ax.plot(
            x, 100 * np.prod([np.interp(x, intensity, y) for y in shares], axis=0), color=colour
        )
    ax.grid(color="0.92", lw=0.6)
    unit = str(loss.portfolio.attrs[field].get("units", ""))
    return style.label(
        ax, plain_words.label(field, unit, loss.portfolio.step.noun), "% of the value lost"
    )


def scenario(
    events: xr.Dataset, event: str, field: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """The map of one event, on a scale that all of them share.

    Args:
        events: from ``Loss.scenarios``.
        field: by default the first; or "place_loss".
    """
    names, field = events["event"].to_numpy().tolist(), field or str(next(iter(events.data_vars)))
    if event not in names or field not in events:
        raise InputError(
            f"The events are {some(names)}, and their fields {some(list(events.data_vars))}."
        )
    own, legend = (
        events.sel(event=event),
        plain_words.label(field, str(events[field].attrs.get("units", ""))),
    )
    when = show_time(own["date"].to_numpy()[()]) if event == "record" else event
    title = f"{when}: {amount(own['loss'].item())}"
    ax = at_places(sites.as_frame(own), own[field].to_numpy(), legend, title=title, ax=ax)
    for drawn in (x for x in ax.collections if x.get_array() is not None):
        drawn.set_clim(events[field].min().item(), events[field].max().item())
    return ax
