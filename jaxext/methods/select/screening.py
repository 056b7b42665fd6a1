"""A quick fit of one candidate model, by climbing."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxext.model import integrated_log_likelihood
from jaxext.model.observations import Observations
from jaxext.model.priors import Prior
from jaxext.runtime import jobs
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.seeds import generator
from jaxext.samplers import batches
from jaxext.samplers.collapsed import climb, plans
from jaxext.samplers.conditioning import well_conditioned
from jaxext.samplers.problem import Problem
from jaxext.samplers.support import scatter


class Screened(NamedTuple):
    """The better end of a candidate's climbs, and its integrated log-likelihood."""

    best: np.ndarray
    log_likelihood: np.ndarray


def _begin(problem: Problem, key: np.ndarray, theta: np.ndarray, state: Arrays) -> Arrays:
    return state | plans.new_chains(problem, key, theta)


def _keep_better(problem: Problem, state: Arrays) -> Arrays:
    theta, total = state["theta"][0], np.asarray(-np.inf)
    if well_conditioned(problem, theta):
        days = integrated_log_likelihood(problem.prior.constrain(theta), problem.data)
        total = np.nan_to_num(np.sum(days), nan=-np.inf, neginf=-np.inf)
    if "best" in state and state["log_likelihood"] >= total:
        theta, total = state["best"], state["log_likelihood"]
    return Screened(theta, total)._asdict()


def screen(data: Observations, state: Arrays, prior: Prior, seed: int) -> Iterator[jobs.Progress]:
    """The job of finding the better of two climbs, and its integrated log-likelihood.

    The local modes differ in which field leans to which tail, so the starts lean opposite ways. The
    log-likelihood is minus infinity where both end at a singular correlation matrix.
    """
    problem, rng = Problem(jax.device_put(prior), data), generator(seed, 5)
    leaning = prior.entries("gamma")
    lean = np.where(leaning, (-1.0) ** np.cumsum(leaning), 0.0)
    centre = scatter(problem.prior, rng, 1) * (prior.num_fields > 2) * ~leaning
    steps: list[jobs.Step] = []
    for sign in (1, -1):
        begin = partial(_begin, problem, batches.keys(rng, 1), centre + sign * lean)
        steps += [begin, *climb.steps(problem), partial(_keep_better, problem)]
    return jobs.in_steps(steps, state)
