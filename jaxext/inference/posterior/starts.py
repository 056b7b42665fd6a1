"""Running the climbs that decide where chains start."""

from typing import Any, NamedTuple

import numpy as np

from jaxext.errors import InputError
from jaxext.model.blocks import thinned
from jaxext.runtime.jobs import Job
from jaxext.runtime.records import Arrays
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.samplers import paper
from jaxext.samplers.batches import keys, merge, split
from jaxext.samplers.collapsed import climb, modes, tuning, warmup
from jaxext.samplers.collapsed.climb import End
from jaxext.samplers.conditioning import ILL_CONDITIONED, well_conditioned
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.schedule import Schedule
from jaxext.samplers.support import scatter

# A lone chain still gets so many climbs, since one may miss the best mode.
_LEAST_CLIMBS = 4
# Sharp edges come with many modes, and get so many more.
_EXTRA_CLIMBS = 8
_SAMPLE_DAYS = 1000


def _starts(workers: Workers, rng: np.random.Generator, theta: np.ndarray) -> list[Any]:
    parts = split({"key": keys(rng, len(theta)), "theta": theta}, workers.vectorise)
    return [(batch["key"], batch["theta"]) for batch in parts]


class _Search(NamedTuple):
    """Climbs on all the days of a record, or on a sample of them."""

    problem: Problem
    workers: Workers
    sampled: bool = False

    def _complete(self, stage: str, job: Job, arguments: list[Any]) -> list[Arrays]:
        name = f"{stage} on a sample" if self.sampled else stage
        return self.workers.complete(name, job, self.problem, arguments)

    def climbs(self, stage: str, rng: np.random.Generator, theta: np.ndarray) -> End:
        """The ends of climbs from theta, less those whose covariance is nearly singular."""
        ends = End(**merge(self._complete(stage, climb.climb, _starts(self.workers, rng, theta))))
        usable = [well_conditioned(self.problem, x) for x in ends.theta]
        return End._make(x[usable] for x in ends)

    def best(self, stage: str, ends: End) -> tuple[End, int]:
        """The ends near the top, and the number of modes among them; see :func:`modes.rank`."""
        if not len(ends.theta):
            raise InputError(ILL_CONDITIONED)
        if modes.agree(ends.theta):
            return ends, 1
        found = self._complete(stage, modes.height, [(x,) for x in ends.theta])
        order, count = modes.rank(ends.theta, np.array([x["days"] for x in found]), self.sampled)
        return End._make(x[order] for x in ends), count

    def from_scattered_points(self, seed: int, count: int) -> tuple[End, int]:
        """As :meth:`best`, for ``count`` climbs, and for more where the top has sharp edges."""
        prior, first, second = self.problem.prior, generator(seed, 0), generator(seed, 1)
        ends = self.climbs("finding modes", first, scatter(prior, first, count))
        if len(ends.theta):
            ends, rivals = self.best("ranking modes", ends)
            # Sharp edges come with many local modes. A climb or two may also just brush one, on a ridge.
            if ends.interweave.mean() <= (0.5 if rivals == 1 else 0):
                return ends, rivals
        more = self.climbs("finding more modes", second, scatter(prior, second, _EXTRA_CLIMBS))
        return self.best("ranking more modes", merge([ends, more]))


def find_modes(
    problem: Problem, workers: Workers, seed: int, count: int, rough: bool = False
) -> End:
    """Climb from scattered points, and keep the climbs that end near the top, best first.

    A long record is searched on a sample of its days, and the modes found are climbed on all. A
    ``rough`` search leaves a lone mode where the sample has it, a few standard deviations off.
    """
    whole, stride = _Search(problem, workers), problem.data.scores.shape[-1] // _SAMPLE_DAYS
    if stride < 2:
        return whole.from_scattered_points(seed, count)[0]
    sample = _Search(problem._replace(data=thinned(problem.data, stride)), workers, sampled=True)
    (ends, rivals), rng = sample.from_scattered_points(seed, count), generator(seed, 6)
    if rivals > 1 or not rough:
        refined = whole.climbs("refining modes", rng, ends.theta[:rivals])
        return whole.best("ranking refined modes", refined)[0]
    levels = workers.map(modes.settle, problem, _starts(workers, rng, ends.theta[:count]))
    return End(ends.theta[:count], merge(levels), ends.interweave[:count])


def chains_around(
    problem: Problem, workers: Workers, ends: End, rng: np.random.Generator, count: int
) -> Chains:
    """Chains with their first metric, dispersed around the ends of climbs."""
    noise = rng.normal(size=(count, problem.prior.size))
    chains = modes.chains_at(problem, ends, rng, count)
    parts = [(batch,) for batch in split(chains, workers.vectorise)]
    roots = merge(workers.map(tuning.first_metric, problem, parts))
    theta = modes.disperse(problem.prior, chains["theta"], roots, noise)
    return warmup.begin(chains | {"theta": theta}, roots)


def first_chains(problem: Problem, schedule: Schedule, workers: Workers) -> Chains:
    """Scattered chains for the paper's sampler; for the collapsed one, chains around the modes."""
    seed, count = schedule.seed, schedule.num_chains
    if schedule.sampler == "paper":
        return paper.scattered_chains(problem, seed, count)
    ends = find_modes(problem, workers, seed, max(count, _LEAST_CLIMBS), rough=True)
    return chains_around(problem, workers, ends, generator(seed, 2), count)
