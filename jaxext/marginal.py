"""The marginal distribution of one field, as pure functions open to jit, grad and vmap.

Each broadcasts over all of its arguments. Parameters outside their ranges raise an error, or give
NaN under ``jit``, where nothing can be raised.
"""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxext.errors import InputError
from jaxext.model.marginal import inverse, logs
from jaxext.model.params import Betas, betas
from jaxext.model.x64 import float64

__all__ = ["cdf", "log_cdf", "log_pdf", "log_sf", "quantile"]


def _arguments(x: ArrayLike, *parameters: ArrayLike) -> tuple[Array, Betas]:
    """Arrays, with NaN in place of parameters outside the model, since jitted code cannot raise."""
    alpha, *shares = jnp.broadcast_arrays(*(jnp.asarray(p, float) for p in parameters))
    valid = alpha >= 0
    for share in shares:
        valid &= (share >= 0) & (share <= 1)
    if not isinstance(valid, jax.core.Tracer) and not valid.all():
        raise InputError("alpha must be at least 0, and gamma and the deltas between 0 and 1.")
    return jnp.asarray(x, float), betas(jnp.where(valid, alpha, jnp.nan), *shares)


@float64
def log_cdf(
    x: ArrayLike, alpha: ArrayLike, gamma: ArrayLike, delta_upper: ArrayLike, delta_lower: ArrayLike
) -> Array:
    """log P(X <= x)."""
    return logs(*_arguments(x, alpha, gamma, delta_upper, delta_lower))[0]


@float64
def log_sf(
    x: ArrayLike, alpha: ArrayLike, gamma: ArrayLike, delta_upper: ArrayLike, delta_lower: ArrayLike
) -> Array:
    """log P(X > x)."""
    return logs(*_arguments(x, alpha, gamma, delta_upper, delta_lower))[1]


@float64
def log_pdf(
    x: ArrayLike, alpha: ArrayLike, gamma: ArrayLike, delta_upper: ArrayLike, delta_lower: ArrayLike
) -> Array:
    """The log density of X."""
    return logs(*_arguments(x, alpha, gamma, delta_upper, delta_lower))[2]


@float64
def cdf(
    x: ArrayLike, alpha: ArrayLike, gamma: ArrayLike, delta_upper: ArrayLike, delta_lower: ArrayLike
) -> Array:
    """P(X <= x)."""
    return jnp.exp(log_cdf(x, alpha, gamma, delta_upper, delta_lower))


@float64
def quantile(
    u: ArrayLike, alpha: ArrayLike, gamma: ArrayLike, delta_upper: ArrayLike, delta_lower: ArrayLike
) -> Array:
    """The x with P(X <= x) = u, by bisection, with an implicit derivative."""
    u, beta = _arguments(u, alpha, gamma, delta_upper, delta_lower)
    outside = (u < 0) | (u > 1)
    if not isinstance(outside, jax.core.Tracer) and outside.any():
        raise InputError("A probability must lie between 0 and 1.")
    return inverse(u, beta)
