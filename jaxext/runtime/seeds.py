"""Random numbers for each purpose, from one seed."""

import numpy as np


def generator(seed: int, *purpose: int) -> np.random.Generator:
    """Random numbers of their own for each purpose, all decided by the one seed."""
    return np.random.default_rng([seed, *purpose])
