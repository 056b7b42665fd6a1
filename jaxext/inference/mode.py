"""The posterior mode: the best of several climbs, polished on the integrated likelihood."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxext.inference import starts, tuning
from jaxext.inference.compilation import Chains, Problem
from jaxext.model import integrated

_MAX_STEPS = 30
# In units of about a posterior standard deviation.
_TOLERANCE = 0.02
_DIRECTION = optax.scale_by_lbfgs(scale_init_precond=False)


@jax.jit
@jax.value_and_grad
def _depth(step: Array, problem: Problem, start: Array, root: Array) -> Array:
    theta = start + root @ step
    days, _ = integrated.by_day(problem.prior.constrain(theta), problem.data)
    return -days.sum() - problem.prior.log_density(theta)


def polish(problem: Problem, chain: Chains) -> Chains:
    """L-BFGS from the end of one climb, in coordinates that its curvature whitens.

    Above two fields the integral is a Monte Carlo estimate, too rough for a line search, and the
    climb's end stands.
    """
    start = chain["theta"][0]
    if problem.prior.num_fields > 2:
        return {"theta": start, **starts.height(problem, start)}
    root, step = tuning.first_metric(problem, chain)[0, 0], jnp.zeros(len(start))
    state = _DIRECTION.init(step)
    value, gradient = _depth(step, problem, start, root)
    for _ in range(_MAX_STEPS):
        direction, state = jax.jit(_DIRECTION.update)(gradient, state, step)
        # Optax's own line search would compile this costly gradient a second time.
        for length in 0.5 ** np.arange(8):
            trial = _depth(step - length * direction, problem, start, root)
            if trial[0] < value:
                break
        else:
            break
        step, (value, gradient) = step - length * direction, trial
        if jnp.abs(gradient).max() < _TOLERANCE:
            break
    return {"theta": np.asarray(start + root @ step), "height": -np.asarray(value)}
