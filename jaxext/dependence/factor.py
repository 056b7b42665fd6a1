"""The multi-factor copula of Gong and Huser: X = T + W, with exponential factors T and a Laplace field W."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import Array
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import log_ndtr

from jaxext.dependence.pairs import pairs
from jaxext.dependence.protocol import Places, multiply_by_season, orthonormal
from jaxext.errors import InputError
from jaxext.model import chi, laplace, marginal
from jaxext.model.correlation import latent_between, mixing
from jaxext.model.fusion import flatly, keep, take
from jaxext.model.params import KINDS, Params, field_betas, labels, unchecked
from jaxext.model.simulation import JITTER
from jaxext.model.tails import tail_classes
from jaxext.runtime.compilation import Program

# Rows of a correlation matrix that are computed at once, since the whole may fill the memory.
_ROWS = 500
# The quasi-random points behind a rough chi.
_ROUGH_POINTS = 2048
# X is taken to normal scores by a table with this many steps on each side of 0. They are even in the
# square root of X, and so short where the density bends. The scores are then right to 0.001.
_STEPS = 512
# The table ends at this many times the largest scale, which X passes with a chance under 1e-16.
_REACH = 45.0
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


class FactorCopula(NamedTuple):
    """The arrays that make days of f fields at m places, from k independent Gaussian fields.

    Attributes:
        roots: for each Gaussian field, its transposed Cholesky factor (seasons, m, m).
        mixing: (seasons, k, f), the weight of each Gaussian field in each field.
        loadings: (seasons, factors, f), the betas, negative for the lower factors.
        reach: (seasons, f), the X at which the table ends.
        table: (seasons, f, 2 steps + 1), the normal scores of X.
    """

    roots: tuple[Array, ...]
    mixing: Array
    loadings: Array
    reach: Array
    table: Array

    @property
    def dimension(self) -> int:
        return sum(root.shape[-1] for root in self.roots) + self.loadings.shape[1]

    def score(self, x: Array, season: Array, field: int) -> Array:
        """Phi^-1(F_X(x)) for one field's values (days, m), by linear interpolation."""
        _, num_fields, size = self.table.shape
        distance = _STEPS * jnp.sqrt(jnp.abs(x) * (1 / self.reach)[season, field, None])
        place = jnp.clip(_STEPS + jnp.where(x < 0, -distance, distance), 0, 2 * _STEPS - 1)
        step = place.astype(jnp.int32)
        index = ((season * num_fields + field) * size)[:, None] + step
        index, share = keep((index, place - step))
        low, high = (take(self.table.ravel(), index + i) for i in (0, 1))
        return low + share * (high - low)

    def normal_scores(self, noise: Array, season: Array) -> Array:
        size = self.roots[0].shape[-1]
        gaussian = [
            multiply_by_season(noise[:, k * size : (k + 1) * size], root, season)
            for k, root in enumerate(self.roots)
        ]
        factors = flatly(_exponential, noise[:, len(self.roots) * size :])
        sums = multiply_by_season(factors, self.loadings, season)
        scores = []
        for field in range(sums.shape[1]):
            weights = self.mixing[season, :, field]
            z = jnp.asarray(sum(weights[:, k, None] * x for k, x in enumerate(gaussian)))
            scores.append(self.score(sums[:, field, None] + _laplace(z), season, field))
        return jnp.stack(scores, axis=-1)

    def network_mean(self, weights: np.ndarray) -> "FactorMean":
        each = [(x @ weights) * self.mixing[:, None, k] for k, x in enumerate(self.roots)]
        directions, slopes = orthonormal(np.concatenate(each, axis=1))
        return FactorMean._make([directions, slopes, self._replace(roots=())])

    def noise_by_field(self) -> tuple[np.ndarray, np.ndarray]:
        return np.repeat(np.arange(len(self.roots)), self.roots[0].shape[-1]), np.square(
            self.mixing
        ).mean(axis=0).T


class FactorMean(NamedTuple):
    """Means that are set by the Gaussian fields' means, with ``slopes`` (seasons, f, f), and the factors."""

    directions: Array
    slopes: Array
    copula: FactorCopula

    @property
    def size(self) -> int:
        return self.slopes.shape[-1] + self.copula.loadings.shape[1]

    def __call__(self, numbers: Array, season: Array) -> Array:
        count = self.slopes.shape[-1]
        gaussian = multiply_by_season(numbers[:, :count], self.slopes, season)
        sums = multiply_by_season(
            flatly(_exponential, numbers[:, count:]), self.copula.loadings, season
        )
        # The pattern has the rest of the variance. Gauss and Hermite's three points average over it.
        spread = jnp.sqrt(3 * jnp.maximum(1 - (self.slopes**2).sum(axis=1), 0))[season]
        x = sums + flatly(_laplace, jnp.stack([gaussian - spread, gaussian, gaussian + spread]))
        each = [self.copula.score(x[..., i, None], season, i) for i in range(count)]
        below, middle, above = jnp.concatenate(each, axis=-1)
        return (below + 4 * middle + above) / 6


def _tabulate(params: Params) -> tuple[Array, Array, Array, Array]:
    """The betas (4, p), the mixing (p, p), and each field's reach and table."""
    beta = field_betas(params)
    reach = _REACH * jnp.maximum(jnp.stack(beta).max(axis=0), 1)
    root = np.linspace(-1, 1, 2 * _STEPS + 1)
    below, above, _ = marginal.logs(reach[:, None] * (root * np.abs(root)), beta.trailed(1))
    w = jnp.where(below < above, below + math.log(2), -above - math.log(2))
    return jnp.stack(beta), mixing(params), reach, laplace.to_gaussian(w)


_tables = Program(_tabulate, brief=True)
_correlations = Program(latent_between, brief=True)


def spatial_root(params: Params, positions: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The Cholesky factor (m, m) of a field that has ``shares`` (p,) of the Gaussian fields' variance.

    One matrix is filled in blocks and factored in place, since it may be huge.
    """
    size = len(positions)
    matrix = np.empty((size, size))
    for start in range(0, size, _ROWS):
        rows = _correlations(params, positions[start : start + _ROWS], positions)
        matrix[start : start + _ROWS] = np.tensordot(shares, rows, 1)
    matrix.flat[:: size + 1] += JITTER
    try:
        return scipy.linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError as error:
        raise InputError(
            "The correlation matrix of these points is not positive definite. Add a nugget."
        ) from error


def _loadings(beta: np.ndarray, independent: bool) -> np.ndarray:
    """(4 f, f), from the betas (4, f). Independent fields each get shared factors of their own."""
    count = beta.shape[1]
    own = np.eye(count)
    # Unused rows keep the shape the same in both cases, which then share their compiled code.
    shared = own if independent else np.eye(count, 1) * np.ones(count)
    return np.vstack([beta[0] * shared, beta[1] * own, -beta[2] * shared, -beta[3] * own])


def _single(array: np.ndarray) -> np.ndarray:
    """An array in single precision, with an axis for its one season."""
    return np.ascontiguousarray(array, np.float32)[None]


class FactorDependence(NamedTuple):
    """The paper's dependence."""

    params: Params

    @property
    def name(self) -> str:
        return "Gong and Huser's multi-factor copula"

    @property
    def is_spatial(self) -> bool:
        return True

    def scalars(self, fields: Sequence[str]) -> dict[str, np.ndarray]:
        found: dict[str, np.ndarray] = {}
        for name, values in self.params.to_dict().items():
            parts = np.moveaxis(values, -1, 0) if KINDS[name].dimension else [values]
            found |= dict(zip(labels(name, fields), parts, strict=True))
        return found

    def remarks(self) -> Iterator[str]:
        params = self.params
        if params.num_fields == 1:
            yield (
                "With one field, delta and 1 - delta give the same model; the default prior keeps "
                "each delta above 0.5."
            )
        if params.stretch_east is not None:
            east, northeast = float(params.stretch_east), float(params.stretch_northeast)
            size, angle = np.hypot(east, northeast), np.rad2deg(np.arctan2(northeast, east)) / 2
            yield (
                f"The range is {size + np.hypot(1, size):.2f} times longer along {angle:.0f} degrees "
                "anticlockwise from east than across."
            )

    def with_values(self, values: Mapping[str, np.ndarray]) -> "FactorDependence":
        return FactorDependence(unchecked(values, self.params.covariance))

    def copula(
        self, places: Places, fields: Sequence[int], independent: bool = False
    ) -> FactorCopula:
        beta, weights, reach, table = _tables(self.params)
        chosen = list(fields)
        if independent or len(chosen) == 1:
            shares, weights = weights[chosen] ** 2, np.eye(len(chosen))
        else:
            # The mixing is triangular, so the Gaussian fields after the last chosen one play no part.
            shares, weights = np.eye(len(weights))[: max(chosen) + 1], weights[chosen]
        roots = tuple(_single(spatial_root(self.params, places.positions, x).T) for x in shares)
        loadings = _loadings(beta[:, chosen], independent)
        rest = weights.T[: len(roots)], loadings, reach[chosen], table[chosen]
        return FactorCopula._make([roots, *map(_single, rest)])

    def chi_at(
        self, offsets: np.ndarray, thresholds: np.ndarray, rough: bool = False
    ) -> np.ndarray:
        """chi (2 tails, thresholds, p, p, offsets) between any two places."""
        count = _ROUGH_POINTS if rough else chi.NUM_POINTS
        with jax.enable_x64(True):
            return np.clip(np.asarray(chi.chi(self.params, offsets, thresholds, count)), 0, 1)

    def chi(self, positions: np.ndarray, thresholds: np.ndarray, rough: bool = False) -> np.ndarray:
        every = pairs(len(positions), self.params.num_fields)
        offsets, which = every.offsets(positions)
        return self.chi_at(offsets, thresholds, rough)[:, :, every.field_1, every.field_2, which]

    def tail_classes(self) -> np.ndarray:
        return np.asarray(tail_classes(self.params))
