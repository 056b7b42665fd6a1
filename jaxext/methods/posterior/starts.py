"""Running the climbs that decide where chains start."""

import numpy as np

from jaxext.errors import InputError
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.samplers import paper
from jaxext.samplers.batches import keys, merge, split
from jaxext.samplers.collapsed import climb, modes
from jaxext.samplers.collapsed.climb import End
from jaxext.samplers.conditioning import ILL_CONDITIONED, well_conditioned
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.schedule import Schedule
from jaxext.samplers.support import scatter

_LEAST_CLIMBS, _EXTRA_CLIMBS = 4, 8


def _climbs(
    problem: Problem, workers: Workers, stage: str, rng: np.random.Generator, count: int
) -> End:
    starts = {"key": keys(rng, count), "theta": scatter(problem.prior, rng, count)}
    parts = [(batch["key"], batch["theta"]) for batch in split(starts, workers.vectorise)]
    return End(**merge(workers.complete(stage, climb.climb, problem, parts)))


def find_modes(problem: Problem, workers: Workers, seed: int, count: int) -> End:
    """Climb from scattered points, and keep the climbs that end near the top, best first."""
    ends = _climbs(problem, workers, "finding modes", generator(seed, 0), count)
    if ends.interweave.any():
        # Sharp edges come with many local modes.
        more = _climbs(problem, workers, "finding more modes", generator(seed, 1), _EXTRA_CLIMBS)
        ends = merge([ends, more])
    theta = ends.theta
    usable = np.array([well_conditioned(problem, x) for x in theta])
    if not usable.any():
        raise InputError(ILL_CONDITIONED)
    order = np.flatnonzero(usable)
    if not modes.agree(theta[order]):
        found = workers.complete("comparing modes", modes.height, problem, [(x,) for x in theta])
        order = modes.rank(theta, np.where(usable, [x["height"] for x in found], -np.inf))
    return End._make(x[order] for x in ends)


def first_chains(problem: Problem, schedule: Schedule, workers: Workers) -> Chains:
    """Scattered chains for the paper's sampler; for the collapsed one, chains around the modes."""
    seed, count = schedule.seed, schedule.num_chains
    if schedule.sampler == "paper":
        return paper.scattered_chains(problem, seed, count)
    ends = find_modes(problem, workers, seed, max(count, _LEAST_CLIMBS))
    return modes.disperse(problem, ends, generator(seed, 2), count)
