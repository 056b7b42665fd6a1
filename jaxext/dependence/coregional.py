"""The paper's Gaussian field: independent fields, each a function of distance, mixed at every place."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.linalg
from jax import Array

from jaxext.dependence.gaussian import GaussianMean
from jaxext.dependence.protocol import multiply_by_season, one_season
from jaxext.errors import InputError
from jaxext.model.correlation import latent_between, mixing
from jaxext.model.params import Params
from jaxext.model.simulation import JITTER
from jaxext.runtime.compilation import Program

# Rows of a correlation matrix that are computed at once, since the whole may fill the memory.
_ROWS = 500

_mixing = Program(mixing, brief=True)
_latent = Program(latent_between, brief=True)


def between(params: Params, some: np.ndarray, every: np.ndarray) -> np.ndarray:
    """The correlations (p, m, p, d) between the series at m positions and those at d."""
    weights = _mixing(params)
    products = weights[:, None] * weights
    return np.tensordot(products, _latent(params, some, every), 1).swapaxes(1, 2)


def spatial_root(params: Params, positions: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The Cholesky factor (m, m) of a field that has ``shares`` (p,) of the Gaussian fields' variance.

    One matrix is filled in blocks and factored in place, since it may be huge.
    """
    size = len(positions)
    matrix = np.empty((size, size))
    for start in range(0, size, _ROWS):
        rows = _latent(params, positions[start : start + _ROWS], positions)
        matrix[start : start + _ROWS] = np.tensordot(shares, rows, 1)
    matrix.flat[:: size + 1] += JITTER
    try:
        return scipy.linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError as error:
        raise InputError(
            "The correlation matrix of these points is not positive definite. Add a nugget."
        ) from error


def independent_fields(
    rng: np.random.Generator, params: Params, positions: np.ndarray, count: int
) -> np.ndarray:
    """Draws (p, m, count) of the Gaussian fields, before they are mixed."""
    fields = rng.normal(size=(params.num_fields, len(positions), count))
    for k, shares in enumerate(np.eye(params.num_fields)):
        fields[k] = spatial_root(params, positions, shares) @ fields[k]
    return fields


def draw(rng: np.random.Generator, params: Params, positions: np.ndarray, count: int) -> np.ndarray:
    """Draws (count, p, m) of the mixed field, in double precision."""
    return np.moveaxis(
        np.tensordot(_mixing(params), independent_fields(rng, params, positions, count), 1), -1, 0
    )


class Coregional(NamedTuple):
    """A Gaussian copula of f fields at m places, made from k independent fields.

    Attributes:
        roots: for each independent field, its transposed Cholesky factor (seasons, m, m).
        mixing: (seasons, k, f), the weight of each independent field in each field.
    """

    roots: tuple[Array, ...]
    mixing: Array

    @classmethod
    def of(
        cls, params: Params, positions: np.ndarray, fields: Sequence[int], independent: bool
    ) -> "Coregional":
        weights = _mixing(params)[list(fields)]
        shares = np.eye(params.num_fields)
        if independent or len(fields) == 1:
            shares, weights = weights**2, np.eye(len(fields))
        roots = tuple(one_season(spatial_root(params, positions, x).T) for x in shares)
        return cls._make([roots, one_season(weights.T)])

    @property
    def dimension(self) -> int:
        return sum(root.shape[-1] for root in self.roots)

    def normal_scores(self, noise: Array, season: Array) -> Array:
        parts = zip(jnp.split(noise, len(self.roots), axis=1), self.roots, strict=True)
        each, weights = [multiply_by_season(*x, season) for x in parts], self.mixing[season]
        mixed = [
            jnp.asarray(sum(weights[:, k, field, None] * x for k, x in enumerate(each)))
            for field in range(weights.shape[-1])
        ]
        return jnp.stack(mixed, axis=-1)

    def network_mean(self, weights: np.ndarray) -> GaussianMean:
        each = np.array([(x @ weights.astype(np.float32)).mT @ x for x in self.roots])
        covariance = np.einsum("ksim,ski,skj->simj", each, self.mixing, self.mixing)
        return GaussianMean.of(covariance, weights)

    def noise_by_field(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        field = np.repeat(np.arange(len(self.roots)), self.roots[0].shape[-1])
        return field, np.square(self.mixing).mean(axis=0).T
