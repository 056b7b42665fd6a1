"""``simulate``: days drawn from given parameters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from jaxext.errors import InputError, check_seed, whole
from jaxext.fitted import points, random_fields
from jaxext.limits import MOST
from jaxext.model.examples import PAPER_STUDY
from jaxext.model.params import Params
from jaxext.readers.points import read_points
from jaxext.stations import sites
from jaxext.stations.dataset import name_fields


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
    chosen, count = (
        points.choose(stations, None, grid),
        whole("The number of days", num_days, 1, MOST["days"]),
    )
    chosen.check_size(count, params.num_fields)
    rng = np.random.default_rng(check_seed(seed))
    scores = random_fields.draw(rng, params, sites.positions(stations, chosen.coordinates), count)
    return chosen.dataset(
        scores, name_fields(params.num_fields, fields), time=np.arange(1, count + 1)
    )


def paper_study(seed: int) -> xr.Dataset:
    """The paper's simulation study: 300 days at 25 random sites on the unit square."""
    return simulate(
        PAPER_STUDY,
        300,
        at=np.random.default_rng([check_seed(seed), 1]).random((25, 2)),
        seed=seed,
    )
