"""``fit_margins``: the margins alone."""

from typing import Any, Unpack

import xarray as xr

from jaxext.errors import InputError
from jaxext.keywords import with_options
from jaxext.margins.estimate import Trend, estimate
from jaxext.margins.fitted import Margins
from jaxext.options import (
    Marginal,
)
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


@with_options
def fit_margins(
    data: xr.Dataset,
    kind: str | None = None,
    **options: Unpack[Marginal],
) -> Margins:
    """Fit margins to data from ``read``. An atom, such as rain's zeros, gets a mass of its own.

    Args:
        kind: "shaped" (the whole distribution follows the season), "seasonal" (its mean and variance
            do), "ranks" (site by site), "pooled" (over all sites) or "uniform" (the values are
            scores). By default shaped where dates span most of a year, and otherwise ranks.
    """
    change = stated_trend(options.get("trend"), options.get("covariate"), options.get("smoothing"))
    gauged, peaks = split(data, options.get("historic"))
    return estimate(
        gauged, kind, change, options.get("bounds"), options.get("tail_share"), True, peaks
    )
