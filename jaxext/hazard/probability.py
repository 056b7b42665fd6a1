"""The probability of joint events, by runs of the generator, to a stated Monte Carlo error."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.generator import days, noise, splitting
from jaxext.generator.days import Generator
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard.statistics import AllOf, HighestPassed, SitesPassing, Statistic
from jaxext.hazard.trials import Trial
from jaxext.runtime.workers import Workers

# Rounds of runs go on until the standard error is this share of the probability.
_WANTED_ERROR = 0.04
_MOST_ROUNDS = 8
# The days behind the table of shares, which then resolves chances down to about 1 in 10,000.
_SHARE_DAYS = 100_000
# A seed, and the numbers that tell one use of it from another. One key gives one set of noise.
Key = Sequence[int]


class Estimate(NamedTuple):
    """A probability and its Monte Carlo standard error."""

    mean: float
    error: float


def _chance(generator: Generator, statistics: Sequence[Statistic], key: Key) -> float:
    arguments = AllOf(tuple(statistics)), noise.key(*key), np.zeros(1, np.float32), SMALLEST
    return float(splitting.survival(generator, *arguments)[0])


def together(trial: Trial, key: Key) -> np.ndarray:
    """One estimate of the chance of all the events, and of all but the first."""
    generator, statistics = trial.generator, trial.statistics
    joint = _chance(generator, statistics, key)
    return np.array([joint, _chance(generator, statistics[1:], key) if statistics[1:] else 1.0])


def conditional(trial: Trial, key: Key) -> float:
    """One estimate of the chance of the first event, given any other."""
    joint, given = together(trial, key)
    return joint / given if given else np.nan


def on_ladder(trial: Trial, key: Key, least: float) -> np.ndarray:
    """One estimate of the chance of each version of one event, and 0 for those rarer than ``least``."""
    (event,) = trial.statistics
    versions = np.arange(event.thresholds.shape[1], dtype=np.float32)
    arguments = HighestPassed(event), noise.key(*key), versions, float(least)
    return splitting.survival(trial.generator, *arguments)


def _ratio(rounds: np.ndarray) -> Estimate:
    """The ratio estimator, from runs (rounds, trials, 2). Its error is that between the rounds."""
    joint, given = np.moveaxis(rounds, -1, 0)
    if not given.any():
        raise InputError(f"The given event is rarer than {SMALLEST:g}, or impossible.")
    mean = min(joint.mean() / given.mean(), 1.0)
    variance = (joint - mean * given).var(axis=0, ddof=1).mean() / joint.size
    return Estimate(float(mean), float(np.sqrt(variance) / given.mean()))


def estimate(trials: Sequence[Trial], seed: int, workers: Workers, stage: str) -> Estimate:
    """The chance of the first event given any other, averaged over some trials.

    That of independent fields is only set beside the answer, so it gets two rounds and no more.
    """
    rounds, independent = [], trials[0].independent
    for number in range(2 if independent else _MOST_ROUNDS):
        runs = [(x, (seed, int(independent), number, i)) for i, x in enumerate(trials)]
        rounds.append(workers.gather(f"{stage} {number + 1}", together, runs))
        if number and (found := _ratio(np.array(rounds))).error <= _WANTED_ERROR * found.mean:
            break
    return found


def _count_sites(trial: Trial, key: Key, num_days: int) -> np.ndarray:
    """On how many of some days each number of sites passed the first event's thresholds."""
    if trial.events[1:]:
        trial = dataclasses.replace(trial, events=trial.events[:1])
    (event,), num_sites = trial.statistics, len(trial.events[0].event.sites)
    arguments = jax.device_put((trial.generator, SitesPassing(event), noise.key(*key)))
    size = days.block_size(num_days, num_sites * len(event.fields))
    blocks = [
        days.on_any_dates(*arguments, start + np.arange(size)) for start in range(0, num_days, size)
    ]
    return np.bincount(np.concatenate(blocks), minlength=num_sites + 1)


def site_counts(trials: Sequence[Trial], seed: int, workers: Workers) -> np.ndarray:
    """On how many plain simulated days 0, 1, 2, ... sites pass the first event's thresholds."""
    runs = [(x, (seed, 2, i), _SHARE_DAYS // len(trials)) for i, x in enumerate(trials)]
    return workers.gather("shares of sites", _count_sites, runs).sum(axis=0)


def table_of_shares(counts: np.ndarray, needed: int, probability: float | None) -> pd.DataFrame:
    """The distribution of the number of sites that pass, from the counts of steps with 0, 1, 2, ...

    The ``probability`` that the ``needed`` ones do is known better than a plain count has it. So the
    counts only share out that probability, and the rest of 1.
    """
    sites, chances = np.arange(len(counts)), counts / counts.sum()
    if probability is not None:
        sides = (
            (sites < needed, needed - 1, 1 - probability),
            (sites >= needed, needed, probability),
        )
        for side, nearest, mass in sides:
            own = counts[side] if counts[side].any() else sites[side] == nearest
            chances[side] = mass * own / own.sum()
    table = {
        "sites": sites,
        "share": sites / sites[-1],
        "probability": chances,
        "at_least": np.minimum(np.cumsum(chances[::-1])[::-1], 1),
    }
    return pd.DataFrame(table)
