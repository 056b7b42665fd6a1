"""Where climbs start, which of their ends matter, and how chains start around those."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model import integrated
from jaxext.model.blocks import accumulate, as_blocks, block
from jaxext.runtime.compilation import Loop
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.samplers.batches import keys
from jaxext.samplers.collapsed import plans
from jaxext.samplers.collapsed.climb import End
from jaxext.samplers.problem import Chains, Problem
from jaxext.samplers.support import stay_inside

# Distances between values of theta: climbs closer than the first found the same mode.
_SAME_MODE, _JITTER = 0.7, 0.1
# A mode this far below the best, in log density, holds no mass worth a chain.
_NEGLIGIBLE = 10.0


def _height(problem: Problem, theta: Array) -> Array:
    prior, blocks = problem.prior, as_blocks(problem.data)
    params = prior.constrain(theta)

    def of_block(i: Array) -> tuple[Array, tuple[()]]:
        days = integrated.by_day(params, block(blocks, i))
        return jnp.where(blocks.real[i], days, 0.0).sum(), ()

    return accumulate(blocks, of_block)[0] + prior.log_density(theta)


_integrated_heights = Loop(_height)


def height(problem: Problem, _: Arrays, theta: np.ndarray) -> Iterator[Progress]:
    """The job of finding the log posterior at theta, with the factors integrated out."""
    (found,) = _integrated_heights(plans.for_device(problem)[0], theta[None])
    yield Progress({"height": np.nan_to_num(np.asarray(found), nan=-np.inf)}, 1)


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


def disperse(problem: Problem, ends: End, rng: np.random.Generator, count: int) -> Chains:
    """Untuned chains around the ends of climbs, taken in turn."""
    theta, levels, interweave = (x[np.arange(count) % len(x)] for x in ends)
    theta = stay_inside(problem.prior, theta, _JITTER * rng.normal(size=theta.shape))
    chains = plans.new_chains(problem, keys(rng, count), theta)
    return chains | {"levels": levels, "interweave": interweave}
