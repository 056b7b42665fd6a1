"""The Langevin move of the parameters.

What is held fixed while the parameters move decides how far they can go. Normally it is the base
levels. Where the density of T has sharp edges, some sweeps draw the factors given T, and hold their base
values instead. That is the interweaving of Yu and Meng (2011, JCGS 20, 531-570).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.mcmc import mala
from jaxext.model import factors, likelihood
from jaxext.model.blocks import accumulate, block, cut, total
from jaxext.model.fusion import keep
from jaxext.model.observations import Blocks
from jaxext.model.params import Betas, Params, field_betas
from jaxext.model.priors import Prior
from jaxext.samplers.collapsed.reparametrisation import FactorMap, LevelMap
from jaxext.samplers.collapsed.state import Plan, State


class _Held(NamedTuple):
    """What stays fixed while the parameters move: the base levels, or else the base factors."""

    holds_factors: Array
    base: Array  # (p, n)
    factors: Array  # (2p + 2, n)


class Point(NamedTuple):
    """What the level steps need of the parameters' move."""

    theta: Array
    common: likelihood.Common
    moved: Array  # (k,) the coordinates less the reference
    levels: Array
    days: Array  # (n,) the log density; with the factors held, of the data given T
    factors: Array


def _params(prior: Prior, theta: Array) -> Params:
    return prior.split(keep(prior.scalars(theta)[0]))


def _hold(key: Array, state: State, prior: Prior, blocks: Blocks, holds_factors: Array) -> _Held:
    beta = field_betas(_params(prior, state.theta))
    moved = keep(prior.coordinates(state.theta) - state.reference)

    def hold(i: Array) -> tuple[tuple[()], tuple[Array, Array]]:
        levels, centre = cut(blocks, i, (state.levels, state.centre))
        offset, log_slope = LevelMap.of(state, blocks, i).at(moved)

        def base_factors() -> Array:
            drawn = factors.sample_given_sums(jax.random.fold_in(key, i), centre - levels, beta)
            return FactorMap.of(state, blocks, i).inverse(drawn, beta, centre)

        drawn = jax.lax.cond(
            holds_factors, base_factors, lambda: jnp.ones((2 * len(levels) + 2, levels.shape[1]))
        )
        return (), ((levels - offset) * jnp.exp(-log_slope), drawn)

    return _Held(holds_factors, *accumulate(blocks, hold)[1])


def _log_density(
    theta: Array, held: _Held, state: State, prior: Prior, blocks: Blocks
) -> tuple[Array, Point]:
    """The log density of theta given what is held."""
    common, constant = likelihood.common(_params(prior, theta), blocks.data, blocks.weight.sum())
    moved, inverses = keep(prior.coordinates(theta) - state.reference), common.precision.gaps

    def with_gaps(common: likelihood.Common, gaps: tuple[Array, ...]) -> likelihood.Common:
        return common._replace(precision=common.precision._replace(gaps=gaps))

    def by_day(inputs: tuple[likelihood.Common, Array], i: Array) -> tuple[Array, Any]:
        data, (base, drawn) = block(blocks, i), cut(blocks, i, held[1:])
        fixed = likelihood.on_days(with_gaps(inputs[0], inverses), data)

        # Each gives T, the log density of what is held, the part of that which is T's, and the factors.
        def from_levels(beta: Betas, centre: Array, moved: Array) -> tuple[Array, ...]:
            offset, log_slope = LevelMap.of(state, blocks, i).at(moved)
            t = keep(centre - offset - jnp.exp(log_slope) * base)
            of_sums = factors.log_density(t, beta)
            return t, of_sums + log_slope.sum(axis=0), of_sums, drawn

        def from_factors(beta: Betas, centre: Array, _: Array) -> tuple[Array, ...]:
            scaled, log_jacobian = FactorMap.of(state, blocks, i).forward(drawn, beta, centre)
            of_base = log_jacobian - scaled.sum(axis=0)
            return factors.sums(beta, scaled), of_base, jnp.zeros_like(of_base), scaled

        t, of_base, of_sums, scaled = jax.lax.cond(
            held.holds_factors, from_factors, from_levels, fixed.beta, fixed.centre, inputs[1]
        )
        given = likelihood.log_density_given_sums(t, fixed, data)
        return given + of_base, (fixed.centre - t, given + of_sums, scaled)

    # The inverses are large, and in blocks no gradient passes through them.
    value, by_days = total(blocks, by_day, (with_gaps(common, ()), moved))
    return value + constant + prior.log_density(theta), Point(theta, common, moved, *by_days)


def shear(prior: Prior, start: Array, reference: Array, root: Array) -> Callable[[Array], Array]:
    """A map of unit Jacobian from the space of the Langevin steps to theta, which fixes ``start``.

    Near an end of its range a parameter stands still while its theta goes on, so a ridge of the
    density turns a corner there, where steps along it fail. The map stops the other parameters
    with it. It serves the one whose ``reference`` coordinate is nearest to an end, in the metric.
    """
    bounded, variance = jnp.isfinite(prior.high), jnp.sum(root**2, axis=1) + 1e-300
    room = jnp.where(bounded, jnp.minimum(reference, 1 - reference) ** 2 / variance, jnp.inf)
    nearest = keep(bounded & (jnp.arange(prior.size) == jnp.argmin(room)))
    follow = keep(jnp.where(nearest, 0.0, root @ ((nearest / variance) @ root)))

    def overshoot(theta: Array) -> Array:
        return jnp.sum(nearest * (theta - 4 * prior.coordinates(theta)))

    first = overshoot(start)
    return lambda position: keep(position - follow * (overshoot(position) - first))


def move_parameters(
    key: Array, state: State, prior: Prior, blocks: Blocks, plan: Plan, holds_factors: Array
) -> tuple[mala.State, mala.Info]:
    """One proposal and its decision. The state's ``aux`` is a :class:`Point`."""
    factor_key, jitter_key, langevin_key = jax.random.split(key, 3)
    held, kind = _hold(factor_key, state, prior, blocks, holds_factors), holds_factors.astype(int)
    steps = jnp.minimum(
        jnp.ceil(plan.integration_time / state.step_size[kind]), plan.langevin_steps
    )
    angle = jnp.minimum(state.step_size[kind], plan.integration_time / steps)
    # A random length keeps the trajectory from closing on itself. One in eight is much shorter,
    # which frees a chain from a corner where the density is sharper than the metric expects.
    u = jax.random.uniform(jitter_key)
    angle *= jnp.minimum(0.25 + 4 * u, 0.7 + 0.48 * u)
    to_theta = shear(prior, state.theta, state.reference, state.root[kind])
    return mala.step(
        langevin_key,
        state.theta,
        lambda x: _log_density(to_theta(x), held, state, prior, blocks),
        2 * jnp.sin(angle / 2),
        noise_scale=jnp.cos(angle / 2),
        root=state.root[kind],
        num_steps=steps.astype(int),
        has_aux=True,
    )
