"""The probability of a rare event, by adaptive multilevel splitting.

The event is ``score(noise) > 0`` for standard normal noise. Each round keeps the particles with the
highest scores, copies them, and shakes the copies without letting any fall below the level reached.
The probability is the product of the shares kept. It needs no guess of how the event comes about,
which here may be through any of the factors or through the spatial field.
"""

from collections.abc import Callable

import numpy as np

SMALLEST = 1e-12
_KEPT, _SHAKES, _TARGET_ACCEPTANCE = 0.25, 4, 0.35


def probability(
    rng: np.random.Generator, score: Callable[[np.ndarray], np.ndarray], dimension: int, size: int
) -> float:
    """One estimate from ``size`` particles, or 0 for an event rarer than SMALLEST."""
    noise = rng.standard_normal((size, dimension), np.float32)
    values, reached, step = score(noise), 1.0, 0.6
    while reached > SMALLEST:
        level = min(np.sort(values)[int((1 - _KEPT) * size)], 0.0)
        survivors = np.flatnonzero(values > level)
        reached *= len(survivors) / size
        if level == 0 or not len(survivors):
            return reached
        copies = np.resize(rng.permutation(survivors), size)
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
    return 0.0
