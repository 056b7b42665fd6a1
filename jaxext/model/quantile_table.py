"""The quantiles of many fixed scores, at the cost of a small table.

The scores stay the same while the parameters move. So the quantile and its log density are solved
for at a few nodes only, and each score reads them off a local polynomial.
"""

import functools
import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model import marginal
from jaxext.model.fusion import keep, rows, take
from jaxext.model.params import Betas

# The quantiles that are solved for.
_NODES = 128
# The nodes behind each cell's polynomial.
_STENCIL = 8
_CELLS = _NODES - _STENCIL + 1
# Nodes are even in asinh(logit(u) / _CORE): dense in the middle, where a small alpha leaves the
# Laplace kink barely smoothed, and sparse in the tails, where the quantile is nearly linear.
_CORE = 0.5
# From the values at a cell's stencil to its polynomial in the offset from the cell's centre.
_TO_POWERS = np.linalg.inv(np.vander(np.arange(_STENCIL) - (_STENCIL - 1) / 2, increasing=True))
# Reading a coefficient is the main cost of a score, so each cell is cut into pieces that a cubic fits.
_PIECES = 8
_POWERS = 4
# Newton's method doubles the digits, so a step this small leaves only rounding.
_LAST_STEP = 1e-7
_MOST_STEPS = 60


def _to_cubics() -> np.ndarray:
    """(stencil, pieces * powers): each piece's cubic through its Chebyshev points."""
    points = np.polynomial.chebyshev.chebpts1(_POWERS) / 2
    offsets = (np.arange(_PIECES)[:, None] + 0.5 + points) / _PIECES - 0.5
    values = offsets[..., None] ** np.arange(_STENCIL) @ _TO_POWERS
    return np.linalg.solve(np.vander(points, increasing=True), values).reshape(-1, _STENCIL).T


class Table(NamedTuple):
    """Where the scores (p, d, n) fall among the nodes."""

    logs: Array  # (2, nodes): the log probability below and above each node
    piece: Array  # (p, d, n), numbered through all fields
    offset: Array  # (p, d, n) from the piece's centre, in its widths
    weight: Array  # (p, nodes): summing over observed scores is weighting the nodes like this


def tabulate(scores: np.ndarray, counted: np.ndarray) -> Table:
    """Place scores (p, d, n) among nodes that span them. Each is ``counted`` so often: 0 in a gap."""
    position = np.arcsinh((np.log(scores) - np.log1p(-scores)) / _CORE)
    spacing = 2 * max(np.abs(position).max(), 1.0) / _CELLS
    position = position / spacing + _CELLS / 2
    cell = np.clip(position.astype(np.int32), 0, _CELLS - 1)
    offset = position - cell - 0.5
    weight = np.zeros((len(scores), _NODES))
    for i, term in enumerate(1.0 * counted):
        moments = []
        for _ in range(_STENCIL):
            moments.append(np.bincount(cell[i].ravel(), term.ravel(), _CELLS))
            term *= offset[i]
        for k, share in enumerate(_TO_POWERS.T @ moments):
            weight[i, k : k + _CELLS] += share
    piece = np.clip((position * _PIECES).astype(np.int32), 0, _CELLS * _PIECES - 1)
    offset = position * _PIECES - piece - 0.5
    piece += _CELLS * _PIECES * np.arange(len(scores), dtype=np.int32)[:, None, None]
    logits = _CORE * np.sinh(spacing * (np.arange(_NODES) - (_NODES - 1) / 2))
    logs = -np.logaddexp(0, [-logits, logits])
    return Table(*jax.device_put((logs, piece, offset, weight)))


def _both_sides(beta: Array) -> Array:
    """Both sides as one array (2, 5, 3, p, 1), from the betas (4, p)."""
    sides = marginal.sides(Betas(*beta[..., None]))
    return jnp.array(sides)


def _as_side(side: Array) -> marginal.Side:
    return marginal.Side(*map(list, side))


def _locate(logs: Array, both: Array) -> tuple[Array, Array, Array]:
    """For each node: whether it lies above 0, its side (5, 3, p, nodes), and its log tail."""
    above = keep(logs[1] <= keep(jnp.log(sum(_as_side(both[0]).phases))))
    return above, jnp.where(above, both[0], both[1]), jnp.where(above, logs[1], logs[0])


def _tail(distance: Array, side: Array) -> tuple[Array, Array, Array]:
    """The probability beyond a distance and the density there, over exp(-decay); and the decay."""
    unpacked = _as_side(side)
    mass, density = marginal.scaled_tail(distance, unpacked)
    return mass, density, distance * unpacked.rates[-1]


@jax.custom_jvp
def _distance(target: Array, side: Array) -> Array:
    """Where the log tail falls to the target. It is concave, so Newton's method cannot diverge."""

    def newton(carry: tuple[int, Array, Array]) -> tuple[int, Array, Array]:
        count, distance, _ = carry
        mass, density, decay = _tail(distance, side)
        step = keep((jnp.log(mass) - decay - target) * mass / density)
        return count + 1, jnp.abs(distance + step), step

    def unsettled(carry: tuple[int, Array, Array]) -> Array:
        return (carry[0] < _MOST_STEPS) & (jnp.abs(carry[2]).max() > _LAST_STEP)

    start = _as_side(side).scales[-1] * (1 - target)
    return jax.lax.while_loop(unsettled, newton, (0, start, jnp.ones_like(start)))[1]


@_distance.defjvp
def _distance_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    distance = _distance(*primals)
    (mass, density, _), (more, _, faster) = jax.jvp(
        lambda side: _tail(distance, side), primals[1:], tangents[1:]
    )
    return distance, (more - mass * (faster + tangents[0])) / density


@jax.custom_jvp
def _solve(logs: Array, beta: Array) -> tuple[Array, Array]:
    """The quantiles (p, nodes) and their log densities, for betas (4, p)."""
    above, side, target = _locate(logs, keep(_both_sides(beta)))
    distance = _distance(target, side)
    _, density, decay = _tail(distance, side)
    return jnp.where(above, distance, -distance), jnp.log(density) - decay


@_solve.defjvp
def _solve_jvp(
    primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """dx = -dF / f, in forward mode: with four betas, that is half the code of a backward pass."""
    logs, beta = primals
    # The fifth direction moves the distance alone.
    units = jnp.eye(5)[:, :, None]
    both, turns = keep(
        jax.vmap(
            lambda unit: jax.jvp(_both_sides, (beta,), (jnp.broadcast_to(unit[:4], beta.shape),)),
            out_axes=(None, 0),
        )(units)
    )
    above, side, target = _locate(logs, both)
    distance, sign = _distance(target, side), jnp.where(above, 1.0, -1.0)

    def along(unit: Array, turn: Array) -> Any:
        change = jnp.broadcast_to(unit[4], distance.shape), jnp.where(above, *turn)
        return jax.jvp(_tail, (distance, side), change)

    (mass, density, decay), (more, denser, faster) = keep(
        jax.vmap(along, out_axes=(None, 0))(units, turns)
    )
    further, higher = (more - mass * faster)[:4] / density, denser / density - faster
    jacobian = keep(rows([sign * further, higher[:4] + higher[4] * further]))
    x_dot, log_density_dot = (jacobian * tangents[1][..., None]).sum(axis=1)
    return (sign * distance, jnp.log(density) - decay), (x_dot, log_density_dot)


def cubics(table: Table, beta: Betas) -> tuple[Array, Array]:
    """Every piece's cubic (pieces, 4), and the sum of the marginal log density over observed cells."""
    x, log_density = _solve(table.logs, rows(list(beta)))
    stencils = keep(x)[:, np.arange(_CELLS)[:, None] + np.arange(_STENCIL)]
    coefficients = stencils.reshape(-1, _STENCIL) @ _to_cubics()
    return coefficients.reshape(-1, _POWERS), jnp.sum(table.weight * log_density)


@jax.custom_jvp
def interpolate(coefficients: Array, piece: Array, offset: Array) -> Array:
    """Evaluate each score's cubic. One gather per power fuses into a single loop."""
    terms = [take(c, piece) for c in coefficients.T]
    return functools.reduce(lambda total, c: total * offset + c, reversed(terms))


@functools.partial(jax.checkpoint, prevent_cse=False)
def _interpolate_jvp(change: Array, _: Array, __: Array, piece: Array, offset: Array) -> Array:
    """The same as one gather of whole rows, whose transpose is a single scatter."""
    # Built from the exponent's bits, and checkpointed, so that the powers are never stored.
    bits = (np.arange(_POWERS) & bit > 0 for bit in (1, 2))
    powers = math.prod(jnp.where(on, offset[..., None] ** 2**k, 1.0) for k, on in enumerate(bits))
    return jnp.sum(take(change, piece) * powers, axis=-1)


interpolate.defjvps(_interpolate_jvp, None, None)


def look_up(table: Table, beta: Betas) -> tuple[Array, Array]:
    """The quantiles (p, d, n), and the sum of the marginal log density over observed cells."""
    coefficients, log_marginal = cubics(table, beta)
    return interpolate(coefficients, table.piece, table.offset), log_marginal
