"""The plain Gaussian copula, by a normal approximation to its posterior."""

import jax
import numpy as np
from jax import Array

from jaxext.inference import batches, optimise, tuning
from jaxext.inference.checkpoint import Arrays
from jaxext.inference.problem import Problem
from jaxext.model import gaussian


def _gaussian_days(theta: Array, problem: Problem) -> Array:
    return gaussian.copula_log_density(problem.prior.constrain(theta), problem.data)


@jax.jit
def _gaussian_mode(problem: Problem) -> tuple[Array, Array]:
    def depth(theta: Array) -> Array:
        return -_gaussian_days(theta, problem).sum() - problem.prior.log_density(theta)

    mode = optimise.minimise(depth, jax.numpy.zeros(problem.prior.size), 1e-3, 300).point
    return mode, jax.hessian(depth)(mode)


def gaussian_copula(problem: Problem, count: int, seed: int) -> Arrays:
    """The mode, draws from the normal approximation there, and each day's log-likelihood at each."""
    mode, curvature = jax.device_get(_gaussian_mode(problem))
    draws = mode + batches.generator(seed, 6).normal(size=(count, len(mode))) @ tuning.inverse_root(
        curvature, 0.1
    )
    return {
        "mode": mode,
        "theta": draws,
        "days": np.array([jax.jit(_gaussian_days)(x, problem) for x in draws]),
    }
