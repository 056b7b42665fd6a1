"""One sweep of the collapsed sampler.

The factors are integrated out given their sums T, and each day's latent is its level: the mean of x
over the observed sites, minus T. A sweep moves the parameters by Langevin steps, and then each
day's levels on its own.
"""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.mcmc import adaptation, random_walk
from jaxext.model import likelihood
from jaxext.model.blocks import accumulate, as_blocks, block, cut
from jaxext.model.fusion import keep
from jaxext.model.observations import Blocks
from jaxext.model.params import Betas
from jaxext.runtime.compilation import Loop, scan_some
from jaxext.runtime.splitmix import as_key
from jaxext.samplers.collapsed import level_moves
from jaxext.samplers.collapsed.parameter_move import Point, move_parameters
from jaxext.samplers.collapsed.reparametrisation import LevelMap
from jaxext.samplers.collapsed.state import CHUNK, Plan, Record, State
from jaxext.samplers.problem import Blocked, Problem

TARGET_ACCEPTANCE = 0.85
_WIDEST = 1.7  # a step size at which two steps make a sweep, with room to spare


def _move_levels(
    key: Array, state: State, point: Point, blocks: Blocks, plan: Plan, stale: Array, i: Array
) -> tuple[Array, tuple[random_walk.State, Array]]:
    """All level steps of block i: the sum of its days' acceptances, their end, and the centre.

    Where the point's densities are ``stale``, a step that stays in place finds them. That spares
    compiling the density twice.
    """
    data, key = block(blocks, i), jax.random.fold_in(key, i)
    fixed = likelihood.on_days(point.common, data)
    steps = plan.walks + plan.mode_jumps + plan.archive_draws
    offset, log_slope = LevelMap.of(state, blocks, i).at(point.moved)
    root, landmarks, archive = cut(blocks, i, (state.level_root, state.landmarks, state.archive))
    propose = functools.partial(
        level_moves.propose,
        root=root,
        beta=fixed.beta,
        landmarks=landmarks,
        archive=offset + keep(jnp.exp(log_slope)) * archive,
    )

    def step(j: int, so_far: tuple[random_walk.State, Array]) -> tuple[random_walk.State, Array]:
        kind = 1 * (j >= plan.walks) + (j >= plan.walks + plan.mode_jumps)
        here, outcome = random_walk.step(
            jax.random.fold_in(key, j + 1),
            so_far[0],
            lambda levels: likelihood.log_density_with_levels(levels, fixed, data),
            1.0,
            propose=functools.partial(propose, kind=jnp.where(j < 0, level_moves.STAY, kind)),
        )
        return here, so_far[1] + jnp.where(j < 0, 0.0, outcome.probability)

    levels, days = cut(blocks, i, (point.levels, point.days))
    stale &= steps > 0
    start = random_walk.State(levels, jnp.where(stale, -jnp.inf, days))
    walked, accepted = jax.lax.fori_loop(-1 * stale, steps, step, (start, jnp.zeros_like(days)))
    accepted = blocks.sum(i, accepted) / jnp.maximum(steps, 1)
    return accepted, (walked, fixed.centre)


def sweep(
    key: Array, state: State, problem: Problem | Blocked, plan: Plan, holds_factors: Array
) -> tuple[State, Record]:
    """Update the parameters, then the levels."""
    prior, blocks = problem.prior, as_blocks(problem.data)
    parameter_key, level_key = jax.random.split(key)
    moved, info = move_parameters(parameter_key, state, prior, blocks, plan, holds_factors)
    point: Point = moved.aux
    beta = Betas(*point.common.betas)
    accepted, (walked, centre) = accumulate(
        blocks,
        functools.partial(_move_levels, level_key, state, point, blocks, plan, holds_factors),
    )
    damping = jnp.where(jnp.arange(2) == holds_factors, plan.damping, jnp.inf)
    tuned = adaptation.update(
        adaptation.init(state.step_size), info.probability, TARGET_ACCEPTANCE, damping=damping
    )
    state = state._replace(
        theta=point.theta,
        levels=walked.position,
        centre=centre,
        step_size=jnp.minimum(tuned.step_size, _WIDEST),
    )
    return state, Record(
        theta=state.theta,
        coordinates=point.moved + state.reference,
        gradient=moved.gradient,
        jump=info.proposed.position - info.current.position,
        gradient_change=info.proposed.gradient - info.current.gradient,
        acceptance=info.probability,
        latent_acceptance=accepted / blocks.weight.sum(),
        held_factors=holds_factors,
        edge_width=jnp.minimum(beta.own_upper, beta.own_lower).min(),
        betas=point.common.betas,
        days=walked.log_density,
        factors=point.factors,
    )


def _sweeps(
    problem: Problem | Blocked, state: State, plan: Plan
) -> tuple[dict[str, Array], Record]:
    """Up to CHUNK sweeps. Returns the parts of the state that they changed, and their records.

    Only sweeps that hold the factors read ``centre``. With the default share those are the odd ones, so
    start with an even one after changing theta from outside.
    """
    key = as_key(state.key)

    def moving(state: State) -> dict[str, Array]:
        return {name: getattr(state, name) for name in ("theta", "levels", "centre", "step_size")}

    def body(last: tuple[dict[str, Array], Array], i: Array) -> tuple[Any, Record]:
        here, number = state._replace(**last[0]), plan.iteration + i
        to_theta, to_levels = jnp.split(plan.nudges[i], [len(here.theta)])
        here = here._replace(theta=here.theta + to_theta, levels=here.levels + to_levels[:, None])
        due = jnp.floor((number + 1) * plan.factor_share) > jnp.floor(number * plan.factor_share)
        sweep_key = jax.random.fold_in(key, number)
        here, record = sweep(sweep_key, here, problem, plan, state.interweave & due)
        return (moving(here), record.factors), record._replace(factors=None)

    vector, zero, (p, n) = state.theta, jnp.zeros(()), state.levels.shape
    blank = Record(
        theta=vector,
        coordinates=vector,
        gradient=vector,
        jump=vector,
        gradient_change=vector,
        acceptance=zero,
        latent_acceptance=zero,
        held_factors=zero > 0,
        edge_width=zero,
        betas=jnp.zeros((4, p)),
        days=state.levels[0],
        factors=None,
    )
    start = moving(state), jnp.ones((2 * p + 2, n))
    (changed, factors), record = scan_some(body, start, plan.length, blank, CHUNK)
    return changed, record._replace(factors=factors[None])


sweeps = Loop(_sweeps)
