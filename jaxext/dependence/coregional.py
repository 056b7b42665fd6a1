"""The paper's Gaussian field: independent fields, each a function of distance, mixed at every place."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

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


def by_place(
    params: Params, some: np.ndarray, every: np.ndarray, fields: Sequence[int]
) -> np.ndarray:
    """The same (..., m, f, d, f) for some fields, with any axes in front of the positions."""
    weights = _mixing(params)[list(fields)]
    found = np.tensordot(_latent(params, some, every), weights[:, None] * weights, (0, 2))
    return found.swapaxes(-2, -3)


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
