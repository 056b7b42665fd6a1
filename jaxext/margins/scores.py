"""From values to the scores of the plain kinds of margins: take out the seasons, then rank."""

import numpy as np
import scipy

from jaxext.margins import seasons
from jaxext.margins.kinds import Kind


def fit_seasons(values: np.ndarray, times: np.ndarray, kind: Kind, trend: bool) -> np.ndarray:
    """(2, terms, site, field): the mean's and the log variance's coefficients."""
    coefficients = np.zeros((2, seasons.NUM_TERMS, *values.shape[1:]))
    for j, i in np.ndindex(values.shape[1:]) if kind.seasonal else ():
        seen = ~np.isnan(values[:, j, i])
        if seen.sum() > 1:
            coefficients[:, :, j, i] = seasons.fit(times[seen], values[seen, j, i], trend)
    return coefficients


def rank(residuals: np.ndarray, kind: Kind) -> np.ndarray:
    """Scores (n, d, p): rank / (count + 1), site by site or pooled."""
    if not kind.in_units:
        return residuals
    columns = residuals.reshape(-1, residuals.shape[-1]) if kind.pooled else residuals
    ranks = scipy.stats.rankdata(columns, axis=0, nan_policy="omit")
    return (ranks / ((~np.isnan(columns)).sum(axis=0) + 1)).reshape(residuals.shape)
