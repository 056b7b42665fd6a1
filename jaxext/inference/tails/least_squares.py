"""Matching chi by least squares, in the record and in resamples of it."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.inference import lbfgs
from jaxext.inference.tails.targets import ChiTargets, Target
from jaxext.model import chi
from jaxext.model.priors import Prior
from jaxext.runtime import jobs
from jaxext.runtime.records import Arrays
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.samplers import batches
from jaxext.samplers.support import scatter
from jaxext.samplers.whitening import inverse_root

MIN_REFITS = 2
# The quasi-random factors behind each chi.
_POINTS = 512
# The loss may have several minima, so the search starts from so many places.
_STARTS = 6
# A search has failed after so many evaluations.
_EVALUATIONS = 300
# It has settled at this slope of the loss.
_TOLERANCE = 0.05
# The step of the finite differences that give the curvature.
_STEP = 0.05


_begin = jax.jit(lbfgs.begin)
_status = jax.jit(lbfgs.Search.status)


@jax.jit
def _turn(
    prior: Prior, target: Target, start: Array, root: Array, now: lbfgs.Search
) -> lbfgs.Search:
    """Search over theta = start + root @ step."""

    def loss(step: Array) -> Array:
        theta = start + root @ step
        model = chi.chi(prior.constrain(theta), target.offsets, target.thresholds, _POINTS)
        return jnp.sum(target.weight * (model - target.chi) ** 2) - prior.log_density(theta)

    return lbfgs.turn(loss, now)


class Match(NamedTuple):
    """Where a search ended, and its ``lbfgs.Status``."""

    theta: np.ndarray
    loss: np.ndarray
    status: np.ndarray


def _set_up(prior: Prior, targets: ChiTargets, resample: int | None) -> tuple[Target, lbfgs.Search]:
    return jax.device_put(targets(resample)), jax.device_get(_begin(np.zeros(prior.size)))


def _match(
    prior: Prior,
    state: Arrays,
    targets: ChiTargets,
    resample: int | None,
    start: np.ndarray,
    root: np.ndarray,
) -> Iterator[jobs.Progress]:
    target, fresh = _set_up(prior, targets, resample)

    def search(now: lbfgs.Search) -> Iterator[jobs.Progress]:
        while (status := int(_status(now, _TOLERANCE, _EVALUATIONS))) == lbfgs.Status.RUNNING:
            now = jax.device_get(_turn(prior, target, start, root, now))
            yield jobs.Progress(lbfgs.to_arrays(now), int(now.evaluations) / (_EVALUATIONS + 1))
        found = Match._make(map(np.asarray, (start + root @ now.point, now.value, status)))
        yield jobs.Progress(found._asdict(), 1)

    return search(lbfgs.from_arrays(state, fresh) if state else fresh)


def _slopes(
    prior: Prior, state: Arrays, targets: ChiTargets, points: np.ndarray
) -> Iterator[jobs.Progress]:
    target, fresh = _set_up(prior, targets, None)

    def evaluate(point: np.ndarray, state: Arrays) -> Arrays:
        gradient = np.asarray(_turn(prior, target, point, np.eye(len(point)), fresh).gradient)
        return batches.collect(state, gradient=gradient[:, None])

    return jobs.in_steps([partial(evaluate, point) for point in points], Arrays(), state)


def estimate(prior: Prior, targets: ChiTargets, workers: Workers) -> Match:
    """The best match from several starts."""
    points = scatter(prior, generator(targets.seed, 0), _STARTS)
    arguments = [(targets, None, point, np.eye(prior.size)) for point in points]
    found = [Match(**x) for x in workers.complete("matching chi", _match, prior, arguments)]
    return min(found, key=lambda match: float(match.loss))


def refit(
    prior: Prior, theta: np.ndarray, targets: ChiTargets, count: int, workers: Workers
) -> list[Match]:
    """Matches to ``count`` resamples; after Ctrl-C, to those that were finished.

    They start at the estimate ``theta``, in coordinates that whiten the loss there, so they need
    few steps.
    """
    sides = [(targets, theta + h * np.eye(prior.size)) for h in (_STEP, -_STEP)]
    ahead, behind = (x["gradient"] for x in workers.complete("curvature", _slopes, prior, sides))
    curvature = np.nan_to_num((ahead - behind) / (2 * _STEP), posinf=0.0, neginf=0.0)
    root = inverse_root(curvature, 1.0)
    arguments = [(targets, i, theta, root) for i in range(count)]
    return [
        Match(**x)
        for x in workers.complete("bootstrap", _match, prior, arguments, enough=MIN_REFITS)
    ]
