"""``jaxext extend``."""

from pathlib import Path
from typing import Annotated

import jaxext as jx
from jaxext.cli import fit_files
from jaxext.cli.guard import FIT, Writes
from jaxext.cli.options import Json, Running, Saved
from jaxext.files import check_writable


def extend(
    fit: Saved,
    /,
    *,
    draws: int | None = None,
    out: Annotated[Path | None, Writes(FIT.endings, may_replace="fit")] = None,
    running: Running = Running(),
    json: Json = False,
) -> int:
    """Add draws to a saved fit.

    Parameters
    ----------
    draws
        Further draws per chain. Default: until converged.
    out
        The file for the longer fit. Default: the same file.
    """
    check_writable(out or fit)
    with running.arguments() as where:
        return fit_files.finish(jx.extend(jx.load(fit), draws, **where), out or fit, json)
