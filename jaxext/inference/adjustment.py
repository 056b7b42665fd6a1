"""Widening a posterior for what its likelihood ignores: estimated margins and serial dependence.

Each block resample of the days gets margins of its own, and moves the estimate by one Newton step
on the integrated likelihood. The spread of those moves is the estimate's sampling variance, and
their mean is the bias that estimating the margins causes.
"""

from collections.abc import Callable, Iterator

import jax
import numpy as np
from jax import Array
from scipy.linalg import sqrtm

from jaxext.model import integrated
from jaxext.model.quantile_table import tabulate
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.workers import Workers
from jaxext.samplers.problem import Problem

# The scores (n, d, p) of resample i, and how often it holds each day. Weights, in place of repeated
# days, keep all shapes fixed. Resample 0 is the record itself.
Resamples = Callable[[int], tuple[np.ndarray, np.ndarray]]


@jax.jit
@jax.grad
def _score(theta: Array, problem: Problem, weights: Array) -> Array:
    # Differences between resamples need less accuracy than the likelihood itself.
    p, d, _ = problem.data.scores.shape
    points = integrated.lattice_size(d, 96) if p <= 2 else 512
    return weights @ integrated.by_day(problem.prior.constrain(theta), problem.data, points)


def _resampled_score(
    problem: Problem, _: Arrays, theta: np.ndarray, resamples: Resamples, i: int
) -> Iterator[Progress]:
    scores, weights = resamples(i)
    filled = np.where(np.isnan(scores), 0.5, scores).T
    data = problem.data._replace(
        scores=jax.device_put(filled, problem.data.scores.sharding),
        table=tabulate(filled, np.asarray(problem.data.observed)),
    )
    yield Progress({"gradient": np.asarray(_score(theta, problem._replace(data=data), weights))}, 1)


def adjust(
    problem: Problem, draws: np.ndarray, resamples: Resamples, count: int, workers: Workers
) -> np.ndarray:
    """Draws of theta (..., k), moved and stretched. No direction gets narrower."""
    rows = draws.reshape(-1, draws.shape[-1])
    centre, root = rows.mean(axis=0), np.real(sqrtm(np.atleast_2d(np.cov(rows.T))))
    arguments = [(centre, resamples, i) for i in range(count + 1)]
    found = workers.complete("adjusting", _resampled_score, problem, arguments)
    gradients = np.array([one["gradient"] for one in found])
    moves = (gradients[1:] - gradients[0]) @ root  # in posterior standard deviations
    bias = moves.mean(axis=0)
    # Second moments, not variances: the bias is itself uncertain, by about its own size.
    values, vectors = np.linalg.eigh(moves.T @ moves / count)
    stretch = vectors * np.sqrt(np.maximum(values, 1.0)) @ vectors.T
    return centre + ((draws - centre) @ np.linalg.inv(root) @ stretch - bias) @ root
