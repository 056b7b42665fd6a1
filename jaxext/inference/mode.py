"""The posterior mode: the best of several climbs, polished on the integrated likelihood."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.methods import lbfgs
from jaxext.samplers.collapsed import tuning
from jaxext.samplers.collapsed.modes import integrated_log_posterior
from jaxext.samplers.problem import Chains, Problem


@jax.jit
def _polish(problem: Problem, start: Array, root: Array) -> Array:
    # The root makes a unit step about a posterior standard deviation.
    found = lbfgs.minimise(
        lambda step: -integrated_log_posterior(problem, start + root @ step),
        jnp.zeros_like(start),
        tolerance=0.02,
        max_evaluations=40,
    )
    return start + root @ found.point


def polish(problem: Problem, chain: Chains) -> np.ndarray:
    """The mode above the end of one climb.

    Above two fields the integral is a Monte Carlo estimate, too rough for a line search, and the
    climb's end stands.
    """
    if problem.prior.num_fields > 2:
        return chain["theta"][0]
    return np.asarray(
        _polish(problem, chain["theta"][0], tuning.first_metric(problem, chain)[0, 0])
    )
