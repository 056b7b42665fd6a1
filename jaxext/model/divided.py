"""Divided differences of the exponential, accurate in value and gradient where nodes meet."""

import math

import jax.numpy as jnp
from jax import Array

# Below this gap between nodes the quotient cancels, and the series takes over. At the gap itself
# the series is exact to rounding and the quotient has lost three digits.
SERIES_GAP = 0.04
_TERMS = 8


def _coefficients(zeros: int) -> list[float]:
    """Of the series of exp[0, ..., 0, -y] in -y, highest power first."""
    return [1 / math.factorial(k) for k in range(_TERMS, zeros - 1, -1)]


def first_series(y: Array, zeros: int = 1) -> Array:
    """exp[0, -y] = (1 - e^-y) / y, for |y| <= SERIES_GAP; or with the node at 0 repeated."""
    total = jnp.zeros_like(y)
    for coefficient in _coefficients(zeros):
        total = coefficient - y * total
    return total


def second_series(near: Array, far: Array, zeros: int = 1) -> Array:
    """exp[0, -near, -far], for |near| <= |far| <= SERIES_GAP; or with the node at 0 repeated."""
    # Horner's rule run twice is synthetic division of the series of exp[0, -y] by (y - far).
    quotient = total = jnp.zeros_like(far)
    for coefficient in _coefficients(zeros + 1):
        quotient = coefficient - far * quotient
        total = quotient - near * total
    return total


def ordered(a: Array, b: Array) -> tuple[Array, Array]:
    """The smaller and the larger. At a tie each keeps its own derivative, as ``minimum``'s don't."""
    swap = b < a
    return jnp.where(swap, b, a), jnp.where(swap, a, b)


def ascending(values: list[Array]) -> list[Array]:
    """Sort a short list of arrays elementwise, with comparisons that fuse into one loop."""
    values = list(values)
    for end in range(1, len(values)):
        for i in reversed(range(end)):
            values[i], values[i + 1] = ordered(values[i], values[i + 1])
    return values
