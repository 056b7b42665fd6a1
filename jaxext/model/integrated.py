"""The likelihood of each day with the factors integrated out.

For one or two fields the integral over T is a sum on a lattice that all days share. For more, it is
importance sampling from each field's own posterior of T_i, which covers the mirror modes.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logsumexp
from scipy.stats import qmc

from jaxext.model import factors, gaussian, laplace, likelihood, marginal
from jaxext.model.observations import Observations
from jaxext.model.params import Betas, Params, cross_correlation

LATTICE_POINTS, SAMPLE_POINTS = 256, 4096
# How far a day's T can lie from the mean of its x.
_REACH = 25.0


def _lattice(params: Params, centre: Array, size: int) -> tuple[Array, Array]:
    """Points and widths (p, size), densest near 0, where the density of T has its sharp edges."""
    core = (2 * params.alpha / (1 + params.alpha))[:, None]
    low = jnp.arcsinh((centre.min(axis=1, keepdims=True) - _REACH) / core)
    high = jnp.arcsinh((centre.max(axis=1, keepdims=True) + _REACH) / core)
    v = low + (high - low) * (jnp.arange(size) + 0.5) / size
    return core * jnp.sinh(v), core * jnp.cosh(v) * (high - low) / size


def _restrict(covariance: Array, seen: Array) -> tuple[Array, Array]:
    """Precisions (k, m, m) and log determinants of the cells that are ``seen`` (k, m)."""
    both = seen[:, :, None] & seen[:, None]
    return gaussian.invert(jnp.where(both, covariance, jnp.eye(seen.shape[1])))


def _residuals(x: Array, seen: Array, t: Array) -> tuple[Array, Array]:
    """z (p, points, d) and its log Jacobian (p, points), for a day's x (p, d) and t (p, points)."""
    w = x[:, None] - t[:, :, None]
    z = jnp.where(seen[:, None], laplace.to_gaussian(w), 0.0)
    return z, jnp.where(seen[:, None], likelihood.laplace_jacobian(w, z), 0.0).sum(axis=-1)


def _on_lattice(z: Array, jacobian: Array, q: Array, log_weight: Array) -> tuple[Array, Array]:
    """The log integral, and how far from it every second lattice point alone comes."""
    p, _, d = z.shape
    blocks = q.reshape(p, d, p, d)
    own = [jacobian[i] - jnp.sum((z[i] @ blocks[i, :, i]) * z[i], axis=-1) / 2 for i in range(p)]
    table = own[0] if p == 1 else own[0][:, None] + own[1] - z[0] @ blocks[0, :, 1] @ z[1].T
    top = jax.lax.stop_gradient(jnp.max(table + log_weight))
    mass = jnp.exp(table + log_weight - top)
    fine, coarse = mass.sum(), mass[(slice(None, None, 2),) * p].sum() * 2**p
    return top + jnp.log(fine), coarse / fine - 1


def _propose(log_mass: Array, points: Array, widths: Array, u: Array) -> tuple[Array, Array]:
    """Draws (size,) and their log density, from a histogram on one field's lattice."""
    # Mixing in a flattened copy keeps the weights bounded where other fields pull T_i away.
    mass = (jax.nn.softmax(log_mass) + jax.nn.softmax(log_mass / 4)) / 2
    cumulative = jnp.cumsum(mass)
    cell = jnp.minimum(jnp.searchsorted(cumulative, u), len(mass) - 1)
    within = (u - cumulative[cell]) / mass[cell] + 0.5
    return points[cell] + within * widths[cell], jnp.log(mass[cell] / widths[cell])


@functools.partial(jax.jit, static_argnames="num_points")
def by_day(
    params: Params, data: Observations, num_points: int | None = None
) -> tuple[Array, Array]:
    """The log copula density (n,) of each day, and a rough measure of its numerical error (n,)."""
    p, d, n = data.scores.shape
    fixed = likelihood.terms(params, data)
    covariance = cross_correlation(params, data.positions[:, None] - data.positions[None])
    joint = covariance.transpose(0, 2, 1, 3).reshape(1, p * d, p * d)
    single = covariance[jnp.arange(p), jnp.arange(p)]
    size = (num_points or LATTICE_POINTS) if p <= 2 else LATTICE_POINTS
    points, widths = _lattice(params, fixed.centre, size)
    if p <= 2:
        grid = jnp.stack(jnp.meshgrid(*points, indexing="ij")).reshape(p, -1)
        log_weight = factors.log_density(grid, fixed.beta).reshape((size,) * p)
        log_weight += sum(jnp.meshgrid(*jnp.log(widths), indexing="ij"))
    else:
        alone = Betas(*(b[:, None] for b in fixed.beta))
        log_weight = jax.vmap(factors.log_density)(points[:, None], alone) + jnp.log(widths)
        power = math.ceil(math.log2(num_points or SAMPLE_POINTS))
        sobol = qmc.Sobol(p, rng=0).random_base2(power).T
    complete = None if data.gaps else gaussian.invert(joint)

    @jax.checkpoint
    def integrate(day: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        x, seen, rotation = day
        (q,), (log_determinant,) = complete or _restrict(joint, seen.reshape(1, -1))
        z, jacobian = _residuals(x, seen, points)
        if p <= 2:
            value, error = _on_lattice(z, jacobian, q, log_weight)
            return value - log_determinant / 2, error
        log_mass = log_weight + jacobian - jnp.sum((z @ _restrict(single, seen)[0]) * z, -1) / 2
        held = jax.lax.stop_gradient((log_mass, points, widths))
        t, log_proposal = jax.vmap(_propose)(*held, (sobol + rotation[:, None]) % 1)
        z, jacobian = _residuals(x, seen, t)
        z = z.transpose(1, 0, 2).reshape(-1, p * d)
        ratio = (jacobian - log_proposal).sum(axis=0) - jnp.sum((z @ q) * z, axis=-1) / 2
        ratio += factors.log_density(t, fixed.beta)
        value = logsumexp(ratio) - math.log(len(ratio))
        return value - log_determinant / 2, jnp.sqrt(jnp.exp(ratio - value).var() / len(ratio))

    # Each day shifts the points differently, so that the errors cancel in the total.
    rotations = np.random.default_rng(0).random((n, p))
    days = (jnp.moveaxis(fixed.x, -1, 0), jnp.moveaxis(data.observed, -1, 0), rotations)
    value, error = jax.lax.map(integrate, days)
    log_marginal = marginal.logs(fixed.x, Betas(*(b[:, None, None] for b in fixed.beta)))[2]
    return value - likelihood.only_observed(log_marginal, data).sum(axis=(0, 1)), error
