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
from jaxext.model.blocks import accumulate, as_blocks, block, cut, total
from jaxext.model.fusion import combine, keep
from jaxext.model.observations import Blocks
from jaxext.model.params import Betas, Params, field_betas
from jaxext.model.priors import Prior
from jaxext.runtime.compilation import Loop, scan_some
from jaxext.runtime.splitmix import as_key
from jaxext.samplers.collapsed import level_moves
from jaxext.samplers.problem import Problem

CHUNK, ARCHIVE, LANDMARKS = 16, 32, 8
TARGET_ACCEPTANCE = 0.85
# Step sizes are angles: a Gaussian whose covariance is the metric turns by that much in a step. Nearly
# half a turn carries a chain to the far side of the conditional mean, which offsets the levels' drag.
_TURN, _WIDEST = 2.85, 1.7


class State(NamedTuple):
    """One chain with k free parameters, p fields and n days."""

    key: Array  # (2,) key data
    theta: Array  # (k,)
    levels: Array  # (p, n)
    centre: Array  # (p, n) the mean of x at theta, so that T is centre - levels
    interweave: Array
    step_size: Array  # (2,) angles, holding the levels, and holding the factors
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
    langevin_steps: int = 0  # at most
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
    days: Any  # (n,) each day's log density, less what the levels do not change


class Carry(NamedTuple):
    """An affine map from base levels to levels, for each value of the parameters.

    Where the parameters move, each day's likely levels move too. Following them keeps the levels
    from holding the parameters back. Any such map leaves the posterior as it is. This one is
    linear in the shares gamma and delta, as T is.
    """

    pivot: Array
    shift: Array
    stretch: Array

    def at(self, moved: Array) -> tuple[Array, Array]:
        """The offset and the log slope (p, n), at coordinates ``moved`` from the reference."""
        return keep((self.pivot + combine(moved, self.shift), combine(moved, self.stretch)))


class _Held(NamedTuple):
    """What stays fixed while the parameters move: the base levels, or else the factors."""

    holds_factors: Array
    base: Array  # (p, n)
    factors: Array  # (2p + 2, n)


class _Point(NamedTuple):
    """What the level steps need of the parameters' move."""

    common: likelihood.Common
    moved: Array  # (k,) the coordinates less the reference
    levels: Array
    days: Array


def _params(prior: Prior, theta: Array) -> Params:
    return prior.split(keep(prior.scalars(theta)[0]))


def _carry(state: State, blocks: Blocks, i: Array) -> Carry:
    return cut(blocks, i, Carry(state.pivot, state.shift, state.stretch))


def _hold(key: Array, state: State, prior: Prior, blocks: Blocks, holds_factors: Array) -> _Held:
    beta = field_betas(_params(prior, state.theta))
    moved = keep(prior.coordinates(state.theta) - state.reference)

    def hold(i: Array) -> tuple[tuple[()], tuple[Array, Array]]:
        levels, centre = cut(blocks, i, (state.levels, state.centre))
        offset, log_slope = _carry(state, blocks, i).at(moved)
        drawn = jax.lax.cond(
            holds_factors,
            lambda: factors.sample_given_sums(jax.random.fold_in(key, i), centre - levels, beta),
            lambda: jnp.ones((2 * len(levels) + 2, levels.shape[1])),
        )
        return (), ((levels - offset) * jnp.exp(-log_slope), drawn)

    return _Held(holds_factors, *accumulate(blocks, hold)[1])


def _log_density(
    theta: Array, *, held: _Held, state: State, prior: Prior, blocks: Blocks
) -> tuple[Array, _Point]:
    """The log density of theta given what is held."""
    common, constant = likelihood.common(_params(prior, theta), blocks.data, blocks.real.sum())
    moved, inverses = keep(prior.coordinates(theta) - state.reference), common.precision.gaps

    def with_gaps(common: likelihood.Common, gaps: tuple[Array, ...]) -> likelihood.Common:
        return common._replace(precision=common.precision._replace(gaps=gaps))

    def by_day(inputs: tuple[likelihood.Common, Array], i: Array) -> tuple[Array, Any]:
        data, (base, drawn) = block(blocks, i), cut(blocks, i, held[1:])
        fixed = likelihood.on_days(with_gaps(inputs[0], inverses), data)
        offset, log_slope = _carry(state, blocks, i).at(inputs[1])
        carried = fixed.centre - offset - jnp.exp(log_slope) * base
        t = keep(jnp.where(held.holds_factors, factors.sums(fixed.beta, drawn), carried))
        given = likelihood.log_density_given_sums(t, fixed, data)
        of_sums = factors.log_density(t, fixed.beta)
        of_base = jnp.where(held.holds_factors, 0.0, of_sums + log_slope.sum(axis=0))
        return given + of_base, (fixed.centre - t, given + of_sums)

    # The inverses are large, and in blocks no gradient passes through them.
    value, (levels, days) = total(blocks, by_day, (with_gaps(common, ()), moved))
    return value + constant + prior.log_density(theta), _Point(common, moved, levels, days)


def _move_parameters(
    key: Array, state: State, prior: Prior, blocks: Blocks, plan: Plan, holds_factors: Array
) -> tuple[mala.State, mala.Info]:
    factor_key, jitter_key, langevin_key = jax.random.split(key, 3)
    held, kind = _hold(factor_key, state, prior, blocks, holds_factors), holds_factors.astype(int)
    steps = jnp.minimum(jnp.ceil(_TURN / state.step_size[kind]), plan.langevin_steps)
    angle = jnp.minimum(state.step_size[kind], _TURN / steps)
    # A random length keeps the trajectory from closing on itself. One in eight is much shorter,
    # which frees a chain from a corner where the density is sharper than the metric expects.
    u = jax.random.uniform(jitter_key)
    angle *= jnp.minimum(0.25 + 4 * u, 0.7 + 0.48 * u)
    return mala.step(
        langevin_key,
        state.theta,
        functools.partial(_log_density, held=held, state=state, prior=prior, blocks=blocks),
        2 * jnp.sin(angle / 2),
        noise_scale=jnp.cos(angle / 2),
        root=state.root[kind],
        num_steps=steps.astype(int),
        has_aux=True,
    )


def _move_levels(
    key: Array, state: State, point: _Point, blocks: Blocks, plan: Plan, i: Array
) -> tuple[Array, tuple[random_walk.State, Array]]:
    """All level steps of block i: the sum of its days' acceptances, their end, and the centre."""
    data, key = block(blocks, i), jax.random.fold_in(key, i)
    fixed, steps = likelihood.on_days(point.common, data), plan.walks + plan.leaps + plan.recalls
    offset, log_slope = _carry(state, blocks, i).at(point.moved)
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
    key: Array, state: State, problem: Problem, plan: Plan, holds_factors: Array
) -> tuple[State, Record]:
    """Update the parameters, then the levels."""
    prior, blocks = problem.prior, as_blocks(problem.data)
    parameter_key, level_key = jax.random.split(key)
    moved, info = _move_parameters(parameter_key, state, prior, blocks, plan, holds_factors)
    point: _Point = moved.aux
    beta = Betas(*point.common.betas)
    accepted, (walked, centre) = accumulate(
        blocks, functools.partial(_move_levels, level_key, state, point, blocks, plan)
    )
    damping = jnp.where(jnp.arange(2) == holds_factors, plan.damping, jnp.inf)
    tuned = adaptation.update(
        adaptation.init(state.step_size), info.probability, TARGET_ACCEPTANCE, damping=damping
    )
    state = state._replace(
        theta=moved.position,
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


def _sweeps(problem: Problem, state: State, plan: Plan) -> tuple[dict[str, Array], Record]:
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
