"""The main figure of each result."""

from matplotlib.axes import Axes

from jaxext.answers.backtest_table import Backtest
from jaxext.answers.return_levels import PERIODS, of_event
from jaxext.answers.risk import Risk
from jaxext.diagnostics import tail_dependence
from jaxext.errors import InputError
from jaxext.plot.checks import left_out, milder_versions, reliability
from jaxext.plot.climates import attribution
from jaxext.plot.dependence import chi_by_distance
from jaxext.plot.loss_curves import losses
from jaxext.plot.returns import return_levels
from jaxext.results.fit import Fit
from jaxext.runtime.workers import on_all_cores

__all__ = ["attribution", "losses", "of_backtest", "of_fit", "of_risk", "return_levels"]

# More sites than this would hide each other's dots.
_MOST_SITES = 30


def of_fit(fit: Fit, *, ax: Axes | None = None) -> Axes:
    """The upper tail's chi between the first field and the last, in the first season."""
    draws = fit.fitted.seasons[0].sampled(_MOST_SITES)
    if draws.scores[0].size < 2:
        raise InputError("A fit of one series has no dependence to draw. Plot its return levels.")
    return chi_by_distance(
        tail_dependence.table(draws, 0.9, 0), draws.fields[0], draws.fields[-1], ax=ax
    )


def mark_of(risk: Risk) -> list[float] | None:
    """Where a risk's event lies on its return plot, unless that is far off the plot."""
    levels = [c.value for c in risk.question.events[0].conditions[:2]]
    if len(levels) > 1:
        return levels
    years = risk.spell_return_period_years
    return [years, *levels] if 0.05 < years < 1e4 else None


def of_risk(risk: Risk, *, ax: Axes | None = None) -> Axes:
    """The event among milder and harsher ones; or where it has no return period, beside the record."""
    question = risk.question
    if not question.has_spells:
        return milder_versions(risk.checks, question.step.plural, ax=ax)
    with on_all_cores(None, False) as workers:
        levels = of_event(risk.fit, question, PERIODS, risk.fit.settings["seed"], workers)
    return return_levels(levels, mark=mark_of(risk), ax=ax)


def of_backtest(backtest: Backtest, *, ax: Axes | None = None) -> Axes:
    """Predictions against what was held out: events, or the first field's points at stations."""
    if len(backtest.errors):
        return left_out(backtest[backtest["field"] == backtest["field"].iloc[0]], ax=ax)
    return reliability(backtest, ax=ax)
