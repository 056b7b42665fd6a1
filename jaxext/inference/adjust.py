"""``adjust``: widen a posterior for what it ignores, estimated margins and serial dependence.

Each block resample of the days gets margins of its own, and moves the estimate by one Newton step
on the integrated likelihood. The spread of those moves is the estimate's sampling variance, and
their mean is the bias that estimating the margins causes.
"""

from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import jax
import numpy as np
from jax import Array
from scipy.linalg import sqrtm

from jaxext.errors import InputError, whole
from jaxext.files import PathLike
from jaxext.inference import memory_needs
from jaxext.inference.placement import Placement
from jaxext.inference.posterior.sample import sampled
from jaxext.limits import MOST
from jaxext.margins.record import Record
from jaxext.model import integrated
from jaxext.model.params import oriented
from jaxext.model.quantile_table import tabulate
from jaxext.results.fit import Fit
from jaxext.runtime.checkpoint import digest
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.seeds import generator
from jaxext.samplers.problem import Problem, constrain_all


def _resample(record: Record, seed: int, i: int) -> tuple[np.ndarray, np.ndarray]:
    """The scores (n, d, p) of resample i, and how often it holds each day. 0 is the record itself.

    Weights, in place of repeated days, keep all shapes fixed.
    """
    scores, n = record.scores.copy(), len(record.scores)
    if not i:
        return scores, np.ones(n)
    days, rescored = record.resample(generator(seed, 4, i))
    scores[days] = rescored
    return scores, np.bincount(days, minlength=n) * 1.0


@jax.jit
@jax.grad
def _score(theta: Array, problem: Problem, weights: Array) -> Array:
    # Differences between resamples need less accuracy than the likelihood itself.
    p, d, _ = problem.data.scores.shape
    points = integrated.lattice_size(d, 96) if p <= 2 else 512
    return weights @ integrated.by_day(problem.prior.constrain(theta), problem.data, points)


def _resampled_score(
    problem: Problem,
    _: Arrays,
    theta: np.ndarray,
    record: Record,
    reverse: np.ndarray | None,
    seed: int,
    i: int,
) -> Iterator[Progress]:
    scores, weights = _resample(record, seed, i)
    filled = np.where(np.isnan(scores), 0.5, oriented(scores, reverse)).T
    data = problem.data._replace(
        scores=jax.device_put(filled, problem.data.scores.sharding),
        table=tabulate(filled, np.asarray(problem.data.observed)),
    )
    yield Progress({"gradient": np.asarray(_score(theta, problem._replace(data=data), weights))}, 1)


def _corrected(draws: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Draws of theta (..., k), moved and stretched for changes (m, k) of the score at their mean."""
    rows = draws.reshape(-1, draws.shape[-1])
    centre, root = rows.mean(axis=0), np.real(sqrtm(np.atleast_2d(np.cov(rows.T))))
    moves = changes @ root  # in posterior standard deviations
    bias = moves.mean(axis=0)
    # Second moments, not variances: the bias is itself uncertain, by about its own size.
    values, vectors = np.linalg.eigh(moves.T @ moves / len(moves))
    # No direction gets narrower.
    stretch = vectors * np.sqrt(np.maximum(values, 1.0)) @ vectors.T
    return centre + ((draws - centre) @ np.linalg.inv(root) @ stretch - bias) @ root


def adjust(
    fit: Fit,
    num_resamples: int = 100,
    *,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
) -> Fit:
    """The fit with its intervals corrected for estimated margins and serial dependence.

    Takes ``progress_bar``, ``device``, ``checkpoint`` and ``executor`` as ``fit`` does.
    """
    schedule, run = sampled(fit, "adjusted")
    count = whole("The number of resamples", num_resamples, 20, MOST["resamples"])
    study, theta = fit.study, run.trace.theta
    if theta[..., 0].size < 10 * theta.shape[-1] or fit.diagnosis.frozen.any():
        raise InputError("The fit has too few distinct draws to adjust. Extend it first.")
    problem, centre = (
        study.problem(schedule.sampler),
        theta.reshape(-1, theta.shape[-1]).mean(axis=0),
    )
    where = Placement(progress_bar, device, checkpoint, executor)
    identity = {"draws": digest(theta), "resamples": count}
    with where.workers(
        study, identity, memory_needs.integrating(study.record.scores, count)
    ) as workers:
        arguments = [
            (centre, study.record, study.reverse, schedule.seed, i) for i in range(count + 1)
        ]
        found = workers.complete("adjusting", _resampled_score, problem, arguments)
    gradients = np.array([one["gradient"] for one in found])
    draws = constrain_all(problem.prior, _corrected(theta, gradients[1:] - gradients[0]))
    settings = fit.settings | {"adjusted": count, "interrupted": False}
    return Fit.from_scalars(study, draws, draws.mean(axis=(0, 1)), settings, fit.problems, run)
