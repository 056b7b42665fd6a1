"""Inverting many positive definite matrices."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxext.model.fusion import keep

# Up to this size, eliminating in step over all matrices beats one LAPACK call for each.
# A batch that fills the processor's vectors wins a little further.
_SMALL = 16


def _eliminate(matrices: Array) -> tuple[Array, Array]:
    """Gauss-Jordan inversion of positive definite matrices (m, m, k), which needs no pivoting.

    With 1 taken off the pivot in its row, a step is a plain update of rank one, but for an excess
    of 2 on the diagonal. Scaled to a unit diagonal, no pivot is above 1, so nothing cancels.
    """
    identity, diagonal = jnp.eye(len(matrices))[..., None], jnp.diagonal(matrices).T
    scale = keep(1 / jnp.sqrt(diagonal))

    def sweep(j: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        a, determinant = carry
        pivot, row = a[j, j], keep(a[j] - (jnp.arange(len(a)) == j)[:, None])
        determinant *= jnp.where(pivot > 0, pivot, jnp.nan)
        return a - row[:, None] * keep(row / pivot)[None], determinant

    start = matrices * scale[:, None] * scale, diagonal.prod(axis=0)
    swept, determinant = jax.lax.fori_loop(0, len(matrices), sweep, start)
    return keep((2 * identity - swept) * scale[:, None] * scale), jnp.log(determinant)


def _factor(matrix: Array) -> tuple[Array, Array]:
    root = jnp.linalg.cholesky(matrix, symmetrize_input=False)
    whiten = solve_triangular(root, jnp.eye(len(root)), lower=True)
    return whiten.T @ whiten, 2 * jnp.log(jnp.diagonal(root)).sum()


@jax.custom_jvp
def invert(matrices: Array) -> tuple[Array, Array]:
    """Inverses and log determinants of positive definite matrices (k, m, m); NaN for others."""
    if matrices.shape[-1] <= _SMALL + 8 * (len(matrices) >= 8):
        inverse, log_determinant = _eliminate(jnp.moveaxis(matrices, 0, -1))
        return jnp.moveaxis(inverse, -1, 0), log_determinant
    # jaxlib spreads a batch of LAPACK calls over XLA's thread pool and waits for them there, which
    # deadlocks when every thread of the pool is running a chain. So a CPU takes them one by one.
    return jax.lax.platform_dependent(
        matrices, cpu=lambda x: jax.lax.map(_factor, x), default=jax.vmap(_factor)
    )


@invert.defjvp
def _invert_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    inverse, log_determinant = invert(*primals)
    (change,) = tangents
    return (inverse, log_determinant), (
        -inverse @ change @ inverse,
        jnp.sum(inverse * change, axis=(-2, -1)),
    )
