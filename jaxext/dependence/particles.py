"""One day's latents given what was observed on it, by sequential Monte Carlo. Pure JAX.

The series are put in order: those with a value, those known only to lie beyond a bound, and the missing
ones. The factors are tempered towards the first (Del Moral, Doucet and Jasra 2006). The second are drawn one
by one within their bounds, as in the simulator of Geweke, Hajivassiliou and Keane, and the third freely. The
weights along the way give the day's density.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import logsumexp, ndtr, ndtri

from jaxext.dependence.factor_copula import Factors
from jaxext.model import laplace
from jaxext.model.likelihood import laplace_jacobian

# What is known of a series: its value, that it lies below or above one, or nothing.
EXACT, BELOW, ABOVE, MISSING = 0, 1, -1, 2
# The Metropolis steps at each temperature, and the shortest of them, in standard deviations of the prior.
_MOVES = 4
_SHORTEST = 0.02
# The temperature rises by the largest of these shares of what is left that keeps half the particles' worth.
_RISES = tuple(0.5**k for k in range(14))


class Drawn(NamedTuple):
    """Each particle's factor ``sums`` (particles, p) and Gaussian field ``z`` (particles, series)."""

    sums: Array
    z: Array
    log_density: Array


def _worth(log_weights: Array) -> Array:
    """The effective share of the particles, along the last axis."""
    return 1 / (jax.nn.softmax(log_weights) ** 2).sum(axis=-1) / log_weights.shape[-1]


def _log_mean(log_weights: Array) -> Array:
    return logsumexp(log_weights) - math.log(len(log_weights))


def _resampled(key: Array, log_weights: Array, particles: Any) -> Any:
    """Systematic resampling."""
    count = len(log_weights)
    points = (jnp.arange(count) + jax.random.uniform(key)) / count
    chosen = jnp.searchsorted(jnp.cumsum(jax.nn.softmax(log_weights)), points).clip(max=count - 1)
    return jax.tree.map(lambda x: x[chosen], particles)


def _tempered(
    key: Array, noise: Array, log_likelihood: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """From standard normal particles (count, size) to their posterior, and the logarithm of its evidence."""

    def stage(state: tuple[Any, ...]) -> tuple[Any, ...]:
        key, noise, height, heat, evidence = state
        key, choosing, moving, judging = jax.random.split(key, 4)
        rises = (1 - heat) * jnp.array(_RISES)
        # The first stage only finds the heights, so that the likelihood is compiled once.
        rise = rises[jnp.argmax((_worth(rises[:, None] * height) > 0.5).at[-1].set(True))]
        rise = jnp.where(jnp.isneginf(height).all(), 0.0, rise)
        weights = jnp.where(rise > 0, rise * height, 0.0)
        steps = jax.random.normal(moving, (_MOVES, *noise.shape), jnp.float32)
        chances = jax.random.uniform(judging, (_MOVES, 2, len(noise)), jnp.float32)

        def move(now: tuple[Array, Array], drawn: tuple[Array, Array]) -> tuple[Any, None]:
            # Crank and Nicolson's proposal keeps the prior, at any length of step.
            length = _SHORTEST ** drawn[1][0, :, None]
            trial = jnp.sqrt(1 - length**2) * now[0] + length * drawn[0]
            found = log_likelihood(trial)
            taken = jnp.isneginf(now[1]) | (jnp.log(drawn[1][1]) < (heat + rise) * (found - now[1]))
            return (jnp.where(taken[:, None], trial, now[0]), jnp.where(taken, found, now[1])), None

        moved, _ = jax.lax.scan(
            move, _resampled(choosing, weights, (noise, height)), (steps, chances)
        )
        return key, *moved, heat + rise, evidence + _log_mean(weights)

    start = key, noise, jnp.full(len(noise), -jnp.inf), jnp.zeros(()), jnp.zeros(())
    _, noise, _, _, evidence = jax.lax.while_loop(
        lambda x: (x[3] < 1 - 1e-12) & jnp.isfinite(x[4]), stage, start
    )
    return noise, evidence


def given_day(
    key: Array, correlation: Array, factors: Factors | None, x: Array, known: Array, count: int
) -> Drawn:
    """``count`` particles, given each series' X and what is ``known`` of it. Series run field by field."""
    starting, tempering, bounding, filling = jax.random.split(key, 4)
    order = jnp.argsort(abs(known), stable=True)
    x, known, root = x[order], known[order], jnp.linalg.cholesky(correlation[order][:, order])
    exact, spread = known == EXACT, jnp.diagonal(root)
    whitening = solve_triangular(root, jnp.eye(len(x)), lower=True).T * exact
    constant = -jnp.where(exact, jnp.log(spread), 0).sum()

    def log_density(z: Array, jacobian: Array | float) -> Array:
        return jnp.where(exact, jacobian - (z @ whitening) ** 2 / 2, 0).sum(axis=-1)

    if factors is None:
        sums, z = jnp.zeros((count, 1)), jnp.tile(x, (count, 1))
        evidence = log_density(x, -math.log(2 * math.pi) / 2)
    else:
        season, p = jnp.zeros(count, int), factors.loadings.shape[-1]
        of_field = 1.0 * (jnp.arange(p)[:, None] == order // (len(x) // p))

        def log_likelihood(noise: Array) -> Array:
            w = x - factors.sums(noise, season) @ of_field
            z = laplace.to_gaussian(w)
            return log_density(z, laplace_jacobian(w, z))

        noise = jax.random.normal(starting, (count, factors.size), jnp.float32)
        noise, evidence = _tempered(tempering, noise, log_likelihood)
        sums = factors.sums(noise, season)
        z = laplace.to_gaussian(x - sums @ of_field)

    def bound(i: Array, state: tuple[Any, ...]) -> tuple[Any, ...]:
        (sums, z, white), weights, evidence = state
        drawing, choosing = jax.random.split(jax.random.fold_in(bounding, i))
        inside = ndtr(known[i] * (z[:, i] - white @ root[i]) / spread[i]) + 1e-300
        drawn = known[i] * ndtri(inside * jax.random.uniform(drawing, (count,), minval=1e-7))
        particles, weights = (sums, z, white.at[:, i].set(drawn)), weights + jnp.log(inside)
        return jax.lax.cond(
            (_worth(weights) < 0.5) | (i == last - 1),
            lambda: (
                _resampled(choosing, weights, particles),
                0 * weights,
                evidence + _log_mean(weights),
            ),
            lambda: (particles, weights, evidence),
        )

    last, start = (known != MISSING).sum(), ((sums, z, z @ whitening), jnp.zeros(count), evidence)
    (sums, _, white), _, evidence = jax.lax.fori_loop(exact.sum(), last, bound, start)
    white = jnp.where(known == MISSING, jax.random.normal(filling, white.shape, jnp.float32), white)
    return Drawn(sums, (white @ root.T)[:, jnp.argsort(order)], evidence + constant)
