"""The coregionalised Gaussian field, with missing cells integrated out.

The pd x pd covariance is never factored: undoing the p x p mixing leaves p independent fields, each
with a d x d matrix.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.scipy.special import ndtri

from jaxext.model import gaps
from jaxext.model.correlation import latent_between, mixing
from jaxext.model.fusion import keep
from jaxext.model.inversion import invert
from jaxext.model.observations import Observations
from jaxext.model.params import Params


class Precision(NamedTuple):
    """All that the Gaussian density needs of the parameters."""

    unmix: Array  # (p, p), the inverse of L
    spatial: Array  # (p, d, d), the inverse correlation of each independent field
    gaps: tuple[Array, ...]  # inv(Q_MM) (patterns, m, m) for each group of incomplete days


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


def _inverse(root: Array, order: Sequence[int] | None) -> Array:
    """The inverse of a mixing that is triangular in some order of the fields."""
    if order is None:
        return solve_triangular(root, jnp.eye(len(root)), lower=True)
    back = np.argsort(order)
    return _inverse(root[np.ix_(order, order)], None)[np.ix_(back, back)]


def _complete(params: Params, positions: Array) -> tuple[Precision, Array]:
    """The precision of a complete day, and the log determinant of its covariance."""
    root = keep(mixing(params))
    unmix = _inverse(root, params.order)
    spatial, determinants = invert(latent_between(params, positions, positions))
    log_determinant = determinants.sum() + 2 * len(positions) * jnp.log(jnp.diagonal(root)).sum()
    return Precision(unmix, spatial, ()), log_determinant


def precision(params: Params, data: Observations, num_days: Array | int) -> tuple[Precision, Array]:
    """Factor the covariance. Also returns its log determinant, summed over the days."""
    q, complete = _complete(params, data.positions)
    if not data.gaps:
        return q, num_days * complete
    inverses, extra = gaps.factor(full_precision(q.unmix, q.spatial), data.gaps)
    return q._replace(gaps=inverses), num_days * complete + extra


def sum_by_day(values: Array) -> Array:
    """Sum over all but the last axis, as a product: on a CPU, XLA's own reduction is far slower."""
    rows = values.reshape(-1, values.shape[-1])
    return jnp.ones(len(rows)) @ rows


class Solved(NamedTuple):
    """Gaussian values (p, d, n), and what the quadratic form needs of them."""

    z: Array  # with their conditional means at missing cells
    independent: Array  # the same with the mixing undone
    weighted: Array  # each of those fields times its precision


def solve(z: Array, q: Precision, data: Observations) -> Solved:
    """For z that is 0 at missing cells. The quadratic form sums ``independent * weighted``."""

    def complete(z: Array) -> Solved:
        independent = keep(mix(q.unmix, z))
        return Solved(z, independent, q.spatial @ independent)

    if data.gaps:
        z = keep(z + gaps.fill(keep(pull(complete(z), q)), q.gaps, data.gaps))
    return complete(z)


def pull(solved: Solved, q: Precision) -> Array:
    """Qz, which is half the quadratic form's gradient in z."""
    return mix(q.unmix.T, solved.weighted)


def change_with_precision(solved: Solved, change: Precision) -> Array:
    """How much each day's quadratic form changes with the precision.

    The conditional means minimise the form, so their own change adds nothing.
    """
    z, independent, weighted = solved
    by_field = 2 * change.unmix[..., None] * keep(weighted[:, None] * z).sum(axis=2)
    # Stored with the days first, the fields make the gradient's product several times faster.
    moved = jnp.einsum("pab,pnb->pan", change.spatial, keep(independent.mT))
    return by_field.sum((0, 1)) + (independent * moved).sum((0, 1))


def copula_log_density(params: Params, data: Observations) -> Array:
    """The log density (n,) of the plain Gaussian copula, which is the model with no factors."""
    z = jnp.where(data.observed, ndtri(data.scores), 0.0)
    q, complete = _complete(params, data.positions)
    inverses, extra = gaps.factor_by_day(full_precision(q.unmix, q.spatial), data.gaps, z.shape[-1])
    _, independent, weighted = solve(z, q._replace(gaps=inverses), data)
    return (sum_by_day(z * z - independent * weighted) - complete - extra) / 2
