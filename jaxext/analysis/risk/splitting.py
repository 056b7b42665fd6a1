"""The probability of a rare event, by adaptive multilevel splitting.

The event is ``score(noise) > 0`` for standard normal noise. Each round keeps the particles with the
highest scores, copies them, and shakes the copies without letting any fall below the level reached.
The probability is the product of the shares kept. It needs no guess of how the event comes about,
which here may be through any of the factors or through the spatial field.
"""

from collections.abc import Callable, Iterator

import numpy as np

Score = Callable[[np.ndarray], np.ndarray]
SMALLEST = 1e-12
_PARTICLES, _KEPT, _SHAKES, _TARGET_ACCEPTANCE = 600, 150, 4, 0.35


def _plain_days(dimension: int) -> int:
    """The size of the first round, which settles all but rare events by itself."""
    return int(np.clip(800_000 // dimension, 2000, 8000))


def _rounds(
    rng: np.random.Generator, score: Score, dimension: int, least: float, goal: float
) -> Iterator[tuple[float, np.ndarray, float]]:
    """Each round's scores, the probability of the region that they sample, and the next level."""
    noise = rng.standard_normal((_plain_days(dimension), dimension), np.float32)
    values, reached, step = score(noise), 1.0, 0.6
    while True:
        level = min(np.sort(values)[-1 - _KEPT], goal)
        yield reached, values, level
        survivors = np.flatnonzero(values > level)
        reached *= len(survivors) / len(values)
        if level == goal or reached <= least:
            return
        copies = np.resize(rng.permutation(survivors), _PARTICLES)
        noise, values = noise[copies], values[copies]
        for _ in range(_SHAKES):
            # This proposal leaves the normal distribution as it is, so only the level decides.
            trial = (1 - step**2) ** 0.5 * noise + step * rng.standard_normal(
                noise.shape, np.float32
            )
            trial_values = score(trial)
            accepted = trial_values > level
            noise[accepted], values[accepted] = trial[accepted], trial_values[accepted]
            step = min(1.0, step * float(np.exp(accepted.mean() - _TARGET_ACCEPTANCE)))


def survival(
    rng: np.random.Generator, score: Score, dimension: int, least: float, goals: np.ndarray
) -> np.ndarray:
    """One estimate of the chance of a score above each ascending goal; 0 for those rarer than ``least``."""
    found, done = np.zeros(len(goals)), 0
    for reached, values, level in _rounds(rng, score, dimension, least, goals[-1]):
        end = int(np.searchsorted(goals, level, "right"))
        found[done:end], done = reached * (values > goals[done:end, None]).mean(axis=1), end
    return found


def probability(rng: np.random.Generator, score: Score, dimension: int, least: float) -> float:
    """The same for the one goal 0."""
    return float(survival(rng, score, dimension, least, np.zeros(1))[0])
