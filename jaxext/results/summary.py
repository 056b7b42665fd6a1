"""A fit in tables and plain words, for the terminal, for scripts and for the report."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.model import tail_label
from jaxext.model.params import Params, flatten
from jaxext.results import verdict
from jaxext.results.fit import Fit
from jaxext.results.settings import Settings
from jaxext.stations import resampling, sites
from jaxext.stations.time_step import time_step


class Summary(NamedTuple):
    """Everything that is said of a fit. The fields are the keys of its JSON."""

    headline: str
    converged: bool
    convergence: str
    problems: list[str]
    draws: str
    settings: Settings
    distance_unit: str
    parameters: pd.DataFrame
    tail_label: str
    tail_classes: pd.DataFrame
    misfit: pd.DataFrame
    warnings: list[str]
    notes: list[str]


def notes(fit: Fit) -> list[str]:
    """What a reader of the estimates should also know."""
    found, scores = [], fit.study.record.scores
    lag_one = resampling.lag_one(scores)
    reasons = ["the margins were estimated"] * (fit.margins.kind != "uniform")
    if lag_one > 2.5 / np.sqrt(len(scores)):
        plural = time_step(fit.study.record.times).plural
        reasons.append(f"{plural} are serially dependent (lag-one correlation {lag_one:.2f})")
    if reasons and fit.method == "posterior" and not fit.settings.get("adjusted"):
        found.append(
            f"These intervals are too narrow, since {' and '.join(reasons)}. `jaxext adjust` "
            "corrects them."
        )
    if fit.method != "posterior":
        which = "only gamma and the deltas have" if fit.method == "tails" else "none has"
        found.append(
            f"Many combinations of parameters give nearly the same tails, so {which} an interval. "
            "Risks and chi have theirs. For the parameters, use the posterior."
        )
    found += [
        f"{f} is taken to be {x.explained}." for f, x in fit.margins.bounds.items() if x.source
    ]
    found += [
        f"{x}. Those values are censored, so the data say nothing of the tail inside them."
        for x in fit._draws.atoms()
    ]
    if fit.params.num_fields == 1:
        found.append(
            "With one field, delta and 1 - delta give the same model; the default prior keeps "
            "each delta above 0.5."
        )
    if fit.params.stretch_east is not None:
        east, northeast = float(fit.params.stretch_east), float(fit.params.stretch_northeast)
        size, angle = np.hypot(east, northeast), np.rad2deg(np.arctan2(northeast, east)) / 2
        found.append(
            f"The range is {size + np.hypot(1, size):.2f} times longer along {angle:.0f} degrees "
            "anticlockwise from east than across."
        )
    return found


def summarise(fit: Fit, truth: Params | None = None) -> Summary:
    """The summary, with the true values beside the estimates if they are known."""
    table = fit._estimates()
    if truth is not None:
        table.insert(0, "truth", flatten(truth))
    return Summary(
        headline=verdict.headline(fit.study, fit.posterior, fit.settings, list(fit.seasons)),
        converged=fit.converged,
        convergence=verdict.convergence(fit.problems, fit.method),
        problems=fit.problems,
        draws="posterior" if fit.method == "posterior" else "bootstrap",
        settings=fit.settings,
        distance_unit=sites.distance_unit(fit.data),
        parameters=table.reset_index(),
        tail_label=" / ".join(tail_label(x.params) for x in fit.seasons.values()),
        tail_classes=fit.tail_classes(),
        misfit=fit.misfit(),
        warnings=verdict.misfits(fit.misfit(), fit.method),
        notes=notes(fit),
    )
