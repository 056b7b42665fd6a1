"""The quantiles of many fixed scores, at the cost of a small table.

The scores stay the same while the parameters move. So the quantile and its log density are solved
for at a few nodes only, and each score reads them off a local polynomial.
"""

import functools
import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model import marginal
from jaxext.model.params import Betas

_NODES, _STENCIL = 128, 8
_CELLS = _NODES - _STENCIL + 1
# Nodes are even in asinh(logit(u) / _CORE): dense in the middle, where a small alpha leaves the
# Laplace kink barely smoothed, and sparse in the tails, where the quantile is nearly linear.
_CORE = 0.5
_BISECTIONS, _NEWTON_STEPS = 3, 4
# From the values at a cell's stencil to its polynomial in the offset from the cell's centre.
_TO_POWERS = np.linalg.inv(np.vander(np.arange(_STENCIL) - (_STENCIL - 1) / 2, increasing=True))


class Table(NamedTuple):
    """Where the scores (p, d, n) fall among the nodes."""

    logits: Array  # (nodes,)
    cell: Array  # (p, d, n), numbered through all fields
    offset: Array  # (p, d, n) from the cell's centre, in node spacings
    weight: Array  # (p, nodes): summing over observed scores is weighting the nodes like this


def tabulate(scores: np.ndarray, observed: np.ndarray) -> Table:
    """Place scores (p, d, n) among nodes that span them."""
    position = np.arcsinh((np.log(scores) - np.log1p(-scores)) / _CORE)
    spacing = 2 * max(np.abs(position).max(), 1.0) / _CELLS
    position = position / spacing + _CELLS / 2
    cell = np.clip(position.astype(np.int32), 0, _CELLS - 1)
    offset = position - cell - 0.5
    weight = np.zeros((len(scores), _NODES))
    for i, seen in enumerate(observed):
        moments = [
            np.bincount(cell[i][seen], offset[i][seen] ** k, _CELLS) for k in range(_STENCIL)
        ]
        for k, share in enumerate(_TO_POWERS.T @ moments):
            weight[i, k : k + _CELLS] += share
    cell += _CELLS * np.arange(len(scores), dtype=np.int32)[:, None, None]
    logits = _CORE * np.sinh(spacing * (np.arange(_NODES) - (_NODES - 1) / 2))
    return Table(*map(jnp.asarray, (logits, cell.astype(np.uint32), offset, weight)))


def solve(logits: Array, beta: Betas) -> tuple[Array, Array]:
    """Quantiles and their log densities: a short bisection, then Newton's method.

    The log tail is concave, so Newton's method cannot diverge. Only its last step is
    differentiated, which at the root is the implicit derivative.
    """
    sign, side, target = marginal.locate(-jax.nn.softplus(-logits), -jax.nn.softplus(logits), beta)

    def newton(distance: Array, side: marginal.Side) -> tuple[Array, Array]:
        beyond, density = marginal.tail(distance, side)
        return (beyond - target) * jax.lax.stop_gradient(jnp.exp(beyond - density)), density

    held = jax.lax.stop_gradient(side)
    root = marginal.bisect(target, held, _BISECTIONS)
    root = jax.lax.fori_loop(0, _NEWTON_STEPS, lambda _, x: jnp.abs(x + newton(x, held)[0]), root)
    step, log_density = newton(root, side)
    _, slope = jax.jvp(lambda x: marginal.tail(x, held)[1], (root,), (jnp.ones_like(root),))
    return sign * (root + step), log_density + slope * step


def _horner(coefficients: list[Array], offset: Array) -> Array:
    return functools.reduce(lambda total, c: total * offset + c, reversed(coefficients))


@jax.custom_jvp
def _interpolate(coefficients: Array, cell: Array, offset: Array) -> Array:
    """Evaluate each score's polynomial. One gather per power fuses into a single loop."""
    return _horner([c.at[cell].get(mode="promise_in_bounds") for c in coefficients.T], offset)


@jax.checkpoint
def _interpolate_jvp(change: Array, _: Array, __: Array, cell: Array, offset: Array) -> Array:
    """The same as one gather of whole rows, whose transpose is a single scatter."""
    # Built from the exponent's bits, and checkpointed, so that the powers are never stored.
    bits = (np.arange(_STENCIL) & bit > 0 for bit in (1, 2, 4))
    powers = math.prod(jnp.where(on, offset[..., None] ** 2**k, 1.0) for k, on in enumerate(bits))
    return jnp.sum(change.at[cell].get(mode="promise_in_bounds") * powers, axis=-1)


_interpolate.defjvps(_interpolate_jvp, None, None)


def look_up(table: Table, beta: Betas) -> tuple[Array, Array]:
    """The quantiles (p, d, n), and the sum of the marginal log density over observed cells."""
    x, log_density = solve(table.logits, beta.trailed(1))
    stencils = x[:, np.arange(_CELLS)[:, None] + np.arange(_STENCIL)]
    coefficients = stencils.reshape(-1, _STENCIL) @ _TO_POWERS.T
    return _interpolate(coefficients, table.cell, table.offset), jnp.sum(table.weight * log_density)
