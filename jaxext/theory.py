"""What given parameters imply, with no fit: simulated days, and chi."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxext.analysis import dependence, points
from jaxext.analysis import fields as random_fields
from jaxext.errors import InputError, check_seed, whole
from jaxext.model.params import KINDS, Params
from jaxext.model.tails import TAILS
from jaxext.readers.points import read_points
from jaxext.stations import sites
from jaxext.stations.dataset import default_fields

PAPER_STUDY = Params(
    alpha=[4, 4],
    gamma=[0.4, 0.6],
    delta_upper=0.8,
    delta_lower=0.6,
    lengthscale=[0.6, 0.3],
    rho=-0.7,
)


def params_by_name(values: Mapping[str, Sequence[float]], covariance: str) -> Params:
    """Parameters from lists of numbers, as the command line gives them."""
    if unknown := [name for name in values if name not in KINDS]:
        raise InputError(f"There is no parameter {unknown[0]!r}. There are: {', '.join(KINDS)}.")
    required = [f.name for f in dataclasses.fields(Params) if f.default is dataclasses.MISSING]
    if absent := [name for name in required if name not in values]:
        raise InputError(f"Give a fit, or --param for each of {', '.join(absent)}.")
    scalars: dict[str, Any] = {name: x[0] if len(x) == 1 else x for name, x in values.items()}
    return Params(**scalars, covariance=covariance)


def _names(params: Params, fields: Sequence[str] | None) -> list[str]:
    names = list(fields or default_fields(params.num_fields))
    if len(set(names)) != params.num_fields or len(names) != params.num_fields:
        raise InputError(
            f"The parameters are for {params.num_fields} fields, but the names are {names}."
        )
    return names


def simulate(
    params: Params,
    num_days: int = 1,
    *,
    at: Any = None,
    grid: Any = None,
    fields: Sequence[str] | None = None,
    seed: int = 0,
) -> xr.Dataset:
    """Independent days of uniform scores, in the form that ``fit`` takes.

    Args:
        at: sites, as a Dataset, a DataFrame or file of sites, or a planar array (points, 2).
        grid: the size of a regular grid over those sites or, without them, over the unit square.
        fields: names for the fields; a, b, ... by default.
    """
    if at is None and grid is None:
        raise InputError("Say where to simulate: give points (--at), a grid (--grid), or both.")
    stations = read_points([[0, 0], [1, 1]] if at is None else at)
    chosen, count = points.choose(stations, None, grid), whole("The number of days", num_days, 1)
    chosen.check_size(count, params.num_fields)
    rng = np.random.default_rng(check_seed(seed))
    scores = random_fields.draw(rng, params, sites.positions(stations, chosen.coordinates), count)
    return chosen.dataset(scores, _names(params, fields), "time", np.arange(1, count + 1))


def chi(
    params: Params, distance: Any, threshold: Any = 0.9, *, fields: Sequence[str] | None = None
) -> xr.DataArray:
    """The model's chi over (tail, threshold, field_1, field_2, distance), to within 0.005.

    A threshold of 0.9 means 0.1 in the lower tail. With anisotropy, distances run west to east.
    """
    h, names = np.atleast_1d(np.asarray(distance, float)), _names(params, fields)
    if h.ndim != 1 or not np.all(np.isfinite(h) & (h >= 0)):
        raise InputError("Distances must be a list of finite numbers, none negative.")
    levels = dependence.check_thresholds(threshold)
    coords = {
        "tail": list(TAILS),
        "threshold": levels,
        "field_1": names,
        "field_2": names,
        "distance": h,
    }
    return xr.DataArray(
        dependence.model_chi(params, h[:, None] * [1, 0], levels), coords, name="chi"
    )


def paper_study(seed: int) -> xr.Dataset:
    """The paper's simulation study: 300 days at 25 random sites on the unit square."""
    return simulate(
        PAPER_STUDY,
        300,
        at=np.random.default_rng([check_seed(seed), 1]).random((25, 2)),
        seed=seed,
    )
