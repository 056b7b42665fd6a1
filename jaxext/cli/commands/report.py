"""``jaxext report``."""

from pathlib import Path

import jaxext as jx
from jaxext.cli import fit_files, output
from jaxext.cli.options import Saved


def report(fit: Saved, /, *, out: Path | None = None, skip_backtest: bool = False) -> None:
    """Write a self-contained HTML page: the verdict, tables and figures.

    Parameters
    ----------
    out
        The page. Default: the fit's name, ending in .html.
    skip_backtest
        Leave out the plot of held-out years, which takes as long as `validate`.
    """
    out = out or fit.with_suffix(".html")
    output.check_output(out, [fit])
    jx.report(fit_files.load(fit), out, backtest=not skip_backtest)
    output.say(f"Wrote {out}.", error=True)
