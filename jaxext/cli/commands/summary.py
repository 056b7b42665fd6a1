"""``jaxext summary``."""

import jaxext as jx
from jaxext.cli import fit_files
from jaxext.cli.options import Json, Saved


def summary(fit: Saved, /, *, json: Json = False) -> None:
    """Show estimates, convergence, tail classes and misfit."""
    fit_files.show_summary(jx.load(fit), json)
