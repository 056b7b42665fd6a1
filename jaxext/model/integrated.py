"""The likelihood of each day with the factors integrated out.

For one or two fields the integral over T is a sum on a lattice that all days share. For more, it is
importance sampling from each field's own posterior of T_i, which covers the mirror modes.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from jax.scipy.special import logsumexp

from jaxext.model import factors, laplace, likelihood, marginal
from jaxext.model.correlation import joint_correlation
from jaxext.model.inversion import invert
from jaxext.model.observations import Observations
from jaxext.model.params import Params, field_betas

# For each of one or two fields.
LATTICE_POINTS = 256
# Importance samples a day, for more fields.
SAMPLE_POINTS = 4096
# How far a day's T can lie from the mean of its x.
_REACH = 25.0


def lattice_size(num_sites: int, least: int = LATTICE_POINTS) -> int:
    """Points per field. More sites pin a day's T down more closely, and need a finer lattice."""
    return max(least, round(12 * math.sqrt(num_sites)))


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
    return invert(jnp.where(both, covariance, jnp.eye(seen.shape[1])))


def _residuals(x: Array, seen: Array, t: Array) -> tuple[Array, Array]:
    """z (p, points, d) and its log Jacobian (p, points), for a day's x (p, d) and t (p, points)."""
    w = x[:, None] - t[:, :, None]
    z = jnp.where(seen[:, None], laplace.to_gaussian(w), 0.0)
    return z, jnp.where(seen[:, None], likelihood.laplace_jacobian(w, z), 0.0).sum(axis=-1)


def _on_lattice(z: Array, jacobian: Array, q: Array) -> Array:
    """The log density of a day's x at every lattice point, less its determinant: one axis per field."""
    p, _, d = z.shape
    blocks = q.reshape(p, d, p, d)
    own = [jacobian[i] - jnp.sum((z[i] @ blocks[i, :, i]) * z[i], axis=-1) / 2 for i in range(p)]
    return own[0] if p == 1 else own[0][:, None] + own[1] - z[0] @ blocks[0, :, 1] @ z[1].T


def _propose(log_mass: Array, points: Array, widths: Array, u: Array) -> tuple[Array, Array]:
    """Draws (size,) and their log density, from a histogram on one field's lattice."""
    # Mixing in a flattened copy keeps the weights bounded where other fields pull T_i away.
    mass = (jax.nn.softmax(log_mass) + jax.nn.softmax(log_mass / 4)) / 2
    cumulative = jnp.cumsum(mass)
    cell = jnp.minimum(jnp.searchsorted(cumulative, u), len(mass) - 1)
    within = (u - cumulative[cell]) / mass[cell] + 0.5
    return points[cell] + within * widths[cell], jnp.log(mass[cell] / widths[cell])


def _quadrature(
    params: Params, data: Observations, num_points: int | None
) -> tuple[Array, Callable[[Array], Array]]:
    """x (p, d, n), and a function from a day's number to its log mass at each value of T."""
    p, d, n = data.scores.shape
    fixed, _ = likelihood.terms(params, data)
    joint = joint_correlation(params, data.positions, data.positions)[None]
    complete = None if data.gaps else invert(joint)
    size = num_points if num_points and p <= 2 else lattice_size(d)
    points, widths = _lattice(params, fixed.centre, size)

    def prepare(day: Array) -> tuple[Array, Array, Array, Array]:
        x, seen = fixed.x[..., day], jnp.asarray(data.observed)[..., day]
        (q,), (log_determinant,) = complete or _restrict(joint, seen.reshape(1, -1))
        return x, seen, q, log_determinant

    if p <= 2:
        grid, cells = (
            jnp.stack(jnp.meshgrid(*x, indexing="ij")).reshape(p, -1) for x in (points, widths)
        )
        # A row at a time, which stays in the processor's cache.
        log_prior = jax.lax.map(
            lambda row: factors.log_density(row, fixed.beta),
            grid.reshape(p, -1, size).swapaxes(0, 1),
        ).ravel() + jnp.log(cells).sum(axis=0)

        def lattice_nodes(day: Array) -> Array:
            x, seen, q, log_determinant = prepare(day)
            given = _on_lattice(*_residuals(x, seen, points), q).ravel()
            return given + log_prior - log_determinant / 2

        return fixed.x, lattice_nodes

    alone = fixed.beta.trailed(1)
    within = joint.reshape(p, d, p, d)[jnp.arange(p), :, jnp.arange(p)]
    log_priors = jax.vmap(factors.log_density)(points[:, None], alone) + jnp.log(widths)
    doublings = math.ceil(math.log2(num_points or SAMPLE_POINTS))
    sobol = scipy.stats.qmc.Sobol(p, rng=0).random_base2(doublings).T
    # Each day shifts the points differently, so that the errors cancel in the total.
    shifts = jnp.asarray(np.random.default_rng(0).random((n, p, 1)))

    def sampled_nodes(day: Array) -> Array:
        x, seen, q, log_determinant = prepare(day)
        z, jacobian = _residuals(x, seen, points)
        own, _ = _restrict(within, seen)
        log_mass = log_priors + jacobian - jnp.sum((z @ own) * z, axis=-1) / 2
        held = jax.lax.stop_gradient((log_mass, points, widths))
        t, log_proposal = jax.vmap(_propose)(*held, (sobol + shifts[day]) % 1)
        z, jacobian = _residuals(x, seen, t)
        z = z.transpose(1, 0, 2).reshape(-1, p * d)
        given = jacobian.sum(axis=0) - (jnp.sum((z @ q) * z, axis=-1) + log_determinant) / 2
        weight = factors.log_density(t, fixed.beta) - log_proposal.sum(axis=0) - math.log(len(z))
        return given + weight

    return fixed.x, sampled_nodes


@functools.partial(jax.jit, static_argnames="num_points")
def by_day(
    params: Params, data: Observations, num_points: int | None = None, first: Array | None = None
) -> Array:
    """The log copula density (n,) of each day; or, with no gradient, of the ``first`` so many."""
    x, nodes = _quadrature(params, data, num_points)
    n = x.shape[-1]

    # Recomputing a day's nodes in the backward pass keeps memory from growing with the days.
    @jax.checkpoint
    def of_day(day: Array) -> Array:
        return logsumexp(nodes(day))

    if first is None:
        joint = jax.lax.map(of_day, jnp.arange(n))
    else:
        joint = jax.lax.fori_loop(0, first, lambda i, x: x.at[i].set(of_day(i)), jnp.zeros(n))
    log_marginal = marginal.logs(x, field_betas(params).trailed(2))[2]
    return joint - likelihood.only_observed(log_marginal, data).sum(axis=(0, 1))
