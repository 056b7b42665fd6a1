"""The chance that a third field is extreme at a site where two others are.

Pairs alone cannot tell a factor of three fields from one for each two of them, and this can. Given the
factors, the Gaussian field's orthant is found by sequential conditioning (Genz 1992).
"""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri

from jaxext.model import cells, plackett
from jaxext.model.correlation import cross_correlation
from jaxext.model.params import Params

# Each field of a triple is the third in turn.
_TURNS = np.array([[0, 1, 2], [1, 2, 0], [2, 0, 1]])
# Mixing in this much of either outcome rules neither out.
_DOUBT = 1e-3


def fields(num_fields: int) -> np.ndarray:
    """(triples, 3 turns, 3), the numbers of the fields."""
    return np.array(list(itertools.combinations(range(num_fields), 3)))[:, _TURNS]


def directions(num_cuts: int) -> np.ndarray:
    """1 for a cut above which values count as extreme, and -1 for one below which they do."""
    return np.where(2 * np.arange(num_cuts) + 1 >= num_cuts, 1, -1)


def _beyond(limit: Array, uniform: Array) -> tuple[Array, Array]:
    """A standard normal variable's chance of passing a limit, and a draw of it given that it does."""
    chance = ndtr(-limit)
    return chance, -ndtri(jnp.clip(uniform * chance, 1e-15, 1 - 1e-15))


def conditionals(params: Params, cuts: Array, blur: Array, subsets: Array) -> Array:
    """(triples, 3 turns, cuts). The arguments are those of ``cells.probabilities``."""
    turns = fields(params.num_fields)
    points = cells.at_points(params, subsets, turns[:, 0], cuts, blur, cells.NUM_POINTS)
    limits = points.z[:, _TURNS] * directions(cuts.shape[1])[:, None]
    rho = cross_correlation(params, jnp.zeros(2)) / jnp.outer(points.widening, points.widening)
    r12, r13, r23 = (
        rho[turns[..., i], turns[..., j], None, None] for i, j in _TURNS[[0, 2, 1], :2]
    )
    uniform = np.exp(-plackett.exponentials(cells.NUM_POINTS, points.num_factors + 1)[:, -1])
    rest = jnp.sqrt(1 - r12**2)
    slope = (r23 - r12 * r13) / rest
    first, x = _beyond(limits[:, :, 0], uniform[0])
    second, y = _beyond((limits[:, :, 1] - r12 * x) / rest, uniform[1])
    spread = jnp.sqrt(jnp.maximum(1 - r13**2 - slope**2, 1e-6))
    third = ndtr((r13 * x + slope * y - limits[:, :, 2]) / spread)
    both = first * second * points.weight
    return _DOUBT + (1 - 2 * _DOUBT) * (both * third).sum(axis=-1) / (both.sum(axis=-1) + 1e-300)
