"""A dependence given some days' normal scores at its stations: draws of the rest, and each day's density."""

import functools
import math
from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import log_ndtr

from jaxext.dependence import particles
from jaxext.dependence.factor_copula import Factors
from jaxext.dependence.particles import EXACT, MISSING, Drawn
from jaxext.dependence.protocol import Dependence
from jaxext.dependence.score_table import ScoreTable
from jaxext.runtime.compilation import Program

# Lets the smoothest families through the Cholesky factor.
_JITTER = 1e-10


@functools.cache
def _program(count: int) -> Program:
    def one_day(
        seed: Array, correlation: Array, factors: Factors | None, x: Array, known: Array
    ) -> Drawn:
        return particles.given_day(jax.random.key(seed), correlation, factors, x, known, count)

    return Program(one_day)


class Given(NamedTuple):
    """What is ``known`` (n, d, p) of some days, as in ``particles``; and each score or bound ``z``."""

    z: np.ndarray
    known: np.ndarray

    def on(self, days: np.ndarray | slice) -> "Given":
        return Given(self.z[days], self.known[days])


class Conditional:
    """One dependence at its stations."""

    def __init__(self, dependence: Dependence, stations: np.ndarray) -> None:
        self._dependence, self._stations = dependence, stations
        correlation, scales, shares = dependence.latent(stations)
        self._correlation = correlation + _JITTER * np.eye(len(correlation))
        self._factors = None if scales is None else Factors.of(scales, shares, False)
        self._table = None if scales is None else ScoreTable.of(scales)

    def _x(self, given: Given) -> np.ndarray:
        """(n, p, d), on the scale of X."""
        z = np.where(given.known == MISSING, 0, given.z).mT
        if self._table is None:
            return z
        return np.stack([self._table.inverse(i, z[:, i]) for i in range(z.shape[1])], axis=1)

    def _particles(
        self, rng: np.random.Generator, x: np.ndarray, known: np.ndarray, count: int
    ) -> Drawn:
        seed = np.asarray(rng.integers(2**62))
        return _program(count)(seed, self._correlation, self._factors, x.ravel(), known.T.ravel())

    def log_density(self, rng: np.random.Generator, given: Given, count: int) -> np.ndarray:
        """(n,): that of the copula, over the chance that each censored series has by itself."""
        x, known = self._x(given), given.known.mT
        joint = [
            self._particles(rng, *day, count).log_density
            for day in zip(x, given.known, strict=True)
        ]
        z = np.where(known == MISSING, 0, given.z.mT)
        density = -(z**2 + math.log(2 * math.pi)) / 2
        if self._table is not None:
            slopes = [self._table.slope(i, x[:, i]) for i in range(x.shape[1])]
            density += np.log(np.stack(slopes, axis=1).clip(1e-300))
        alone = np.select([known == EXACT, known == MISSING], [density, 0], log_ndtr(known * z))
        return np.array(joint) - alone.sum(axis=(1, 2))

    def draw(
        self,
        rng: np.random.Generator,
        given: Given,
        size: int,
        count: int,
        positions: np.ndarray | None,
    ) -> np.ndarray:
        """Normal scores (size, n, m, p) from ``count`` particles: at the stations, then any positions."""
        x, sums, fields = self._x(given), [], []
        for day in zip(x, given.known, strict=True):
            found, kept = self._particles(rng, *day, count), rng.permutation(count)[:size]
            sums.append(np.asarray(found.sums)[kept])
            fields.append(np.asarray(found.z)[kept])
        z = np.stack(fields, axis=1).reshape(-1, *x.shape[1:])
        if positions is not None:
            z = np.concatenate(
                [z, self._dependence.beyond(rng, z, self._stations, positions)], axis=-1
            )
        if self._table is not None:
            t = np.stack(sums, axis=1).reshape(len(z), -1, 1)
            z = t - np.sign(z) * (log_ndtr(-abs(z)) + math.log(2))
            z = np.stack([self._table.score(i, z[:, i]) for i in range(z.shape[1])], axis=1)
        return z.mT.reshape(size, len(x), -1, x.shape[1])
