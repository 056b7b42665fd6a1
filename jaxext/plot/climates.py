"""Figures of an attribution."""

from matplotlib.axes import Axes

from jaxext.answers.attribution import Attribution
from jaxext.answers.return_levels import unit_of
from jaxext.plot import style
from jaxext.stations import plain_words


def _with_threshold(found: Attribution, ax: Axes, x: str) -> Axes:
    question = found.question
    first = question.events[0].conditions[0]
    ax.axhline(first.value, color=style.GREY, ls="--", lw=0.8)
    if first.is_quantile:
        style.plain_scale(ax, "y", "logit")
    name, unit = question.observed.fields[first.field], unit_of(first, question)
    return style.label(ax, x, plain_words.label(name, unit, question.step.noun))


def attribution(found: Attribution, *, ax: Axes | None = None) -> Axes:
    """The return curves of both climates with their bands, and the event's threshold across them."""
    ax = style.axes(ax)
    for name, colour in ((found.climate, style.VERMILION), (found.baseline, style.BLUE)):
        curve = found.curves[found.curves["climate"] == name]
        ax.fill_between(curve["years"], curve["low"], curve["high"], color=colour, alpha=0.15, lw=0)
        ax.plot(curve["years"], curve["level"], color=colour, label=name)
    style.plain_scale(ax, "x")
    ax.grid(color="0.92", lw=0.6)
    ax.legend(fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    return _with_threshold(found, ax, "once in so many years")


def yearly_extremes(found: Attribution, *, ax: Axes | None = None) -> Axes:
    """The record's most extreme level in each year, against the covariate or else the year."""
    ax, series = style.axes(ax), found.series
    along = "covariate" if "covariate" in series else "year"
    drawn = ax.scatter(series[along], series["level"], 18, series["year"], cmap="viridis")
    if along == "covariate":
        ax.figure.colorbar(drawn, ax=ax, shrink=0.8, label="year")
        along = f"{found.fit.margins.forcing.name}, smoothed"
    return _with_threshold(found, ax, along)
