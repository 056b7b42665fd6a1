"""Comparing fits by leave-one-day-out likelihood."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.analysis import comparison
from jaxext.errors import InputError, whole
from jaxext.imports import arviz
from jaxext.inference import baseline
from jaxext.methods import memory_needs
from jaxext.result import Fit
from jaxext.study import Study
from jaxext.working import working


def gaussian_baseline(study: Study) -> Study:
    """The study whose free parameters are only those of the Gaussian copula."""
    unused = {"alpha": 1.0, "gamma": 0.5, "delta_upper": 0.5, "delta_lower": 0.5}
    return Study(study.data, study.margins, {**study.model, "fix": unused, "priors": {}})


def compare(fits: Fit | Mapping[str, Fit], *, num_draws: int = 200, seed: int = 0) -> pd.DataFrame:
    """ArviZ's leave-one-day-out comparison of posterior fits, with the plain Gaussian copula.

    Args:
        fits: one fit, or several of the same scores, by name.
        num_draws: the draws of each at which the integrated likelihood is evaluated.
    """
    named = {"model": fits} if isinstance(fits, Fit) else dict(fits)
    count = whole("The number of draws", num_draws, 40)
    if not named:
        raise InputError("Give at least one fit to compare.")
    study = next(iter(named.values())).study
    for name, fit in named.items():
        if fit.method != "posterior" or fit.settings.get("adjusted"):
            raise InputError(f"LOO needs an unadjusted posterior, which {name} is not.")
        if not np.array_equal(fit.study.record.scores, study.record.scores, equal_nan=True):
            raise InputError(
                f"{name} was fitted to other scores. Use the same data, fields and margins."
            )
    need = memory_needs.integrating(study.record.scores, count)
    with working(study, {}, need, progress_bar=False) as workers:
        (plain,) = workers.map(
            baseline.gaussian_copula, gaussian_baseline(study).problem("paper"), [(count, seed)]
        )
    draws = xr.Dataset(
        {"theta": (("chain", "draw", "k"), plain["theta"][None])},
        {"chain": [0], "draw": np.arange(count)},
    )
    gaussian = comparison.with_log_likelihood(draws, plain["days"], study.record.times)
    models = {name: fit.to_arviz(log_likelihood=count) for name, fit in named.items()}
    with warnings.catch_warnings():
        # ArviZ 0.23 sorts its table in a way that newer pandas deprecates.
        warnings.filterwarnings("ignore", "The inplace keyword")
        return arviz().compare(models | {"Gaussian copula": comparison.for_arviz(gaussian)})
