"""A quick fit of one candidate model, by climbing."""

import jax
import numpy as np

from jaxext.inference import batches, climb, starts, sweeping
from jaxext.inference.checkpoint import Arrays
from jaxext.inference.problem import Problem
from jaxext.model import integrated_log_likelihood
from jaxext.model.observations import Observations
from jaxext.model.priors import Prior


def screen(data: Observations, prior: Prior, seed: int) -> Arrays:
    """The better of two climbs, and its integrated log-likelihood.

    The local modes differ in which field leans to which tail, so the starts lean opposite ways.
    """
    problem, rng = Problem(jax.device_put(prior), data), batches.generator(seed, 5)
    leaning = prior.entries("gamma")
    lean = np.where(leaning, (-1.0) ** np.cumsum(leaning), 0.0)
    centre = starts.scatter(problem, rng, 1) * (prior.num_fields > 2) * ~leaning
    ends = []
    for sign in (1, -1):
        chain = climb.climb(
            problem, sweeping.new_chains(problem, batches.keys(rng, 1), centre + sign * lean)
        )
        theta = chain["theta"][0]
        total = np.nan_to_num(
            np.sum(integrated_log_likelihood(problem.prior.constrain(theta), data)), nan=-np.inf
        )
        ends.append({"theta": theta, "log_likelihood": np.asarray(total)})
    return max(ends, key=lambda end: float(end["log_likelihood"]))
