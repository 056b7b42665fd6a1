"""The probability of joint events under given parameters, season by season, to a stated error."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.analysis.risk import splitting
from jaxext.analysis.risk.events import Dated
from jaxext.analysis.risk.scorer import LadderScorer, Scorer
from jaxext.errors import InputError
from jaxext.model.params import Params
from jaxext.runtime.cores import threads
from jaxext.runtime.seeds import generator

_ROUNDS, _WANTED_ERROR = (2, 8), 0.04
_SHARE_DAYS = 100_000
# A season is given up once it is known to add less than this share of the others' probability.
_NEGLIGIBLE = 0.002


class Part(NamedTuple):
    """One season: its share of the dates, its parameters, and the events on its dates."""

    weight: float
    params: Params
    events: list[Dated]


class Estimate(NamedTuple):
    """A probability and its Monte Carlo standard error."""

    mean: float
    error: float


def split(params: Sequence[Params], events: Sequence[Dated], season: np.ndarray) -> list[Part]:
    """The parts of a question, given each season's parameters and each date's season."""
    return [
        Part(np.mean(season == i), params[i], [Dated(x, z[..., season == i, :]) for x, z in events])
        for i in np.unique(season)
    ]


def together(
    parts: Sequence[Part], positions: np.ndarray, key: Sequence[int], independent: bool = False
) -> float:
    """One estimate of the chance that all the events happen. One ``key`` gives one set of noise."""
    ceilings = [x.weight * np.min([e.ceiling() for e in x.events], axis=0).mean() for x in parts]
    total = 0.0
    for i in np.argsort(ceilings)[::-1]:
        least, part = max(splitting.SMALLEST, _NEGLIGIBLE * total), parts[i]
        if ceilings[i] > least:
            score = Scorer(part.params, positions, part.events, independent)
            rng = generator(*key, int(i))
            total += part.weight * splitting.probability(
                rng, score, score.dimension, least / part.weight
            )
    return min(total, 1.0)


def on_ladder(
    parts: Sequence[Part], positions: np.ndarray, key: Sequence[int], least: float
) -> np.ndarray:
    """One estimate of the chance of each rung of one event, and 0 for those rarer than ``least``."""
    ceilings = np.array([x.weight * x.events[0].ceiling().mean(axis=-1) for x in parts])
    total = np.zeros(ceilings.shape[1])
    for i in np.argsort(ceilings[:, len(total) // 2])[::-1]:
        matters, part = ceilings[i] > np.maximum(least, _NEGLIGIBLE * total), parts[i]
        if matters.any():
            score, goals = (
                LadderScorer(part.params, positions, part.events, False),
                np.arange(np.flatnonzero(matters)[-1] + 1),
            )
            total[goals] += part.weight * splitting.survival(
                generator(*key, int(i)), score, score.dimension, least / part.weight, goals
            )
    return np.minimum(total, 1.0)


def with_given(
    parts: Sequence[Part], positions: np.ndarray, key: Sequence[int], independent: bool = False
) -> tuple[float, float]:
    """P(all the events), and P(all but the first)."""
    joint = together(parts, positions, key, independent)
    if len(parts[0].events) == 1:
        return joint, 1.0
    rest = [part._replace(events=part.events[1:]) for part in parts]
    return joint, together(rest, positions, key, independent)


def estimate(
    models: Sequence[Sequence[Part]], positions: np.ndarray, seed: int, independent: bool = False
) -> Estimate:
    """P(first event | the others), averaged over models, in rounds until the error is small."""

    def one(number: int, i: int) -> tuple[float, float]:
        return with_given(models[i], positions, (seed, int(independent), number, i), independent)

    rounds = []
    with threads() as pool:
        for number in range(_ROUNDS[1]):
            rounds.append(list(pool.map(one, [number] * len(models), range(len(models)))))
            if len(rounds) < _ROUNDS[0]:
                continue
            joint, given = np.moveaxis(np.array(rounds), -1, 0)
            if not given.any():
                raise InputError(
                    f"The given event is rarer than {splitting.SMALLEST:g}, or impossible."
                )
            mean = min(joint.mean() / given.mean(), 1.0)
            error = (
                np.sqrt((joint - mean * given).var(axis=0, ddof=1).mean() / joint.size)
                / given.mean()
            )
            if independent or error <= _WANTED_ERROR * mean:
                break
    return Estimate(float(mean), float(error))


def shares(models: Sequence[Sequence[Part]], positions: np.ndarray, seed: int) -> pd.DataFrame:
    """The distribution of the number of sites that pass the first event's thresholds."""
    size = len(models[0][0].events[0].event.sites)

    def count(i: int) -> np.ndarray:
        rng, counts = generator(seed, 2, i), np.zeros(size + 1)
        for weight, params, events in models[i]:
            score, days = (
                Scorer(params, positions, events[:1], False),
                weight * _SHARE_DAYS / len(models),
            )
            noise = rng.standard_normal((int(np.ceil(days)), score.dimension), np.float32)
            counts += np.bincount((score.margins(noise)[0] > 0).sum(axis=1), minlength=size + 1)
        return counts

    with threads() as pool:
        counts = np.sum(list(pool.map(count, range(len(models)))), axis=0)
    table = {
        "sites": np.arange(size + 1),
        "share": np.arange(size + 1) / size,
        "probability": counts / counts.sum(),
    }
    return pd.DataFrame(table | {"at_least": np.cumsum(counts[::-1])[::-1] / counts.sum()})
