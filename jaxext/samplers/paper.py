"""Algorithm 1 of the paper: a random walk on the parameters, then one MALA block on all factors.

It follows the publication, except that a proposal is accepted when the uniform draw is at most the
ratio. The paper does not give its N0 and b.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.errors import InputError
from jaxext.mcmc import adaptation, mala, random_walk
from jaxext.model import likelihood
from jaxext.runtime import jobs
from jaxext.runtime.compilation import Loop, scan_some
from jaxext.runtime.seeds import generator
from jaxext.runtime.splitmix import as_key
from jaxext.samplers import batches
from jaxext.samplers.conditioning import ILL_CONDITIONED, well_conditioned
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.run import Trace
from jaxext.samplers.support import scatter

CHUNK = 250
# The paper's N0 and b, for which it gives no values.
ADAPT_EVERY = 25
DAMPING = 1.0
# Cells times iterations in a step of warm-up, which then takes under a second at any size.
_STEP_CELLS = 4_000_000


class State(NamedTuple):
    """One chain. The last three are the adaptation's state, for the random walk and for MALA."""

    key: Array  # (2,) key data
    theta: Array  # (k,)
    log_factors: Array  # (2p + 2, n)
    step_size: Array
    accepted: Array
    seen: Array


def new_chains(problem: Problem, keys: np.ndarray, theta: np.ndarray) -> Chains:
    """Chains at ``theta`` (chains, k), with every factor equal to 1."""
    c, (p, _, n) = len(theta), problem.data.scores.shape
    zeros = np.zeros((c, 2))
    return State(keys, theta, np.zeros((c, 2 * p + 2, n)), zeros + 0.02, zeros, zeros)._asdict()  # type: ignore[arg-type]


def scattered_chains(problem: Problem, seed: int, count: int) -> Chains:
    """Chains at scattered points."""
    rng = generator(seed, 0)
    theta = scatter(problem.prior, rng, count)
    if not all(well_conditioned(problem, x) for x in theta):
        raise InputError(ILL_CONDITIONED)
    return new_chains(problem, batches.keys(rng, count), theta)


def _iterations(problem: Problem, state: State, first: int, count: int, num_warmup: int) -> Any:
    """Up to CHUNK iterations. Returns the state, and theta and both acceptances at each."""
    prior, data = problem
    key = as_key(state.key)

    def given_factors(theta: Array, log_factors: Array) -> tuple[Array, Any]:
        fixed, constant = likelihood.terms(prior.constrain(theta), data)
        constant += prior.log_density(theta)
        return given_parameters(log_factors, fixed, constant), (fixed, constant)

    def given_parameters(log_factors: Array, fixed: likelihood.Terms, constant: Array) -> Array:
        return likelihood.log_density_with_log_factors(log_factors, fixed, data).sum() + constant

    def body(carry: Any, i: Array) -> tuple[Any, Any]:
        walk, log_factors, tuned = carry
        # Step 0 moves nothing. It fills the cache with the same code as every later step, so that
        # the draws do not depend on where a run is cut.
        number, size = first + i - 1, jnp.where(i > 0, tuned.step_size, 0.0)
        walk_key, langevin_key = jax.random.split(jax.random.fold_in(key, number))
        walk, walked = random_walk.step(
            walk_key, walk, lambda theta: given_factors(theta, log_factors), size[0], has_aux=True
        )
        moved, drifted = mala.step(
            langevin_key, log_factors, lambda x: given_parameters(x, *walk.aux), size[1]
        )
        accepted = jnp.stack([walked.accepted, drifted.accepted]).astype(float)
        targets = jnp.array([random_walk.TARGET_ACCEPTANCE, mala.TARGET_ACCEPTANCE])
        adapted = adaptation.update(tuned, accepted, targets, every=ADAPT_EVERY, damping=DAMPING)
        adapting = (i > 0) & (number < num_warmup)
        tuned = jax.tree.map(lambda a, b: jnp.where(adapting, a, b), adapted, tuned)
        walk = walk._replace(log_density=moved.log_density)
        return (walk, moved.position, tuned), (walk.position, accepted)

    shapes = jax.eval_shape(given_factors, state.theta, state.log_factors)[1]
    cache = jax.tree.map(lambda s: jnp.zeros(s.shape, s.dtype), shapes)
    walk = random_walk.State(state.theta, jnp.array(-jnp.inf), cache)
    start = walk, state.log_factors, adaptation.State(*state[3:])
    (walk, log_factors, tuned), trace = scan_some(
        body, start, count + 1, (state.theta, jnp.zeros(2)), CHUNK + 1
    )
    return State(state.key, walk.position, log_factors, *tuned), trace


iterations = Loop(_iterations)


def advance(
    problem: Problem, chains: Chains, start: int, stop: int, num_warmup: int = 0
) -> tuple[Chains, Trace]:
    """Make iterations ``start`` to ``stop``. Returns the chains and their trace."""
    state, parts = State(**chains), []  # type: ignore[arg-type]
    for first in range(start, stop, CHUNK):
        count = min(CHUNK, stop - first)
        state, trace = iterations(problem, state, first, count, num_warmup)
        parts.append([x[:, 1 : count + 1] for x in trace])
    theta, accepted = (np.concatenate(x, axis=1) for x in zip(*parts, strict=True))
    return state._asdict(), Trace(theta, accepted[..., 0], accepted[..., 1])


def warm_up(
    problem: Problem, state: Chains, start: Chains, num_warmup: int
) -> Iterator[jobs.Progress]:
    """The job of adapting the step sizes over ``num_warmup`` iterations."""
    length = int(np.clip(_STEP_CELLS // problem.data.scores.size, 1, CHUNK))

    def step(first: int, chains: Chains) -> Chains:
        stop = min(first + length, num_warmup)
        return advance(problem, chains, first, stop, num_warmup)[0] if first < stop else chains

    firsts = range(0, max(num_warmup, 1), length)
    return jobs.in_steps([partial(step, first) for first in firsts], start, state)
