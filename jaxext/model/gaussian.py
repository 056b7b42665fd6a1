"""The coregionalised Gaussian field, with missing cells integrated out.

The pd x pd covariance is never factored: undoing the p x p mixing leaves p independent fields, each
with a d x d matrix. With precision Q and z set to 0 at a day's missing cells M, the observed cells
have the quadratic form z'Qz - (Qz)_M' inv(Q_MM) (Qz)_M and the log determinant of the full
covariance plus that of Q_MM.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import ndtri

from jaxext.model.correlation import latent_between, mixing
from jaxext.model.observations import Gaps, Observations
from jaxext.model.params import Params

# Up to this size, eliminating in step over all days beats one LAPACK call per day.
_SMALL = 16


class Precision(NamedTuple):
    """All that the Gaussian density needs of the parameters."""

    unmix: Array  # (p, p), the inverse of L
    spatial: Array  # (p, d, d), the inverse correlation of each independent field
    gaps: tuple[Array, ...]  # inv(Q_MM) (m, m, k) for each group of incomplete days
    log_determinant: Array  # (n,) of the covariance of each day's observed cells


def _eliminate(matrices: Array) -> tuple[Array, Array]:
    """Gauss-Jordan inversion of positive definite matrices (m, m, k), which needs no pivoting."""
    index = jnp.arange(len(matrices))

    def sweep(j: int, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        a, log_determinant = carry
        pivot = a[j, j]
        here = (index == j)[:, None]
        row = jnp.where(here, -1.0, a[j])
        kept = jnp.where(here[:, None] | here[None], 0.0, a)
        return kept - row[:, None] * (row / pivot)[None], log_determinant + jnp.log(pivot)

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


@jax.custom_jvp
def mix(matrix: Array, fields: Array) -> Array:
    """matrix (p, p) times fields (p, d, n), written as sums that fuse with their neighbours."""
    return sum((matrix[:, j, None, None] * fields[j] for j in range(len(fields))), jnp.zeros(()))


# Each derivative is one product, where autodiff of the sums would make many slow reductions.
mix.defjvps(
    lambda change, _, matrix, fields: jnp.tensordot(change, fields, 1),
    lambda change, _, matrix, fields: jnp.tensordot(matrix, change, 1),
)


def full_precision(unmix: Array, spatial: Array) -> Array:
    """Q (pd, pd), cells numbered field * d + site."""
    blocks = jnp.einsum("ki,kj,kab->iajb", unmix, unmix, spatial)
    return blocks.reshape(len(unmix) * spatial.shape[-1], -1)


def _gap_blocks(q: Array, gaps: Gaps) -> Array:
    """Q_MM (k, m, m), padded with the identity."""
    cells, real = gaps.cells.T, gaps.real.T
    block = q.at[cells[:, :, None], cells[:, None]].get(mode="promise_in_bounds")
    return jnp.where(real[:, :, None] & real[:, None], block, jnp.eye(cells.shape[1]))


def precision(params: Params, data: Observations) -> Precision:
    """Factor the covariance."""
    p, d, n = data.scores.shape
    root = mixing(params)
    unmix = solve_triangular(root, jnp.eye(p), lower=True)
    spatial, determinants = invert(latent_between(params, data.positions, data.positions))
    log_determinant = jnp.full(n, determinants.sum() + 2 * d * jnp.log(jnp.diagonal(root)).sum())
    inverses = []
    for gaps in data.gaps:
        inverse, extra = invert(_gap_blocks(full_precision(unmix, spatial), gaps))
        inverses.append(inverse)
        log_determinant = log_determinant.at[gaps.days].add(extra, mode="drop")
    return Precision(unmix, spatial, tuple(inverses), log_determinant)


def sum_by_day(values: Array) -> Array:
    """Sum over all but the last axis, as a product: on a CPU, XLA's own reduction is far slower."""
    rows = values.reshape(-1, values.shape[-1])
    return jnp.ones(len(rows)) @ rows


def quadratic_form(z: Array, q: Precision, data: Observations) -> Array:
    """z' inv(covariance) z over each day's observed cells, for z (p, d, n) that is 0 elsewhere."""
    independent = jax.lax.optimization_barrier(mix(q.unmix, z))
    solved = q.spatial @ independent
    total = sum_by_day(independent * solved)
    for gaps, inverse in zip(data.gaps, q.gaps, strict=True):
        field, site = jnp.divmod(gaps.cells, z.shape[1])
        parts = q.unmix[:, field] * solved.at[:, site, gaps.days].get(mode="clip")
        pull = jnp.where(gaps.real, parts.sum(axis=0), 0.0).T  # (Qz)_M
        explained = jnp.sum(pull[:, :, None] * inverse * pull[:, None], axis=(1, 2))
        total = total.at[gaps.days].add(-explained, mode="drop")
    return total


def copula_log_density(params: Params, data: Observations) -> Array:
    """The log density (n,) of the plain Gaussian copula, which is the model with no factors."""
    z = jnp.where(data.observed, ndtri(data.scores), 0.0)
    q = precision(params, data)
    return (sum_by_day(z * z) - quadratic_form(z, q, data) - q.log_determinant) / 2
