"""Where climbs start, which of their ends matter, and how chains start around those."""

from collections.abc import Iterator

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model import integrated
from jaxext.model.blocks import as_blocks
from jaxext.model.priors import Prior
from jaxext.runtime.compilation import Loop
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.samplers.batches import keys
from jaxext.samplers.collapsed import plans
from jaxext.samplers.collapsed.climb import End
from jaxext.samplers.problem import Blocked, Chains, Problem
from jaxext.samplers.support import stay_inside

# Climbs that end closer than this in theta found the same mode.
_SAME_MODE = 0.7
# How far chains start from a mode, in theta.
_JITTER = 0.1
# The most that starts scatter, in standard deviations given the levels. From tens of them away, a chain
# is still on its way in when the level map is learned, and that spoils the map of all chains.
_JITTER_DEVIATIONS = 4.0
# A mode this far below the best, in log density, holds no mass worth a chain.
_NEGLIGIBLE = 10.0


def _height(problem: Problem | Blocked, theta: Array) -> tuple[Array, Array]:
    prior, blocks = problem.prior, as_blocks(problem.data)
    # Modes are told apart by _NEGLIGIBLE, and with so few points a year's error is still about 1.
    points = integrated.LATTICE_POINTS << (p - 2) if (p := len(blocks.data.scores)) > 2 else None
    days = integrated.by_day(
        prior.constrain(theta), blocks.data, points, jnp.count_nonzero(blocks.weight)
    )
    return days, prior.log_density(theta)


_heights = Loop(_height, brief=True)


def prepare_height(problem: Problem) -> None:
    """Compile :func:`height`."""
    _heights.compiled(plans.for_device(problem)[0], np.zeros((1, problem.prior.size)))


def height(problem: Problem, _: Arrays, theta: np.ndarray) -> Iterator[Progress]:
    """The job of finding the log posterior at theta, with the factors integrated out.

    It comes as a share for each day.
    """
    n = problem.data.scores.shape[-1]
    (days,), (log_prior,) = _heights(plans.for_device(problem)[0], theta[None])
    yield Progress({"days": days[:n] + log_prior / n}, 1)


def agree(theta: np.ndarray) -> bool:
    """Whether climbs (m, k) all found one mode."""
    return bool(np.ptp(theta, axis=0).max() <= _SAME_MODE)


def rank(theta: np.ndarray, days: np.ndarray, sampled: bool) -> tuple[np.ndarray, int]:
    """The climbs near the top, best first, and the number of modes, of which one climb each leads.

    ``days`` (m, n) are from :func:`height`. Where they are a sample, a mode is given the benefit of
    its sampling error.
    """
    heights = np.nan_to_num(days.sum(axis=1), nan=-np.inf, neginf=-np.inf)
    order = np.argsort(-heights, kind="stable")
    with np.errstate(invalid="ignore"):
        error = np.nan_to_num((days - days[order[0]]).std(axis=1)) * np.sqrt(days.shape[1])
    order = order[(heights + 3 * sampled * error)[order] >= heights.max() - _NEGLIGIBLE]
    gaps = np.abs(theta[order, None] - theta[order]).max(axis=-1)
    repeats = np.tril(gaps <= _SAME_MODE, -1).any(axis=1)
    return order[np.argsort(repeats, kind="stable")], int((~repeats).sum())


def settle(problem: Problem, keys: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """Levels that suit theta."""
    return plans.run(problem, plans.new_chains(problem, keys, theta), plans.SETTLE)[0]["levels"]


def chains_at(problem: Problem, ends: End, rng: np.random.Generator, count: int) -> Chains:
    """Untuned chains at the ends of climbs, taken in turn."""
    theta, levels, interweave = (x[np.arange(count) % len(x)] for x in ends)
    chains = plans.new_chains(problem, keys(rng, count), theta)
    return chains | {"levels": levels, "interweave": interweave}


def disperse(prior: Prior, theta: np.ndarray, roots: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Theta (chains, k), moved by standard Gaussian noise that each chain's first metric shapes."""
    deviations, axes = np.linalg.eigh(roots[:, 0])
    spread = np.minimum(_JITTER, _JITTER_DEVIATIONS * deviations)
    update = (axes * spread[:, None]) @ axes.mT @ noise[..., None]
    return stay_inside(prior, theta, update[..., 0])
