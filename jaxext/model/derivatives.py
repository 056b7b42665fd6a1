"""Handing autodiff a gradient that a loop has added up.

A loop of unknown length has no backward pass. It can sum its own gradient as it goes, and then
needs to store nothing.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


@jax.custom_jvp
def with_gradient(point: Any, value: Array, gradient: Any) -> Array:
    """``value``, as a function of the pytree ``point`` that has this gradient. First order only."""
    return value


@with_gradient.defjvp
def _with_gradient_jvp(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Array, Array]:
    _, value, gradient = primals
    products = jax.tree.map(lambda g, change: jnp.sum(g * change), gradient, tangents[0])
    return value, sum(jax.tree.leaves(products), jnp.zeros(()))
