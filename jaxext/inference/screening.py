"""Quick fits by optimisation: of one candidate model, and of the plain Gaussian copula."""

import jax
import numpy as np
from jax import Array

from jaxext.inference import climb, optimise, starts, tuning
from jaxext.inference.checkpoint import Arrays
from jaxext.inference.compilation import Problem
from jaxext.model import gaussian, integrated_log_likelihood
from jaxext.model.observations import Observations
from jaxext.model.priors import Prior


def screen(data: Observations, prior: Prior, seed: int) -> Arrays:
    """The better of two climbs, and its integrated log-likelihood.

    The local modes differ in which field leans to which tail, so the starts lean opposite ways.
    """
    problem, rng = Problem(jax.device_put(prior), data), starts.generator(seed, 5)
    leaning = np.char.startswith(prior.labels(["_"] * prior.num_fields), "gamma")
    lean = np.where(leaning, (-1.0) ** np.cumsum(leaning), 0.0)
    centre = starts.scatter(problem, rng, 1) * (prior.num_fields > 2) * ~leaning
    ends = []
    for sign in (1, -1):
        chain = climb.climb(
            problem, tuning.new_chains(problem, starts.keys(rng, 1), centre + sign * lean)
        )
        theta = chain["theta"][0]
        total = np.nan_to_num(
            np.sum(integrated_log_likelihood(problem.prior.constrain(theta), data)), nan=-np.inf
        )
        ends.append({"theta": theta, "log_likelihood": np.asarray(total)})
    return max(ends, key=lambda end: float(end["log_likelihood"]))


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
    draws = mode + starts.generator(seed, 6).normal(size=(count, len(mode))) @ tuning.inverse_root(
        curvature, 0.1
    )
    return {
        "mode": mode,
        "theta": draws,
        "days": np.array([jax.jit(_gaussian_days)(x, problem) for x in draws]),
    }
