"""From values to uniform scores: take out the seasons, then rank."""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from jaxext.margins import seasons
from jaxext.stations import resampling


def standardise(
    values: np.ndarray, times: np.ndarray, mean: np.ndarray, log_variance: np.ndarray
) -> np.ndarray:
    """The residuals of values, given the seasonal coefficients."""
    location, scale = location_scale(times, mean, log_variance)
    return (values - location) / scale


def location_scale(
    times: np.ndarray, mean: np.ndarray, log_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The seasonal mean and standard deviation at these times."""
    x = seasons.design(times)
    return np.tensordot(x, mean, 1), np.exp(np.tensordot(x, log_variance, 1) / 2)


def fit_seasons(values: np.ndarray, times: np.ndarray, kind: str, trend: bool) -> np.ndarray:
    """(2, terms, site, field): the mean's and the log variance's coefficients."""
    coefficients = np.zeros((2, seasons.NUM_TERMS, *values.shape[1:]))
    for j, i in np.ndindex(values.shape[1:]) if kind == "seasonal" else ():
        seen = ~np.isnan(values[:, j, i])
        if seen.sum() > 1:
            coefficients[:, :, j, i] = seasons.fit(times[seen], values[seen, j, i], trend)
    return coefficients


def rank(residuals: np.ndarray, kind: str) -> np.ndarray:
    """Scores (n, d, p): rank / (count + 1), site by site or pooled."""
    if kind == "uniform":
        return residuals
    columns = residuals.reshape(-1, residuals.shape[-1]) if kind == "pooled" else residuals
    ranks = rankdata(columns, axis=0, nan_policy="omit")
    return (ranks / ((~np.isnan(columns)).sum(axis=0) + 1)).reshape(residuals.shape)


class Record(NamedTuple):
    """Values (n, d, p) with their times and scores, and how the scores were made."""

    values: np.ndarray
    times: np.ndarray
    scores: np.ndarray
    kind: str
    trend: bool

    def resample(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The days of a block resample, and their scores by margins fitted to that resample."""
        days = resampling.resample(rng, len(self.scores), resampling.block_length(self.scores))
        values, times = self.values[days], self.times[days]
        coefficients = fit_seasons(values, times, self.kind, self.trend)
        return days, rank(standardise(values, times, *coefficients), self.kind)
