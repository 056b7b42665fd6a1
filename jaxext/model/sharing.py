"""Factors that only some of the fields share, and the factor sums of a few fields at a time.

In the paper, one factor in each tail is common to all fields. Here each field may have its own version of
it, made from the factors of the subsets that hold the field. They are blended as Levy variables: with
shares w that add up to 1, the sum of w^2 S is again a Levy variable, as it is stable. So each
version is still standard exponential, and every field alone is exactly the paper's. A Levy variable's tail
is so heavy that one term makes each extreme, and a share w of them come from its subset.
"""

import itertools
from typing import Any, NamedTuple

import jax.scipy.special
import numpy as np
import scipy.special

from jaxext.model.params import Params, field_betas

# A NumPy array or a JAX one.
Array = Any
# Larger subsets would double the factors with each further field.
_LARGEST_SUBSET = 3
# A larger factor's Levy variable would overflow in single precision.
_LARGEST_FACTOR = 38.0


def subsets(num_fields: int) -> np.ndarray:
    """Booleans (subsets, p): every one, two or three of three or more fields, short of all of them."""
    fields = range(num_fields)
    sizes = range(1, min(_LARGEST_SUBSET + 1, num_fields)) if num_fields > 2 else ()
    every = [np.isin(fields, x) for size in sizes for x in itertools.combinations(fields, size)]
    return np.array(every, bool).reshape(-1, num_fields)


def shares(weights: Array, num_fields: int) -> Array:
    """(..., 1 + subsets, p): the share in each field's version of the factor of all, and of each subset's.

    Args:
        weights: (..., subsets), against that of the factor of all.
    """
    xp = weights.__array_namespace__()
    whole = xp.ones((*weights.shape[:-1], 1, num_fields))
    parts = xp.concat([whole, weights[..., None] * subsets(num_fields)], axis=-2)
    return parts / parts.sum(axis=-2, keepdims=True)


def blend(factors: Array, shares: Array) -> Array:
    """Standard exponential versions (..., g, m) of such factors (..., k, m), with shares (..., k, g)."""
    xp = shares.__array_namespace__()
    special = scipy.special if xp is np else jax.scipy.special
    levy = special.erfinv(xp.exp(-xp.clip(factors, 1e-6, _LARGEST_FACTOR))) ** -2
    total = (shares[..., None] ** 2 * levy[..., None, :]).sum(axis=-3)
    return -xp.log(special.erf(total**-0.5))


def scales(params: Params) -> Array:
    """The betas (upper and lower, shared and own, p), with the signs that they have in the data."""
    xp, (a, up, b, down) = params.alpha.__array_namespace__(), field_betas(params)
    found = xp.stack([xp.stack([a, up]), -xp.stack([b, down])])
    return found if params.reverse is None else found * (1 - 2 * params.reverse)


class Groups(NamedTuple):
    """What makes the factor sums of some groups of g fields each. A field may be in a group twice.

    Attributes:
        scales: (groups, 2, 2, g), as :func:`scales` has them.
        own: (groups, g, g), which of g factors is each member's own.
        shares: (groups, 2, patterns, g), of the factor that each pattern of members shares, from that of
            all of them on. None without subsets.
    """

    scales: Array
    own: Array
    shares: Array | None

    @classmethod
    def of(cls, params: Params, weights: Array | None, fields: np.ndarray) -> "Groups":
        """For the numbers of the fields (groups, g), and any weights (2, subsets)."""
        xp, p, size = params.alpha.__array_namespace__(), params.num_fields, fields.shape[1]
        own = np.eye(size)[(fields[:, :, None] == fields[:, None]).argmax(axis=-1)]
        chosen = xp.moveaxis(scales(params)[..., fields], 2, 0)
        if weights is None:
            return cls(chosen, own, None)
        # Subsets that hold the same members of a group act as one, whose share is the sum of theirs.
        patterns = np.array(list(itertools.product([True, False], repeat=size))[:-1])
        members = np.vstack([np.ones(p, bool), subsets(p)])[:, fields]
        alike = 1.0 * (members[:, :, None] == patterns).all(axis=-1)
        return cls(chosen, own, xp.einsum("kqn,skqg->qsng", alike, shares(weights, p)[..., fields]))

    @property
    def num_factors(self) -> int:
        """How many factors of each side :meth:`sums` takes."""
        return self.own.shape[-1] + (1 if self.shares is None else self.shares.shape[-2])

    def sums(self, factors: Array) -> Array:
        """T (groups, g, m), from factors (2, k, m): that of all members, their own, and those of the rest."""
        size = self.own.shape[-1]
        own, shared = self.own[..., None, :, :] @ factors[:, 1 : 1 + size], factors[:, :1]
        if self.shares is not None:
            shared = blend(factors[:, np.r_[0, 1 + size : self.num_factors]], self.shares)
        each = self.scales[..., 0, :, None] * shared + self.scales[..., 1, :, None] * own
        return each.sum(axis=-3)
