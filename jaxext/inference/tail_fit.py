"""Fitting to the tails: match chi by least squares, and bootstrap the whole procedure."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.data import exceedances, resampling
from jaxext.data.scoring import Record
from jaxext.inference import batches, optimise, starts, tuning
from jaxext.inference.checkpoint import Arrays
from jaxext.inference.problem import Problem
from jaxext.inference.workers import Workers
from jaxext.model import chi

THRESHOLDS = (0.7, 0.8, 0.9)
NUM_REFITS = 200
# The loss is this times the days times the mean squared error, less the log prior. That leaves the
# prior to decide only what chi says nothing about.
_SHARPNESS = 30.0
_POINTS, _STARTS, _BATCH = 512, 6, 4
_TOLERANCE, _STEP = 0.05, 0.05


class _Target(NamedTuple):
    """Empirical chi on the axes of the model's: (tails, thresholds, p, p, site pairs)."""

    offsets: np.ndarray
    thresholds: np.ndarray
    chi: np.ndarray
    weight: np.ndarray


def _target(
    scores: np.ndarray,
    positions: np.ndarray,
    thresholds: Sequence[float],
    sharpness: float = _SHARPNESS,
) -> _Target:
    n, d, p = scores.shape
    pairs = exceedances.pairs(d, p)
    offsets, which = pairs.offsets(positions)
    empirical = np.stack([exceedances.chi(scores, u) for u in thresholds], axis=1)
    # A pair counts by its expected exceedances, which set the precision of its chi.
    common = exceedances.common_days(scores) * (1 - np.array(thresholds))[:, None]
    weight = np.where(np.isnan(empirical), 0.0, common)
    total, weighted = np.zeros((2, 2, len(thresholds), p, p, len(offsets)))
    at: Any = (slice(None), slice(None), pairs.field_1, pairs.field_2, which)
    np.add.at(total, at, weight)
    np.add.at(weighted, at, weight * np.nan_to_num(empirical))
    mean = weighted / np.maximum(total, 1e-300)
    return _Target(offsets, np.array(thresholds), mean, sharpness * n * total / total.sum())


@jax.jit
def _match(
    problem: Problem, target: _Target, start: Array, root: Array, evaluations: int
) -> optimise.Minimum:
    """Search over theta = start + root @ step."""

    def loss(step: Array) -> Array:
        theta = start + root @ step
        model = chi.chi(problem.prior.constrain(theta), target.offsets, target.thresholds, _POINTS)
        return jnp.sum(target.weight * (model - target.chi) ** 2) - problem.prior.log_density(theta)

    return optimise.minimise(loss, jnp.zeros_like(start), _TOLERANCE, evaluations)


def _solve(problem: Problem, target: _Target, start: np.ndarray, root: np.ndarray) -> Arrays:
    found = jax.device_get(_match(problem, target, start, root, 300))
    return {"theta": start + root @ found.point, "loss": found.value, "settled": found.settled}


def _from_scratch(problem: Problem, target: _Target, start: np.ndarray) -> Arrays:
    """A match, with the root that whitens the loss there, from which refits need few steps."""
    unit = np.eye(len(start))
    found = _solve(problem, target, start, unit)
    around = found["theta"] + _STEP * np.vstack([unit, -unit])
    ahead, behind = np.split(
        np.array([_match(problem, target, x, unit, 1).gradient for x in around]), 2
    )
    curvature = np.nan_to_num((ahead - behind) / (2 * _STEP), posinf=0.0, neginf=0.0)
    return found | {"root": tuning.inverse_root(curvature, 1.0)}


def _refits(
    problem: Problem,
    numbers: range,
    *,
    best: Arrays,
    record: Record,
    thresholds: Sequence[float],
    seed: int,
) -> Arrays:
    n, length = len(record.values), resampling.block_length(record.scores)
    days = (resampling.resample(batches.generator(seed, 3, i), n, length) for i in numbers)
    targets = (
        _target(record.rescore(chosen), np.asarray(problem.data.positions), thresholds)
        for chosen in days
    )
    found = [_solve(problem, target, best["theta"], best["root"]) for target in targets]
    return {name: np.array([one[name] for one in found]) for name in ("theta", "settled")}


def estimate(
    problem: Problem,
    scores: np.ndarray,
    thresholds: Sequence[float],
    seed: int,
    workers: Workers,
    sharpness: float = _SHARPNESS,
) -> Arrays:
    """The best match from several starts."""
    target = _target(scores, np.asarray(problem.data.positions), thresholds, sharpness)
    arguments = [(target, t) for t in starts.scatter(problem, batches.generator(seed, 0), _STARTS)]
    return min(
        workers.resumable_map("matching chi", _from_scratch, problem, arguments),
        key=lambda x: float(x["loss"]),
    )


def bootstrap(
    problem: Problem,
    best: Arrays,
    record: Record,
    thresholds: Sequence[float],
    count: int,
    seed: int,
    workers: Workers,
) -> Arrays:
    """Refits to block resamples of the days, each with margins of its own."""
    task = functools.partial(_refits, best=best, record=record, thresholds=thresholds, seed=seed)
    parts = [(range(i, min(i + _BATCH, count)),) for i in range(0, count, _BATCH)]
    return batches.merge(workers.resumable_map("bootstrap", task, problem, parts))
