"""One sweep of the collapsed sampler.

The factors are integrated out given their sums T, and each day's latent is its level: the mean of x
over the observed sites, minus T. A sweep moves the parameters by Langevin steps, and then each
day's levels on its own.

What is held fixed while the parameters move decides how far they can go. Normally it is the levels,
less a learned carry. Where the density of T has sharp edges, every second sweep interweaves the
other choice: it draws the factors given T, and holds those.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.mcmc import adaptation, mala, random_walk
from jaxext.model import factors, likelihood
from jaxext.model.params import field_betas
from jaxext.model.priors import Prior
from jaxext.runtime.compilation import Loop, scan_some
from jaxext.samplers.collapsed import level_moves
from jaxext.samplers.problem import Problem

CHUNK, ARCHIVE, LANDMARKS = 16, 32, 8
TARGET_ACCEPTANCE = 0.8


class State(NamedTuple):
    """One chain with k free parameters, p fields and n days."""

    key: Array  # (2,) key data
    theta: Array  # (k,)
    levels: Array  # (p, n)
    centre: Array  # (p, n) the mean of x at theta, so that T is centre - levels
    interweave: Array
    step_size: Array  # (2,) holding the levels, and holding the factors
    root: Array  # (2, k, k) square roots of the Langevin metrics
    level_root: Array  # (p, p, n) shape of each day's steps
    archive: Array  # (ARCHIVE, p, n) base levels seen in warm-up
    landmarks: Array  # (LANDMARKS, p, n) levels in each of the modes found
    reference: Array  # (k,) coordinates at which the carry only subtracts the pivot
    pivot: Array  # (p, n)
    shift: Array  # (k, p, n)
    stretch: Array  # (k, p, n)


class Plan(NamedTuple):
    """What a run of sweeps does. With no steps at all, a sweep only evaluates the density."""

    iteration: int  # of the first sweep; it alone decides the random numbers
    length: int
    langevin_steps: int = 0
    walks: int = 0  # level steps by random walk
    leaps: int = 0  # level steps to a landmark
    recalls: int = 0  # level steps to the archive
    damping: float = float("inf")  # of the step-size adaptation
    nudges: Any = None  # (CHUNK, k + p), added to theta and to every day's levels before each sweep


class Record(NamedTuple):
    """What each sweep reports: JAX arrays, or NumPy ones with chains and sweeps in front."""

    theta: Any
    coordinates: Any  # theta on the scale of the carry
    gradient: Any
    jump: Any  # from theta to its proposal
    gradient_change: Any  # over that jump
    acceptance: Any
    latent_acceptance: Any
    held_factors: Any
    edge_width: Any  # the smallest scale of a field's own factors
    days: Any  # (n,) each day's log density
    base: Any  # (p, n) the levels with the carry undone


def _carry(theta: Array, state: State, prior: Prior) -> tuple[Array, Array]:
    """The affine map from base levels to levels at ``theta``: its offset and its log slope.

    Where the parameters move, each day's likely levels move too. Following them keeps the levels
    from holding the parameters back. Any such map leaves the posterior as it is. This one is
    linear in the shares gamma and delta, as T is.
    """
    moved = prior.coordinates(theta) - state.reference
    return state.pivot + jnp.tensordot(moved, state.shift, 1), jnp.tensordot(
        moved, state.stretch, 1
    )


def parameter_log_density(
    theta: Array, *, base: Array, held: Array, holds_factors: Array, state: State, problem: Problem
) -> tuple[Array, tuple[Array, Array, likelihood.Terms]]:
    """The log density of theta given the base levels, or given the factors ``held``.

    Also returns what the level steps start from: the levels, each day's density, and the terms.
    """
    prior, data = problem
    fixed = likelihood.terms(prior.constrain(theta), data)
    offset, log_slope = _carry(theta, state, prior)
    carried = fixed.centre - offset - jnp.exp(log_slope) * base
    t = jnp.where(holds_factors, factors.sums(fixed.beta, held), carried)
    given = likelihood.log_density_given_sums(t, fixed, data)
    of_sums = factors.log_density(t, fixed.beta)
    total = given.sum() - fixed.log_marginal + prior.log_density(theta)
    total += jnp.where(holds_factors, 0.0, of_sums.sum() + log_slope.sum())
    return total, (fixed.centre - t, given + of_sums, fixed)


def _move_parameters(
    key: Array, state: State, problem: Problem, plan: Plan, holds_factors: Array
) -> tuple[mala.State, mala.Info]:
    factor_key, jitter_key, langevin_key = jax.random.split(key, 3)
    (p, n), kind = state.levels.shape, holds_factors.astype(int)
    offset, log_slope = _carry(state.theta, state, problem.prior)
    beta = field_betas(problem.prior.constrain(state.theta))
    target = functools.partial(
        parameter_log_density,
        base=(state.levels - offset) * jnp.exp(-log_slope),
        held=jax.lax.cond(
            holds_factors,
            lambda: factors.sample_given_sums(factor_key, state.centre - state.levels, beta),
            lambda: jnp.ones((2 * p + 2, n)),
        ),
        holds_factors=holds_factors,
        state=state,
        problem=problem,
    )
    # A random length keeps the trajectory from closing on itself.
    size = state.step_size[kind] * jax.random.uniform(jitter_key, minval=0.6, maxval=1.3)
    return mala.step(
        langevin_key,
        state.theta,
        target,
        size,
        root=state.root[kind],
        num_steps=plan.langevin_steps,
        has_aux=True,
    )


def sweep(
    key: Array, state: State, problem: Problem, plan: Plan, holds_factors: Array
) -> tuple[State, Record]:
    """Update the parameters, then the levels."""
    parameter_key, level_key = jax.random.split(key)
    moved, info = _move_parameters(parameter_key, state, problem, plan, holds_factors)
    levels, days, fixed = moved.aux
    offset, log_slope = _carry(moved.position, state, problem.prior)
    archive = offset + jnp.exp(log_slope) * state.archive
    propose = functools.partial(
        level_moves.propose,
        root=state.level_root,
        beta=fixed.beta,
        landmarks=state.landmarks,
        archive=archive,
    )
    steps = plan.walks + plan.leaps + plan.recalls

    def step(i: int, carry: tuple[random_walk.State, Array]) -> tuple[random_walk.State, Array]:
        here, outcome = random_walk.step(
            jax.random.fold_in(level_key, i),
            carry[0],
            lambda levels: likelihood.log_density_with_levels(levels, fixed, problem.data),
            1.0,
            propose=functools.partial(
                propose, kind=1 * (i >= plan.walks) + (i >= plan.walks + plan.leaps)
            ),
        )
        return here, carry[1] + outcome.probability.mean() / steps

    start = random_walk.State(levels, days), jnp.zeros(())
    walked, latent_acceptance = jax.lax.fori_loop(0, steps, step, start)
    damping = jnp.where(jnp.arange(2) == holds_factors, plan.damping, jnp.inf)
    tuned = adaptation.update(
        adaptation.init(state.step_size), info.probability, TARGET_ACCEPTANCE, damping=damping
    )
    state = state._replace(
        theta=moved.position, levels=walked.position, centre=fixed.centre, step_size=tuned.step_size
    )
    return state, Record(
        theta=state.theta,
        coordinates=problem.prior.coordinates(state.theta),
        gradient=moved.gradient,
        jump=info.proposed.position - info.current.position,
        gradient_change=info.proposed.gradient - info.current.gradient,
        acceptance=info.probability,
        latent_acceptance=latent_acceptance,
        held_factors=holds_factors,
        edge_width=jnp.minimum(fixed.beta.own_upper, fixed.beta.own_lower).min(),
        days=walked.log_density,
        base=(walked.position - offset) * jnp.exp(-log_slope),
    )


def _sweeps(problem: Problem, state: State, plan: Plan) -> tuple[dict[str, Array], Record]:
    """Up to CHUNK sweeps. Returns the parts of the state that they changed, and their records.

    Sweeps with an even number never hold the factors, so they do not read ``centre``: start with one
    after changing theta from outside.
    """
    key = jax.random.wrap_key_data(state.key, impl="threefry2x32")

    def moving(state: State) -> dict[str, Array]:
        return {name: getattr(state, name) for name in ("theta", "levels", "centre", "step_size")}

    def body(now: dict[str, Array], i: Array) -> tuple[dict[str, Array], Record]:
        here, number = state._replace(**now), plan.iteration + i
        to_theta, to_levels = jnp.split(plan.nudges[i], [len(here.theta)])
        here = here._replace(theta=here.theta + to_theta, levels=here.levels + to_levels[:, None])
        holds_factors = state.interweave & (number % 2 == 1)
        here, record = sweep(jax.random.fold_in(key, number), here, problem, plan, holds_factors)
        return moving(here), record

    vector, zero = state.theta, jnp.zeros(())
    blank = Record(
        vector,
        vector,
        vector,
        vector,
        vector,
        zero,
        zero,
        zero > 0,
        zero,
        state.levels[0],
        state.levels,
    )
    return scan_some(body, moving(state), plan.length, blank, CHUNK)


sweeps = Loop(_sweeps)
