"""The map between a standard Laplace variable and the standard Gaussian one of equal rank."""

import math
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr
from numpy.polynomial import Chebyshev, Polynomial
from scipy.special import ndtri_exp

# With s = sqrt(|w| + log 2), z / s is a smooth function of v = s^(-1/2). One polynomial in v is
# several times faster than ndtri, and does not overflow. It is fitted out to |w| = 10^4; beyond
# that it extrapolates, and z stays within 1e-5 of the truth in relative terms.
_LOG2 = math.log(2)
_DOMAIN = (0.1, _LOG2**-0.25)
_CHEBYSHEV = Chebyshev.interpolate(lambda v: -ndtri_exp(-(v**-4)) * v**2, 24, _DOMAIN)
_RATIO = _CHEBYSHEV.convert(kind=Polynomial, domain=_DOMAIN)
# dz/dw over v^2, likewise a polynomial in v.
_V = Polynomial.identity(domain=_DOMAIN)
_SLOPE = _RATIO / 2 - _V * _RATIO.deriv() / 4


def _evaluate(polynomial: Polynomial, v: Array) -> Array:
    """Estrin's scheme: unlike Horner's, its multiplications need not wait for each other."""
    offset, scale = polynomial.mapparms()
    t = offset + scale * v
    terms: list[Any] = polynomial.coef.tolist()
    while len(terms) > 1:
        pairs = [low + high * t for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, t = pairs + terms[2 * len(pairs) :], t * t
    return terms[0]


def _variable(w: Array) -> tuple[Array, Array]:
    """s^2 and v. The reciprocal comes first, or XLA turns it into a slow, unfused rsqrt."""
    squared = jnp.abs(w) + _LOG2
    return squared, jnp.sqrt(jnp.sqrt(1 / squared))


@jax.custom_jvp
def to_gaussian(w: Array) -> Array:
    """z = Phi^-1(F_W(w))."""
    squared, v = _variable(w)
    return jnp.where(w < 0, -squared, squared) * v * v * _evaluate(_RATIO, v)


def gaussian_slope(w: Array) -> Array:
    """dz/dw = f_W(w) / phi(z)."""
    _, v = _variable(w)
    return v * v * _evaluate(_SLOPE, v)


to_gaussian.defjvps(lambda w_dot, _, w: gaussian_slope(w) * w_dot)


def from_gaussian(z: Array) -> Array:
    """w = F_W^-1(Phi(z))."""
    sign = jnp.where(z < 0, -1.0, 1.0)
    return -sign * (log_ndtr(-sign * z) + _LOG2)
