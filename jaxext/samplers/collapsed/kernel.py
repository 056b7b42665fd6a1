"""One sweep of the collapsed sampler.

The factors are integrated out given their sums T, and each day's latent is its level: the mean of x
over the observed sites, minus T. A sweep moves the parameters by Langevin steps, and then each
day's levels on its own.
"""

import functools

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
from jaxext.samplers.collapsed.state import CHUNK, Carry, Plan, Record, State
from jaxext.samplers.problem import Blocked, Problem

TARGET_ACCEPTANCE = 0.85
_WIDEST = 1.7  # a step size at which two steps make a sweep, with room to spare


def _move_levels(
    key: Array, state: State, point: Point, blocks: Blocks, plan: Plan, i: Array
) -> tuple[Array, tuple[random_walk.State, Array]]:
    """All level steps of block i: the sum of its days' acceptances, their end, and the centre."""
    data, key = block(blocks, i), jax.random.fold_in(key, i)
    fixed, steps = likelihood.on_days(point.common, data), plan.walks + plan.leaps + plan.recalls
    offset, log_slope = Carry.of(state, blocks, i).at(point.moved)
    root, landmarks, archive = cut(blocks, i, (state.level_root, state.landmarks, state.archive))
    propose = functools.partial(
        level_moves.propose,
        root=root,
        beta=fixed.beta,
        landmarks=landmarks,
        archive=offset + keep(jnp.exp(log_slope)) * archive,
    )

    def step(j: int, carry: tuple[random_walk.State, Array]) -> tuple[random_walk.State, Array]:
        here, outcome = random_walk.step(
            jax.random.fold_in(key, j),
            carry[0],
            lambda levels: likelihood.log_density_with_levels(levels, fixed, data),
            1.0,
            propose=functools.partial(
                propose, kind=1 * (j >= plan.walks) + (j >= plan.walks + plan.leaps)
            ),
        )
        return here, carry[1] + outcome.probability

    start = random_walk.State(*cut(blocks, i, (point.levels, point.days)))
    walked, accepted = jax.lax.fori_loop(0, steps, step, (start, jnp.zeros_like(start.log_density)))
    accepted = jnp.where(blocks.real[i], accepted, 0.0).sum() / jnp.maximum(steps, 1)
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
        blocks, functools.partial(_move_levels, level_key, state, point, blocks, plan)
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
        latent_acceptance=accepted / blocks.real.sum(),
        held_factors=holds_factors,
        edge_width=jnp.minimum(beta.own_upper, beta.own_lower).min(),
        days=walked.log_density,
    )


def _sweeps(
    problem: Problem | Blocked, state: State, plan: Plan
) -> tuple[dict[str, Array], Record]:
    """Up to CHUNK sweeps. Returns the parts of the state that they changed, and their records.

    Sweeps with an even number never hold the factors, so they do not read ``centre``: start with one
    after changing theta from outside.
    """
    key = as_key(state.key)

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
    )
    return scan_some(body, moving(state), plan.length, blank, CHUNK)


sweeps = Loop(_sweeps, Record)
