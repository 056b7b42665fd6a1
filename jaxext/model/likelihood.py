"""The copula density given the factors, split so that a sampler recomputes only what moved."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.model import factors, gaussian, laplace, marginal, quantile_table
from jaxext.model.fusion import keep, rows
from jaxext.model.observations import Observations
from jaxext.model.params import Betas, Params, field_betas


class Common(NamedTuple):
    """What the parameters decide for all days alike."""

    betas: Array  # (4, p)
    quantiles: Array  # the table's cubics; with no table, x itself
    precision: gaussian.Precision


class Terms(NamedTuple):
    """The parts of some days' likelihood that depend on the parameters but not on the factors."""

    beta: Betas
    x: Array  # (p, d, n) the scores on the scale of X
    centre: Array  # (p, n) the mean of x over observed sites
    precision: gaussian.Precision


def only_observed(values: Array, data: Observations) -> Array:
    """``values`` (p, d, n) with 0 at missing cells."""
    return jnp.where(data.observed, values, 0.0) if data.gaps else values


def common(params: Params, data: Observations, num_days: Array | int) -> tuple[Common, Array]:
    """Solve for the quantiles and factor the covariance.

    Also returns the part of the log-likelihood that the densities below leave out, since no latent
    changes it: the marginal densities and the Gaussian determinants.
    """
    betas = keep(rows(list(field_betas(params))))
    beta = Betas(*betas)
    if data.table is None:
        per_cell = beta.trailed(2)
        quantiles = marginal.inverse(data.scores, per_cell)
        log_marginal = only_observed(marginal.logs(quantiles, per_cell)[2], data).sum()
    else:
        quantiles, log_marginal = quantile_table.cubics(data.table, beta)
    precision, log_determinant = gaussian.precision(params, data, num_days)
    return Common(betas, quantiles, precision), -log_marginal - log_determinant / 2


def on_days(shared: Common, data: Observations) -> Terms:
    """Transform the scores of some or all of the days."""
    x, (_, d, _) = shared.quantiles, data.scores.shape
    if data.table is not None:
        x = quantile_table.interpolate(x, data.table.piece, data.table.offset)
    x = keep(only_observed(x, data))
    seen = jnp.maximum(data.observed.sum(axis=1, dtype=float), 1) if data.gaps else d
    return Terms(Betas(*shared.betas), x, x.sum(axis=1) / seen, shared.precision)


def terms(params: Params, data: Observations) -> tuple[Terms, Array]:
    """The terms of all days, and the part of the log-likelihood that no latent changes."""
    shared, constant = common(params, data, data.scores.shape[-1])
    return on_days(shared, data), constant


def laplace_jacobian(w: Array, z: Array) -> Array:
    """log f_W(w) + z^2 / 2: with the Gaussian's constant, log f_W(w) - log phi(z)."""
    return z * z / 2 - jnp.abs(w) - math.log(2)


def _evaluate(t: Array, fixed: Terms, data: Observations) -> tuple[Array, Array, gaussian.Solved]:
    w = fixed.x - keep(t)[:, None]
    z = keep(only_observed(laplace.to_gaussian(w), data))
    solved = gaussian.solve(z, fixed.precision, data)
    cells = only_observed(laplace_jacobian(w, z), data) - solved.independent * solved.weighted / 2
    return gaussian.sum_by_day(cells), w, solved


@jax.custom_jvp
def log_density_given_sums(t: Array, fixed: Terms, data: Observations) -> Array:
    """The log density (n,) of each day's x, given the factor sums t (p, n)."""
    return _evaluate(t, fixed, data)[0]


@log_density_given_sums.defjvp
def _log_density_given_sums_jvp(
    primals: tuple[Array, Terms, Observations], tangents: tuple[Array, Terms, Observations]
) -> tuple[Array, Array]:
    """One pass over the cells, and one matrix product fewer than autodiff makes."""
    (_, fixed, data), (t_dot, fixed_dot, _) = primals, tangents
    value, w, solved = _evaluate(*primals)
    by_z = solved.z - gaussian.pull(solved, fixed.precision)
    by_w = by_z * laplace.gaussian_slope(w) - jnp.where(w < 0, -1.0, 1.0)
    by_w = keep(only_observed(by_w, data))
    change = (by_w * fixed_dot.x).sum((0, 1)) - (by_w.sum(axis=1) * t_dot).sum(axis=0)
    return value, change - gaussian.change_with_precision(solved, fixed_dot.precision) / 2


def log_density_with_levels(levels: Array, fixed: Terms, data: Observations) -> Array:
    """The joint log density (n,) of each day's x and its levels (p, n), which are centre - T."""
    t = keep(fixed.centre - levels)
    return log_density_given_sums(t, fixed, data) + factors.log_density(t, fixed.beta)


def log_density_with_log_factors(log_factors: Array, fixed: Terms, data: Observations) -> Array:
    """The joint log density (n,) of each day's x and its log factors (2p + 2, n)."""
    r = jnp.exp(log_factors)
    given = log_density_given_sums(factors.sums(fixed.beta, r), fixed, data)
    return given + jnp.sum(log_factors - r, axis=0)
