"""Values of theta that the prior allows: scattered ones, and steps that stay among them."""

import jax
import numpy as np

from jaxext.errors import InputError
from jaxext.model.priors import Prior

_SCATTER = 0.7
_log_priors = jax.jit(jax.vmap(lambda prior, theta: prior.log_density(theta), in_axes=(None, 0)))


def _inside(prior: Prior, theta: np.ndarray) -> np.ndarray:
    with jax.enable_x64(True):
        return np.isfinite(_log_priors(prior, theta))


def scatter(prior: Prior, rng: np.random.Generator, count: int) -> np.ndarray:
    """Dispersed values of theta (count, k) that the prior allows."""
    for spread in (_SCATTER, 2.0):
        theta = spread * rng.normal(size=(200 * count, prior.size))
        if prior.num_fields > 2:
            # Most scattered correlations do not form a matrix; shrunken ones do.
            theta[:, prior.entries("rho")] *= spread / 2
            theta = theta[_inside(prior, theta)]
        if len(theta) >= count:
            return theta[:count]
    raise InputError("The fixed values or priors of rho leave no valid correlation matrix.")


def stay_inside(prior: Prior, theta: np.ndarray, update: np.ndarray) -> np.ndarray:
    """Halve the steps that would leave the positive definite correlation matrices."""
    if prior.num_fields > 2:
        for _ in range(30):
            inside = _inside(prior, theta + update)
            if inside.all():
                break
            update = np.where(inside[:, None], update, update / 2)
    return theta + update
