"""Climbing the posterior of the parameters, with the latents integrated out by simulation.

By Fisher's identity, the gradient of the joint density at simulated latents is an unbiased gradient
of the integrated posterior. So Optax can climb that with the sampler's own compiled sweep.
"""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np
import optax
from jax import Array

from jaxext.runtime import jobs
from jaxext.samplers.collapsed import plans, reflections
from jaxext.samplers.collapsed.kernel import Plan
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.support import stay_inside

_STEPS, _AVERAGED = 70, 15
_MIRRORED = (20, 35, 50)  # before the steps that are averaged
_FIRST_ITERATION = plans.SIDE_ITERATIONS + 2**20
_OPTIMISER = optax.adam(optax.cosine_decay_schedule(0.2, _STEPS, alpha=0.15), b1=0.6, b2=0.7)
_begin = jax.jit(_OPTIMISER.init)


@jax.jit
def _ascend(gradient: Array, state: optax.OptState) -> tuple[optax.Updates, optax.OptState]:
    return _OPTIMISER.update(-gradient, state)


def _settle(problem: Problem, chains: Chains) -> Chains:
    chains, _ = plans.run(problem, chains, Plan(_FIRST_ITERATION - 2, 1, walks=30))
    c, k = chains["theta"].shape
    working = {"climb.noise": np.full((c, 2, k), 1e-12), "climb.path": np.zeros((0, c, k))}
    return chains | working


def _step(problem: Problem, i: int, chains: Chains) -> Chains:
    sharp = chains["interweave"].any()
    plan = Plan(_FIRST_ITERATION + 6 * i, 5 if sharp else 1, walks=4)
    chains, record = plans.run(problem, chains, plan)
    gradients = np.nan_to_num(record.gradient, posinf=0.0, neginf=0.0)
    gradient = gradients[:, 0]
    if sharp:
        # Near a sharp edge, the gradient with the levels held is mostly noise. Weight it and the
        # one with the factors held by their precisions.
        first, second = gradients[:, 1:3], gradients[:, 3:5]
        chains["climb.noise"] = 0.8 * chains["climb.noise"] + (first - second) ** 2
        gradient = np.average((first + second) / 2, axis=1, weights=1 / chains["climb.noise"])
    adam = jobs.unpack("climb.adam", _begin(chains["theta"]), chains)
    update, adam = _ascend(gradient, adam)
    chains["theta"] = stay_inside(problem.prior, chains["theta"], np.asarray(update))
    chains["interweave"] = record.edge_width[:, 0] < plans.SHARP_EDGE
    chains["climb.path"] = np.concatenate([chains["climb.path"], [chains["theta"]]])[-_AVERAGED:]
    return chains | jobs.pack("climb.adam", adam)


def _arrive(chains: Chains) -> Chains:
    return jobs.without("climb.", chains) | {"theta": chains["climb.path"].mean(axis=0)}


def steps(problem: Problem) -> list[jobs.Step]:
    """Steps that move each chain to the mode above it, with levels that suit that mode."""
    ascent: list[jobs.Step] = [partial(_step, problem, i) for i in range(_STEPS)]
    for i in reversed(_MIRRORED):
        ascent.insert(i, partial(reflections.improve, problem))
    return [partial(_settle, problem), *ascent, _arrive]


def climb(problem: Problem, state: Chains, start: Chains) -> Iterator[jobs.Progress]:
    """The job of climbing from ``start``."""
    return jobs.in_steps(steps(problem), state or start)
