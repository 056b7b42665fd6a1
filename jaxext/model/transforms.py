"""Maps between the real line and the unit interval."""

import math

import jax.numpy as jnp
from jax import Array

# The straight map bends within about 1 / _SHARPNESS of each end.
_SHARPNESS = 25.0


def squash(theta: Array, straight: bool) -> tuple[Array, Array]:
    """A share in (0, 1), and the log of its derivative.

    The logistic function stretches the last few percent of a range into a long tail, which a chain
    crosses slowly. The straight map has the logistic's slope at 0 and keeps it almost to the ends.
    """
    if not straight:
        softplus = jnp.logaddexp(theta, 0.0)
        return jnp.exp(theta - softplus), theta - 2 * softplus
    y = _SHARPNESS * (theta / 4 + 0.5)
    rise, fall = jnp.logaddexp(jnp.stack([y, y - _SHARPNESS]), 0.0)
    return (rise - fall) / _SHARPNESS, y - rise - fall + math.log(-math.expm1(-_SHARPNESS) / 4)


def unsquash(share: Array, straight: bool) -> Array:
    """The inverse of :func:`squash`."""
    if not straight:
        return jnp.log(share) - jnp.log1p(-share)
    y = jnp.log(-jnp.expm1(_SHARPNESS * share) / jnp.expm1(_SHARPNESS * (share - 1)))
    return 4 * (y / _SHARPNESS - 0.5)
