"""Where climbs start, which of their ends matter, and how chains start around those."""

from collections.abc import Iterator

import jax
import numpy as np
from jax.typing import ArrayLike

from jaxext.model import integrated
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.samplers.batches import keys
from jaxext.samplers.collapsed import plans
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.support import scatter, stay_inside

# Distances between values of theta: climbs closer than the first found the same mode.
_SAME_MODE, _JITTER = 0.7, 0.1
# A mode this far below the best, in log density, holds no mass worth a chain.
_NEGLIGIBLE = 10.0


def scattered_chains(problem: Problem, rng: np.random.Generator, count: int) -> Chains:
    """Untuned chains at scattered points."""
    return plans.new_chains(problem, keys(rng, count), scatter(problem.prior, rng, count))


@jax.jit
def integrated_log_posterior(problem: Problem, theta: ArrayLike) -> jax.Array:
    """The log posterior of theta, with the factors integrated out."""
    days = integrated.by_day(problem.prior.constrain(theta), problem.data)
    return days.sum() + problem.prior.log_density(theta)


def height(problem: Problem, _: Arrays, theta: np.ndarray) -> Iterator[Progress]:
    """The job of evaluating :func:`integrated_log_posterior`."""
    found = np.asarray(integrated_log_posterior(problem, theta))
    yield Progress({"height": np.nan_to_num(found, nan=-np.inf)}, 1)


def agree(theta: np.ndarray) -> bool:
    """Whether climbs (m, k) all found one mode."""
    return bool(np.ptp(theta, axis=0).max() <= _SAME_MODE)


def rank(theta: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The climbs near the top, best first, with one from each mode ahead of the repeats."""
    order = np.argsort(-heights, kind="stable")
    order = order[heights[order] >= heights.max() - _NEGLIGIBLE]
    gaps = np.abs(theta[order, None] - theta[order]).max(axis=-1)
    repeats = np.tril(gaps <= _SAME_MODE, -1).any(axis=1)
    return order[np.argsort(repeats, kind="stable")]


def disperse(problem: Problem, ends: Chains, rng: np.random.Generator, count: int) -> Chains:
    """Chains around the ends of climbs, taken in turn."""
    chains = {name: x[np.arange(count) % len(x)] for name, x in ends.items()}
    jitter = _JITTER * rng.normal(size=chains["theta"].shape)
    theta = stay_inside(problem.prior, chains["theta"], jitter)
    return chains | {"key": keys(rng, count), "theta": theta}
