"""Minimisation by Optax's L-BFGS, one evaluation at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from jaxext.runtime import jobs, records

_DIRECTION = optax.scale_by_lbfgs()


class Search(NamedTuple):
    """The best point so far, and the step to try next."""

    point: Array
    value: Array
    gradient: Array
    direction: Array
    length: Array
    memory: optax.OptState
    evaluations: Array

    def unsettled(self, tolerance: float) -> Array:
        """Whether an entry of the gradient exceeds the tolerance, and a step may still help."""
        return (abs(self.gradient).max() > tolerance) & (self.length > 1e-6)


def to_arrays(search: Search) -> jobs.Arrays:
    """A search, for a checkpoint."""
    own = {f"search.{k}": np.asarray(x) for k, x in search._asdict().items() if k != "memory"}
    return own | records.to_arrays(jobs.pack(search.memory), "search.memory.")


def from_arrays(arrays: jobs.Arrays, fresh: Search) -> Search:
    """The inverse of :func:`to_arrays`, given a search that has just begun."""
    own: dict[str, Any] = {k: arrays[f"search.{k}"] for k in Search._fields if k != "memory"}
    memory = records.from_arrays({}, arrays, "search.memory.")
    return Search(**own, memory=jobs.unpack(fresh.memory, memory))


def begin(start: Array) -> Search:
    """A search whose first turn evaluates ``start``."""
    unknown, still = jnp.full_like(start, jnp.inf), jnp.zeros_like(start)
    memory = _DIRECTION.init(start)
    return Search(start, unknown[0], unknown, still, jnp.ones(()), memory, jnp.zeros((), int))


def turn(function: Callable[[Array], Array], now: Search) -> Search:
    """One evaluation of L-BFGS: try a point, and halve the step if that was no better.

    So the gradient is compiled once, where Optax's own line search would compile it three times.
    """
    trial = now.point - now.length * now.direction
    value, gradient = jax.value_and_grad(function)(trial)
    direction, memory = _DIRECTION.update(gradient, now.memory, trial)
    # A stretch of negative curvature can turn the direction uphill.
    direction = jnp.where(direction @ gradient > 0, direction, gradient)
    length = jnp.minimum(1.0, 1 / jnp.abs(direction).max())
    better = Search(trial, value, gradient, direction, length, memory, now.evaluations + 1)
    worse = now._replace(length=now.length / 2, evaluations=now.evaluations + 1)
    improved = (value < now.value) & jnp.isfinite(gradient).all()
    return jax.tree.map(lambda a, b: jnp.where(improved, a, b), better, worse)


def minimise(
    function: Callable[[Array], Array], start: Array, tolerance: float, max_evaluations: int
) -> Search:
    """Take turns until the search has settled."""
    return jax.lax.while_loop(
        lambda now: now.unsettled(tolerance) & (now.evaluations < max_evaluations),
        lambda now: turn(function, now),
        begin(start),
    )
