"""``fit_margins``: the margins alone."""

from typing import Any

import xarray as xr

from jaxext.errors import InputError
from jaxext.margins.bounds import Stated
from jaxext.margins.estimate import Trend, estimate
from jaxext.margins.fitted import Margins
from jaxext.readers.covariate import read_covariate
from jaxext.stations.historic import split


def stated_trend(trend: bool | None, covariate: Any, smoothing: int | None) -> Trend:
    """From the arguments that users give. A covariate takes the place of time."""
    if covariate is None and smoothing is not None:
        raise InputError("--smoothing is for a covariate, so it needs --covariate.")
    return Trend(
        None if trend is None else bool(trend),
        None if covariate is None else (read_covariate(covariate), smoothing),
    )


def fit_margins(
    data: xr.Dataset,
    kind: str | None = None,
    *,
    trend: bool | None = None,
    covariate: Any = None,
    smoothing: int | None = None,
    bounds: Stated | None = None,
    tail_share: float | None = None,
    historic: tuple[int, int] | None = None,
) -> Margins:
    """Fit margins to data from ``read``. An atom, such as rain's zeros, gets a mass of its own.

    Args:
        kind: "shaped" (the whole distribution follows the season), "seasonal" (its mean and variance
            do), "ranks" (site by site), "pooled" (over all sites) or "uniform" (the values are
            scores). By default shaped where dates span most of a year, and otherwise ranks.
        trend: whether the mean and the spread change with time, as far as the record bears out. By default
            those of shaped margins do, from five years on. Seasonal margins get a straight line in their
            mean.
        covariate: let them follow a yearly series instead, such as global temperature: a file, DataFrame,
            Series or mapping.
        smoothing: the years in the window that smooths the covariate; 1 for none. By default 15, or 1 for an
            index that swings from year to year.
        bounds: ``(low, high)`` by field, with None for an open end. Other fields get theirs from
            their units, name or values, except with seasonal margins.
        tail_share: the share of the values in each season's Pareto tails, from 0.01 to 0.25. By default
            0.07 for shaped margins, and 0.1 for the others.
        historic: the first and the last of some years of which the data hold only the largest values. The
            far tails take the rest of those years as lower.
    """
    change, (gauged, peaks) = stated_trend(trend, covariate, smoothing), split(data, historic)
    return estimate(gauged, kind, change, bounds, tail_share, True, peaks)
