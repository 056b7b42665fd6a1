"""``jaxext fit``."""

from pathlib import Path
from typing import Annotated, Any, Literal

import jaxext as jx
from jaxext.cli import fit_files
from jaxext.cli.guard import FIT
from jaxext.cli.options import Data, Json, Model, Reading, Running, Sampling, Seed


def fit(
    *data: Data,
    out: Annotated[Path, FIT] = Path("fit.nc"),
    method: Literal["posterior", "pairwise"] | None = None,
    sampler: Literal["collapsed", "paper"] = "collapsed",
    thinning: int = 1,
    resamples: int | None = None,
    reading: Reading = Reading(),
    model: Model = Model(),
    sampling: Sampling = Sampling(),
    running: Running = Running(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Fit the model to station records.

    Parameters
    ----------
    out
        The file for the fit. Default: fit.nc.
    method
        The posterior; or a bootstrapped pairwise likelihood of the tails for each season, as `risk` uses.
        Default: the posterior, or pairwise for atoms such as rain's zeros.
    sampler
        Default: collapsed. The paper's Algorithm 1 seldom converges.
    thinning
        Iterations per kept draw. Default: 1.
    resamples
        The refits of a pairwise fit. Default: 40.
    """
    settings: dict[str, Any] = model.stated() | sampling.stated()
    dataset = reading.read(data)
    with running.arguments() as where:
        result = jx.fit(
            dataset,
            method=method,
            sampler=sampler,
            thinning=thinning,
            num_resamples=resamples,
            seed=seed,
            **settings,
            **where,
        )
    return fit_files.finish(result, out, json)
