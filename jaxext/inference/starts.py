"""Where chains start: at scattered points, or around the best modes that climbing finds."""

import functools
from collections.abc import Iterator

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxext.errors import InputError
from jaxext.inference import climb, paper, sweeping
from jaxext.inference.batches import generator, keys, merge, split
from jaxext.inference.conditioning import ILL_CONDITIONED, well_conditioned
from jaxext.inference.jobs import Progress
from jaxext.inference.problem import Chains, Problem
from jaxext.inference.workers import Workers
from jaxext.model import integrated
from jaxext.model.priors import Prior

# Distances between values of theta: climbs closer than the first found the same mode.
_SAME_MODE, _SCATTER, _JITTER = 0.7, 0.7, 0.1
# A mode this far below the best, in log density, holds no mass worth a chain.
_NEGLIGIBLE = 10.0
_EXTRA_CLIMBS = 8


def scatter(prior: Prior, rng: np.random.Generator, count: int) -> np.ndarray:
    """Dispersed values of theta (count, k) that the prior allows."""
    for spread in (_SCATTER, 2.0):
        theta = spread * rng.normal(size=(200 * count, prior.size))
        if prior.num_fields > 2:
            # Most scattered correlations do not form a matrix; shrunken ones do.
            theta[:, prior.entries("rho")] *= spread / 2
            with jax.enable_x64(True):
                theta = theta[np.isfinite(climb.log_priors(prior, theta))]
        if len(theta) >= count:
            return theta[:count]
    raise InputError("The fixed values or priors of rho leave no valid correlation matrix.")


@jax.jit
def integrated_log_posterior(problem: Problem, theta: ArrayLike) -> jax.Array:
    """The log posterior of theta, with the factors integrated out."""
    days = integrated.by_day(problem.prior.constrain(theta), problem.data)
    return days.sum() + problem.prior.log_density(theta)


def _height(problem: Problem, _: Chains, theta: np.ndarray) -> Iterator[Progress]:
    height = np.asarray(integrated_log_posterior(problem, theta))
    yield Progress({"height": np.nan_to_num(height, nan=-np.inf)}, 1)


def _climbs(
    problem: Problem, workers: Workers, stage: str, rng: np.random.Generator, count: int
) -> Chains:
    chains = sweeping.new_chains(problem, keys(rng, count), scatter(problem.prior, rng, count))
    parts = [(batch,) for batch in split(chains, workers.vectorise)]
    return merge(workers.complete(stage, climb.climb, problem, parts))


def find_modes(problem: Problem, workers: Workers, seed: int, count: int) -> Chains:
    """Climb from scattered points, and keep the climbs that end near the top, best first."""
    ends = _climbs(problem, workers, "finding modes", generator(seed, 0), count)
    if ends["interweave"].any():
        # Sharp edges come with many local modes.
        more = _climbs(problem, workers, "finding more modes", generator(seed, 1), _EXTRA_CLIMBS)
        ends = merge([ends, more])
    usable = np.array([well_conditioned(problem, theta) for theta in ends["theta"]])
    if not usable.any():
        raise InputError(ILL_CONDITIONED)
    order = np.flatnonzero(usable)
    if np.ptp(ends["theta"][order], axis=0).max() > _SAME_MODE:
        found = workers.complete("comparing modes", _height, problem, [(t,) for t in ends["theta"]])
        heights = np.where(usable, [result["height"] for result in found], -np.inf)
        order = np.argsort(-heights, kind="stable")
        order = order[heights[order] >= heights.max() - _NEGLIGIBLE]
        order = _distinct_first(order, ends["theta"])
    return {name: x[order] for name, x in ends.items()}


def _distinct_first(order: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Put one climb from each mode ahead of the repeats, so that every mode gets a chain."""
    gaps = np.abs(theta[order, None] - theta[order]).max(axis=-1)
    repeats = np.tril(gaps <= _SAME_MODE, -1).any(axis=1)
    return order[np.argsort(repeats, kind="stable")]


def start_collapsed(problem: Problem, workers: Workers, seed: int, num_chains: int) -> Chains:
    """Chains dispersed around the modes that matter."""
    modes, rng = find_modes(problem, workers, seed, max(num_chains, 4)), generator(seed, 2)
    chains = {name: x[np.arange(num_chains) % len(x)] for name, x in modes.items()}
    jitter = _JITTER * rng.normal(size=chains["theta"].shape)
    with jax.enable_x64(True):
        theta = climb.stay_inside(problem, chains["theta"], jitter)
    return chains | {"key": keys(rng, num_chains), "theta": theta}


def start_paper(problem: Problem, workers: Workers, seed: int, num_chains: int) -> Chains:
    """Chains at scattered points."""
    rng = generator(seed, 0)
    theta = scatter(problem.prior, rng, num_chains)
    if not all(map(functools.partial(well_conditioned, problem), theta)):
        raise InputError(ILL_CONDITIONED)
    return paper.new_chains(problem, keys(rng, num_chains), theta)
