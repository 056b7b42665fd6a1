"""Whether the spatial correlation can be inverted to useful accuracy."""

import jax
import numpy as np

from jaxext.errors import InputError
from jaxext.model.correlation import latent_between
from jaxext.samplers.problem import Problem

_MAX_CONDITION = 1e11
ILL_CONDITIONED = (
    "The spatial correlation matrix is numerically singular: some sites are too close together for "
    "a covariance this smooth. Add a nugget (--nugget), or use a rougher covariance."
)


@jax.jit
def _correlations(problem: Problem, theta: np.ndarray) -> jax.Array:
    positions = problem.data.positions
    return latent_between(problem.prior.constrain(theta), positions, positions)


def well_conditioned(problem: Problem, theta: np.ndarray) -> bool:
    """Whether the spatial correlation matrices at theta can be inverted to useful accuracy."""
    with jax.enable_x64(True):
        matrices = np.asarray(_correlations(problem, theta))
    if not np.isfinite(matrices).all():
        raise InputError("The covariance function gave a value that is not finite.")
    values = np.linalg.eigvalsh(matrices)
    return bool(np.all(values[:, 0] * _MAX_CONDITION > values[:, -1]))
