"""The shape of a posterior without sampling it: its mode, and a check of its gradients."""

from typing import Any

import jax
import pandas as pd

from jaxext.errors import InputError, check_seed, whole
from jaxext.inference import gradients, mode
from jaxext.methods import memory_needs
from jaxext.methods.posterior import starts
from jaxext.model import collapsed_log_posterior, log_posterior
from jaxext.model.params import Params
from jaxext.runtime.seeds import generator
from jaxext.samplers import batches, conditioning
from jaxext.samplers.problem import params_at
from jaxext.samplers.support import scatter
from jaxext.study import prepare
from jaxext.working import working


def find_mode(
    data: Any,
    coords: Any = None,
    *,
    num_starts: int = 4,
    seed: int = 0,
    progress_bar: bool = True,
    **model: Any,
) -> Params:
    """The highest posterior mode that Optax reaches from several starts, with the factors integrated out.

    It is the mode of the logarithms of positive parameters and, but for the last few percent of their
    ranges, of bounded ones themselves. Takes the data and model arguments of ``fit``.
    """
    study = prepare(data, coords, **model)
    problem, count = study.problem("collapsed"), whole("num_starts", num_starts, 1)
    with working(
        study, {}, memory_needs.sampling(study.record.scores, count), progress_bar
    ) as workers:
        best = batches.split(starts.find_modes(problem, workers, check_seed(seed), count), False)[0]
        (theta,) = workers.map(mode.polish, problem, [(best,)])
    return params_at(problem.prior, theta)


def check_gradients(
    data: Any, coords: Any = None, *, num_latents: int = 12, seed: int = 0, **model: Any
) -> pd.DataFrame:
    """Compare autodiff with finite differences on these data, at a random point.

    Both samplers' log posteriors are checked, in every free parameter and in ``num_latents`` latents.
    Takes the data and model arguments of ``fit``.

    Returns:
        One row per derivative, worst first. ``error`` is relative, or absolute for derivatives
        below 1; under 1e-4 is sound.
    """
    study, rows = prepare(data, coords, **model), []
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
        chosen = rng.permutation(latents.size)[: whole("num_latents", num_latents, 0)]
        names = problem.prior.labels(study.fields) + [
            f"{latent}[{i // width}, {i % width}]" for i in chosen
        ]
        with jax.enable_x64(True):
            found = gradients.compare(target, theta, latents, chosen, problem.data, problem.prior)
        rows += [
            (sampler, name, *comparison) for name, comparison in zip(names, found, strict=True)
        ]
    table = pd.DataFrame(rows, columns=["sampler", "variable", *gradients.Comparison._fields])
    return table.sort_values("error", ascending=False, ignore_index=True)
