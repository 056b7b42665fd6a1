"""Running the climbs that decide where chains start."""

from typing import Any

import numpy as np

from jaxext.errors import InputError
from jaxext.model.blocks import thinned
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
_SAMPLE_DAYS, _ON_SAMPLE = 1000, " on a sample"


def _starts(workers: Workers, rng: np.random.Generator, theta: np.ndarray) -> list[Any]:
    parts = split({"key": keys(rng, len(theta)), "theta": theta}, workers.vectorise)
    return [(batch["key"], batch["theta"]) for batch in parts]


def _climbs(problem: Problem, workers: Workers, stage: str, starts: list[Any]) -> End:
    return End(**merge(workers.complete(stage, climb.climb, problem, starts)))


def _scattered_climbs(problem: Problem, workers: Workers, on: str, seed: int, count: int) -> End:
    def climbs(stage: str, rng: np.random.Generator, count: int) -> End:
        starts = _starts(workers, rng, scatter(problem.prior, rng, count))
        return _climbs(problem, workers, stage + on, starts)

    ends = climbs("finding modes", generator(seed, 0), count)
    # Sharp edges come with many local modes. A climb or two may also just brush one, on a ridge.
    if ends.interweave.mean() > (0.5 if modes.agree(ends.theta) else 0):
        return merge([ends, climbs("finding more modes", generator(seed, 1), _EXTRA_CLIMBS)])
    return ends


def _best(problem: Problem, workers: Workers, on: str, ends: End) -> tuple[End, int]:
    """The ends near the top, and the number of modes among them; see :func:`modes.rank`."""
    usable = [well_conditioned(problem, x) for x in ends.theta]
    if not any(usable):
        raise InputError(ILL_CONDITIONED)
    ends = End._make(x[usable] for x in ends)
    if modes.agree(ends.theta):
        return ends, 1
    found = workers.complete(
        f"ranking modes{on}", modes.height, problem, [(x,) for x in ends.theta]
    )
    order, count = modes.rank(ends.theta, np.array([x["days"] for x in found]), on == _ON_SAMPLE)
    return End._make(x[order] for x in ends), count


def find_modes(
    problem: Problem, workers: Workers, seed: int, count: int, rough: bool = False
) -> End:
    """Climb from scattered points, and keep the climbs that end near the top, best first.

    A long record is searched on a sample of its days, and the modes found are climbed on all. A
    ``rough`` search leaves a lone mode where the sample has it, a few standard deviations off.
    """
    stride = problem.data.scores.shape[-1] // _SAMPLE_DAYS
    if stride < 2:
        return _best(problem, workers, "", _scattered_climbs(problem, workers, "", seed, count))[0]
    sample, rng = problem._replace(data=thinned(problem.data, stride)), generator(seed, 6)
    ends = _scattered_climbs(sample, workers, _ON_SAMPLE, seed, count)
    ends, rivals = _best(sample, workers, _ON_SAMPLE, ends)
    if rivals > 1 or not rough:
        starts = _starts(workers, rng, ends.theta[:rivals])
        return _best(problem, workers, "", _climbs(problem, workers, "refining modes", starts))[0]
    levels = workers.map(modes.settle, problem, _starts(workers, rng, ends.theta[:count]))
    return End(ends.theta[:count], merge(levels), ends.interweave[:count])


def first_chains(problem: Problem, schedule: Schedule, workers: Workers) -> Chains:
    """Scattered chains for the paper's sampler; for the collapsed one, chains around the modes."""
    seed, count = schedule.seed, schedule.num_chains
    if schedule.sampler == "paper":
        return paper.scattered_chains(problem, seed, count)
    ends = find_modes(problem, workers, seed, max(count, _LEAST_CLIMBS), rough=True)
    return modes.disperse(problem, ends, generator(seed, 2), count)
