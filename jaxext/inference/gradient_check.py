"""``check_gradients``: autodiff against finite differences."""

from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

import jax
import numpy as np
import pandas as pd
from jax import Array

from jaxext.errors import InputError, check_seed, whole
from jaxext.inference.prepare import prepare
from jaxext.keywords import with_options
from jaxext.limits import MOST_LATENTS
from jaxext.model import collapsed_log_posterior, log_posterior
from jaxext.options import (
    Model,
)
from jaxext.runtime.seeds import generator
from jaxext.samplers import conditioning
from jaxext.samplers.support import scatter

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


@with_options
def check_gradients(
    data: Any, coords: Any = None, *, num_latents: int = 12, seed: int = 0, **options: Unpack[Model]
) -> pd.DataFrame:
    """Compare autodiff with finite differences on these data, at a random point.

    Both samplers' log posteriors are checked, in every free parameter and in ``num_latents`` latents.

    Returns:
        One row per derivative, worst first. ``error`` is relative, or absolute for derivatives
        below 1; under 1e-4 is sound.
    """
    study, rows = prepare(data, coords, **options), []
    rng, (n, _, p) = generator(check_seed(seed)), study.record.scores.shape
    targets = {
        "paper": (log_posterior, "log_factors", 2 * p + 2),
        "collapsed": (collapsed_log_posterior, "levels", p),
    }
    for sampler, (target, latent, width) in targets.items():
        problem = study.problem(sampler)
        theta, latents = scatter(problem.prior, rng, 1)[0], 0.5 * rng.normal(size=(n, width))
        if not conditioning.well_conditioned(problem, theta):
            raise InputError(conditioning.ILL_CONDITIONED)
        chosen = rng.permutation(latents.size)[: whole("num_latents", num_latents, 0, MOST_LATENTS)]
        names = problem.prior.labels(study.fields) + [
            f"{latent}[{i // width}, {i % width}]" for i in chosen
        ]
        with jax.enable_x64(True):
            found = compare(target, theta, latents, chosen, problem.data, problem.prior)
        rows += [
            (sampler, name, *comparison) for name, comparison in zip(names, found, strict=True)
        ]
    table = pd.DataFrame(rows, columns=["sampler", "variable", *Comparison._fields])
    return table.sort_values("error", ascending=False, ignore_index=True)
