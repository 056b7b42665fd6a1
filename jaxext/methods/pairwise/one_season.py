"""The estimate of one season's dependence with no resamples, as a backtest needs it."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np

from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.gaussian import GaussianDependence
from jaxext.dependence.protocol import Dependence
from jaxext.methods import lbfgs
from jaxext.methods.pairwise import likelihood
from jaxext.methods.pairwise.correlations import Correlations
from jaxext.methods.pairwise.likelihood import Target
from jaxext.methods.pairwise.targets import CellTargets
from jaxext.methods.pairwise.windows import Plan
from jaxext.model.priors import Prior
from jaxext.results.study import Study
from jaxext.samplers.problem import params_at

# What is left to do, on any worker. It gives the dependence, and the ``lbfgs.Status`` of its search.
Fitting = Callable[[], tuple[Dependence, int]]


def _search(prior: Prior, target: Target, seed: int) -> tuple[Dependence, int]:
    best = likelihood.best(prior, target, seed)
    return FactorDependence(params_at(prior, best.theta)), int(best.status)


def _known(correlation: np.ndarray) -> tuple[Dependence, int]:
    return GaussianDependence(correlation), lbfgs.Status.CONVERGED


def prepared(study: Study, season: Plan, seed: int) -> Fitting:
    """Sum up the record in a plan's one season, so that the fitting needs no more of it."""
    record = study.record
    if study.model.dependence == "gaussian":
        correlations = Correlations(record, study.positions, season)
        return partial(_known, *correlations(record.margins, np.ones(len(record.times))))
    (target,) = CellTargets.of(study, season).of_record()
    return partial(_search, jax.device_get(study.sampler_prior("pairwise")), target, seed)
