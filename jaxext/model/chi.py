"""The model's tail dependence chi(h, u) = P(U_1 > u | U_2 > u), smooth in everything.

Given the factors, a joint exceedance is a bivariate normal orthant, which is averaged over fixed
quasi-random factors.
"""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from jaxext.model import laplace, plackett
from jaxext.model.params import Params
from jaxext.model.sharing import Groups

NUM_POINTS = 65536


def _series(pair: Groups, x: Array, u: Array, *, count: int) -> Array:
    """Chebyshev coefficients of upper chi, for one pair of series and their quantiles (2,)."""
    unit = plackett.exponentials(count, pair.num_factors)
    # Importance sampling: the rarer the event, the larger the factors that raise a series are drawn.
    shared, own = (pair.scales > 0).swapaxes(0, 1)
    rises = jnp.tile(shared.any(axis=1, keepdims=True), pair.num_factors)
    rises = rises.at[:, 1:3].set(own @ pair.own > 0)
    boost = 1 - 0.2 * jnp.log1p(-u) * rises
    weight = jnp.exp(jnp.tensordot(1 - boost, unit))
    z = laplace.to_gaussian(x[:, None] - pair.sums(boost[..., None] * unit))
    above = ndtr(-z)
    density = plackett.integrand(z[0], z[1])
    joint = jnp.dot(plackett.INTEGRATE, density @ weight).at[0].add((above[0] * above[1]) @ weight)
    # Dividing by the same points' marginal probabilities cancels most of their error.
    return joint / jnp.sqrt(jnp.prod(above @ weight))


@functools.partial(jax.jit, static_argnames="count")
def series(
    params: Params, subsets: Array | None, x: Array, thresholds: Array, count: int = NUM_POINTS
) -> Array:
    """Coefficients (2 tails, thresholds, p, p, terms), upper tail first, in the data's direction.

    Args:
        subsets: (2, subsets), the weights of their factors.
        x: (2, thresholds, p), the quantiles of X and of -X.
    """
    p = params.num_fields
    pairs = np.column_stack(np.triu_indices(p))
    upper = Groups.of(params, subsets, pairs)
    # The lower tail of X is the upper tail of -X, whose factors have changed sides.
    shares = None if upper.shares is None else upper.shares[:, ::-1]
    lower = Groups(-upper.scales[:, ::-1], upper.own, shares)
    tail, level, pair = np.indices((2, len(thresholds), len(pairs))).reshape(3, -1)
    cases = (
        jax.tree.map(lambda *both: jnp.stack(both)[tail, pair], upper, lower),
        x[tail[:, None], level[:, None], pairs[pair]],
        thresholds[level],
    )
    found = jax.lax.map(lambda case: _series(*case, count=count), cases)
    index = np.zeros((p, p), int)
    index[*pairs.T] = index[*pairs.T[::-1]] = np.arange(len(pairs))
    return found.reshape(2, len(thresholds), len(pairs), -1)[:, :, index]
