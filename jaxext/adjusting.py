"""``adjust``: correct a posterior's intervals with block resamples of its record."""

import functools
from typing import Any

import numpy as np

from jaxext.errors import InputError, whole
from jaxext.inference import adjustment
from jaxext.margins.scores import Record
from jaxext.methods import memory_needs
from jaxext.result import Fit
from jaxext.runtime.checkpoint import digest
from jaxext.runtime.seeds import generator
from jaxext.samplers.problem import constrain_all
from jaxext.sampling import sampled
from jaxext.working import working


def _resample(record: Record, seed: int, i: int) -> tuple[np.ndarray, np.ndarray]:
    scores, n = record.scores.copy(), len(record.scores)
    if not i:
        return scores, np.ones(n)
    days, rescored = record.resample(generator(seed, 4, i))
    scores[days] = rescored
    return scores, np.bincount(days, minlength=n) * 1.0


def adjust(fit: Fit, num_resamples: int = 100, **where: Any) -> Fit:
    """The fit with its intervals corrected for estimated margins and serial dependence.

    Takes ``progress_bar``, ``device``, ``checkpoint`` and ``executor`` as ``fit`` does.
    """
    schedule, run = sampled(fit, "adjusted")
    count = whole("The number of resamples", num_resamples, 20)
    study, theta = fit.study, run.trace.theta
    if theta[..., 0].size < 10 * theta.shape[-1] or fit.diagnosis.frozen.any():
        raise InputError("The fit has too few distinct draws to adjust. Extend it first.")
    identity = {"draws": digest(theta), "resamples": count}
    with working(
        study, identity, memory_needs.integrating(study.record.scores, count), **where
    ) as workers:
        problem = study.problem(schedule.sampler)
        resamples = functools.partial(_resample, study.record, schedule.seed)
        draws = constrain_all(
            problem.prior, adjustment.adjust(problem, theta, resamples, count, workers)
        )
    settings = {**fit.settings, "adjusted": count, "interrupted": False}
    return Fit.from_scalars(study, draws, draws.mean(axis=(0, 1)), settings, fit.problems, run)
