"""Exponential averages of the past, which let a few numbers stand for a long memory."""

import numpy as np
import scipy

# What is left of a step's weight after each further step. On days, from yesterday to the last half year.
DECAYS = np.array([0.0, 0.35, 0.7, 0.9, 0.98, 0.995])
# How far a month's neighbours count towards its own estimate: a standard deviation, in months.
_MONTHS_SHARED = 1.0
_APART = (np.arange(12)[:, None] - np.arange(12) + 6) % 12 - 6
# (12, 12): the weight of each month's steps in each month's estimate.
NEIGHBOURING_MONTHS = np.exp(-((_APART / _MONTHS_SHARED) ** 2) / 2)


def averages(values: np.ndarray, decays: np.ndarray) -> np.ndarray:
    """(n, decays, p): before each step of values (n, p), the averages of those that have passed."""
    before = np.vstack([np.zeros_like(values[:1]), values[:-1]])
    # The recursion is a system of equations with two diagonals.
    bands = [np.array([[1.0], [-decay]]) * np.ones(len(values)) for decay in decays]
    solved = [scipy.linalg.lapack.dtbtrs(x, before, "L", diag="U")[0] for x in bands]
    return np.stack(solved, axis=1) * (1 - decays)[:, None]
