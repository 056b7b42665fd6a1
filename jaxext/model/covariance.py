"""Spatial correlation: the families, and the distance that they act on."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array

Correlation = Callable[..., Array]


def exponential(h: Array) -> Array:
    """exp(-h), with h the distance over the lengthscale."""
    return jnp.exp(-h)


def matern32(h: Array) -> Array:
    """(1 + r) exp(-r), with r = sqrt(3) h."""
    r = 3**0.5 * h
    return (1 + r) * jnp.exp(-r)


def matern52(h: Array) -> Array:
    """(1 + r + r^2 / 3) exp(-r), with r = sqrt(5) h."""
    r = 5**0.5 * h
    return (1 + r + r**2 / 3) * jnp.exp(-r)


def powered_exponential(h: Array, power: Array) -> Array:
    """exp(-h^power), for 0 < power <= 2."""
    return jnp.where(h > 0, jnp.exp(-(jnp.where(h > 0, h, 1.0) ** power)), 1.0)


FAMILIES: dict[str, Correlation] = {
    family.__name__: family for family in (exponential, matern32, matern52, powered_exponential)
}


def distance(offset: Array, east: Array | None = None, northeast: Array | None = None) -> Array:
    """The length of offsets (..., 2 or 3), whose first two axes point east and north.

    Geometric anisotropy stretches the contours of equal distance into ellipses of the same area.
    With k = hypot(east, northeast), their axis ratio is k + sqrt(1 + k^2) and their long axis lies
    at atan2(northeast, east) / 2 from east. Unlike a ratio and an angle, the pair has no boundary,
    no period, and no special point at isotropy.
    """
    squared = jnp.sum(offset**2, axis=-1)
    if east is not None and northeast is not None:
        x, y = offset[..., 0], offset[..., 1]
        squared += (jnp.sqrt(1 + east**2 + northeast**2) - 1) * (x * x + y * y)
        squared -= east * (x * x - y * y) + 2 * northeast * x * y
    # The square root has no derivative at 0.
    return jnp.where(squared > 0, jnp.sqrt(jnp.where(squared > 0, squared, 1.0)), 0.0)
