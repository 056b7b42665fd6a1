"""Tying a model's rates of exceedance to the record's own counts.

The true rate at each rung of a ladder is the model's times exp(error). The error is a Gaussian process in
depth, the logarithm of how much rarer a rung is than common events: a shift, a slope and a random walk. The
record's counts are Poisson's, with more variance where they cluster. So the estimate follows the record where
that has many events, carries its gap on beyond them, and is the model's where the record has none.
"""

from typing import NamedTuple

import numpy as np

# The prior standard deviations of the model's error: its shift, its slope, and its walk over a unit of depth.
# They are the only allowance for the model's form. `benchmarks.design_values` and `benchmarks.known_years`
# show what they buy.
_SHIFT = 0.1
_SLOPE = 0.1
_WALK = 0.15
# Milder events say less of how the rarest ones persist, so for sums and long spells all are this many
# times as large. Without that, intervals held the truth in 15 of 24 answers on heavy episodes.
_LASTING = 2.0
# Their common scale may grow as Student's does, with these degrees of freedom. So a clear gap is followed.
_DEGREES = 2.0
# Steps are common down to this rate. Spells are commonest at their peak.
_COMMON = 0.2
# A rung tells something if the record should pass it this often, and is not nearly always beyond it.
_FEWEST = 0.02
_SATURATED = 2.0
# This share of a count's variance is its own, since spells that part or join are not nested.
_UNNESTED = 0.1
_ITERATIONS = 10
_CELLS = np.arange(-6, 24.1, 0.5)
# The standard normal numbers behind one draw of the error.
DRAW_SIZE = 1 + len(_CELLS)


class Counts(NamedTuple):
    """The record's ``hits`` (blocks, rungs), in the ``exposure`` (blocks,) of so many time steps.

    Attributes:
        trials: (blocks,), if each step or each year is hit at most once; else None.
        dispersion: a count's variance over its mean, before the blocks show their own.
    """

    hits: np.ndarray
    exposure: np.ndarray
    trials: np.ndarray | None = None
    dispersion: float = 1.0

    def events(self, weights: np.ndarray) -> np.ndarray:
        """(resamples, rungs): the events of a Poisson process with as many hits, under some weights."""
        hits = weights @ self.hits
        if self.trials is None:
            return hits
        trials = np.maximum(weights @ self.trials, 1e-9)[:, None]
        return -trials * np.log1p(-hits / (trials + 0.5))

    def overdispersion(self) -> np.ndarray:
        """(rungs,): each count's variance over its mean, by how it differs between the blocks."""
        total, share = self.hits.sum(axis=0), self.exposure / max(self.exposure.sum(), 1e-300)
        spread = ((self.hits - share[:, None] * total) ** 2).sum(axis=0)
        own = spread / np.maximum(total * (1 - share @ share), 1e-9)
        seen = np.count_nonzero(self.hits, axis=0)
        return np.maximum(self.dispersion + seen / (seen + 1) * (own - self.dispersion), 1)


class Tie(NamedTuple):
    """The model's ``error`` (1 + resamples, rungs), as the logarithm of the true rate over its own.

    Attributes:
        expected: (rungs,), the events that the model alone expects in the record.
        gap: (rungs,), by how many standard errors the record has more than that.
    """

    error: np.ndarray
    expected: np.ndarray
    gap: np.ndarray


def _along(log_rates: np.ndarray, least_steps: np.ndarray) -> np.ndarray:
    """The depth of each rung below the first. It also grows where spells keep their number."""
    steps = np.maximum(np.abs(np.diff(log_rates)), least_steps)
    return np.concatenate([np.zeros_like(steps[..., :1]), np.cumsum(steps, axis=-1)], axis=-1)


def _prior_root(rates: np.ndarray, least_steps: np.ndarray) -> np.ndarray:
    """(rungs, DRAW_SIZE): the errors that independent standard normal numbers make."""
    along = _along(np.log(rates), least_steps)
    common = np.flatnonzero(rates >= min(_COMMON, rates.max()))[-1]
    depth = (along - along[common])[:, None]
    # The walk's steps belong to depths and not to rungs, so two climates share them where they are as rare.
    low, high = _CELLS[:-1], _CELLS[1:]
    walk = (depth.clip(low, high) - np.clip(0, low, high)) / np.sqrt(high - low)
    return np.hstack([np.full_like(depth, _SHIFT), _SLOPE * depth, _WALK * walk])


def fit(
    rates: np.ndarray,
    heights: np.ndarray,
    counts: Counts,
    weights: np.ndarray,
    normal: np.ndarray,
    lasting: bool = False,
) -> Tie:
    """By Fisher scoring, at the estimate and in each resample.

    Args:
        rates: (1 + resamples, rungs), the model's Poisson rates for each time step.
        heights: (rungs,), the probit of each rung's thresholds.
        weights: (1 + resamples, blocks).
        normal: (resamples, DRAW_SIZE), from which each resample draws the prior's centre. That makes its
            estimate a draw from the posterior.
        lasting: whether the event is of sums, means or long spells.
    """
    rates, least_steps = np.maximum(rates, 1e-300), np.diff(heights) / 2
    root = _prior_root(np.maximum(rates[0], 1e-15), least_steps) * (_LASTING if lasting else 1)
    expected, seen = rates * (weights @ counts.exposure)[:, None], counts.events(weights)
    trials = np.inf if counts.trials is None else max(counts.trials.sum(), 1e-9)
    load = seen[0] / trials
    dispersion = counts.overdispersion() * np.exp(load / 2)
    gap = 2 * (np.sqrt(seen[0]) - np.sqrt(expected[0])) / np.sqrt(dispersion)
    used = np.flatnonzero((expected[0] >= _FEWEST) & (load < _SATURATED))
    if not len(used):
        return Tie(np.vstack([np.zeros(len(root)), normal @ root.T]), expected[0], 0 * gap)
    prior, apart = root @ root[used].T, np.diff(heights[used]) / 2

    def scored(rows: slice, error: np.ndarray, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The covariance of the rungs' working values, and their distance from the prior's centre."""
        mean = np.maximum(expected[rows, used] * np.exp(error[:, used]), 1e-4)
        along, spread = _along(np.log(mean), apart), np.sqrt(dispersion[used] / mean)
        nested = np.exp(-np.abs(along[:, None] - along[..., None]) / 2)
        noise = spread[:, None] * spread[..., None] * (nested + _UNNESTED * np.eye(len(used)))
        working = (error - centre)[:, used] + seen[rows, used] / mean - 1
        return variance * prior[used] + noise, working

    error, variance = np.zeros((1, len(root))), 9.0
    for _ in range(2 * _ITERATIONS):
        (covariance,), (working,) = scored(slice(1), error, 0 * error)
        inverse = np.linalg.inv(covariance)
        pull = variance * inverse @ working
        error += np.clip(prior @ pull - error, -1, 1)
        determined = variance * np.sum(inverse * prior[used])
        variance = max((_DEGREES + pull @ prior[used] @ pull) / (_DEGREES + determined), 1)
    centre = np.sqrt(variance) * normal @ root.T
    others = np.repeat(error, len(normal), axis=0)
    for _ in range(_ITERATIONS if len(normal) else 0):
        covariance, working = scored(slice(1, None), others, centre)
        pull = variance * np.linalg.solve(covariance, working[..., None])[..., 0]
        others += np.clip(centre + pull @ prior.T - others, -1, 1)
    return Tie(np.vstack([error, others]), expected[0], gap)
