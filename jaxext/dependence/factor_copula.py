"""Days of the multi-factor copula, X = T + W, as normal scores. Pure JAX, in single precision."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import log_ndtr

from jaxext.dependence.gaussian import GaussianCopula
from jaxext.dependence.protocol import multiply_by_season, one_season
from jaxext.dependence.score_table import STEPS, ScoreTable
from jaxext.dependence.vecchia import Vecchia
from jaxext.model import sharing
from jaxext.model.fusion import flatly, keep, take

# |W| = -log 2 Phi(-|z|), as a polynomial for |z| up to 9. It is right to 1e-5, and far quicker than erfc.
_LARGEST_NORMAL = 9.0
_LAPLACE = Chebyshev.interpolate(lambda z: -log_ndtr(-z) - math.log(2), 12, (0, _LARGEST_NORMAL))
_POWERS = _LAPLACE.convert(kind=Polynomial, domain=_LAPLACE.domain).coef[::-1].tolist()


def _laplace(z: Array) -> Array:
    """The standard Laplace variable with the same rank as a standard normal one."""
    t = jnp.minimum(jnp.abs(z) * (2 / _LARGEST_NORMAL), 2) - 1
    size = _POWERS[0] * t + _POWERS[1]
    for coefficient in _POWERS[2:]:
        size = size * t + coefficient
    return jnp.where(z < 0, -size, size)


def _exponential(z: Array) -> Array:
    """The standard exponential variable with the same rank as a standard normal one."""
    w = _laplace(z)
    return jnp.where(w > 0, w + math.log(2), -jnp.log1p(-jnp.exp(-jnp.abs(w)) / 2))


class Factors(NamedTuple):
    """The factors of f fields, and the normal scores that their X has.

    Attributes:
        loadings: (seasons, 4 f, f): for the upper and then the lower side, those of each field's version
            of the shared factor, and those of its own one.
        shares: (seasons, 2, subsets, f), of the subsets' factors in those versions; None without subsets.
        reach: (seasons, f), the X at which the table ends.
        table: (seasons, f, 2 steps + 1), the scores.
    """

    loadings: Array
    shares: Array | None
    reach: Array
    table: Array

    @classmethod
    def of(cls, scales: np.ndarray, shares: np.ndarray | None, independent: bool) -> "Factors":
        """From the signed scales (2, 2, f), and any shares (2, subsets, f)."""
        count = scales.shape[-1]
        own, shares = np.eye(count), None if independent or count == 1 else shares
        # Unused rows give independent fields the same shapes, and so the same compiled code.
        shared = np.eye(count, 1) * np.ones(count) if shares is None and not independent else own
        loadings = (scales[:, :, None] * np.stack([shared, own])).reshape(-1, count)
        return jax.tree.map(one_season, cls._make([loadings, shares, *ScoreTable.of(scales)]))

    @property
    def size(self) -> int:
        """The count of standard normal numbers that make a day's factors."""
        count = self.loadings.shape[-1]
        return 2 * (count + (count if self.shares is None else self.shares.shape[2]))

    def sums(self, noise: Array, season: Array) -> Array:
        """T (days, f), from such numbers (days, size)."""
        factors = flatly(_exponential, noise)
        if self.shares is not None:
            subsets, own = jnp.split(factors.reshape(len(noise), 2, -1), [self.shares.shape[2]], 2)
            versions = sharing.blend(subsets[..., None], self.shares[season])[..., 0]
            factors = keep(jnp.concatenate([versions, own], axis=2).reshape(len(noise), -1))
        return multiply_by_season(factors, self.loadings, season)

    def score(self, x: Array, season: Array, field: int) -> Array:
        """Phi^-1(F_X(x)) for one field's values (days, m), by linear interpolation."""
        _, num_fields, size = self.table.shape
        distance = STEPS * jnp.sqrt(jnp.abs(x) * (1 / self.reach)[season, field, None])
        place = jnp.clip(STEPS + jnp.where(x < 0, -distance, distance), 0, 2 * STEPS - 1)
        step = place.astype(jnp.int32)
        index = ((season * num_fields + field) * size)[:, None] + step
        index, share = keep((index, place - step))
        low, high = (take(self.table.ravel(), index + i) for i in (0, 1))
        return low + share * (high - low)


class FactorMean(NamedTuple):
    """Means that are set by the Gaussian fields' means, with ``slopes`` (seasons, f, f), and the factors."""

    covariance: Array
    slopes: Array
    factors: Factors

    @property
    def size(self) -> int:
        return self.slopes.shape[-1] + self.factors.size

    def parts(self, numbers: Array, season: Array) -> Array:
        count = self.slopes.shape[-1]
        gaussian = multiply_by_season(numbers[:, :count], self.slopes, season)
        return jnp.stack([gaussian, self.factors.sums(numbers[:, count:], season)], axis=1)

    def __call__(self, parts: Array, season: Array) -> Array:
        gaussian, sums, count = parts[:, 0], parts[:, 1], self.slopes.shape[-1]
        # The pattern has the rest of the variance. Gauss and Hermite's three points average over it.
        spread = jnp.sqrt(3 * jnp.maximum(1 - (self.slopes**2).sum(axis=1), 0))[season]
        x = sums + flatly(_laplace, jnp.stack([gaussian - spread, gaussian, gaussian + spread]))
        each = [self.factors.score(x[..., i, None], season, i) for i in range(count)]
        below, middle, above = jnp.concatenate(each, axis=-1)
        return (below + 4 * middle + above) / 6


class FactorCopula(NamedTuple):
    """The Gaussian field behind W, and the factors. The noise of the former comes first."""

    gaussian: GaussianCopula | Vecchia
    factors: Factors

    @property
    def dimension(self) -> int:
        return self.gaussian.dimension + self.factors.size

    def normal_scores(self, noise: Array, season: Array) -> Array:
        spatial, common = jnp.split(noise, [self.gaussian.dimension], axis=1)
        z = self.gaussian_scores(spatial, season)
        return self._scores(z, self.factors.sums(common, season), season)

    def gaussian_scores(self, spatial: Array, season: Array) -> Array:
        return self.gaussian.normal_scores(spatial, season)

    def with_factors(self, z: Array, parts: Array, season: Array) -> Array:
        return self._scores(z, parts[:, 1], season)

    def _scores(self, z: Array, sums: Array, season: Array) -> Array:
        scores = [
            self.factors.score(sums[:, field, None] + _laplace(z[..., field]), season, field)
            for field in range(sums.shape[1])
        ]
        return jnp.stack(scores, axis=-1)

    def network_mean(self, weights: np.ndarray) -> FactorMean:
        return FactorMean(*self.gaussian.network_mean(weights), self.factors)

    def noise_by_field(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.gaussian.noise_by_field(places)
