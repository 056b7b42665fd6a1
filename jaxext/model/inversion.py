"""Inverting many positive definite matrices."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular

from jaxext.model.fusion import keep

# Up to this size, eliminating in step over all matrices beats one LAPACK call for each.
_SMALL = 16


def _eliminate(matrices: Array) -> tuple[Array, Array]:
    """Gauss-Jordan inversion of positive definite matrices (m, m, k), which needs no pivoting."""
    index = jnp.arange(len(matrices))

    def sweep(j: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        a, log_determinant = carry
        pivot = a[j, j]
        here = (index == j)[:, None]
        row = jnp.where(here, -1.0, a[j])
        kept = jnp.where(here[:, None] | here[None], 0.0, a)
        row, scaled = keep((row, row / pivot))
        return kept - row[:, None] * scaled[None], log_determinant + jnp.log(pivot)

    swept, log_determinant = jax.lax.fori_loop(
        0, len(matrices), sweep, (matrices, jnp.zeros_like(matrices[0, 0]))
    )
    return -swept, log_determinant


def _factor(matrix: Array) -> tuple[Array, Array]:
    root = jnp.linalg.cholesky(matrix, symmetrize_input=False)
    whiten = solve_triangular(root, jnp.eye(len(root)), lower=True)
    return whiten.T @ whiten, 2 * jnp.log(jnp.diagonal(root)).sum()


@jax.custom_jvp
def invert(matrices: Array) -> tuple[Array, Array]:
    """Inverses and log determinants of positive definite matrices (k, m, m); NaN for others."""
    if matrices.shape[-1] <= _SMALL:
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
