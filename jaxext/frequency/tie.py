"""Tying a model's rates of exceedance to the record's own counts.

The true rate at each rung of a ladder is the model's times exp(error). The error is a Gaussian process in
depth, the logarithm of how much rarer a rung is than common events: a shift, a random walk, and a slope that
walks too. The record's counts are Poisson's, with more variance where they cluster. So the estimate follows
the record where that has many events, and carries its last gap and that gap's growth on beyond them.
"""

import numpy as np

from jaxext.frequency import allowances
from jaxext.frequency.counts import Counts

# A rung tells something if the record should pass it this often, and is not nearly always beyond it.
FEWEST = 0.02
_SATURATED = 2.0
# Steps are common down to this rate. Spells are commonest at their peak.
_COMMON = 0.2
# This share of a count's variance is its own, since spells that part or join are not nested.
_UNNESTED = 0.1
# Those of Fisher scoring: at the estimate, and from there in the resamples.
_ITERATIONS = (20, 6)
# The depths between which the walk takes its steps.
_CELLS = np.arange(-6, 24.1, 0.5)
# The standard normal numbers behind one draw of the error.
DRAW_SIZE = len(_CELLS)


def _depths(log_rates: np.ndarray, least_steps: np.ndarray) -> np.ndarray:
    """The depth of each rung below the first. It also grows where spells keep their number."""
    steps = np.maximum(np.abs(np.diff(log_rates)), least_steps)
    return np.concatenate([np.zeros_like(log_rates[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)


def _prior_root(rates: np.ndarray, least_steps: np.ndarray) -> np.ndarray:
    """(rungs, DRAW_SIZE): the errors that independent standard normal numbers make."""
    depths = _depths(np.log(rates), least_steps)
    common = np.flatnonzero(rates >= min(_COMMON, rates.max()))[-1]
    depth = (depths - depths[common])[:, None]
    # The walk's steps belong to depths and not to rungs, so two climates share them where they are as rare.
    low, high = _CELLS[:-1], _CELLS[1:]
    walk = (depth.clip(low, high) - np.clip(0, low, high)) / np.sqrt(high - low)
    middle = (low + high) / 2
    bend = np.maximum(depth - middle, 0) * (middle > 0) * np.sqrt(high - low)
    shift = np.full_like(depth, allowances.SHIFT)
    return np.hstack([shift, allowances.WALK * walk + allowances.BEND * bend])


def fit(
    rates: np.ndarray,
    probits: np.ndarray,
    counts: Counts,
    weights: np.ndarray,
    normal: np.ndarray,
    lasting: bool = False,
) -> np.ndarray:
    """The model's error (1 + resamples, rungs), as the logarithm of the true rate over its own.

    Args:
        rates: (1 + resamples, rungs), the model's Poisson rates for each time step.
        probits: (rungs,), those of each rung's thresholds.
        weights: (1 + resamples, blocks).
        normal: (resamples, DRAW_SIZE), from which each resample draws the prior's centre. That makes its
            estimate a draw from the posterior.
        lasting: whether the error is one of how steps follow each other over a sum or a long spell.
    """
    rates = np.maximum(rates, 1e-300)
    root = _prior_root(np.maximum(rates[0], 1e-15), np.diff(probits) / 2)
    root *= allowances.LASTING if lasting else 1
    expected, seen = rates * (weights @ counts.exposure)[:, None], counts.events(weights)
    load = seen[0] / (np.inf if counts.trials is None else max(counts.trials.sum(), 1e-9))
    dispersion = counts.overdispersion() * np.exp(load / 2)
    used = np.flatnonzero((expected[0] >= FEWEST) & (load < _SATURATED))
    if not len(used):
        return np.vstack([np.zeros(len(root)), normal @ root.T])
    prior, least_steps = root @ root[used].T, np.diff(probits[used]) / 2

    def scored(rows: slice, error: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of the rungs' working values, and their distance from the prior's centre."""
        mean = np.maximum(expected[rows, used] * np.exp(error[:, used]), 1e-4)
        depths, spread = _depths(np.log(mean), least_steps), np.sqrt(dispersion[used] / mean)
        nested = np.exp(-np.abs(depths[:, None] - depths[..., None]) / 2)
        noise = spread[:, None] * spread[..., None] * (nested + _UNNESTED * np.eye(len(used)))
        working = (error - centre)[:, used] + seen[rows, used] / mean - 1
        return variance * prior[used] + noise, working

    # Starting with a wide prior lets a clear gap be found before the prior closes in.
    error, variance, degrees = np.zeros((1, len(root))), 9.0, allowances.DEGREES
    for _ in range(_ITERATIONS[0]):
        (covariance,), (working,) = scored(slice(1), error, 0 * error)
        inverse = np.linalg.inv(covariance)
        pull = variance * inverse @ working
        error += np.clip(prior @ pull - error, -1, 1)
        determined = variance * np.sum(inverse * prior[used])
        variance = max((degrees + pull @ prior[used] @ pull) / (degrees + determined), 1)
    # The mean of a rate whose logarithm is unsure lies above its median, by half that variance. The margins
    # allow for that in single steps.
    doubt = variance * (root**2).sum(axis=1) - variance**2 * np.vecdot(prior @ inverse, prior)
    lift = lasting * np.minimum(doubt, allowances.MOST_DOUBT) / 2
    centre = np.sqrt(variance) * normal @ root.T
    others = np.repeat(error, len(normal), axis=0)
    for _ in range(_ITERATIONS[1] if len(normal) else 0):
        covariance, working = scored(slice(1, None), others, centre)
        pull = variance * np.linalg.solve(covariance, working[..., None])[..., 0]
        target = centre + pull @ prior.T
        # Only the rungs that the record judges can overshoot.
        others += (target - others) / np.maximum(abs(target - others)[:, used].max(axis=1), 1)[
            :, None
        ]
    return np.vstack([error, others]) + lift
