"""Deterministic minimisation with Optax."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array

_DIRECTION = optax.scale_by_lbfgs()


class Minimum(NamedTuple):
    """Where a search ended, and whether it had settled there."""

    point: Array
    value: Array
    gradient: Array
    settled: Array


def minimise(
    function: Callable[[Array], Array], start: Array, tolerance: float, max_evaluations: int
) -> Minimum:
    """L-BFGS, until no entry of the gradient exceeds the tolerance, or no step helps.

    Each turn of the loop tries one point, and halves the step if that was no better. So the
    gradient is compiled once, where Optax's own line search would compile it three times.
    """

    def turn(now: dict[str, Any]) -> dict[str, Any]:
        trial = now["point"] - now["length"] * now["direction"]
        value, gradient = jax.value_and_grad(function)(trial)
        direction, memory = _DIRECTION.update(gradient, now["memory"], trial)
        # A stretch of negative curvature can turn the direction uphill.
        direction = jnp.where(direction @ gradient > 0, direction, gradient)
        length = jnp.minimum(1.0, 1 / jnp.abs(direction).max())
        better = {"point": trial, "value": value, "direction": direction, "memory": memory}
        better |= {"length": length, "gradient": gradient}
        worse = {name: now[name] for name in better} | {"length": now["length"] / 2}
        improved = (value < now["value"]) & jnp.isfinite(gradient).all()
        chosen = jax.tree.map(lambda a, b: jnp.where(improved, a, b), better, worse)
        return chosen | {"count": now["count"] + 1}

    def unsettled(now: dict[str, Any]) -> Array:
        return (jnp.abs(now["gradient"]).max() > tolerance) & (now["length"] > 1e-6)

    first = {"point": start, "direction": jnp.zeros_like(start), "memory": _DIRECTION.init(start)}
    first |= {
        "value": jnp.array(jnp.inf),
        "gradient": jnp.full_like(start, jnp.inf),
        "length": jnp.ones(()),
        "count": 0,
    }
    end = jax.lax.while_loop(
        lambda now: unsettled(now) & (now["count"] < max_evaluations), turn, first
    )
    return Minimum(
        end["point"], end["value"], end["gradient"], ~unsettled(end) & jnp.isfinite(end["value"])
    )
