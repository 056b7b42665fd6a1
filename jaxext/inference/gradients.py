"""Autodiff gradients against finite differences."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

# The Laplace density has a kink wherever a residual is 0, and with thousands of residuals one is
# often within a step. A difference across a kink is wrong at one step size and on one side, but a
# wrong gradient disagrees with all of them: so the closest difference counts.
_STEPS = (1e-4, 1e-5, 1e-6, 1e-7)
_GOOD_ENOUGH = 1e-8


class Comparison(NamedTuple):
    """One partial derivative."""

    autodiff: float
    finite_difference: float
    error: float  # relative, or absolute where the derivative is below 1


def _compare(slope: float, along: Callable[[float], float], centre: float) -> Comparison:
    best = Comparison(slope, np.nan, np.inf)
    for h in _STEPS:
        back2, back, forth, forth2 = (along(k * h) - centre for k in (-2, -1, 1, 2))
        for rise in (forth - back, 4 * forth - forth2, back2 - 4 * back):
            difference = rise / (2 * h)
            error = abs(slope - difference) / max(1.0, abs(difference))
            if error < best.error:
                best = Comparison(slope, difference, error)
        if best.error < _GOOD_ENOUGH:
            break
    return best


def compare(
    function: Callable[..., Array],
    theta: np.ndarray,
    latents: np.ndarray,
    chosen: np.ndarray,
    *rest: Any,
) -> list[Comparison]:
    """Check ``function(theta, latents, *rest)`` in each of theta, then in ``latents.flat[chosen]``."""
    point = np.concatenate([theta, latents.ravel()])

    @jax.jit
    @jax.value_and_grad
    def evaluate(x: Array, *rest: Any) -> Array:
        return function(x[: len(theta)], x[len(theta) :].reshape(latents.shape), *rest)

    def along(index: int) -> Callable[[float], float]:
        return lambda h: float(evaluate(point + h * (np.arange(len(point)) == index), *rest)[0])

    centre, gradient = jax.device_get(evaluate(point, *rest))
    indices = [*range(len(theta)), *(len(theta) + chosen)]
    return [_compare(float(gradient[i]), along(i), float(centre)) for i in indices]
