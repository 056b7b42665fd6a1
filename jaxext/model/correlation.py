"""The correlation of the Gaussian fields, before and after they are mixed."""

import itertools

import jax.numpy as jnp
from jax import Array

from jaxext.model.covariance import distance
from jaxext.model.params import Params, family


def mixing(params: Params) -> Array:
    """The (p, p) L whose L L' is the correlation matrix between fields, lower triangular in their order.

    Written out because LAPACK refuses the singular matrices, such as rho = -1, that one may
    simulate from. The diagonal has a 0 where rho is not positive definite.
    """
    p = params.num_fields
    order = params.order or range(p)
    pair = {frozenset(ij): k for k, ij in enumerate(itertools.combinations(range(p), 2))}
    rows: list[list[Array]] = []
    for i in range(p):
        row: list[Array] = []
        for j, earlier in enumerate(rows):
            rho = params.rho[pair[frozenset((order[i], order[j]))]]
            rest = rho - sum(a * b for a, b in zip(row, earlier, strict=False))
            row.append(rest / jnp.where(earlier[j] > 0, earlier[j], jnp.inf))
        rows.append([*row, jnp.sqrt(jnp.maximum(1.0 - sum(a * a for a in row), 0.0))])
    place = [order.index(field) for field in range(p)]
    return jnp.array([[rows[i][j] if j <= i else 0.0 for j in place] for i in place])


def latent_correlation(params: Params, offset: Array) -> Array:
    """(p, ...) correlation of each independent Gaussian field at offsets (..., 2 or 3)."""
    h = distance(offset, params.stretch_east, params.stretch_northeast)
    per_field = (slice(None),) + (None,) * h.ndim
    shape = () if params.power is None else (params.power[per_field],)
    smooth = family(params.covariance)(h / params.lengthscale[per_field], *shape)
    if params.nugget is None:
        return smooth
    return jnp.where(h > 0, (1 - params.nugget[per_field]) * smooth, 1.0)


def latent_between(params: Params, some: Array, every: Array) -> Array:
    """(p, ..., m, d) correlation of each independent field between m positions and d."""
    return latent_correlation(params, some[..., None, :] - every[..., None, :, :])


def cross_correlation(params: Params, offset: Array) -> Array:
    """(p, p, ...) correlation between the mixed Gaussian fields at offsets (..., 2 or 3)."""
    root = mixing(params)
    return jnp.einsum("ik,jk,k...->ij...", root, root, latent_correlation(params, offset))


def joint_correlation(params: Params, some: Array, every: Array) -> Array:
    """(p m, p d) correlation between the cells at m positions and at d, numbered field by field."""
    blocks = cross_correlation(params, some[:, None] - every[None]).transpose(0, 2, 1, 3)
    return blocks.reshape(params.num_fields * len(some), -1)
