"""``jaxext demo``."""

from pathlib import Path

import jaxext as jx
from jaxext.cli import fit_files, output
from jaxext.cli.compilation_cache import use_compilation_cache
from jaxext.cli.options import Json, Sampling


def demo(*, out: Path | None = None, sampling: Sampling = Sampling(), json: Json = False) -> int:
    """Simulate the paper's study, fit it, and show the truth beside the estimates.

    Parameters
    ----------
    out
        A folder for the simulated data and the fit.
    """
    from jaxext.methods.simulate import paper_study
    from jaxext.model.examples import PAPER_STUDY

    if out is not None:
        out.mkdir(parents=True, exist_ok=True)
        output.check_output(out / "fit.nc")
    use_compilation_cache()
    data = paper_study(sampling.seed)
    if out is not None:
        output.write_dataset(data, out / "scores.csv")
    result = jx.fit(data, margins="uniform", **sampling.arguments())
    return fit_files.finish(result, out and out / "fit.nc", json, truth=PAPER_STUDY)
