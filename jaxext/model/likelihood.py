"""The copula density given the factors, split so that a sampler recomputes only what moved."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.model import factors, gaussian, laplace, marginal, quantile_table
from jaxext.model.observations import Observations
from jaxext.model.params import Betas, Params, field_betas


class Terms(NamedTuple):
    """The parts of the likelihood that depend on the parameters but not on the factors."""

    beta: Betas
    x: Array  # (p, d, n) the scores on the scale of X
    centre: Array  # (p, n) the mean of x over observed sites
    precision: gaussian.Precision
    log_marginal: Array  # the sum of log f_X(x) over observed cells


def only_observed(values: Array, data: Observations) -> Array:
    """``values`` (p, d, n) with 0 at missing cells."""
    return jnp.where(data.observed, values, 0.0) if data.gaps else values


def terms(params: Params, data: Observations) -> Terms:
    """Transform the scores and factor the covariance."""
    beta = field_betas(params)
    if data.table is None:
        per_cell = beta.trailed(2)
        x = marginal.inverse(data.scores, per_cell)
        log_marginal = only_observed(marginal.logs(x, per_cell)[2], data).sum()
    else:
        x, log_marginal = quantile_table.look_up(data.table, beta)
    x = jax.lax.optimization_barrier(only_observed(x, data))
    centre = x.sum(axis=1) / jnp.maximum(data.observed.sum(axis=1), 1)
    return Terms(beta, x, centre, gaussian.precision(params, data), log_marginal)


def laplace_jacobian(w: Array, z: Array) -> Array:
    """log f_W(w) + z^2 / 2: with the Gaussian's constant, log f_W(w) - log phi(z)."""
    return z * z / 2 - jnp.abs(w) - math.log(2)


def log_density_given_sums(t: Array, fixed: Terms, data: Observations) -> Array:
    """The log density (n,) of each day's x, given the factor sums t (p, n)."""
    w = fixed.x - t[:, None]
    z = jax.lax.optimization_barrier(only_observed(laplace.to_gaussian(w), data))
    quadratic = gaussian.quadratic_form(z, fixed.precision, data)
    jacobian = gaussian.sum_by_day(only_observed(laplace_jacobian(w, z), data))
    return jacobian - (quadratic + fixed.precision.log_determinant) / 2


def log_density_with_levels(levels: Array, fixed: Terms, data: Observations) -> Array:
    """The joint log density (n,) of each day's x and its levels (p, n), which are centre - T."""
    t = fixed.centre - levels
    return log_density_given_sums(t, fixed, data) + factors.log_density(t, fixed.beta)


def log_density_with_log_factors(log_factors: Array, fixed: Terms, data: Observations) -> Array:
    """The joint log density (n,) of each day's x and its log factors (2p + 2, n)."""
    r = jnp.exp(log_factors)
    given = log_density_given_sums(factors.sums(fixed.beta, r), fixed, data)
    return given + jnp.sum(log_factors - r, axis=0)
