"""The probability of joint events, by runs of the generator."""

import dataclasses
from collections.abc import Sequence

import jax
import numpy as np
import pandas as pd

from jaxext.generator import days, noise, splitting
from jaxext.generator.days import Generator
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard.statistics import AllOf, HighestPassed, SitesPassing, Statistic
from jaxext.hazard.trials import Trial
from jaxext.runtime.workers import Workers

# The days behind the table of shares, which then resolves chances down to about 1 in 10,000.
_SHARE_DAYS = 100_000
# A seed, and the numbers that tell one use of it from another. One key gives one set of noise.
Key = Sequence[int]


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
    """One estimate of the chance of each rung of all the events, and 0 for those rarer than ``least``."""
    rungs = np.arange(trial.statistics[0].thresholds.shape[1], dtype=np.float32)
    statistic = AllOf(tuple(map(HighestPassed, trial.statistics)))
    arguments = statistic, noise.key(*key), rungs, float(least)
    return splitting.survival(trial.generator, *arguments)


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
