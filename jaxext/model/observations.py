"""Uniform scores and site positions, arranged once for the many evaluations that follow."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxext.errors import InputError
from jaxext.model.gap_groups import Gaps, group_gaps
from jaxext.model.quantile_table import Table, tabulate


class Observations(NamedTuple):
    """What the likelihood needs of the data. Days run along the last axis, which vectorises."""

    scores: Array  # (p, d, n), 0.5 where missing
    observed: Array  # (p, d, n)
    positions: Array  # (d, 2 or 3)
    gaps: tuple[Gaps, ...]
    table: Table | None
    blocks: "Blocks | None" = None  # the same again, as a CPU samples it
    weight: Array | None = None  # (n,) how much each day counts for the collapsed sampler, unless 1


class Blocks(NamedTuple):
    """Observations padded to a standard number of days, to be worked through in blocks."""

    data: Observations
    weight: Array  # (blocks, days in a block), 0 for padding
    used: Array | None  # how many blocks hold days; None where all are one block

    def sum(self, i: Array | int, days: Array) -> Array:
        """The weighted sum of a value for each day of block i. Those of the padding may be NaN."""
        return jnp.where(self.weight[i] > 0, self.weight[i] * days, 0.0).sum()


def observe(scores: ArrayLike, positions: ArrayLike, *, exact: bool = True) -> Observations:
    """Prepare data for the likelihood functions.

    Args:
        scores: (n days, d sites, p fields) in (0, 1), NaN where missing.
        positions: (d, 2 or 3) Cartesian coordinates of the sites.
        exact: bisect every score for its quantile. Otherwise interpolate a table of quantiles,
            as the samplers do, which is far faster.
    """
    scores, positions = np.asarray(scores, float), np.asarray(positions, float)
    if scores.ndim != 3 or positions.shape not in [(scores.shape[1], k) for k in (2, 3)]:
        raise InputError(
            "Scores must have shape (days, sites, fields) and positions (sites, 2 or 3), "
            f"but they have {scores.shape} and {positions.shape}."
        )
    if np.any((scores <= 0) | (scores >= 1)):
        raise InputError("Scores must lie strictly between 0 and 1, or be NaN where missing.")
    if not np.isfinite(positions).all() or len(np.unique(positions, axis=0)) < len(positions):
        raise InputError("Every site needs a finite position of its own.")
    observed = np.ascontiguousarray(~np.isnan(scores.T))
    filled = np.where(observed, scores.T, 0.5)
    with jax.enable_x64(True):
        table = None if exact else tabulate(filled, observed)
        return Observations(
            *jax.device_put((filled, observed, positions, group_gaps(observed), table))
        )
