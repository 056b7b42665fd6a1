"""Calibrating stores on simulated scores, so that their outflow has standard normal scores too."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr

from jaxext.dependence.persistence.memory import averages
from jaxext.dependence.persistence.stores import DECAYS, LEVELS, Stores, ridge
from jaxext.generator import routing as routes
from jaxext.generator.routing import OUTFLOW_LEVELS, SEASON_TERMS, Routing, State

# Regressions need no more steps than this.
_ENOUGH = 40_000
# The outflow's tails are exponential beyond this normal score, or beyond so many steps if that is nearer.
_TAIL = 3.2
_LEAST_IN_TAIL = 100


def _whitened(stores: Stores, blocks: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The whitening (decays, sites) of blocks of the copula's scores, and its residuals (sites, n)."""
    z = np.concatenate(blocks[: 1 + _ENOUGH // len(blocks[0])])
    each, start = [], len(State.at_start(stores).scores)
    for y in routes.delayed(z, stores.delay, start).T:
        x = averages(y[:, None], DECAYS)[..., 0].T
        coefficients = ridge(x, y, np.ones(len(y)))
        each.append((coefficients, y - coefficients @ x))
    whitening, residuals = map(np.array, zip(*each, strict=True))
    return whitening.T.astype(np.float32), residuals


def _log_outflow(routing: Routing, blocks: Sequence[np.ndarray], steps: int) -> np.ndarray:
    """(n, sites), after a first year of so many steps in which the stores fill."""
    state, found = State.at_start(routing.stores), []
    for block in blocks:
        state, outflow = routes.log_outflow(routing, state, block)
        found.append(outflow)
    return np.concatenate(found)[steps:]


def _season(log_outflow: np.ndarray, design: np.ndarray) -> np.ndarray:
    x, years = design[:, SEASON_TERMS], log_outflow.reshape(-1, len(design), log_outflow.shape[1])
    mean = np.linalg.lstsq(x, years.mean(axis=0))[0]
    variance = np.square(years - (x @ mean).astype(np.float32)).mean(axis=0)
    # Each date's variance is noisy, which would bias a regression of its logarithm.
    smooth = x @ np.linalg.lstsq(x, variance)[0]
    spread = np.sqrt(np.maximum(smooth, 0.1 * variance.mean(axis=0) + 1e-12))
    return np.array([mean, np.linalg.lstsq(x, np.log(spread))[0]], np.float32)


def _quantiles(x: np.ndarray) -> np.ndarray:
    """Those of values (n, sites) at the ``OUTFLOW_LEVELS``."""
    ordered, count = np.sort(x.T), len(x)
    found = ordered[:, (ndtr(OUTFLOW_LEVELS) * count).astype(int).clip(0, count - 1)].T
    size = max(int(ndtr(-_TAIL) * count), _LEAST_IN_TAIL)
    for sign in (-1, 1):
        start, *tail = ordered[:, ::sign][:, -size - 1 :].T
        depth = np.log(size / count) - log_ndtr(-sign * OUTFLOW_LEVELS)
        found[depth > 0] = start + (np.mean(tail, axis=0) - start) * depth[depth > 0, None]
    return found


def calibrated(stores: Stores, blocks: Sequence[np.ndarray], design: np.ndarray) -> Routing:
    """From blocks of whole years of the copula's scores (n, sites), and the ``design`` of one year."""
    whitening, residuals = _whitened(stores, blocks)
    surprises = np.quantile(residuals, ndtr(LEVELS), axis=1).astype(np.float32)
    # A persistent inflow adds up the least bias of its shocks, such as a table's straight lines leave.
    bias = [np.interp(*x).mean() for x in zip(residuals, surprises.T, stores.shocks.T, strict=True)]
    stores = stores._replace(shocks=stores.shocks - np.array(bias, np.float32))
    blank = np.zeros((2, len(SEASON_TERMS), len(bias)), np.float32)
    unknown = np.zeros((len(OUTFLOW_LEVELS), len(bias)), np.float32)
    routing = Routing(stores, whitening, surprises, blank, unknown)
    outflow = _log_outflow(routing, blocks, len(design))
    season = _season(outflow, design)
    quantiles = _quantiles(routes.standardised(outflow, season, design))
    return routing._replace(season=season, outflows=quantiles)


class Recalibration:
    """Moves a routing to a resample's stores, by how a short run of its scores differs from the estimate's.

    The two runs share their noise, so a resample keeps the precision of the long calibration.
    """

    def __init__(self, routing: Routing, blocks: Sequence[np.ndarray], design: np.ndarray) -> None:
        self._routing, self._design = routing, design
        self._whitening = routing.whitening - _whitened(routing.stores, blocks)[0]
        self._season = routing.season - self._season_of(routing, blocks)

    def _season_of(self, routing: Routing, blocks: Sequence[np.ndarray]) -> np.ndarray:
        return _season(_log_outflow(routing, blocks, len(self._design)), self._design)

    def __call__(self, stores: Stores, blocks: Sequence[np.ndarray]) -> Routing:
        whitening = self._whitening + _whitened(stores, blocks)[0]
        stores = stores._replace(shocks=self._routing.stores.shocks)
        moved = self._routing._replace(stores=stores, whitening=whitening)
        return moved._replace(season=self._season + self._season_of(moved, blocks))
