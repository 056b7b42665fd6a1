"""Multivariate spatial extremes in JAX: the multi-factor copula of Gong and Huser."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxext.errors import ConvergenceWarning, DataWarning, InputError, MisfitWarning

if TYPE_CHECKING:
    from jaxext import marginal, mcmc, model, plot
    from jaxext.adjusting import adjust
    from jaxext.analysis.events import Event
    from jaxext.analysis.prediction import summarise_draws
    from jaxext.comparing import compare
    from jaxext.fitting import fit
    from jaxext.margins.fitted import fit_margins
    from jaxext.model.params import Params
    from jaxext.readers.read import read
    from jaxext.reporting import report
    from jaxext.result import Fit, load
    from jaxext.sampling import extend
    from jaxext.selection import select
    from jaxext.surface import check_gradients, find_mode
    from jaxext.theory import chi, simulate

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "Event",
    "Fit",
    "InputError",
    "MisfitWarning",
    "Params",
    "adjust",
    "check_gradients",
    "chi",
    "compare",
    "extend",
    "find_mode",
    "fit",
    "fit_margins",
    "load",
    "marginal",
    "mcmc",
    "model",
    "plot",
    "read",
    "report",
    "select",
    "simulate",
    "summarise_draws",
]

# Names load on first use, so that `jaxext --help` does not wait for JAX.
_SUBMODULES = ("marginal", "mcmc", "model", "plot")
_HOMES = {
    "adjusting": ("adjust",),
    "analysis.prediction": ("summarise_draws",),
    "analysis.events": ("Event",),
    "margins.fitted": ("fit_margins",),
    "readers.read": ("read",),
    "comparing": ("compare",),
    "fitting": ("fit",),
    "sampling": ("extend",),
    "surface": ("check_gradients", "find_mode"),
    "model.params": ("Params",),
    "reporting": ("report",),
    "result": ("Fit", "load"),
    "selection": ("select",),
    "theory": ("chi", "simulate"),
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
