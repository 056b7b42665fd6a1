"""Asymptotic dependence (AD) or independence (AI), by the paper's Table 1."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxext.model.params import Params
from jaxext.model.x64 import float64

TAILS = ("upper", "lower")


@float64
@jax.jit
def tail_classes(params: Params) -> Array:
    """Where the model is asymptotically dependent: booleans (..., 2 tails, p, p), upper first.

    The diagonal is for two sites of one field, which are AD when its larger factor outweighs the
    Laplace field. Two fields are AD when the shared factor outweighs all else in both. Tails are in the
    data's direction, so a reversed field and another are AI in the same tail.
    """
    weight = params.alpha[..., None, :] * jnp.stack([params.gamma, 1 - params.gamma], axis=-2)
    delta = jnp.stack([params.delta_upper, params.delta_lower], axis=-1)[..., None]
    within = weight * jnp.maximum(delta, 1 - delta) > 1
    shared = (weight * delta > 1) & (delta > 0.5)
    alike = True
    if params.reverse is not None:
        turned = params.reverse[..., None, :] > 0
        within, shared = (jnp.where(turned, x[..., ::-1, :], x) for x in (within, shared))
        alike = turned[..., :, None] == turned[..., None, :]
    across = shared[..., :, None] & shared[..., None, :] & alike
    return jnp.where(jnp.eye(params.num_fields, dtype=bool), within[..., None], across)


def label(dependent: np.ndarray) -> str:
    """The paper's notation for classes (2, p, p): each field, two dashes, then each pair."""
    parts = []
    for letter, names in zip("UL", np.where(dependent, "AD", "AI"), strict=True):
        within = ", ".join(np.diagonal(names))
        across = ", ".join(names[np.triu_indices(len(names), 1)])
        parts.append(f"{letter}: {within}--{across}" if across else f"{letter}: {within}")
    return "; ".join(parts)


def tail_label(params: Params) -> str:
    """The tail classes as the paper writes them, such as ``U: AD, AI--AI; L: AD, AD--AD``."""
    return label(np.asarray(tail_classes(params)))
