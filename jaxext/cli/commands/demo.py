"""``jaxext demo``."""

from functools import partial
from pathlib import Path
from typing import Annotated

import jaxext as jx
from jaxext.cli import fit_files, output
from jaxext.cli.guard import Writes
from jaxext.cli.options import Json, Sampling, Seed


def demo(
    *,
    out: Annotated[Path | None, Writes(inside=lambda: ("scores.csv", "fit.nc"))] = None,
    sampling: Sampling = Sampling(),
    seed: Seed = 0,
    json: Json = False,
) -> int:
    """Simulate the paper's study, fit it, and show the truth beside the estimates.

    Parameters
    ----------
    out
        A folder for the simulated data and the fit.
    """
    from jaxext.fitted.from_params import paper_study
    from jaxext.model.examples import PAPER_STUDY

    data = paper_study(seed)
    result = jx.fit(data, margins="uniform", seed=seed, **sampling.stated())
    output.deliver(
        partial(fit_files.show_summary, result, json, PAPER_STUDY),
        (out and out / "scores.csv", partial(output.write_dataset, data)),
        (out and out / "fit.nc", partial(fit_files.save, result)),
    )
    return fit_files.status(result)
