"""``compare``: rank fits, and the Gaussian copula, by leave-one-day-out likelihood."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jax import Array

from jaxext.diagnostics import log_likelihood, loo
from jaxext.errors import ConvergenceWarning, InputError, whole
from jaxext.inference import lbfgs, memory_needs
from jaxext.inference.placement import Placement
from jaxext.limits import MOST
from jaxext.messages import warn
from jaxext.model import gaussian
from jaxext.results.fit import Fit
from jaxext.results.study import Study
from jaxext.runtime.seeds import generator
from jaxext.samplers.problem import Problem
from jaxext.samplers.whitening import inverse_root

_BASELINE = "Gaussian copula"


class Baseline(NamedTuple):
    """The Gaussian copula's mode, draws (m, k) around it, and each day's log-likelihood (m, n).

    ``failure`` says why the search for the mode did not converge, if it did not.
    """

    mode: np.ndarray
    theta: np.ndarray
    days: np.ndarray
    failure: str


@jax.jit
def _gaussian_days(theta: Array, problem: Problem) -> Array:
    return gaussian.copula_log_density(problem.prior.constrain(theta), problem.data)


@jax.jit
def _gaussian_mode(problem: Problem) -> tuple[Array, Array, Array]:
    def depth(theta: Array) -> Array:
        return -_gaussian_days(theta, problem).sum() - problem.prior.log_density(theta)

    end, status = lbfgs.minimise(depth, jax.numpy.zeros(problem.prior.size), 1e-3, 300)
    return end.point, jax.hessian(depth)(end.point), status


def gaussian_copula(problem: Problem, count: int, seed: int) -> Baseline:
    """The plain Gaussian copula, by a normal approximation to its posterior."""
    mode, curvature, status = jax.device_get(_gaussian_mode(problem))
    noise = generator(seed, 6).normal(size=(count, len(mode)))
    draws = mode + noise @ inverse_root(curvature, 0.1)
    return Baseline(
        mode, draws, np.array([_gaussian_days(x, problem) for x in draws]), lbfgs.reason(status)
    )


def gaussian_baseline(study: Study) -> Study:
    """The study whose free parameters are only those of the Gaussian copula."""
    unused = {"alpha": 1.0, "gamma": 0.5, "delta_upper": 0.5, "delta_lower": 0.5}
    return Study(study.data, study.margins, study.model._replace(fix=unused, priors={}))


def compare(
    fits: Fit | Mapping[str, Fit], *, num_draws: int = 200, seed: int = 0, progress_bar: bool = True
) -> pd.DataFrame:
    """Leave-one-day-out comparison of posterior fits, with the plain Gaussian copula.

    Rows run from best to worst. ``elpd_diff`` is the loss against the best, and ``dse`` its error.
    Errors are taken over blocks of days, since neighbouring ones are alike.

    Args:
        fits: one fit, or several of the same scores, by name.
        num_draws: the draws of each at which the integrated likelihood is evaluated.
    """
    named = {"model": fits} if isinstance(fits, Fit) else dict(fits)
    count = whole("The number of draws", num_draws, 40, MOST["draws"])
    if not named:
        raise InputError("Give at least one fit to compare.")
    if _BASELINE in named:
        raise InputError(f"The name {_BASELINE!r} is the baseline's. Give that fit another.")
    study = next(iter(named.values())).study
    for name, fit in named.items():
        if not fit.fitted.estimator.sampled:
            raise InputError(f"LOO needs a posterior, which {name} is not.")
        if not np.array_equal(fit.study.record.scores, study.record.scores, equal_nan=True):
            raise InputError(
                f"{name} was fitted to other scores. Use the same data, fields and margins."
            )
        if not fit.converged:
            warn(
                f"{name} has not converged, so its place may be wrong. Extend it first.",
                ConvergenceWarning,
            )
    need = memory_needs.integrating(study.record.scores, count)
    with Placement(progress_bar).workers(study, {}, need) as workers:
        (plain,) = workers.map(
            gaussian_copula, gaussian_baseline(study).problem("paper"), [(count, seed)]
        )
        if plain.failure:
            warn(
                f"The {_BASELINE}'s place may be wrong, since the search for its mode did not settle: "
                f"{plain.failure}.",
                ConvergenceWarning,
            )
        models = {}
        for i, (name, fit) in enumerate(named.items(), 1):
            report = partial(workers.report, f"fit {i} of {len(named)}")
            models[name] = log_likelihood.pointwise(
                fit.plain.fitted.seasons[0], fit.plain.posterior, count, report
            )
    draws = xr.Dataset(
        {"theta": (("chain", "draw", "k"), plain.theta[None])},
        {"chain": [0], "draw": np.arange(count)},
    )
    models[_BASELINE] = log_likelihood.with_log_likelihood(draws, plain.days, study.record.times)
    return loo.table(
        {name: loo.of(name, log_likelihood.for_arviz(x)) for name, x in models.items()},
        study.record.blocks,
    )
