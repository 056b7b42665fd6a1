"""Step-size adaptation by the paper's rule: s <- s exp((acceptance - target) / damping)."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array


class State(NamedTuple):
    """A step size, and the acceptances seen since it last changed."""

    step_size: Array
    accepted: Array
    seen: Array


def init(step_size: Array | float) -> State:
    """The state before any step."""
    size = jnp.asarray(step_size, float)
    return State(size, jnp.zeros_like(size), jnp.zeros_like(size))


def update(
    state: State,
    acceptance: Array,
    target: Array | float,
    *,
    every: int = 1,
    damping: Array | float = 1.0,
) -> State:
    """Record one step, and change the step size after each ``every`` of them.

    ``every`` and ``damping`` are the paper's N0 and b. Infinite damping ends the adaptation.
    """
    accepted, seen = state.accepted + acceptance, state.seen + 1
    due = seen >= every
    change = jnp.where(due, (accepted / seen - target) / damping, 0.0)
    return State(state.step_size * jnp.exp(change), accepted * ~due, seen * ~due)
