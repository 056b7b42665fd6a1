"""Bivariate normal orthants as Chebyshev series in the correlation, averaged over the factors.

With correlation sin(angle), an orthant's probability is the independent one plus (1 / 2 pi) times the
integral from 0 to that angle of exp(-(a^2 + b^2 - 2 a b sin) / (2 cos^2)) (Plackett's identity).
Expanding that in the angle gives every distance at once.
"""

import functools

import jax.numpy as jnp
import numpy as np
import scipy
from jax import Array
from numpy.polynomial import chebyshev

from jaxext.model.fusion import keep

_NODES = chebyshev.chebpts1(16)
# From the integrand at the nodes to the series of its integral from 0, times d(angle) / 2 pi.
INTEGRATE = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))) / 4
_SINE = np.sin(np.pi / 2 * _NODES)[:, None]


@functools.cache
def exponentials(count: int, num_factors: int = 3) -> np.ndarray:
    """Quasi-random factors (upper and lower, factors, count). The first three of each side are the best."""
    points = scipy.stats.qmc.Sobol(2 * num_factors, rng=0).random(count).T
    sides = [np.r_[3 * side : 3 * side + 3, 6 + side : 2 * num_factors : 2] for side in (0, 1)]
    return -np.log1p(-points[np.array(sides)])


def integrand(a: Array, b: Array) -> Array:
    """At the nodes (..., nodes, points), for limits (..., 1, points)."""
    return jnp.exp((a * b * _SINE - (a**2 + b**2) / 2) * (1 / (1 - _SINE**2)))


def series(a: Array, b: Array, weight: Array) -> Array:
    """Coefficients (..., terms) of the orthant's excess over independence, for limits (..., points).

    It is the :func:`integrand` node by node, whose gradient is three times quicker than for all at once.
    """
    product, squares = keep((a * b, (a**2 + b**2) / 2))
    each = [jnp.exp((product * s - squares) * (1 / (1 - s**2))) @ weight for s in _SINE[:, 0]]
    return jnp.stack(each, axis=-1) @ INTEGRATE.T


def basis(correlation: Array) -> Array:
    """The Chebyshev polynomials (..., terms, m) at correlations (..., m)."""
    turn = jnp.arccos(jnp.arcsin(jnp.clip(correlation, -1 + 1e-12, 1 - 1e-12)) * (2 / np.pi))
    return jnp.cos(jnp.arange(len(INTEGRATE))[:, None] * turn[..., None, :])
