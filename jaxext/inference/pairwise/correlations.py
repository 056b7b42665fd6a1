"""The correlations of the record's normal scores, season by season. A Gaussian copula takes them whole."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import eval_hermitenorm, ndtri

from jaxext.dependence.gaussian import made_valid
from jaxext.inference.pairwise.targets import masses_by, scores_by
from jaxext.inference.pairwise.windows import Plan
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.stations.calendar import in_months

# Two series with fewer steps in common take the correlation of others that lie as far apart.
_LEAST_IN_COMMON = 20
# That is the mean of this many pairs.
_NEIGHBOURS = 9
# The terms of Mehler's formula that are kept where there are atoms. The rest hold under 2% of a variance.
TERMS = 10
_NEWTON_STEPS = 6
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
    for k in range(2, TERMS + 1):
        term = eval_hermitenorm(k - 2, low) * at_low - eval_hermitenorm(k - 2, high) * at_high
        coefficients.append(term / math.sqrt(math.factorial(k)))
    return z.clip(low, high) - mean, coefficients


def _spreads(squares: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The product of each two series' standard deviations, on the steps that they have in common."""
    sums = squares.T @ weight
    return np.sqrt(np.maximum(sums * sums.T, 1e-200))


class Series(NamedTuple):
    """Normal scores (steps, series), field by field, ready to be correlated under any weights.

    Censoring weakens a correlation. By Mehler's formula, what is left is a power series in the true
    one, whose terms are the products of the two series' Hermite coefficients. That series is inverted.

    Attributes:
        z: the scores, clipped to their atoms, and 0 in gaps.
        in_common: the steps that tell of each two series, or 0 where those are too few.
        terms: those of the power series (terms, series, series), or None without atoms.
        mass: (2, series), the mean chance of the low atom and of the high one.
    """

    z: np.ndarray
    seen: np.ndarray
    in_common: np.ndarray
    terms: np.ndarray | None
    mass: np.ndarray

    @classmethod
    def from_scores(cls, z: np.ndarray, mass: np.ndarray) -> "Series":
        """From scores (n, series) with NaN in gaps, and the chances (2, n, series) of the atoms."""
        seen, z, terms = ~np.isnan(z), z.clip(-_FARTHEST, _FARTHEST), None
        if mass.any():
            z, coefficients = _winsorised(z, mass)
            coefficients = [np.where(seen, x, 0) for x in coefficients]
            spreads = _spreads(np.sum(np.square(coefficients), axis=0), 1.0 * seen)
            terms = np.array([x.T @ x / spreads for x in coefficients])
        telling = 1.0 * (seen & (mass.sum(axis=0) < 1))
        steps = telling.T @ telling
        usual = (mass * telling).sum(axis=1) / np.maximum(telling.sum(axis=0), 1)
        return cls(np.where(seen, z, 0), seen, steps * (steps >= _LEAST_IN_COMMON), terms, usual)

    @classmethod
    def of(
        cls, margins: Sequence[Margin], record: Record, steps: np.ndarray, sites: np.ndarray
    ) -> "Series":
        """Those of some of a record's steps and sites, by its own margins or a resample's."""
        z = scores_by(margins, record, steps, sites)
        mass = masses_by(margins, record.times[steps], sites)
        return cls.from_scores(z.mT.reshape(len(z), -1), mass.mT.reshape(2, len(z), -1))

    def usual_mass(self, num_fields: int) -> np.ndarray:
        """(2, fields), over each field's sites."""
        steps = np.diagonal(self.in_common).reshape(num_fields, -1)
        sums = (self.mass.reshape(2, *steps.shape) * steps).sum(axis=-1)
        return sums / np.maximum(steps.sum(axis=-1), 1)

    def correlations(self, weights: np.ndarray) -> np.ndarray:
        """That of each two series, and NaN where they hardly overlap."""
        weighted = self.z * np.sqrt(weights)[:, None]
        rho = weighted.T @ weighted / _spreads(weighted**2, 1.0 * self.seen)
        if self.terms is not None:
            terms = np.concatenate([-rho[None], self.terms])
            slopes = polynomial.polyder(terms)
            for _ in range(_NEWTON_STEPS):
                value, slope = (polynomial.polyval(rho, x, False) for x in (terms, slopes))
                rho = np.clip(rho - value / np.maximum(slope, 0.02), -1, 1)
        return np.where(self.in_common > 0, rho, np.nan)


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
    return made_valid(rho)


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
            found.append(
                Series.of(margins, record, days, np.arange(len(self.positions))).correlations(
                    weights[days]
                )
            )
        return found

    def __call__(self, margins: Sequence[Margin], weights: np.ndarray) -> np.ndarray:
        """The correlations (seasons, p, d, p, d), with these margins and weights on the days."""
        _, d, p = self.record.values.shape
        each = [completed(rho, self.positions) for rho in self.by_pair(margins, weights)]
        return np.array(each, np.float32).reshape(-1, p, d, p, d)
