"""Moves between delta and 1 - delta.

Swapping the scales of the shared and the own factor leaves every marginal as it is, so the two
values differ only in the density of T. Much data pin the marginals so tightly that no gradient
step crosses 1/2, and a chain would converge on whichever side it started. The reflections keep
volume, so choosing among them by their density is an exact Gibbs step.
"""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model import transforms
from jaxext.model.priors import Prior
from jaxext.samplers.collapsed import plans
from jaxext.samplers.collapsed.state import Plan
from jaxext.samplers.problem import Chains, Problem

_CLEAR_GAIN = 3.0  # in log density


@jax.jit
def _reflect(prior: Prior, theta: Array, flips: Array) -> tuple[Array, Array]:
    """Each chain's theta with the entries ``flips`` reflected, and its log prior in the deltas."""

    def one(theta: Array) -> tuple[Array, Array]:
        share = (1 - prior.scalars(theta)[0][prior.free] - prior.low) / (prior.high - prior.low)
        image = jnp.where(flips, transforms.unsquash(share, prior.straight), theta)
        log_prior = prior.log_density(image) - prior.scalars(image)[1]
        inside = jnp.isfinite(log_prior) & jnp.isfinite(image).all()
        return jnp.where(inside, image, theta), jnp.where(inside, log_prior, -jnp.inf)

    return jax.vmap(one)(theta)


def images(problem: Problem, chains: Chains) -> tuple[np.ndarray, np.ndarray]:
    """theta (m, chains, k) under each reflection, itself first; and the log density with T held."""
    prior, thetas, heights = problem.prior, [], []
    deltas = np.flatnonzero(prior.entries("delta_upper") | prior.entries("delta_lower"))
    if not len(deltas):
        return chains["theta"][None], np.zeros((1, len(chains["theta"])))
    for chosen in itertools.product((False, True), repeat=len(deltas)):
        flips = np.isin(np.arange(prior.size), deltas[np.array(chosen, bool)])
        with jax.enable_x64(True):
            theta, height = jax.device_get(_reflect(prior, chains["theta"], flips))
        if np.isfinite(height).any():
            record = plans.run(problem, chains | {"theta": theta}, Plan(0, 1))[1]
            height = height + record.days[:, 0].sum(axis=-1)
        thetas.append(theta)
        heights.append(np.where(np.isnan(height), -np.inf, height))
    return np.array(thetas), np.array(heights)


def _highest(chains: Chains, thetas: np.ndarray, heights: np.ndarray) -> Chains:
    return chains | {"theta": thetas[heights.argmax(axis=0), np.arange(thetas.shape[1])]}


def draw(problem: Problem, iteration: int, chains: Chains) -> Chains:
    """The Gibbs step, by the Gumbel-max rule. The chains' keys and the iteration decide its noise."""
    thetas, heights = images(problem, chains)
    noise = [
        np.random.default_rng([*key, 5, iteration]).gumbel(size=len(thetas))
        for key in chains["key"]
    ]
    return _highest(chains, thetas, heights + np.transpose(noise))


def improve(problem: Problem, chains: Chains) -> Chains:
    """For a climb: reflect where that gains more than chance would."""
    thetas, heights = images(problem, chains)
    heights[0] += _CLEAR_GAIN
    return _highest(chains, thetas, heights)
