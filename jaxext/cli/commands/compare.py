"""``jaxext compare``."""

import warnings

import jaxext as jx
from jaxext.cli import fit_files, output
from jaxext.cli.options import Json, Saved
from jaxext.errors import ConvergenceWarning

_SHOWN = ["model", "rank", "elpd_loo", "p_loo", "elpd_diff", "weight", "se", "dse", "warning"]


def compare(*fits: Saved, draws: int = 200, json: Json = False) -> None:
    """Compare fits by leave-one-day-out likelihood, with the plain Gaussian copula.

    Parameters
    ----------
    draws
        The draws of each fit to use. Default: 200.
    """
    warnings.simplefilter("always", ConvergenceWarning)
    table = jx.compare({str(path): fit_files.load(path) for path in fits}, num_draws=draws)
    rows = table.rename_axis("model").reset_index()
    output.as_json(rows) if json else output.table(rows[_SHOWN])
