"""The paper's likelihood and posterior, with days along the first axis as users hold them."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxext.errors import InputError
from jaxext.model import factors as factor_sums
from jaxext.model import integrated, likelihood
from jaxext.model.observations import Observations
from jaxext.model.params import Params, field_betas, oriented
from jaxext.model.priors import Prior
from jaxext.model.x64 import float64


def _by_column(values: ArrayLike, name: str, data: Observations, p: int) -> Array:
    """(2p + 2, n) from one row of factors a day."""
    fields, _, n = data.scores.shape
    if fields != p or jnp.shape(values) != (n, 2 * p + 2):
        raise InputError(
            f"The data have {fields} fields and the parameters {p}; {name} must have shape "
            f"{(n, 2 * fields + 2)} and has {jnp.shape(values)}."
        )
    return jnp.asarray(values, float).T


def _in_model(params: Params, data: Observations) -> Observations:
    """The data with any reversed fields turned round. Their table of quantiles no longer fits."""
    if params.reverse is None:
        return data
    return data._replace(scores=oriented(data.scores.T, params.reverse).T, table=None)


@float64
@jax.jit
def conditional_log_likelihood(params: Params, factors: ArrayLike, data: Observations) -> Array:
    """The log copula density of the scores given the factors, summed over days.

    Args:
        factors: (n, 2p + 2), each row R0U, R0L, R1U, R1L, ..., RpU, RpL.
    """
    fixed, constant = likelihood.terms(params, _in_model(params, data))
    t = factor_sums.sums(fixed.beta, _by_column(factors, "factors", data, params.num_fields))
    return likelihood.log_density_given_sums(t, fixed, data).sum() + constant


@float64
@jax.jit
def log_posterior(theta: Array, log_factors: ArrayLike, data: Observations, prior: Prior) -> Array:
    """The joint log density of unconstrained parameters and log factors (n, 2p + 2)."""
    fixed, constant = likelihood.terms(prior.constrain(theta), data)
    columns = _by_column(log_factors, "log_factors", data, prior.num_fields)
    days = likelihood.log_density_with_log_factors(columns, fixed, data)
    return days.sum() + constant + prior.log_density(theta)


@float64
@jax.jit
def collapsed_log_posterior(theta: Array, levels: Array, data: Observations, prior: Prior) -> Array:
    """The joint log density of unconstrained parameters and levels (n, p).

    A level is a day's mean of x over the observed sites, minus T.
    """
    fixed, constant = likelihood.terms(prior.constrain(theta), data)
    days = likelihood.log_density_with_levels(levels.T, fixed, data)
    return days.sum() + constant + prior.log_density(theta)


@float64
@jax.jit
def factor_log_density(t: ArrayLike, params: Params) -> Array:
    """The log density (...) of the factor sums at t (..., p).

    A field's own scale below 1e-9, as at delta = 1, counts as 1e-9: at 0 there may be no density.
    """
    t = jnp.asarray(t, float)
    if t.shape[-1:] != (params.num_fields,):
        raise InputError(f"t must have shape (..., {params.num_fields}), but it has {t.shape}.")
    columns = t.reshape(-1, params.num_fields).T
    return factor_sums.log_density(columns, field_betas(params)).reshape(t.shape[:-1])


@float64
def integrated_log_likelihood(
    params: Params, data: Observations, *, num_points: int | None = None
) -> Array:
    """The log copula density (n,) of each day, with the factors integrated out.

    Args:
        num_points: lattice points per field for one or two fields (by default 256, and more above
            450 sites); importance samples a day for more fields (4,096 by default). Raise it to
            check the accuracy.
    """
    if len(data.scores) != params.num_fields:
        raise InputError(
            f"The data have {len(data.scores)} fields and the parameters {params.num_fields}."
        )
    return integrated.by_day(params, _in_model(params, data), num_points)
