"""``report``: backtest a record, and write the page of its fit or of an answer."""

from typing import Unpack

import pandas as pd

from jaxext.answers.attribution import Attribution
from jaxext.answers.backtest import backtest as run_backtest
from jaxext.answers.fitting import answering, for_question
from jaxext.answers.losses.loss import Loss
from jaxext.answers.risk import Risk
from jaxext.errors import InputError
from jaxext.files import PathLike, check_writable, write_atomically
from jaxext.inference.placement import Placement
from jaxext.keywords import with_options
from jaxext.options import Running
from jaxext.pages import attribution_page, fit_page, loss_page, risk_page
from jaxext.results.fit import Fit
from jaxext.spelling import as_written


@with_options
def report(
    fit: Fit | Risk | Loss | Attribution,
    path: PathLike,
    *,
    backtest: bool = True,
    **options: Unpack[Running],
) -> None:
    """Write one self-contained HTML page, which opens with the verdict in plain words.

    Args:
        fit: a fit; or the result of ``risk``, ``loss`` or ``attribute``, for a page that a reader needs
            no statistics for.
        backtest: run ``validate`` on the fit's record, for the plot of held-out years.
    """
    check_writable(path)
    if isinstance(fit, Loss | Attribution):
        page = loss_page.page(fit) if isinstance(fit, Loss) else attribution_page.page(fit)
        write_atomically(path, page.encode())
        return
    held_out: pd.DataFrame | str = "No years were held out; `jaxext validate` does that."
    risk, fit = (fit, fit.fit) if isinstance(fit, Risk) else (None, fit)
    where = Placement.of(options)
    months, asked = (risk.question.months, risk.question.fingerprint) if risk else (None, None)
    if backtest:
        own = for_question(fit, where, "backtest", months)
        try:
            held_out = run_backtest(fit.study, None, fit.settings["seed"], own, months)
        except InputError as error:
            held_out = f"No years could be held out. {as_written(error)}"
    with answering(fit, where, "page", asked) as workers:
        page = (
            risk_page.page(risk, held_out, workers)
            if risk
            else fit_page.page(fit, held_out, workers)
        )
    write_atomically(path, page.encode())
