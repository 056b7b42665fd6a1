"""Series that rise fast and fall slowly, as rivers do: each is a store that an inflow fills.

A store holds u = exp(0.7 z) of its normal score z, so the season and the unit do not matter. Each step it
keeps a share k of that, which is its fastest usual recession, and the rest is inflow. The inflow has a
persistence and shocks of its own, and lags the network's by a delay.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from jaxext.dependence.persistence.memory import averages

# The normal scores at which distributions are tabulated.
LEVELS = np.linspace(-3.2, 3.2, 17)
# Those of the averages of the past that an inflow is regressed on.
DECAYS = np.array([0.0, 0.35, 0.7, 0.9, 0.98])
# The growth of log u with the score. Rivers have 0.4 to 1.1, and their years hardly depend on it.
_GROWTH = 0.7
# The share of steps that fall faster than the recession.
_FASTER = 0.02
# A field is a store if its typical site has no more of its changes upwards, at least this skewness of them,
# and at least this correlation from step to step. Rivers have about 0.35, 1.6 and 0.95.
_MOST_RISES = 0.46
_LEAST_SKEWNESS = 0.6
_LEAST_CORRELATION = 0.6
# A site needs so many steps that follow another. One with fewer takes a neighbour's store.
_LEAST_PAIRS = 300
# Floods may fade faster than ordinary inflow: beyond these points of the last step and of the last few.
_BENDS = ((0, 1.2), (2, 1.0))
_RIDGE = 5.0
# An inflow's regression keeps at most this share of a lasting anomaly, so that it cannot run away.
_MOST_KEPT = 0.995
_ALIGNMENTS = 3
# No delay may be negative. One that is by less than this share of a step becomes 0.
_NO_LEAD = 0.15


class Stores(NamedTuple):
    """One field's stores. The sites run along each array's last axis.

    Attributes:
        delay: the steps by which a site lags the network, which need not be whole.
        persistence: the inflow score's coefficients, for :func:`terms`.
        shocks: the quantiles of its residuals at the ``LEVELS``.
        log_inflow: the inflow's own.
        recession: k.
    """

    delay: np.ndarray
    persistence: np.ndarray
    shocks: np.ndarray
    log_inflow: np.ndarray
    recession: np.ndarray


def terms(past: Any) -> list[Any]:
    """The regressors, from averages of the past (decays, ...), in NumPy or in JAX."""
    bends = [(past[i] - point).clip(0) for i, point in _BENDS]
    return [*past, *bends, 0 * past[0] + 1]


def _changes(z: np.ndarray) -> np.ndarray:
    return np.diff(z, axis=0, prepend=np.nan)


def has_own_store(z: np.ndarray) -> np.ndarray:
    """Which sites have enough scores (n, sites) to show one."""
    return (np.abs(_changes(z)) > 0).sum(axis=0) >= _LEAST_PAIRS


def are_stores(z: np.ndarray) -> bool:
    """Whether a field's scores (n, sites), on an unbroken line of steps, rise fast and fall slowly."""
    if not (own := has_own_store(z)).any():
        return False
    z = z[:, np.flatnonzero(own)[:: 1 + own.sum() // 30]]
    change = _changes(z)
    variance = np.nanmean(change**2, axis=0)
    return bool(
        np.median((change > 0).sum(axis=0) / (np.abs(change) > 0).sum(axis=0)) < _MOST_RISES
        and np.median(np.nanmean(change**2 * change, axis=0) / variance**1.5) > _LEAST_SKEWNESS
        and np.median(1 - variance / np.nanvar(z, axis=0) / 2) > _LEAST_CORRELATION
    )


def shifted(values: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Each column of values (n, sites), so many steps earlier. Its ends wrap around."""
    return np.column_stack([np.roll(x, -k) for x, k in zip(values.T, steps, strict=True)])


def _lags(inflow: np.ndarray, longest: int) -> tuple[np.ndarray, np.ndarray]:
    """The whole steps by which each site's rises lag the others', and the products (n, 3, sites) there."""
    rises = np.nan_to_num(_changes(inflow)).clip(0)
    rises = ((rises - rises.mean(axis=0)) / (rises.std(axis=0) + 1e-12)).astype(np.float32)
    lag, options = np.zeros(rises.shape[1], int), np.arange(-longest, longest + 1)
    # Sites move one at a time, since two that moved together would swap places.
    aligned, total = rises.copy(), rises.sum(axis=1)
    for site in np.tile(np.arange(len(lag)), _ALIGNMENTS if len(lag) > 1 else 0):
        total -= aligned[:, site]
        lag[site] = options[np.argmax([np.roll(rises[:, site], -k) @ total for k in options])]
        aligned[:, site] = np.roll(rises[:, site], -lag[site])
        total += aligned[:, site]
    others = total[:, None] - aligned
    return lag, np.stack([np.roll(aligned, -k, axis=0) * others for k in (-1, 0, 1)], axis=1)


def ridge(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The coefficients of y on the rows of x (terms, n)."""
    weighted = x * weights.astype(x.dtype)
    return np.linalg.solve(weighted @ x.T + _RIDGE * np.eye(len(x)), weighted @ y)


class StoreFitter:
    """One field's scores, prepared once for fits with any weights on the steps.

    Attributes:
        inflow: the inflow's normal scores (n, sites).
        lag: the whole steps by which each site lags the earliest.
    """

    def __init__(self, z: np.ndarray, longest_lag: int) -> None:
        """Every site of the scores (n, sites) must have its own store. They are NaN in gaps and at atoms."""
        held = np.exp(_GROWTH * z)
        before = np.vstack([np.full_like(held[:1], np.nan), held[:-1]])
        ratio = held / before
        self._slowing = np.argsort(ratio.T)
        self._ratio = np.take_along_axis(ratio.T, self._slowing, 1)
        recession = self._recession(np.ones(len(z)))
        inflow = (held - recession * before) / (1 - recession)
        ranks = pd.DataFrame(inflow).rank()
        self.inflow = ndtri(((ranks - 0.5) / ranks.count()).to_numpy())
        least = np.nanquantile(held, 0.001, axis=0) / 3
        self._log_inflow = np.log(np.maximum(np.nanquantile(inflow, ndtr(LEVELS), axis=0), least))
        lag, self._products = _lags(self.inflow, longest_lag)
        self.lag = lag - int(np.floor((lag + self._part(np.ones(len(z)))).min() + _NO_LEAD))
        self._usable = ~np.isnan(self.inflow + np.roll(self.inflow, 1, axis=0))
        self._scores = np.nan_to_num(self.inflow).astype(np.float32)

    def _recession(self, weights: np.ndarray) -> np.ndarray:
        totals = np.cumsum(weights[self._slowing] * ~np.isnan(self._ratio), axis=1)
        place = (totals >= _FASTER * totals[:, -1:]).argmax(axis=1)
        return np.minimum(self._ratio[np.arange(len(place)), place], _MOST_KEPT)

    def _part(self, weights: np.ndarray) -> np.ndarray:
        """The delay beyond the whole steps: the top of a parabola through three cross-correlations."""
        early, best, late = np.tensordot(weights.astype(np.float32), self._products, 1)
        return ((late - early) / 2 / np.maximum(2 * best - early - late, 1e-9)).clip(-0.5, 0.5)

    def _regression(self, site: int, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inflow's coefficients and residuals.

        The bends come second, and only hasten a flood's end. Fitted together, the terms can run away.
        """
        y, usable, count = self._scores[:, site], self._usable[:, site], len(DECAYS)
        x = np.array(terms(averages(y[:, None], DECAYS)[..., 0].T), np.float32)
        linear = ridge(x[:count], y, weights * usable)
        linear *= _MOST_KEPT / max(linear.sum(), _MOST_KEPT)
        rest = y - linear @ x[:count]
        bends = ridge(x[count:], rest, weights * usable)
        bends[:-1] -= max(bends[:-1].sum(), 0) / len(_BENDS)
        residuals = (rest - bends @ x[count:])[usable]
        mean = residuals @ weights[usable] / max(weights[usable].sum(), 1e-300)
        bends[-1] += mean
        return np.append(linear, bends), residuals - mean

    def fit(self, weights: np.ndarray, like: Stores | None = None) -> Stores:
        """The stores, had the steps these weights. A resample keeps the shocks of those it is ``like``."""
        sites = range(len(self.lag))
        persistence, residuals = zip(*(self._regression(i, weights) for i in sites), strict=True)
        shocks = like.shocks.T if like else [np.quantile(x, ndtr(LEVELS)) for x in residuals]
        tables = np.transpose(persistence), np.transpose(shocks), self._log_inflow
        arrays = (self.lag + self._part(weights)).clip(0), *tables, self._recession(weights)
        return Stores._make(x.astype(np.float32) for x in arrays)
