"""Standard normal noise in numbered streams, so that a day's noise does not depend on its block."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model.fusion import flatly
from jaxext.runtime import splitmix


def key(seed: int, *purpose: int) -> np.ndarray:
    """A stream of its own for each purpose, all decided by the one seed."""
    return np.random.SeedSequence([seed, *purpose]).generate_state(1, np.uint64)[0]


def branch(streams: Array, numbers: Array | int) -> Array:
    """Further streams, one for each number."""
    return splitmix.output(streams, jnp.asarray(numbers).astype(jnp.uint64))


def uniform(streams: Array, count: int | Array) -> Array:
    """Each stream's first numbers (..., count), or those listed, in single precision and within (0, 1)."""
    bits = branch(streams[..., None], jnp.arange(count) if isinstance(count, int) else count) >> 41
    return (bits.astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


def normal(streams: Array, count: int | Array) -> Array:
    """The same as standard normal numbers. They end at 5.3, which one in 8 million would pass."""
    return flatly(lambda u: math.sqrt(2) * jax.lax.erf_inv(2 * u - 1), uniform(streams, count))
