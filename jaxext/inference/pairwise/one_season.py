"""The estimate of one season's dependence with no resamples, as a backtest needs it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from jaxext.dependence.gaussian import GaussianDependence
from jaxext.dependence.protocol import Dependence
from jaxext.inference import lbfgs
from jaxext.inference.pairwise.correlations import Correlations
from jaxext.inference.pairwise.likelihood import Target
from jaxext.inference.pairwise.season import SeasonFitter
from jaxext.inference.pairwise.targets import CellTargets
from jaxext.inference.pairwise.windows import Plan
from jaxext.results.study import Study
from jaxext.runtime.jobs import Arrays

# What is left to do, on any worker. It gives the dependence, and the ``lbfgs.Status`` of its search.
Fitting = Callable[[], tuple[Dependence, int]]


def _search(
    study: Study, fitter: SeasonFitter, target: Target, seed: int
) -> tuple[Dependence, int]:
    end: Arrays = {}
    for stage in fitter.stages(target, seed, refitted=False):
        end = stage(end)
    return study.dependence(fitter.values(end)), int(end["status"])


def _known(correlation: np.ndarray) -> tuple[Dependence, int]:
    return GaussianDependence(correlation), lbfgs.Status.CONVERGED


def prepared(study: Study, season: Plan, seed: int) -> Fitting:
    """Sum up the record in a plan's one season, and leave the search for later."""
    record = study.record
    if study.model.dependence == "gaussian":
        correlations = Correlations(record, study.positions, season)
        return partial(_known, *correlations(record.margins, np.ones(len(record.times))))
    cells = CellTargets.of(study, season)
    (target,) = cells.of_record()
    return partial(_search, study, SeasonFitter.of(study, season, cells, 0), target, seed)
