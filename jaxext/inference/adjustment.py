"""Widening a posterior for what its likelihood ignores: estimated margins and serial dependence.

Each block resample of the days gets margins of its own, and moves the estimate by one Newton step
on the integrated likelihood. The spread of those moves is the estimate's sampling variance, and
their mean is the bias that estimating the margins causes.
"""

import functools

import jax
import numpy as np
from jax import Array
from scipy.linalg import sqrtm

from jaxext.data import resampling
from jaxext.data.scoring import Record
from jaxext.inference import batches
from jaxext.inference.checkpoint import Arrays
from jaxext.inference.problem import Problem
from jaxext.inference.workers import Workers
from jaxext.model import integrated
from jaxext.model.quantile_table import tabulate

NUM_RESAMPLES = 100
_BATCH = 5


@jax.jit
@jax.grad
def _score(theta: Array, problem: Problem, weights: Array) -> Array:
    # Differences between resamples need less accuracy than the likelihood itself.
    points = 96 if problem.prior.num_fields <= 2 else 512
    return weights @ integrated.by_day(problem.prior.constrain(theta), problem.data, points)


def _scores(
    problem: Problem, numbers: range, *, theta: np.ndarray, record: Record, seed: int
) -> Arrays:
    n, length = len(record.values), resampling.block_length(record.scores)
    gradients = []
    for i in numbers:
        # Resample 0 is the record itself. Weights, in place of repeated days, keep all shapes fixed.
        days = resampling.resample(batches.generator(seed, 4, i), n, length) if i else np.arange(n)
        scores = record.scores.copy()
        scores[days] = record.rescore(days)
        filled = np.where(np.isnan(scores), 0.5, scores).T
        table = tabulate(filled, np.asarray(problem.data.observed))
        data = problem.data._replace(
            scores=jax.device_put(filled, problem.data.scores.sharding), table=table
        )
        gradients.append(
            _score(theta, problem._replace(data=data), np.bincount(days, minlength=n) * 1.0)
        )
    return {"gradient": np.array(gradients)}


def adjust(
    problem: Problem, draws: np.ndarray, record: Record, count: int, seed: int, workers: Workers
) -> np.ndarray:
    """Draws of theta (..., k), moved and stretched. No direction gets narrower."""
    rows = draws.reshape(-1, draws.shape[-1])
    centre, root = rows.mean(axis=0), np.real(sqrtm(np.atleast_2d(np.cov(rows.T))))
    task = functools.partial(_scores, theta=centre, record=record, seed=seed)
    parts = [(range(i, min(i + _BATCH, count + 1)),) for i in range(0, count + 1, _BATCH)]
    gradients = batches.merge(workers.resumable_map("adjusting", task, problem, parts))["gradient"]
    moves = (gradients[1:] - gradients[0]) @ root  # in posterior standard deviations
    bias = moves.mean(axis=0)
    # Second moments, not variances: the bias is itself uncertain, by about its own size.
    values, vectors = np.linalg.eigh(moves.T @ moves / count)
    stretch = vectors * np.sqrt(np.maximum(values, 1.0)) @ vectors.T
    return centre + ((draws - centre) @ np.linalg.inv(root) @ stretch - bias) @ root
