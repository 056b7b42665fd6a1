"""``jaxext report``."""

from jaxext.cli import fit_files, output
from jaxext.cli.guard import PageFile
from jaxext.cli.options import Running, Saved
from jaxext.files import check_not_input


def report(
    fit: Saved,
    /,
    *,
    out: PageFile = None,
    skip_backtest: bool = False,
    running: Running = Running(),
) -> None:
    """Write a self-contained HTML page: the verdict, tables and figures.

    Parameters
    ----------
    out
        The page. Default: the fit's name, ending in .html.
    skip_backtest
        Leave out the plot of held-out years, which takes as long as `validate`.
    """
    out = out or fit.with_suffix(".html")
    check_not_input(out, [fit], "The page")
    with running.arguments() as where:
        output.write_page(fit_files.load(fit), where | {"backtest": not skip_backtest}, out)
