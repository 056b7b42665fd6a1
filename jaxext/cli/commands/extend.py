"""``jaxext extend``."""

from pathlib import Path

import jaxext as jx
from jaxext.cli import fit_files, output
from jaxext.cli.options import Json, Running, Saved


def extend(
    fit: Saved,
    /,
    *,
    draws: int | None = None,
    out: Path | None = None,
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
    output.check_output(out or fit)
    with running.arguments() as where:
        return fit_files.finish(jx.extend(jx.load(fit), draws, **where), out or fit, json)
