"""Integrating a day's missing cells M out of a Gaussian with precision Q.

With z set to 0 at M, the conditional mean there is -inv(Q_MM) (Qz)_M. Filled with that, z has the
quadratic form of the observed cells. Their log determinant is the full one plus that of Q_MM.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxext.model.derivatives import with_gradient
from jaxext.model.fusion import keep, take
from jaxext.model.gap_groups import Gaps
from jaxext.model.inversion import invert

# Up to this size, a product written out as a sum beats a call to a library.
_UNROLLED = 32


def _entries(cells: Array, size: int) -> Array:
    """Where Q_MM (m, m, k) lies in Q as a vector. Padding lies just past its end."""
    down, across = keep(cells.T)[:, None], keep(cells.T)[None]
    return jnp.where(jnp.maximum(down, across) < size, down * size + across, size * size)


def _invert_patterns(q: Array, cells: Array) -> tuple[Array, Array]:
    """inv(Q_MM) (k, m, m), padded with the identity, and the log determinants of Q_MM."""
    entries = keep(_entries(cells, len(q)))
    inside = entries < q.size
    blocks = take(q.ravel(), jnp.where(inside, entries, 0))
    return invert(jnp.moveaxis(jnp.where(inside, blocks, jnp.eye(len(entries))[..., None]), -1, 0))


def _factor_chunks(q: Array, gaps: Gaps, gradient: Array) -> tuple[Array, Array, Array]:
    """A group's inverses and its total log determinant, whose gradient in Q is added to one given."""

    def chunk(i: int, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        inverses, total, gradient = carry
        cells, repeats = gaps.cells[i], gaps.repeats[i]
        inverse, log_determinant = _invert_patterns(q, cells)
        return (
            inverses.at[i].set(inverse),
            total + jnp.sum(repeats * log_determinant),
            gradient.at[keep(_entries(cells, len(q)))].add(
                jnp.moveaxis(inverse, 0, -1) * repeats, mode="drop", wrap_negative_indices=False
            ),
        )

    m = gaps.cells.shape[-1]
    start = jnp.zeros((*gaps.cells.shape, m)), jnp.zeros(()), gradient
    inverses, total, gradient = jax.lax.fori_loop(0, gaps.used, chunk, start)
    return inverses.reshape(-1, m, m), total, gradient


def factor_by_day(q: Array, groups: tuple[Gaps, ...], n: int) -> tuple[tuple[Array, ...], Array]:
    """For whole data: each group's inv(Q_MM), and each day's log determinant (n,) of Q_MM."""
    inverses, by_day = [], jnp.zeros(n)
    for gaps in groups:
        inverse, log_determinant = _invert_patterns(q, gaps.cells[0])
        inverses.append(inverse)
        by_day = by_day.at[gaps.days].add(log_determinant[gaps.patterns], mode="drop")
    return tuple(inverses), by_day


def factor(q: Array, groups: tuple[Gaps, ...]) -> tuple[tuple[Array, ...], Array]:
    """Each group's inv(Q_MM), and the log determinant of Q_MM summed over the days."""
    if groups[0].used is None:
        whole, each = zip(*(_invert_patterns(q, x.cells[0]) for x in groups), strict=True)
        return whole, jnp.concatenate(each) @ jnp.concatenate([x.repeats[0] for x in groups])
    inverses, total, gradient = [], jnp.zeros(()), jnp.zeros(q.size)
    for gaps in groups:
        inverse, part, gradient = _factor_chunks(jax.lax.stop_gradient(q), gaps, gradient)
        inverses.append(inverse)
        total += part
    return tuple(inverses), with_gradient(q.ravel(), total, gradient)


def _fill_group(pull: Array, inverses: Array, gaps: Gaps, means: Array) -> Array:
    cells, n = gaps.cells.reshape(-1, gaps.cells.shape[-1]), pull.shape[-1]

    def chunk(i: int, means: Array) -> Array:
        patterns = gaps.patterns[i]
        days = gaps.days[i][:, None]
        places = keep(jnp.where(days < n, take(cells, patterns) * n + days, pull.size))
        pulled = keep(pull.ravel().at[places].get(mode="clip", wrap_negative_indices=False))
        inverse, m = take(inverses, patterns), cells.shape[1]
        if m <= _UNROLLED:
            values = sum(inverse[:, j] * pulled[:, j, None] for j in range(m))
        else:
            values = jnp.matvec(inverse, pulled)
        return means.at[places].set(-values, mode="drop", wrap_negative_indices=False)

    if gaps.spans is None:
        return chunk(0, means)
    return jax.lax.fori_loop(gaps.spans[0], gaps.spans[1], chunk, means)


def fill(pull: Array, inverses: tuple[Array, ...], groups: tuple[Gaps, ...]) -> Array:
    """The conditional means (p, d, n) at missing cells, and 0 elsewhere, from Qz (p, d, n)."""
    means = jnp.zeros(pull.size)
    for inverse, gaps in zip(inverses, groups, strict=True):
        means = _fill_group(pull, inverse, gaps, means)
    return means.reshape(pull.shape)
