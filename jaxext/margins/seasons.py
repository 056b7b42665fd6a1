"""A series' seasonal mean and variance: harmonics of the year, and an optional linear trend."""

import numpy as np

from jaxext.stations.calendar import month_of

HARMONICS = 2
NUM_TERMS = 2 + 2 * HARMONICS
_YEAR = 365.2425
_EPOCH = np.datetime64("2000-01-01")


def design(times: np.ndarray) -> np.ndarray:
    """(n, NUM_TERMS): a constant, years since 2000, then a cosine and a sine per harmonic."""
    if times.dtype.kind != "M":
        return np.eye(1, NUM_TERMS).repeat(len(times), axis=0)
    years = (times - _EPOCH) / np.timedelta64(1, "D") / _YEAR
    waves = [f(2 * np.pi * k * years) for k in range(1, HARMONICS + 1) for f in (np.cos, np.sin)]
    return np.column_stack([np.ones_like(years), years, *waves])


def fit(times: np.ndarray, values: np.ndarray, trend: bool) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients of the mean and of the log variance.

    A short series, or one from a few months of the year, gets fewer harmonics.
    """
    months = len(np.unique(month_of(times)))
    harmonics = min(HARMONICS, len(values) // 30, (months >= 3) + (months >= 8))
    x, waves = design(times), [0, *range(2, 2 + 2 * harmonics)]
    mean, log_variance = np.zeros((2, NUM_TERMS))
    terms = [*waves, 1] if trend else waves
    mean[terms] = np.linalg.lstsq(x[:, terms], values)[0]
    squares = (values - x @ mean) ** 2
    squares = np.maximum(squares, 1e-24 * values.var() + 1e-300)
    # Fisher scoring for a gamma regression of the squares, whose log link keeps variances positive.
    # Capping them keeps one absurd value from shaping the whole year.
    squares = np.minimum(squares, 100 * max(np.median(squares), 1e-3 * squares.mean()))
    log_variance[0], solve = np.log(squares.mean()), np.linalg.pinv(x[:, waves])
    for _ in range(100):
        step = solve @ (squares * np.exp(-x @ log_variance) - 1)
        change = np.abs(x[:, waves] @ step).max()
        log_variance[waves] += step / max(1.0, change)
        if change < 1e-9:
            break
    return mean, log_variance
