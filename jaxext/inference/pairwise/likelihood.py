"""Maximising the pairwise likelihood of counts in cells."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.inference import lbfgs
from jaxext.inference.pairwise.censoring import runs_of_cells
from jaxext.model import cells, sharing, triples
from jaxext.model.priors import Prior
from jaxext.runtime.compilation import Program
from jaxext.runtime.seeds import generator
from jaxext.samplers.support import scatter
from jaxext.samplers.whitening import inverse_root

# All pairs together count as this many independent ones. That leaves the prior to decide only what
# the cells say nothing about.
_PAIRS = 10.0
# The likelihood may have several modes, so the search starts from this many places.
_STARTS = 3
# A search has settled at this slope of the log-likelihood, or failed after this many evaluations.
_TOLERANCE = 0.1
_EVALUATIONS = 300
_RETRIES = 3
# The step of the finite differences that give the curvature.
_STEP = 0.05
# The logarithm of a subset's weight has a normal prior. It allows weights from 0.001 to 50.
_SUBSET_MEAN = -1.5
_SUBSET_SD = 2.5


class Target(NamedTuple):
    """The counts of one season.

    With ``triples``, subsets of the fields have factors, and the logarithms of their weights end theta.

    Attributes:
        triples: (2, triples, turns, cuts), the shares of steps on which two fields at a site are beyond
            a cut, with the third beyond it too, and without.
    """

    offsets: np.ndarray
    cuts: np.ndarray
    blur: np.ndarray
    shares: np.ndarray
    days: float
    triples: np.ndarray | None = None

    @property
    def num_weights(self) -> int:
        return 0 if self.triples is None else 2 * len(sharing.subsets(len(self.cuts)))


class Optimum(NamedTuple):
    """Where a search ended, and its ``lbfgs.Status``."""

    theta: np.ndarray
    loss: np.ndarray
    status: np.ndarray


def _minimise(
    prior: Prior, target: Target, start: Array, root: Array, evaluations: int
) -> tuple[lbfgs.Search, Array]:
    """Minimise the negative log-posterior over the steps in theta = start + root @ step."""
    offsets, cuts, blur = map(jnp.asarray, (target.offsets, target.cuts, target.blur))
    runs = runs_of_cells(cuts.shape[1])

    def loss(step: Array) -> Array:
        theta, logs = jnp.split(start + root @ step, [prior.size])
        params = prior.constrain(theta)
        subsets = None if target.triples is None else jnp.exp(logs).reshape(2, -1)
        chance = cells.probabilities(params, offsets, cuts, blur, subsets=subsets)
        chance = jnp.einsum("ak,qmkl,bl->qmab", runs, chance, runs)
        by_step = _PAIRS * jnp.sum(target.shares * jnp.log(chance))
        if subsets is not None:
            third = triples.conditionals(params, cuts, blur, subsets)
            outcomes = jnp.log(jnp.stack([third, 1 - third]))
            by_step += jnp.sum(outcomes * jnp.asarray(target.triples)) / len(third)
        log_prior = (
            prior.log_density(theta) - jnp.sum(((logs - _SUBSET_MEAN) / _SUBSET_SD) ** 2) / 2
        )
        return -target.days * by_step - log_prior

    return lbfgs.minimise(loss, jnp.zeros_like(start), _TOLERANCE, evaluations)


_search = Program(_minimise, brief=True)


def prepare(prior: Prior, target: Target) -> None:
    """Compile the search for targets like this one."""
    size = prior.size + target.num_weights
    _search.compiled(prior, target, np.zeros(size), np.eye(size), 1)


def _once(prior: Prior, target: Target, start: np.ndarray, root: np.ndarray) -> Optimum:
    end, status = _search(prior, target, start, root, _EVALUATIONS)
    return Optimum(start + root @ end.point, end.value, status)


def _settled(prior: Prior, target: Target, end: Optimum) -> Optimum:
    """A search that stalled goes on, in coordinates that suit the curvature where it stands."""
    for _ in range(_RETRIES):
        if lbfgs.reason(end.status) and np.isfinite(end.loss):
            end = _once(prior, target, end.theta, whitening(prior, target, end.theta))
    return end


def maximise(prior: Prior, target: Target, start: np.ndarray, root: np.ndarray) -> Optimum:
    """Search from ``start``, in the coordinates that ``root`` maps to theta."""
    return _settled(prior, target, _once(prior, target, start, root))


def best(prior: Prior, target: Target, seed: int) -> Optimum:
    """The best of searches from scattered starts."""
    starts = scatter(prior, generator(seed, 0), _STARTS)
    starts = np.hstack([starts, np.full((_STARTS, target.num_weights), _SUBSET_MEAN)])
    ends = [_once(prior, target, start, np.eye(len(start))) for start in starts]
    return _settled(prior, target, min(ends, key=lambda end: float(end.loss)))


def whitening(prior: Prior, target: Target, theta: np.ndarray) -> np.ndarray:
    """Coordinates in which searches near theta need few steps."""
    axes = np.eye(len(theta))
    ahead, behind = (
        np.array([_search(prior, target, theta + h * axis, axes, 1)[0].gradient for axis in axes])
        for h in (_STEP, -_STEP)
    )
    curvature = np.where(np.isfinite(ahead) & np.isfinite(behind), ahead - behind, 0) / (2 * _STEP)
    return inverse_root(curvature, 1.0)
