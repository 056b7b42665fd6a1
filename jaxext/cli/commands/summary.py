"""``jaxext summary``."""

import jaxext as jx
from jaxext.cli import fit_files
from jaxext.cli.compilation_cache import use_compilation_cache
from jaxext.cli.options import Json, Saved


def summary(fit: Saved, /, *, json: Json = False) -> None:
    """Show estimates, convergence, tail classes and misfit."""
    use_compilation_cache()
    fit_files.show_summary(jx.load(fit), json)
