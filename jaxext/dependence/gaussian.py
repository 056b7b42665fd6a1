"""The Gaussian copula, with a correlation for each two series. It is the usual baseline."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from jax import Array
from scipy.special import ndtri, owens_t

from jaxext.dependence.protocol import Latent, Places, multiply_by_season, one_season
from jaxext.errors import InputError
from jaxext.model.params import Params

# Correlations from different days need not fit together. Eigenvalues are raised to this, so that they do.
_LEAST_EIGENVALUE = 1e-3
# More than the rounding of a covariance in single precision.
_JITTER = 1e-5
ONLY_STATIONS = (
    "A Gaussian copula has correlations only between its stations, so it says nothing of other places. "
    "Fit it again without --dependence."
)


def made_valid(rho: np.ndarray) -> np.ndarray:
    """A correlation matrix near some pairwise correlations, which may be at odds with each other."""
    values, vectors = np.linalg.eigh((rho + rho.T) / 2)
    rho = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    return rho / np.sqrt(np.outer(np.diag(rho), np.diag(rho)))


class GaussianMean(NamedTuple):
    """Means that are linear in their numbers, with ``slopes`` (seasons, f, f)."""

    covariance: Array
    slopes: Array

    @classmethod
    def of(cls, covariance: np.ndarray, weights: np.ndarray) -> "GaussianMean":
        among = np.einsum("simj,mj->sij", covariance, weights)
        root = np.linalg.cholesky(among + _JITTER * np.eye(weights.shape[1]))
        return cls._make(np.ascontiguousarray(x, np.float32) for x in (covariance, root.mT))

    @property
    def size(self) -> int:
        return self.slopes.shape[-1]

    def parts(self, numbers: Array, season: Array) -> Array:
        return multiply_by_season(numbers, self.slopes, season)[:, None]

    def __call__(self, parts: Array, season: Array) -> Array:
        return parts[:, 0]


class GaussianCopula(NamedTuple):
    """The transposed Cholesky factor (seasons, series, places, fields) of some series' correlations."""

    root: Array

    @classmethod
    def of(cls, correlation: np.ndarray) -> "GaussianCopula":
        """From correlations (m, f, m, f)."""
        num_places, num_fields = correlation.shape[:2]
        size = num_fields * num_places
        root = np.linalg.cholesky(correlation.reshape(size, size))
        return cls._make([one_season(root.T).reshape(1, size, num_places, num_fields)])

    @property
    def dimension(self) -> int:
        return self.root.shape[1]

    def normal_scores(self, noise: Array, season: Array) -> Array:
        matrices = self.root.reshape(*self.root.shape[:2], -1)
        return multiply_by_season(noise, matrices, season).reshape(-1, *self.root.shape[2:])

    def gaussian_scores(self, spatial: Array, season: Array) -> Array:
        return self.normal_scores(spatial, season)

    def with_factors(self, z: Array, parts: Array, season: Array) -> Array:
        return z

    def network_mean(self, weights: np.ndarray) -> GaussianMean:
        slopes = np.einsum("sdmf,mf->sfd", self.root, weights).astype(np.float32)
        covariance = slopes @ self.root.reshape(*self.root.shape[:2], -1)
        return GaussianMean.of(covariance.reshape(*slopes.shape[:2], *weights.shape), weights)

    def noise_by_field(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = self.root.shape[-1]
        field = np.arange(self.dimension) % count
        return field, np.square(self.root[:, :, places]).mean(axis=(0, 2)).T @ np.eye(count)[field]


class GaussianDependence(NamedTuple):
    """The ``correlation`` (..., p, d, p, d) of the normal scores of p fields at d stations."""

    correlation: np.ndarray

    @property
    def params(self) -> Params:
        raise InputError(
            "That needs the parameters of the paper's copula, and this fit is of a Gaussian copula. "
            "Fit it again without --dependence."
        )

    @property
    def name(self) -> str:
        return "a Gaussian copula"

    @property
    def is_spatial(self) -> bool:
        return False

    def scalars(self, fields: Sequence[str]) -> dict[str, np.ndarray]:
        """The mean correlation between the sites of each field, and between two fields at one site."""
        size, found = self.correlation.shape[-1], {}
        for i, j in itertools.combinations_with_replacement(range(len(fields)), 2):
            pairs = np.eye(size, dtype=bool) != (i == j)
            label = fields[i] if i == j else f"{fields[i]},{fields[j]}"
            block = self.correlation[..., i, :, j, :].astype(float)
            found[f"correlation[{label}]"] = block[..., pairs | (size == 1)].mean(axis=-1)
        return found

    def reversed_fields(self, fields: Sequence[str]) -> list[str]:
        return []

    def remarks(self) -> Iterator[str]:
        yield (
            "Each two series have a correlation of their own. Those shown are the means between the "
            "sites of a field, and between two fields at one site."
        )

    def with_values(self, values: Mapping[str, np.ndarray]) -> "GaussianDependence":
        return GaussianDependence(values["correlation"])

    def copula(
        self, places: Places, fields: Sequence[int], independent: bool = False
    ) -> GaussianCopula:
        if places.stations is None:
            raise InputError(ONLY_STATIONS)
        chosen = self.correlation[np.ix_(*[np.asarray(fields), places.stations] * 2)].astype(float)
        joined = np.eye(len(fields))[:, None] if independent else 1
        return GaussianCopula.of(chosen.transpose(1, 0, 3, 2) * joined)

    def latent(self, positions: np.ndarray) -> Latent:
        return Latent(
            self.correlation.reshape(len(self.correlation) * len(positions), -1).astype(float)
        )

    def beyond(
        self, rng: np.random.Generator, z: np.ndarray, stations: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        raise InputError(ONLY_STATIONS)

    def chi(self, positions: np.ndarray, thresholds: np.ndarray, rough: bool = False) -> np.ndarray:
        """By Owen's (1956) T function, for the bivariate normal orthant. Both tails are alike."""
        size = len(self.correlation) * len(positions)
        rho = self.correlation.reshape(size, size)[np.triu_indices(size, 1)].astype(float)
        levels = thresholds[:, None]
        upper = 1 - 2 * owens_t(ndtri(levels), np.sqrt((1 - rho) / (1 + rho))) / (1 - levels)
        return np.stack([upper, upper]).clip(0, 1)

    def tail_classes(self) -> np.ndarray:
        *draws, num_fields, _, _, _ = self.correlation.shape
        return np.zeros((*draws, 2, num_fields, num_fields), bool)
