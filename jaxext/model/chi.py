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

from jaxext.model import laplace, marginal, plackett
from jaxext.model.correlation import cross_correlation
from jaxext.model.params import Betas, Params, field_betas

NUM_POINTS = 65536


def _series(beta: Betas, x: Array, same: Array, u: Array, *, count: int) -> Array:
    """Chebyshev coefficients of upper chi, for two series with betas (2,) and quantiles x (2,)."""
    unit = jnp.asarray(plackett.exponentials(count))
    own = jnp.stack([unit[1::3], jnp.where(same, unit[1::3], unit[2::3])])
    # Importance sampling: the rarer the event, the larger the upper factors are drawn.
    boost = 1 - 0.2 * jnp.log1p(-u)
    drawn = unit[0] + unit[1] + jnp.where(same, 0.0, unit[2])
    weight = jnp.exp((1 - boost) * drawn)
    a, up, b, down = beta.trailed(1)
    t = boost * (a * unit[0] + up * own[:, 0]) - b * unit[3] - down * own[:, 1]
    z = laplace.to_gaussian(x[:, None] - t)
    above = ndtr(-z)
    density = plackett.integrand(z[0], z[1])
    joint = jnp.dot(plackett.INTEGRATE, density @ weight).at[0].add((above[0] * above[1]) @ weight)
    # Dividing by the same points' marginal probabilities cancels most of their error.
    return joint / jnp.sqrt(jnp.prod(above @ weight))


def series(params: Params, thresholds: Array, count: int = NUM_POINTS) -> Array:
    """Coefficients (2 tails, thresholds, p, p, terms), upper tail first."""
    p, (a, up, b, down) = params.num_fields, field_betas(params)
    # The lower tail of X is the upper tail of -X, whose factors have changed sides.
    beta = Betas(*(jnp.stack(pair) for pair in ((a, b), (up, down), (b, a), (down, up))))
    x = marginal.inverse(thresholds[:, None, None], beta)
    pairs = np.column_stack(np.triu_indices(p))
    tail, level, pair = np.indices((2, len(thresholds), len(pairs))).reshape(3, -1)
    rows, fields = tail[:, None], pairs[pair]
    cases = (
        Betas(*(scale[rows, fields] for scale in beta)),
        x[level[:, None], rows, fields],
        fields[:, 0] == fields[:, 1],
        thresholds[level],
    )
    found = jax.lax.map(lambda case: _series(*case, count=count), cases).reshape(
        2, len(thresholds), len(pairs), -1
    )
    index = np.zeros((p, p), int)
    index[*pairs.T] = index[*pairs.T[::-1]] = np.arange(len(pairs))
    return found[:, :, index]


@functools.partial(jax.jit, static_argnames="count")
def chi(params: Params, offsets: Array, thresholds: Array, count: int = NUM_POINTS) -> Array:
    """chi (2 tails, thresholds, p, p, m) between sites at offsets (m, 2 or 3)."""
    basis = plackett.basis(cross_correlation(params, offsets))
    return jnp.einsum("tuijk,ijkm->tuijm", series(params, thresholds, count), basis)
