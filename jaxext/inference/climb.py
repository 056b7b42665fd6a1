"""Climbing the posterior of the parameters, with the latents integrated out by simulation.

By Fisher's identity, the gradient of the joint density at simulated latents is an unbiased gradient
of the integrated posterior. So Optax can climb that with the sampler's own compiled sweep.
"""

import jax
import numpy as np
import optax
from jax import Array

from jaxext.inference import sweeping
from jaxext.inference.collapsed import Plan
from jaxext.inference.problem import Chains, Problem

_STEPS, _AVERAGED = 70, 15
_FIRST_ITERATION = sweeping.SIDE_ITERATIONS + 2**20
_OPTIMISER = optax.adam(optax.cosine_decay_schedule(0.2, _STEPS, alpha=0.15), b1=0.6, b2=0.7)


@jax.jit
def _ascend(gradient: Array, state: optax.OptState) -> tuple[optax.Updates, optax.OptState]:
    return _OPTIMISER.update(-gradient, state)


def stay_inside(problem: Problem, theta: np.ndarray, update: np.ndarray) -> np.ndarray:
    """Halve the steps that would leave the positive definite correlation matrices."""
    if problem.prior.num_fields > 2:
        for _ in range(30):
            inside = np.isfinite(log_priors(problem.prior, theta + update))
            if inside.all():
                break
            update = np.where(inside[:, None], update, update / 2)
    return theta + update


log_priors = jax.jit(jax.vmap(lambda prior, theta: prior.log_density(theta), in_axes=(None, 0)))


def climb(problem: Problem, chains: Chains) -> Chains:
    """Move each chain to the mode above it, with levels that suit that mode."""
    chains, _ = sweeping.run(problem, chains, Plan(_FIRST_ITERATION - 2, 1, walks=30))
    path, noise = [], np.full((len(chains["theta"]), 2, problem.prior.size), 1e-12)
    with jax.enable_x64(True):
        state = _OPTIMISER.init(chains["theta"])
        for i in range(_STEPS):
            sharp = chains["interweave"].any()
            plan = Plan(_FIRST_ITERATION + 6 * i, 5 if sharp else 1, walks=4)
            chains, record = sweeping.run(problem, chains, plan)
            gradients = np.nan_to_num(record["gradient"], posinf=0.0, neginf=0.0)
            gradient = gradients[:, 0]
            if sharp:
                # Near a sharp edge, the gradient with the levels held is mostly noise. Weight it
                # and the one with the factors held by their precisions.
                first, second = gradients[:, 1:3], gradients[:, 3:5]
                noise = 0.8 * noise + (first - second) ** 2
                gradient = np.average((first + second) / 2, axis=1, weights=1 / noise)
            update, state = _ascend(gradient, state)
            chains["theta"] = stay_inside(problem, chains["theta"], np.asarray(update))
            chains["interweave"] = record["edge_width"][:, 0] < sweeping.SHARP_EDGE
            path.append(chains["theta"])
    return chains | {"theta": np.mean(path[-_AVERAGED:], axis=0)}
