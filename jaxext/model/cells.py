"""The chance that two series fall in each pair of cells between cut points.

As for chi, an orthant is Plackett's integral, averaged over fixed quasi-random factors. Here the cuts
are quantiles under those same points, so that even a few hundred of them make an exact copula.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import logit, ndtri

from jaxext.model import laplace, plackett, sharing
from jaxext.model.correlation import cross_correlation
from jaxext.model.fusion import keep
from jaxext.model.params import Params

NUM_POINTS = 512
_NEWTON_STEPS = 7
# Mixing in this much independence leaves no cell empty.
_INDEPENDENT = 1e-3


def _laplace_cdf(w: Array) -> tuple[Array, Array]:
    """The distribution function and the density."""
    density = jnp.exp(-jnp.abs(w)) / 2
    return jnp.where(w < 0, density, 1 - density), density


def _quantiles(t: Array, weight: Array, cuts: Array) -> Array:
    """The x (..., k) at which T + W has the distribution function ``cuts``, for T among t (..., m)."""
    held = jax.lax.stop_gradient(t)
    mean = held @ weight
    spread = jnp.sqrt(2 + (held - mean[..., None]) ** 2 @ weight)[..., None]

    def newton(x: Array, t: Array) -> Array:
        """On the logit, which is nearly linear in x."""
        below, density = (part @ weight for part in _laplace_cdf(x[..., None] - t[..., None, :]))
        step = (logit(cuts) - logit(below)) * jax.lax.stop_gradient(below * (1 - below) / density)
        return x + jnp.clip(step, -spread, spread)

    start = mean[..., None] + spread * ndtri(cuts)
    # At the root, the derivative of the last step is the implicit one.
    return newton(jax.lax.fori_loop(0, _NEWTON_STEPS, lambda _, x: newton(x, held), start), t)


class Points(NamedTuple):
    """The cuts of some groups of fields, as the Gaussian field must pass them at each quasi-random point.

    Attributes:
        z: (groups, g, cuts, points), as normal scores; ``below`` has their distribution function.
        weight: that of each point.
        widening: (p,), of each field's spatial part by rounding.
        num_factors: how many of each side the points have.
    """

    z: Array
    below: Array
    weight: Array
    widening: Array
    num_factors: int


def at_points(
    params: Params, subsets: Array | None, fields: np.ndarray, cuts: Array, blur: Array, count: int
) -> Points:
    """For the numbers of the fields (groups, g). The other arguments are those of :func:`probabilities`."""
    groups = sharing.Groups.of(params, subsets, fields)
    unit = plackett.exponentials(count, groups.num_factors)
    # Importance sampling: the factors of a side that has far cuts are drawn larger, and many less so.
    far = -jnp.log(jnp.stack([1 - cuts.max(), cuts.min()]).clip(max=0.5) * 2)
    boost = 1 + 0.1 * far * (3 / groups.num_factors) ** 0.5
    weight = jax.nn.softmax((1 - boost) @ unit.sum(axis=1))
    widening = jnp.sqrt(1 + blur * (1 + (sharing.scales(params) ** 2).sum(axis=(0, 1)) / 2))
    t = groups.sums(boost[:, None, None] * unit) / widening[fields, None]
    w = _quantiles(t, weight, cuts[fields])[..., None] - t[:, :, None]
    # Left to itself, XLA would compute each z again for every node and every other cut.
    z = keep(laplace.to_gaussian(w))
    return Points(z, _laplace_cdf(w)[0], weight, widening, groups.num_factors)


def probabilities(
    params: Params,
    offsets: Array,
    cuts: Array,
    blur: Array,
    count: int = NUM_POINTS,
    subsets: Array | None = None,
) -> Array:
    """(pairs of fields i <= j, m, k + 1, k + 1), for offsets (m, 2 or 3) and ascending cuts (p, k).

    Args:
        blur: (p,), the variance that rounding adds to each normal score. Like a nugget, it widens the
            spatial part against the factors, and weakens its correlations.
        subsets: (2, subsets), the weights of their factors.
    """
    first, second = np.triu_indices(params.num_fields)
    pairs = np.column_stack([first, second])
    z, below, weight, widening, _ = at_points(params, subsets, pairs, cuts, blur, count)
    series = plackett.series(z[:, 0, :, None], z[:, 1, None], weight)
    series = series.at[..., 0].add((below[:, 0] * weight) @ below[:, 1].mT)
    weakening = (widening[first] * widening[second])[:, None]
    basis = plackett.basis(cross_correlation(params, offsets)[first, second] / weakening)
    inside = jnp.einsum("qabk,qkm->qmab", series, basis)

    edges = jnp.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
    independent = edges[first][:, None, :, None] * edges[second][:, None, None]
    excess = (1 - _INDEPENDENT) * (inside - independent[..., 1:-1, 1:-1])
    joint = independent + jnp.pad(excess, ((0, 0), (0, 0), (1, 1), (1, 1)))
    found = jnp.diff(jnp.diff(joint, axis=-1), axis=-2)
    # Near a correlation of 1, the series' own error can pass a tiny cell's probability.
    least = _INDEPENDENT * jnp.diff(jnp.diff(independent, axis=-1), axis=-2)
    return (found + jnp.hypot(found, least)) / 2
