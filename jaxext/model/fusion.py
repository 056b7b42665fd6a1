"""Steering which operations XLA fuses into one loop."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

# Makes XLA store an array, where it would otherwise compute it again for each use.
keep = jax.lax.optimization_barrier
_SHORT = 32


def flatly(function: Callable[[Array], Array], values: Array) -> Array:
    """An elementwise function in one long loop, which is vectorised where short rows would not be."""
    return keep(function(keep(values.ravel()))).reshape(values.shape)


def rows(values: list[Array]) -> Array:
    """``stack``, as selections that fuse with whatever computes the values."""
    index = np.arange(len(values), dtype=np.int32).reshape(-1, *[1] * values[0].ndim)
    return functools.reduce(
        lambda others, k: jnp.where(index == k, values[k], others),
        range(1, len(values)),
        values[0][None],
    )


@jax.custom_jvp
def combine(weights: Array, arrays: Array) -> Array:
    """The sum of a few arrays (k, ...) with weights (k,), written so that it fuses."""
    return sum((w * x for w, x in zip(weights, arrays, strict=True)), jnp.zeros(()))


# The gradient is one reduction, where autodiff of the sum would make k.
combine.defjvps(
    lambda change, _, weights, arrays: (
        (change[:, None] * arrays.reshape(len(arrays), -1)).sum(axis=0).reshape(arrays.shape[1:])
    ),
    lambda change, _, weights, arrays: jnp.tensordot(weights, change, 1),
)


def take(values: Array, index: Array | np.ndarray) -> Array:
    """``values[index]`` with no checks, for indices that are known to be in bounds."""
    return values.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def add_up(values: Array) -> Array:
    """The sum over the first axis. A short one is written out, which fuses and vectorises."""
    return functools.reduce(jnp.add, values) if len(values) <= _SHORT else values.sum(axis=0)
