"""The plain Gaussian copula, by a normal approximation to its posterior."""

import jax
import numpy as np
from jax import Array

from jaxext.methods import lbfgs
from jaxext.model import gaussian
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.seeds import generator
from jaxext.samplers.problem import Problem
from jaxext.samplers.whitening import inverse_root


def _gaussian_days(theta: Array, problem: Problem) -> Array:
    return gaussian.copula_log_density(problem.prior.constrain(theta), problem.data)


@jax.jit
def _gaussian_mode(problem: Problem) -> tuple[Array, Array]:
    def depth(theta: Array) -> Array:
        return -_gaussian_days(theta, problem).sum() - problem.prior.log_density(theta)

    mode = lbfgs.minimise(depth, jax.numpy.zeros(problem.prior.size), 1e-3, 300).point
    return mode, jax.hessian(depth)(mode)


def gaussian_copula(problem: Problem, count: int, seed: int) -> Arrays:
    """The mode, draws from the normal approximation there, and each day's log-likelihood at each."""
    mode, curvature = jax.device_get(_gaussian_mode(problem))
    draws = mode + generator(seed, 6).normal(size=(count, len(mode))) @ inverse_root(curvature, 0.1)
    return {
        "mode": mode,
        "theta": draws,
        "days": np.array([jax.jit(_gaussian_days)(x, problem) for x in draws]),
    }
