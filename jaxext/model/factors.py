"""The factor sums T, which are all that the data see of the exponential factors R."""

import itertools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model import divided
from jaxext.model.params import Betas

# A scale of exactly 0 turns a kink into a cliff. These floors keep the geometry finite; the own
# scales divide a residual that carries rounding error, so theirs cannot be lower.
_SHARED_FLOOR, _OWN_FLOOR = 1e-13, 1e-9
# How far the integrand must have fallen, in logs, where the quadrant is cut off.
_NEGLIGIBLE = 80.0
# Makes XLA store an array, where it would otherwise recompute it for each use.
_keep = jax.lax.optimization_barrier


def sums(beta: Betas, factors: Array) -> Array:
    """T (p, n) from factors (2p + 2, n), ordered R0U, R0L, R1U, R1L, R2U, ..."""
    return (
        beta.shared_upper[:, None] * factors[0]
        - beta.shared_lower[:, None] * factors[1]
        + beta.own_upper[:, None] * factors[2::2]
        - beta.own_lower[:, None] * factors[3::2]
    )


def _floored(beta: Betas) -> Betas:
    floors = (_SHARED_FLOOR, _OWN_FLOOR) * 2
    return Betas(*(jnp.where(b < floor, floor, b) for b, floor in zip(beta, floors, strict=True)))


def _exponent(r: Array, s: Array, t: Array, beta: Betas) -> Array:
    """The log density of the shared factors (r, s) and of T given them, less a constant."""
    a, up, b, down = beta
    total = -r - s
    for i in range(len(t)):
        residual = t[i] - a[i] * r + b[i] * s
        total -= residual * jnp.where(residual > 0, 1 / up[i], -1 / down[i])
    return total


def _mesh(t: Array, beta: Betas) -> tuple[Array, Array]:
    """Corners r (p + 1 lines, cuts, n) and s (cuts, n), between which the exponent is linear."""
    a, _, b, _ = beta
    fields, zero = range(len(t)), jnp.zeros_like(t[0])
    end = _NEGLIGIBLE - _exponent(zero, zero, t, beta)
    meetings = [-t[i] / b[i] for i in fields]
    for i, j in itertools.combinations(fields, 2):
        tilt = b[i] * a[j] - b[j] * a[i]
        meetings.append((t[j] * a[i] - t[i] * a[j]) / jnp.where(tilt == 0, 1e-100, tilt))
    s = jnp.stack([zero, *divided.ascending([jnp.clip(m, 0.0, end) for m in meetings]), end])
    s = _keep(s)
    lines = divided.ascending([jnp.maximum((t[i] + b[i] * s) / a[i], 0.0) for i in fields])
    return _keep(jnp.stack([jnp.zeros_like(s), *lines])), s


def _corners(x: Any) -> list[list[Any]]:
    """Mesh values at the corners of each trapezoid's two triangles, and along each strip's edge."""
    diagonal, edge = [x[:-1, :-1], x[1:, 1:]], [x[-1:, :-1], x[-1:, 1:]]
    return [[*diagonal, x[1:, :-1]], [*diagonal, x[:-1, 1:]], edge]


def _pieces(value: Array, decay: Array, r: Array, s: Array) -> list[Array]:
    """The integral of exp(value) over the pieces, in the order of :func:`_corners`."""

    def triangle(corners: list[Array]) -> Array:
        low, middle, high = divided.ascending(corners)
        return jnp.exp(high) * divided.second(high - middle, high - low)

    lower, upper, edge = _corners(value)
    width, height = r[1:] - r[:-1], s[1:] - s[:-1]
    low, high = divided.ordered(*edge)
    return [
        height * width[:, :-1] * triangle(lower),
        height * width[:, 1:] * triangle(upper),
        height * jnp.exp(high) * divided.first(high - low) / decay,
    ]


def _masses(value: Array, decay: Array, r: Array, s: Array) -> Array:
    """The integral over each trapezoid and strip: (p + 1, slabs, n)."""
    lower, upper, strips = _pieces(value, decay, r, s)
    return jnp.concatenate([lower + upper, strips])


def _integrand(t: Array, beta: Betas) -> tuple[Array, Array, Array, Array, Array]:
    """The exponent's maximum, its corner values below that, its decay along a strip, the mesh."""
    r, s = _mesh(t, beta)
    value = _keep(_exponent(r, s, t, beta))
    top = value.max(axis=(0, 1))
    return top, _keep(value - top), 1 + jnp.sum(beta.shared_upper / beta.own_lower), r, s


@jax.custom_jvp
def _log_integral(t: Array, beta: Betas) -> Array:
    top, *integrand = _integrand(t, beta)
    return top + jnp.log(_keep(_masses(*integrand)).sum(axis=(0, 1)))


@_log_integral.defjvp
def _log_integral_jvp(
    primals: tuple[Array, Betas], tangents: tuple[Array, Betas]
) -> tuple[Array, Array]:
    """The mean change of the exponent, which on each piece is its change at the centre of mass.

    The integrand is continuous, so the moving mesh adds nothing. Leaving it out is several times
    faster, and right also where the mesh degenerates.
    """
    top, value, decay, r, s = _integrand(*primals)

    def tilt(corners: Array, rate: Array) -> tuple[Array, Array]:
        return jax.jvp(lambda v, d: _masses(v, d, r, s), (value, decay), (corners, rate))

    # Adding a little of r, or of s, to the exponent changes each mass by its first moment.
    coordinates = _keep(jnp.stack(jnp.broadcast_arrays(r, s)))
    mass, moments = _keep(jax.vmap(tilt, out_axes=(None, 0))(coordinates, jnp.array([-1.0, 0.0])))
    total = mass.sum(axis=(0, 1))
    mean_r, mean_s = _keep(moments / jnp.where(mass > 0, mass, 1.0))
    t, a, up, b, down = (x.reshape(len(x), 1, 1, -1) for x in (primals[0], *primals[1]))
    residual = t - a * mean_r + b * mean_s
    slope = jnp.where(residual > 0, -1 / up, 1 / down)
    squared = slope**2 * residual
    partials = [
        slope,
        -slope * mean_r,
        jnp.maximum(squared, 0),
        slope * mean_s,
        jnp.maximum(-squared, 0),
    ]
    by_t, *by_beta = _keep(jnp.stack(partials) * mass).sum(axis=(2, 3)) / total
    change = by_t * tangents[0] + sum(
        g * d[:, None] for g, d in zip(by_beta, tangents[1], strict=True)
    )
    return top + jnp.log(total), change.sum(axis=0)


def log_density(t: Array, beta: Betas) -> Array:
    """The log density (n,) of T at the columns of t (p, n).

    Given the shared factors (r, s), each T_i is asymmetric Laplace, so the integrand over the
    quadrant is the exponential of a piecewise linear function with one kink line per field.
    Cutting s wherever a line meets the axis or another line leaves slabs of trapezoids, each two
    triangles, and one strip that runs to infinite r. Every piece is positive.
    """
    beta = _floored(beta)
    return _log_integral(t, beta) - jnp.sum(jnp.log(beta.own_upper + beta.own_lower))


def _draw_in_triangle(key: Array, drops: Array) -> Array:
    """Weights (2, n) of two corners whose exponents lie ``drops`` below the third's.

    Truncated exponentials fill the unit square, and at least half of them fall in the triangle.
    """
    drops = jnp.maximum(drops, 1e-20)

    def retry(carry: tuple[int, Array]) -> tuple[int, Array]:
        attempt, weights = carry
        u = jax.random.uniform(jax.random.fold_in(key, attempt), drops.shape)
        fresh = -jnp.log1p(u * jnp.expm1(-drops)) / drops
        return attempt + 1, jnp.where(weights.sum(axis=0) > 1, fresh, weights)

    start = 0, jnp.ones_like(drops)
    return jax.lax.while_loop(lambda carry: jnp.any(carry[1].sum(axis=0) > 1), retry, start)[1]


def sample_given_sums(key: Array, t: Array, beta: Betas) -> Array:
    """An exact draw of the factors (2p + 2, n) given their sums t (p, n)."""
    beta, (p, n) = _floored(beta), t.shape
    _, value, decay, r, s = _integrand(t, beta)
    triangle_key, key = jax.random.split(key)
    exponentials = jax.random.exponential(key, (p + 2, n))
    masses = _keep(jnp.concatenate(_pieces(value, decay, r, s)).reshape(-1, n))
    cumulative = jnp.tri(len(masses)) @ masses
    piece = jnp.sum(cumulative[:-1] < jnp.exp(-exponentials[0]) * cumulative[-1], axis=0)
    in_strip = piece >= 2 * p * (len(s) - 1)

    # A strip is a triangle whose middle corner is out of reach, swept along r.
    lower, upper, edge = _corners(np.arange(r[..., 0].size).reshape(r.shape[:2]))
    table = np.concatenate([lower, upper, [*edge, edge[0]]], axis=1).reshape(3, -1)
    mesh = jnp.stack(jnp.broadcast_arrays(value, r, s)).reshape(3, -1, n)
    corners = jnp.take_along_axis(mesh, jnp.asarray(table)[None, :, piece], axis=1, mode="clip")
    corners = jnp.take_along_axis(corners, jnp.argsort(-corners[:1], axis=1), axis=1, mode="clip")
    sides = corners[:, 1:] - corners[:, :1]
    weights = _draw_in_triangle(
        triangle_key, (-sides[0]).at[0].add(jnp.where(in_strip, 1e100, 0.0))
    )
    _, shared_upper, shared_lower = corners[:, 0] + jnp.sum(sides * weights, axis=1)
    shared_upper += jnp.where(in_strip, exponentials[1] / decay, 0.0)

    # The own factors make up the residual, plus a common excess on both sides that cancels.
    a, up, b, down = beta.trailed(1)
    residual = t - a * shared_upper + b * shared_lower
    excess = exponentials[2:] * up * down / (up + down)
    own = [(jnp.maximum(residual, 0) + excess) / up, (jnp.maximum(-residual, 0) + excess) / down]
    shared = jnp.stack([shared_upper, shared_lower])
    return jnp.concatenate([shared, jnp.stack(own, axis=1).reshape(2 * p, n)])
