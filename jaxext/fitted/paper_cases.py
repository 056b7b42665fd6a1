"""Days simulated from the two cases with which the paper illustrates the model."""

from typing import Literal

import jax
import numpy as np

from jaxext.model import simulate, tail_label
from jaxext.model.examples import CASES


def sample(case: str, scale: Literal["uniform", "x"], seed: int) -> tuple[np.ndarray, str]:
    """2,000 days (n, 2, p) of a case at two random sites, and the label of its tail classes."""
    positions = np.random.default_rng(seed).random((2, 2))
    days = simulate(jax.random.key(seed), CASES[case], positions, 2000, scale=scale)
    return np.asarray(days), tail_label(CASES[case])
