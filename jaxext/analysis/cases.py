"""The two sets of parameters with which the paper illustrates the model."""

from typing import Literal

import jax
import numpy as np

from jaxext.model import simulate, tail_label
from jaxext.model.params import Params

CASES = {
    "Case 1": Params(
        alpha=[4, 5],
        gamma=[0.6, 0.2],
        delta_upper=0.4,
        delta_lower=0.7,
        lengthscale=[0.7, 0.3],
        rho=0.7,
    ),
    "Case 2": Params(
        alpha=[4, 5],
        gamma=[0.4, 0.3],
        delta_upper=0.4,
        delta_lower=0.8,
        lengthscale=[0.7, 0.3],
        rho=-1,
    ),
}


def sample(case: str, scale: Literal["uniform", "x"], seed: int) -> tuple[np.ndarray, str]:
    """2,000 days (n, 2, p) of a case at two random sites, and the label of its tail classes."""
    positions = np.random.default_rng(seed).random((2, 2))
    days = simulate(jax.random.key(seed), CASES[case], positions, 2000, scale=scale)
    return np.asarray(days), tail_label(CASES[case])
