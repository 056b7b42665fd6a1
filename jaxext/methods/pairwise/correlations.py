"""The correlations of a Gaussian copula: those of the record's normal scores, season by season."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import eval_hermitenorm, ndtri

from jaxext.margins import censored
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.methods.pairwise.targets import scores_by
from jaxext.methods.pairwise.windows import Plan
from jaxext.stations.calendar import in_months

# Two series with fewer steps in common take the correlation of others that lie as far apart.
_LEAST_IN_COMMON = 20
# That is the mean of this many pairs.
_NEIGHBOURS = 9
# The terms of Mehler's formula that are kept where there are atoms. The rest hold under 2% of a variance.
_TERMS = 10
_NEWTON_STEPS = 6
# Correlations from different days need not fit together. Eigenvalues are raised to this, so that they do.
_LEAST_EIGENVALUE = 1e-3
# A normal score that no record reaches.
_FARTHEST = 8.0


def _density(z: np.ndarray) -> np.ndarray:
    return np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)


def _winsorised(z: np.ndarray, mass: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """Scores clipped to the edges of their atoms and centred, with their Hermite coefficients."""
    low = ndtri(mass[0]).clip(-_FARTHEST, _FARTHEST)
    high = -ndtri(mass[1]).clip(-_FARTHEST, _FARTHEST)
    at_low, at_high = _density(low), _density(high)
    mean = low * mass[0] + high * mass[1] + at_low - at_high
    coefficients = [1 - mass.sum(axis=0)]
    for k in range(2, _TERMS + 1):
        term = eval_hermitenorm(k - 2, low) * at_low - eval_hermitenorm(k - 2, high) * at_high
        coefficients.append(term / math.sqrt(math.factorial(k)))
    return z.clip(low, high) - mean, coefficients


def _spreads(squares: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The product of each two series' standard deviations, on the steps that they have in common."""
    sums = squares.T @ weight
    return np.sqrt(np.maximum(sums * sums.T, 1e-200))


def pairwise(z: np.ndarray, mass: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The correlation of each two series of normal scores (n, series), and NaN where they hardly overlap.

    Censoring weakens a correlation. By Mehler's formula, what is left is a power series in the true
    one, whose terms are the products of the two series' Hermite coefficients. That series is inverted.

    Args:
        mass: (2, n, series), the chance of the low atom and of the high one.
    """
    seen = ~np.isnan(z)
    weight = weights[:, None] * seen
    coefficients: list[np.ndarray] = []
    z = z.clip(-_FARTHEST, _FARTHEST)
    if mass.any():
        z, coefficients = _winsorised(z, mass)
    z = np.where(seen, z, 0)
    rho = observed = (z * weight).T @ z / _spreads(z**2, weight)
    if coefficients:
        coefficients = [np.where(seen, x, 0) for x in coefficients]
        spreads = _spreads(np.sum(np.square(coefficients), axis=0), weight)
        terms = np.array([-observed, *((x * weight).T @ x / spreads for x in coefficients)])
        slopes = np.polynomial.polynomial.polyder(terms)
        for _ in range(_NEWTON_STEPS):
            value, slope = (
                np.polynomial.polynomial.polyval(rho, x, False) for x in (terms, slopes)
            )
            rho = np.clip(rho - value / np.maximum(slope, 0.02), -1, 1)
    telling = 1.0 * (seen & (mass.sum(axis=0) < 1))
    return np.where(telling.T @ telling >= _LEAST_IN_COMMON, rho, np.nan)


def _filled(block: np.ndarray, distance: np.ndarray, same_field: bool) -> np.ndarray:
    """The correlations (d, d) of two fields, with the unknown ones taken from pairs as far apart."""
    itself = np.eye(len(block), dtype=bool) & same_field
    known = ~np.isnan(block) & ~itself
    guess = np.zeros_like(block)
    if known.any():
        order = np.argsort(distance[known], kind="stable")
        width = min(_NEIGHBOURS, len(order))
        apart, mean = (
            np.convolve(x[known][order], np.ones(width) / width, "valid") for x in (distance, block)
        )
        guess = np.interp(distance, apart, mean)
    return np.where(itself, 1, np.where(known, block, guess))


def completed(rho: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """A valid correlation matrix (p d, p d), from pairwise ones that may be unknown or at odds."""
    size = len(positions)
    distance = np.linalg.norm(positions[:, None] - positions, axis=-1)
    starts = range(0, len(rho), size)
    rho = np.block(
        [
            [_filled(rho[i : i + size, j : j + size], distance, i == j) for j in starts]
            for i in starts
        ]
    )
    values, vectors = np.linalg.eigh((rho + rho.T) / 2)
    rho = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    return rho / np.sqrt(np.outer(np.diag(rho), np.diag(rho)))


@dataclasses.dataclass(frozen=True, eq=False)
class Correlations:
    """Those of each season of a plan."""

    record: Record
    positions: np.ndarray
    plan: Plan

    def by_pair(self, margins: Sequence[Margin], weights: np.ndarray) -> list[np.ndarray]:
        """A matrix (p d, p d) for each season, with NaN for the pairs that say nothing."""
        record, found = self.record, []
        for window in self.plan.windows:
            days = in_months(record.times, window.fitted)
            z = scores_by(margins, record, days)
            mass = censored.masses(censored.among(margins), record.times[days], z.shape[1:])
            by_series = z.mT.reshape(len(z), -1), mass.mT.reshape(2, len(z), -1)
            found.append(pairwise(*by_series, weights[days]))
        return found

    def __call__(self, margins: Sequence[Margin], weights: np.ndarray) -> np.ndarray:
        """The correlations (seasons, p, d, p, d), with these margins and weights on the days."""
        _, d, p = self.record.values.shape
        each = [completed(rho, self.positions) for rho in self.by_pair(margins, weights)]
        return np.array(each, np.float32).reshape(-1, p, d, p, d)
