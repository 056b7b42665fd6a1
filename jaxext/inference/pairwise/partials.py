"""Searching over partial correlations, any values of which make a valid matrix (Joe 2006).

Among plain correlations, a search of three fields or more runs into the edge of the valid ones, and stalls.
"""

import itertools

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model.priors import Prior

# No partial correlation is nearer to 1 than this, so that rounding leaves the matrix valid.
_LARGEST = 0.9999


def entries(prior: Prior) -> np.ndarray | None:
    """Those of theta that are searched so: the correlations, unless the user fixed or bounded any."""
    p, own = prior.num_fields, np.flatnonzero(prior.entries("rho"))
    are_free = (np.asarray(prior.high)[own] - np.asarray(prior.low)[own] == 2).sum() == p * (
        p - 1
    ) // 2
    return own if p > 2 and are_free else None


def to_theta(point: Array, own: np.ndarray | None, num_fields: int) -> Array:
    """From a point of the search, whose ``own`` entries are the logits of partial correlations."""
    if own is None:
        return point
    pairs = np.triu_indices(num_fields, 1)
    partial = jnp.eye(num_fields).at[pairs].set(_LARGEST * jnp.tanh(point[own] / 2))
    left = jnp.sqrt(1 - jnp.triu(partial, 1) ** 2)
    root = partial * jnp.vstack([jnp.ones(num_fields), jnp.cumprod(left, axis=0)[:-1]])
    return point.at[own].set(2 * jnp.arctanh((root.T @ root)[pairs]))


def from_theta(theta: np.ndarray, own: np.ndarray | None, num_fields: int) -> np.ndarray:
    """The inverse of :func:`to_theta`."""
    if own is None:
        return theta
    matrix, point = np.eye(num_fields), theta.copy()
    pairs = list(itertools.combinations(range(num_fields), 2))
    matrix[tuple(np.transpose(pairs))] = np.tanh(theta[own] / 2)
    root = np.linalg.cholesky(matrix + np.triu(matrix, 1).T).T
    partial = np.array([root[i, j] / np.linalg.norm(root[i:, j]) for i, j in pairs])
    point[own] = 2 * np.arctanh((partial / _LARGEST).clip(-_LARGEST, _LARGEST))
    return point
