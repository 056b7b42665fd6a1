"""How much the gradient of the log-likelihood changes between resamples of a record, margins included.

By Fisher's identity that gradient is the mean of the joint one over the levels. So the sampler's own
compiled sweep measures it, and its learned maps keep the noise small.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxext.margins.record import normal_scores
from jaxext.margins.resamples import Resample
from jaxext.margins.scores import weighted_rank
from jaxext.model.blocks import weighted
from jaxext.model.params import oriented
from jaxext.model.priors import Prior
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.samplers.collapsed import plans
from jaxext.samplers.problem import Chains, Problem

# The sweeps in which the levels settle to a resample's scores, and those whose gradients then count.
_SETTLING = 3
_MEASURED = 6
_FIRST_ITERATION = plans.SIDE_ITERATIONS + 2**21


class Setting(NamedTuple):
    """What all resamples share: the prior, the ``theta`` at which they are measured, and the sites."""

    prior: Prior
    theta: np.ndarray
    positions: np.ndarray
    reverse: np.ndarray | None


def _scores(resample: Resample) -> np.ndarray:
    """Those of every day, had the margins been estimated from the resample."""
    record = resample.record
    if not record.kind.in_units:
        return record.scores
    ordered = record.scores
    if record.kind.seasonal:
        ordered = normal_scores(resample.fit()[0], record.values, record.times)
    found = weighted_rank(ordered, resample.weights, record.kind)
    return np.where(np.isnan(found + record.scores), record.scores, found)


def _gradient(problem: Problem, chain: Chains, theta: np.ndarray, number: int) -> np.ndarray:
    """(kinds of sweep, k): one with the levels held, and at a sharp edge one with the factors held."""
    kinds = 1 + int(chain["interweave"].any())
    still = chain | {"theta": theta[None], "root": 0 * chain["root"]}
    plan = plans.full_sweeps(chain, _FIRST_ITERATION + 64 * number, _SETTLING + 1)
    still, _ = plans.run(problem, plans.placed(problem, still), plan._replace(langevin_steps=0))
    plan = plans.full_sweeps(chain, plan.iteration + 32, kinds * _MEASURED)
    _, record = plans.run(problem, still, plan._replace(langevin_steps=0))
    return (
        np.nan_to_num(record.gradient[0], posinf=0, neginf=0)
        .reshape(_MEASURED, kinds, -1)
        .mean(axis=0)
    )


def measure(
    _: None, __: Arrays, setting: Setting, resample: Resample, is_own: bool, chains: list[Chains]
) -> Iterator[Progress]:
    """The job of the gradients (2, kinds of sweep, k) from two chains: in a resample, or the record's own."""
    scores, weights = resample.record.scores, np.ones(len(resample.record.times))
    if not is_own:
        scores, weights = _scores(resample), resample.weights
    data = weighted(oriented(scores, setting.reverse), setting.positions, weights)
    problem = Problem(jax.device_put(setting.prior), data)
    found = [
        _gradient(problem, x, setting.theta, 2 * resample.number + i) for i, x in enumerate(chains)
    ]
    yield Progress({"gradient": np.array(found)}, 1)


def second_moments(changes: np.ndarray) -> np.ndarray:
    """Those (k, k) of the true changes, from measured ones (resamples, 2, kinds of sweep, k).

    The two chains' noise is independent, so it drops out of their products. Each kind of sweep counts
    by its precision.
    """
    noise = np.var(changes[:, 0] - changes[:, 1], axis=0) + 1e-100
    first, second = ((changes / noise).sum(axis=2) / (1 / noise).sum(axis=0)).swapaxes(0, 1)
    return (first.T @ second + second.T @ first) / (2 * len(changes))
