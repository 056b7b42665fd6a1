"""Minimisation by Optax's L-BFGS, one evaluation at a time."""

import enum
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array
from jax.typing import ArrayLike

_DIRECTION = optax.scale_by_lbfgs()
# A line search has failed once its step is this small a share of the one proposed.
_SHORTEST_STEP = 1e-6


class Status(enum.IntEnum):
    """Why a search ended. Checkpoints hold these numbers."""

    RUNNING = 0
    CONVERGED = 1
    OUT_OF_EVALUATIONS = 2
    LINE_SEARCH_FAILED = 3
    NOT_FINITE = 4


_REASONS = {
    Status.OUT_OF_EVALUATIONS: "it ran out of evaluations",
    Status.LINE_SEARCH_FAILED: "its line search found no lower point, though the slope was still steep",
    Status.NOT_FINITE: "the objective or its gradient was not finite where it started",
}


def reason(status: ArrayLike) -> str:
    """Why a search that has ended did not converge, or nothing if it did."""
    return _REASONS.get(Status(int(np.asarray(status))), "")


class Search(NamedTuple):
    """The best point so far, and the step to try next."""

    point: Array
    value: Array
    gradient: Array
    direction: Array
    length: Array
    memory: optax.OptState
    evaluations: Array

    def status(self, tolerance: float, max_evaluations: int | Array) -> Array:
        """A ``Status``. The search has converged if no entry of the gradient exceeds the tolerance."""
        endings = {
            Status.CONVERGED: abs(self.gradient).max() <= tolerance,
            Status.NOT_FINITE: (self.evaluations > 0) & ~jnp.isfinite(self.value),
            Status.LINE_SEARCH_FAILED: self.length <= _SHORTEST_STEP,
            Status.OUT_OF_EVALUATIONS: self.evaluations >= max_evaluations,
        }
        return jnp.select(list(endings.values()), list(map(int, endings)), int(Status.RUNNING))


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
) -> tuple[Search, Array]:
    """Take turns until the search ends. Returns it with its ``Status``."""
    end = jax.lax.while_loop(
        lambda now: now.status(tolerance, max_evaluations) == int(Status.RUNNING),
        lambda now: turn(function, now),
        begin(start),
    )
    return end, end.status(tolerance, max_evaluations)
