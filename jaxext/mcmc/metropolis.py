"""The accept-or-reject step that every kernel ends with."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

S = TypeVar("S")


class Info(NamedTuple):
    """What happened in one step."""

    current: Any  # the state before the step
    proposed: Any
    log_ratio: Array
    probability: Array
    accepted: Array


def with_aux(log_density: Callable[[Array], Any], has_aux: bool) -> Callable[[Array], Any]:
    """A log density that returns (value, aux), whether or not the given one does."""
    return log_density if has_aux else lambda position: (log_density(position), None)


def decide(key: Array, log_ratio: Array, new: S, old: S) -> tuple[S, Info]:
    """Take ``new`` when a uniform draw is at most the ratio. A NaN ratio is a rejection."""
    probability = jnp.where(jnp.isnan(log_ratio), 0.0, jnp.exp(jnp.minimum(log_ratio, 0.0)))
    accepted = jax.random.uniform(key, log_ratio.shape, log_ratio.dtype) < probability
    chosen = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, old)
    return chosen, Info(old, new, log_ratio, probability, accepted)
