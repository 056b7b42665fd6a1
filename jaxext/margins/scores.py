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


def weighted_rank(residuals: np.ndarray, weights: np.ndarray, kind: Kind) -> np.ndarray:
    """The same, had each day counted by its weight. Weights of 1 give :func:`rank`."""
    n, d, p = residuals.shape
    columns, each = (
        residuals.reshape(-1, p if kind.pooled else d * p),
        weights.repeat(d if kind.pooled else 1),
    )
    found = np.full(columns.shape, np.nan)
    for column, scores in zip(columns.T, found.T, strict=True):
        seen = ~np.isnan(column)
        which = np.unique(column[seen], return_inverse=True)[1]
        mass = np.bincount(which, each[seen])
        scores[seen] = ((np.cumsum(mass) - mass / 2 + 0.5) / (mass.sum() + 1))[which]
    return found.reshape(n, d, p)
