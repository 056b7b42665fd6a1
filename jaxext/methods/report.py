"""``report``: backtest a fit's record, and write its page."""

import pandas as pd

from jaxext.errors import InputError
from jaxext.files import PathLike, check_writable, write_atomically
from jaxext.methods import validate
from jaxext.methods.placement import Placement
from jaxext.results import fit_page
from jaxext.results.fit import Fit


def report(fit: Fit, path: PathLike, *, backtest: bool = True, progress_bar: bool = True) -> None:
    """Write one self-contained HTML page, which opens with the verdict in plain words.

    Args:
        backtest: run ``validate`` on the fit's record, for the plot of held-out years.
    """
    check_writable(path)
    held_out: pd.DataFrame | str = "No years were held out; `jaxext validate` does that."
    if backtest:
        try:
            held_out = validate.backtest(
                fit.study, None, fit.settings["seed"], Placement(progress_bar)
            )
        except InputError as error:
            held_out = f"No years could be held out. {error}"
    write_atomically(path, fit_page.page(fit, held_out).encode())
