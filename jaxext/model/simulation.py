"""Draws from the model."""

import functools
from typing import Literal

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxext.errors import InputError
from jaxext.model import factors, gaussian, laplace, marginal
from jaxext.model.correlation import latent_between, mixing
from jaxext.model.params import Params, field_betas
from jaxext.model.x64 import float64

# Lets smooth families and repeated points through the Cholesky factor; it adds noise of sd 1e-5.
JITTER = 1e-10


def spatial_roots(params: Params, positions: Array) -> Array:
    """The Cholesky factors (p, d, d) of the independent Gaussian fields."""
    correlation = latent_between(params, positions, positions)
    return jnp.linalg.cholesky(correlation + JITTER * jnp.eye(len(positions)))


def to_uniform(x: Array, params: Params) -> Array:
    """F_X(x) for x (p, d, n), or 1 less that for a reversed field."""
    below, above, _ = marginal.logs(x, field_betas(params).trailed(2))
    if params.reverse is None:
        return jnp.exp(below)
    return jnp.exp(jnp.where(params.reverse[:, None, None], above, below))


def from_independent_fields(key: Array, params: Params, fields: Array) -> Array:
    """X (p, d, n) from draws of the independent Gaussian fields: mix, transform, add the factors."""
    r = jax.random.exponential(key, (2 * params.num_fields + 2, fields.shape[-1]))
    w = laplace.from_gaussian(gaussian.mix(mixing(params), fields))
    return factors.sums(field_betas(params), r)[:, None] + w


@functools.partial(jax.jit, static_argnums=(3, 4))
def _simulate(key: Array, params: Params, positions: Array, num_days: int, uniform: bool) -> Array:
    field_key, factor_key = jax.random.split(key)
    noise = jax.random.normal(field_key, (params.num_fields, len(positions), num_days))
    x = from_independent_fields(factor_key, params, spatial_roots(params, positions) @ noise)
    return (to_uniform(x, params) if uniform else x).T


@float64
def simulate(
    key: Array,
    params: Params,
    positions: ArrayLike,
    num_days: int,
    *,
    scale: Literal["uniform", "x"] = "uniform",
) -> Array:
    """Independent days (n, d, p) at Cartesian positions (d, 2 or 3), as scores or on the X scale."""
    if scale not in ("uniform", "x"):
        raise InputError(f"scale must be 'uniform' or 'x', not {scale!r}.")
    positions = jnp.asarray(positions, float)
    if positions.ndim != 2 or positions.shape[1] not in (2, 3):
        raise InputError(f"Positions must have shape (sites, 2 or 3), not {positions.shape}.")
    return _simulate(key, params, positions, num_days, scale == "uniform")
