"""Maximising the pairwise likelihood of counts in cells."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.inference import lbfgs
from jaxext.inference.pairwise import partials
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
# The likelihood may have several modes, so the search starts from this many places. Only the best of them
# gets more than so many evaluations.
STARTS = 3
_FIRST_EVALUATIONS = 120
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
    prior: Prior,
    target: Target,
    own: np.ndarray | None,
    start: Array,
    root: Array,
    evaluations: int,
) -> tuple[Optimum, Array]:
    """Minimise the negative log-posterior over the points start + root @ step, whose ``own`` are partial.

    Returns the end, and the gradient there.
    """
    offsets, cuts, blur = map(jnp.asarray, (target.offsets, target.cuts, target.blur))
    runs = runs_of_cells(cuts.shape[1])

    def theta_at(step: Array) -> Array:
        return partials.to_theta(start + root @ step, own, prior.num_fields)

    def loss(step: Array) -> Array:
        theta, logs = jnp.split(theta_at(step), [prior.size])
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

    end, status = lbfgs.minimise(loss, jnp.zeros_like(start), _TOLERANCE, evaluations)
    return Optimum._make([theta_at(end.point), end.value, status]), end.gradient


_BRIEF, _LONG = Program(_minimise, brief=True), Program(_minimise)


def _program(prior: Prior) -> Program:
    """With many fields the search is long enough to repay a full compilation."""
    return _LONG if prior.num_fields > 3 else _BRIEF


def _point(prior: Prior, theta: np.ndarray) -> np.ndarray:
    return partials.from_theta(theta, partials.entries(prior), prior.num_fields)


def _search(
    prior: Prior, target: Target, point: np.ndarray, root: np.ndarray, evaluations: int
) -> tuple[Optimum, np.ndarray]:
    return _program(prior)(prior, target, partials.entries(prior), point, root, evaluations)


def prepare(prior: Prior, target: Target) -> None:
    """Compile the search for targets like this one."""
    size = prior.size + target.num_weights
    _program(prior).compiled(
        prior, target, partials.entries(prior), np.zeros(size), np.eye(size), 1
    )


def maximise(prior: Prior, target: Target, start: np.ndarray, root: np.ndarray) -> Optimum:
    """Search from ``start``, in the coordinates of a :func:`whitening`.

    A search that stalls goes on, in coordinates that suit the curvature where it stands.
    """
    end = _search(prior, target, _point(prior, start), root, _EVALUATIONS)[0]
    for _ in range(_RETRIES):
        if lbfgs.reason(end.status) and np.isfinite(end.loss):
            root = whitening(prior, target, end.theta)
            end = _search(prior, target, _point(prior, end.theta), root, _EVALUATIONS)[0]
    return end


def first_look(prior: Prior, target: Target, seed: int, number: int) -> Optimum:
    """A short search from one of the scattered starts."""
    start = scatter(prior, generator(seed, 0), STARTS)[number]
    point = _point(prior, np.append(start, np.full(target.num_weights, _SUBSET_MEAN)))
    return _search(prior, target, point, np.eye(len(point)), _FIRST_EVALUATIONS)[0]


def whitening(prior: Prior, target: Target, theta: np.ndarray) -> np.ndarray:
    """Coordinates in which searches near theta need few steps."""
    axes, point = np.eye(len(theta)), _point(prior, theta)
    ahead, behind = (
        np.array([_search(prior, target, point + h * axis, axes, 1)[1] for axis in axes])
        for h in (_STEP, -_STEP)
    )
    curvature = np.where(np.isfinite(ahead) & np.isfinite(behind), ahead - behind, 0) / (2 * _STEP)
    return inverse_root(curvature, 1.0)
