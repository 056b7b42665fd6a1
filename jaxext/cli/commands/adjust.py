"""``jaxext adjust``."""

from pathlib import Path
from typing import Annotated

import jaxext as jx
from jaxext.cli import fit_files
from jaxext.cli.guard import FIT
from jaxext.cli.options import Json, Running, Saved


def adjust(
    fit: Saved,
    /,
    *,
    out: Annotated[Path, FIT],
    resamples: int = 100,
    running: Running = Running(),
    json: Json = False,
) -> int:
    """Widen a plain posterior for estimated margins and serial dependence, as `fit` does by default.

    Parameters
    ----------
    out
        The file for the adjusted fit.
    resamples
        Block resamples of the days. Default: 100.
    """
    with running.arguments() as where:
        return fit_files.finish(jx.adjust(jx.load(fit), resamples, **where), out, json)
