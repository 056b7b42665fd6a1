"""Uniform scores and site positions, arranged once for the many evaluations that follow."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxext.errors import InputError
from jaxext.model.quantile_table import Table, tabulate


class Gaps(NamedTuple):
    """A group of k days that each miss at most m cells, padded to one shape."""

    days: Array  # (k,); padding is n, which is out of bounds
    cells: Array  # (m, k) as field * d + site
    real: Array  # (m, k), False for padding


class Observations(NamedTuple):
    """What the likelihood needs of the data. Days run along the last axis, which vectorises."""

    scores: Array  # (p, d, n), 0.5 where missing
    observed: Array  # (p, d, n)
    positions: Array  # (d, 2 or 3)
    gaps: tuple[Gaps, ...]
    table: Table | None


def _round_up(count: int) -> int:
    """The next of 1, 2, 3, 4, 6, 8, 12, 16, ...: few distinct shapes mean few compilations."""
    power = 1 << (count - 1).bit_length()
    return power * 3 // 4 if power * 3 // 4 >= count else power


def _group_gaps(observed: np.ndarray) -> tuple[Gaps, ...]:
    """Group the incomplete days, so that a few bad days do not set the cost of all."""
    missing = ~observed.reshape(-1, observed.shape[-1])
    count = missing.sum(axis=0)
    order = np.argsort(~missing, axis=0, kind="stable").astype(np.int32)
    groups = []
    left = count > 0
    while left.any():
        width = min(_round_up(int(count[left].max())), len(missing))
        days = np.flatnonzero(left & (count > (width // 3 if width > 8 else 0)))
        left[days] = False
        padding = _round_up(len(days)) - len(days)
        real = np.pad(np.arange(width)[:, None] < count[days], ((0, 0), (0, padding)))
        cells = np.pad(order[:width, days], ((0, 0), (0, padding)))
        padded = np.pad(days, (0, padding), constant_values=len(count)).astype(np.int32)
        groups.append(Gaps(*map(jnp.asarray, (padded, cells, real))))
    return tuple(groups)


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
    observed = ~np.isnan(scores.T)
    filled = np.where(observed, scores.T, 0.5)
    with jax.enable_x64(True):
        return Observations(
            jnp.asarray(filled),
            jnp.asarray(observed),
            jnp.asarray(positions),
            _group_gaps(observed),
            None if exact else tabulate(filled, observed),
        )
