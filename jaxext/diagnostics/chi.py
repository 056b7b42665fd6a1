"""``chi``: the tail dependence that given parameters imply."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxext.diagnostics import tail_dependence
from jaxext.errors import InputError
from jaxext.model.params import Params
from jaxext.model.tails import TAILS
from jaxext.stations.dataset import name_fields


def chi(
    params: Params, distance: Any, threshold: Any = 0.9, *, fields: Sequence[str] | None = None
) -> xr.DataArray:
    """The model's chi over (tail, threshold, field_1, field_2, distance), to within 0.005.

    A threshold of 0.9 means 0.1 in the lower tail. With anisotropy, distances run west to east.
    """
    h, names = np.atleast_1d(np.asarray(distance, float)), name_fields(params.num_fields, fields)
    if h.ndim != 1 or not np.all(np.isfinite(h) & (h >= 0)):
        raise InputError("Distances must be a list of finite numbers, none negative.")
    levels = tail_dependence.check_thresholds(threshold)
    coords = {
        "tail": list(TAILS),
        "threshold": levels,
        "field_1": names,
        "field_2": names,
        "distance": h,
    }
    return xr.DataArray(
        tail_dependence.model_chi(params, h[:, None] * [1, 0], levels), coords, name="chi"
    )
