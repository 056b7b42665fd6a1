"""Multivariate spatial extremes in JAX: the multi-factor copula of Gong and Huser."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxext.errors import ConvergenceWarning, DataWarning, InputError, MisfitWarning

if TYPE_CHECKING:
    from jaxext import marginal, mcmc, model, plot
    from jaxext.answers.attribution import Attribution, attribute
    from jaxext.answers.backtest import validate
    from jaxext.answers.backtest_table import Backtest
    from jaxext.answers.losses.loss import Loss, loss
    from jaxext.answers.return_levels import ReturnLevels, return_levels
    from jaxext.answers.risk import Risk, risk
    from jaxext.diagnostics.chi import chi
    from jaxext.fitted.example import example
    from jaxext.fitted.from_params import simulate
    from jaxext.fitted.prediction import summarise_draws
    from jaxext.inference.adjust import adjust
    from jaxext.inference.compare import compare
    from jaxext.inference.extend import extend
    from jaxext.inference.fit import fit
    from jaxext.inference.fit_margins import fit_margins
    from jaxext.inference.gradient_check import check_gradients
    from jaxext.inference.mode import find_mode
    from jaxext.inference.select.ranking import select
    from jaxext.model.params import Params
    from jaxext.pages.report import report
    from jaxext.questions.events import Event
    from jaxext.readers.read import read
    from jaxext.results.fit import Fit
    from jaxext.results.loading import load

__all__ = [
    "Attribution",
    "Backtest",
    "ConvergenceWarning",
    "DataWarning",
    "Event",
    "Fit",
    "InputError",
    "Loss",
    "MisfitWarning",
    "Params",
    "ReturnLevels",
    "Risk",
    "adjust",
    "attribute",
    "check_gradients",
    "chi",
    "compare",
    "example",
    "extend",
    "find_mode",
    "fit",
    "fit_margins",
    "load",
    "loss",
    "marginal",
    "mcmc",
    "model",
    "plot",
    "read",
    "report",
    "return_levels",
    "risk",
    "select",
    "simulate",
    "summarise_draws",
    "validate",
]

# Names load on first use, so that `jaxext --help` does not wait for JAX.
_SUBMODULES = ("marginal", "mcmc", "model", "plot")
_HOMES = {
    "fitted.prediction": ("summarise_draws",),
    "questions.events": ("Event",),
    "inference.fit_margins": ("fit_margins",),
    "inference.adjust": ("adjust",),
    "answers.attribution": ("Attribution", "attribute"),
    "diagnostics.chi": ("chi",),
    "inference.compare": ("compare",),
    "fitted.example": ("example",),
    "inference.extend": ("extend",),
    "inference.fit": ("fit",),
    "inference.gradient_check": ("check_gradients",),
    "answers.losses.loss": ("Loss", "loss"),
    "inference.mode": ("find_mode",),
    "answers.return_levels": ("ReturnLevels", "return_levels"),
    "answers.risk": ("Risk", "risk"),
    "answers.backtest_table": ("Backtest",),
    "inference.select.ranking": ("select",),
    "fitted.from_params": ("simulate",),
    "model.params": ("Params",),
    "readers.read": ("read",),
    "results.fit": ("Fit",),
    "results.loading": ("load",),
    "pages.report": ("report",),
    "answers.backtest": ("validate",),
}


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f"jaxext.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"jaxext.{module}"), name)
    raise AttributeError(f"module 'jaxext' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
