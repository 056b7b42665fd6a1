"""What the rest of the package asks of a dependence between series."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model.params import Params

# Up to this size, it is quicker to multiply each row by all the seasons' matrices than to sort the rows.
_WIDE = 128


class Places(NamedTuple):
    """Where days are wanted.

    Attributes:
        positions: (m, 2 or 3), Cartesian.
        stations: the numbers of those places among the fit's stations, or None for new places.
        steady: how many of the last ones must leave the weather of those before them as it is.
    """

    positions: np.ndarray
    stations: np.ndarray | None
    steady: int = 0


class NetworkMean(Protocol):
    """The few standard normal numbers that set each field's mean over the network. A JAX pytree."""

    @property
    def covariance(self) -> Array:
        """(seasons, f, places, f): of each field's Gaussian mean with the Gaussian scores."""

    @property
    def size(self) -> int:
        """How many numbers there are: one for each field, and those of any factors."""

    def parts(self, numbers: Array, season: Array) -> Array:
        """(days, parts, fields), from numbers (days, size): the Gaussian mean, then any sum of factors."""

    def __call__(self, parts: Array, season: Array) -> Array:
        """The mean normal scores (days, fields) that such parts lead one to expect."""


class Copula(Protocol):
    """A dependence at some places, as arrays with the seasons along their first axis. A JAX pytree."""

    @property
    def dimension(self) -> int:
        """The count of standard normal numbers that make one day."""

    def normal_scores(self, noise: Array, season: Array) -> Array:
        """Standard normal scores (days, places, fields), from noise (days, dimension). Pure JAX."""

    def gaussian_scores(self, spatial: Array, season: Array) -> Array:
        """Those of the Gaussian field alone, from the spatial part of the noise."""

    def with_factors(self, z: Array, parts: Array, season: Array) -> Array:
        """Normal scores, from the Gaussian field's and the factors among a network mean's ``parts``."""

    def network_mean(self, weights: np.ndarray) -> NetworkMean:
        """The means under weights (places, fields) that add up to 1."""

    def noise_by_field(self, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The field of each number in the spatial noise, and each field's shares (f, f) at some places."""


class Latent(NamedTuple):
    """X = T + W at p fields and d stations, in the data's direction. With no factors, X is Gaussian.

    Attributes:
        correlation: (p d, p d), of the Gaussian field behind W.
        scales: (2, 2, p), the factors' signed scales; and ``shares`` (2, subsets, p), those of any subsets.
    """

    correlation: np.ndarray
    scales: np.ndarray | None = None
    shares: np.ndarray | None = None


class Dependence(Protocol):
    """The dependence of one season, at one value of its parameters."""

    @property
    def params(self) -> Params:
        """The paper's parameters. A dependence that has none raises an ``InputError``."""

    @property
    def name(self) -> str:
        """What a sentence calls it."""

    @property
    def is_spatial(self) -> bool:
        """Whether it says anything of places other than its stations."""

    def scalars(self, fields: Sequence[str]) -> dict[str, np.ndarray]:
        """The numbers that a summary shows, by label."""

    def reversed_fields(self, fields: Sequence[str]) -> list[str]:
        """Those whose low extremes it ties to the others' high ones."""

    def remarks(self) -> Iterator[str]:
        """What a reader of those numbers should also know."""

    def with_values(self, values: Mapping[str, np.ndarray]) -> Self:
        """The same kind of dependence with other parameters, which may have draws in front."""

    def copula(self, places: Places, fields: Sequence[int], independent: bool = False) -> Copula:
        """For some of the fields, and one season. If ``independent``, they do not move together."""

    def latent(self, positions: np.ndarray) -> Latent:
        """Its parts at the stations, for conditioning on what they observed."""

    def beyond(
        self, rng: np.random.Generator, z: np.ndarray, stations: np.ndarray, positions: np.ndarray
    ) -> np.ndarray:
        """Draws (count, p, m) of the Gaussian field at some positions, given those at the stations."""

    def chi(self, positions: np.ndarray, thresholds: np.ndarray, rough: bool = False) -> np.ndarray:
        """chi (2 tails, thresholds, pairs of series) at the stations.

        A ``rough`` one is quicker, and its error hardly changes with the parameters.
        """

    def tail_classes(self) -> np.ndarray:
        """Booleans (..., 2 tails, p, p): which fields are asymptotically dependent."""


def one_season(array: np.ndarray) -> np.ndarray:
    """An array of a copula: in single precision, with an axis for its one season."""
    return np.ascontiguousarray(array, np.float32)[None]


def join_seasons(copulas: Sequence[Copula]) -> Copula:
    """One copula that has the seasons of all of these, in order."""
    return jax.tree.map(lambda *arrays: np.concatenate(arrays), *copulas)


def _season_by_season(rows: Array, matrices: Array, season: Array) -> Array:
    """Rows are gathered in batches of one season, each a little larger than an even share of them."""
    order = jnp.argsort(season)
    ends = jnp.cumsum((season[:, None] == jnp.arange(len(matrices))).sum(axis=0))
    batch = jnp.arange(len(rows) // len(matrices) + 4)

    def multiply(done: tuple[Array, Array]) -> tuple[Array, Array]:
        start, products = done
        own = season[order[start]]
        chosen = order[jnp.minimum(start + batch, ends[own] - 1)]
        product = jnp.matmul(rows[chosen], jnp.asarray(matrices)[own], precision="highest")
        return jnp.minimum(start + len(batch), ends[own]), products.at[chosen].set(product)

    blank = jnp.zeros((len(rows), matrices.shape[-1]), jnp.result_type(rows, matrices))
    first = jnp.zeros((), ends.dtype), blank
    return jax.lax.while_loop(lambda done: done[0] < len(rows), multiply, first)[1]


def multiply_by_season(rows: Array, matrices: Array, season: Array) -> Array:
    """Each of the rows (days, k) times the matrix (k, m) of its own season."""
    if len(matrices) > 1 and min(matrices.shape[1:]) > _WIDE:
        return _season_by_season(rows, matrices, season)
    # By default a GPU would round the factors to 10 bits.
    side_by_side = jnp.matmul(rows, jnp.hstack(list(matrices)), precision="highest")
    product, *others = jnp.split(side_by_side, len(matrices), axis=1)
    for i, other in enumerate(others, 1):
        product = jnp.where(season[:, None] == i, other, product)
    return product
