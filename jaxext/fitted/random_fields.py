"""Drawing the paper's model from stated parameters, in double precision."""

import jax
import numpy as np
from jax import Array

from jaxext.dependence.coregional import independent_fields
from jaxext.model.params import Params
from jaxext.model.simulation import from_independent_fields, to_uniform


@jax.jit
def _scores(key: Array, params: Params, fields: Array) -> Array:
    return to_uniform(from_independent_fields(key, params, fields), params).T


def draw(rng: np.random.Generator, params: Params, positions: np.ndarray, count: int) -> np.ndarray:
    """Scores (count, m, p) of independent days."""
    with jax.enable_x64(True):
        key = jax.random.key(rng.integers(2**62))
        return np.array(_scores(key, params, independent_fields(rng, params, positions, count)))
