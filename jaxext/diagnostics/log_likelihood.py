"""Per-day integrated log-likelihoods, in the form that ArviZ takes for LOO."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from jaxext.cores import threads
from jaxext.errors import InputError, whole
from jaxext.fitted.draws import Draws
from jaxext.fitted.model import FittedModel
from jaxext.fitted.prediction import Days, log_density
from jaxext.imports import arviz
from jaxext.limits import MOST
from jaxext.model import integrated_log_likelihood, observe
from jaxext.runtime.workers import Workers


def _is_the_papers(draws: Draws) -> bool:
    """Whether its parameters hold the whole dependence, and no value is censored."""
    additions = {"patterns", "subset_upper", "correlation"}
    return not (additions & {*draws.values} or draws.margins.censored)


def at_estimate(model: FittedModel, data: xr.Dataset | None, workers: Workers) -> xr.DataArray:
    """The log copula density of each day, fitted or new, at the point estimate."""
    days = Days.of(model, data)

    def by_quadrature() -> np.ndarray:
        observed = observe(days.scores, model.positions, exact=False)
        each = [np.asarray(integrated_log_likelihood(x.params, observed)) for x in model.estimates]
        return np.choose(model.season_of(days.times), each)

    found = (
        workers.call(by_quadrature)
        if _is_the_papers(model.seasons[0])
        else log_density(model, days, workers)
    )
    return xr.DataArray(found, {"time": days.times}, name="log_likelihood")


def filled(draws: xr.Dataset) -> xr.Dataset:
    """Without the empty rho of a single field, which ArviZ cannot plot."""
    return draws.drop_dims([axis for axis, size in draws.sizes.items() if not size])


def with_log_likelihood(posterior: xr.Dataset, days: np.ndarray, times: np.ndarray) -> xr.DataTree:
    """Draws, and the log-likelihood (chains x draws, n) at each."""
    values = days.reshape(posterior.sizes["chain"], posterior.sizes["draw"], -1)
    coords = {axis: posterior[axis].to_numpy() for axis in ("chain", "draw")} | {"time": times}
    log_likelihood = xr.Dataset({"scores": (("chain", "draw", "time"), values)}, coords)
    return xr.DataTree.from_dict({"posterior": filled(posterior), "log_likelihood": log_likelihood})


def pointwise(
    draws: Draws,
    posterior: xr.Dataset,
    count: int,
    report: Callable[[float, int], None] = lambda *_: None,
) -> xr.DataTree:
    """About ``count`` evenly spaced draws, with each day's log-likelihood.

    ``report`` is told how many are done, and out of how many.
    """
    if not _is_the_papers(draws):
        raise InputError(
            "LOO is for a posterior. For this fit, `log_likelihood` gives each day's at the estimate."
        )
    chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
    each = min(-(-whole("The number of draws", count, 1, MOST["draws"]) // chains), length)
    kept = np.arange(each) * length // each
    data = observe(draws.scores, draws.positions, exact=False)
    index = (length * np.arange(chains)[:, None] + kept).ravel()

    def at(i: int) -> np.ndarray:
        return np.asarray(integrated_log_likelihood(draws.batch(i).params, data))

    found = [at(index[0])]  # alone, so that it compiles once
    with threads() as pool:
        for days in pool.map(at, index[1:]):
            found.append(days)
            report(len(found), len(index))
    times = draws.data["time"].to_numpy()
    return with_log_likelihood(posterior.isel(draw=kept), np.array(found), times)


def for_arviz(tree: xr.DataTree) -> Any:
    """The container that the installed ArviZ uses."""
    az = arviz()
    if az.__version__.startswith("0."):
        groups = {name: node.to_dataset() for name, node in tree.children.items()}
        return az.InferenceData(attrs=tree.attrs, **groups)
    return tree
