"""A fit in tables and plain words, for the terminal, for scripts and for the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.answers import climates, remarks
from jaxext.model import tails
from jaxext.model.params import Params, flatten
from jaxext.results import verdict
from jaxext.results.fit import Fit, estimates, misfits
from jaxext.results.settings import Settings
from jaxext.stations import sites
from jaxext.stations.time_step import time_step

# A printed table with more rows than this is shortened.
_MOST_ROWS = 60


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
    misfit_by_distance: pd.DataFrame
    misfit_by_sites: pd.DataFrame


def notes(fit: Fit) -> list[str]:
    """What a reader of the estimates should also know."""
    model, found = fit.fitted, []
    record, estimator = model.record, model.estimator
    reasons = ["the margins were estimated"] if record.kind.in_units else []
    if record.lag_one > 2.5 / np.sqrt(len(record.times)):
        plural = time_step(record.times).plural
        reasons.append(
            f"{plural} are serially dependent (lag-one correlation {record.lag_one:.2f})"
        )
    if reasons and estimator.exact_posterior:
        found.append(
            f"These intervals are too narrow, since {' and '.join(reasons)}. `jaxext adjust` "
            "corrects them."
        )
    if estimator.caveat:
        found.append(estimator.caveat)
    found += [
        f"{f} is taken to be {x.explained}." for f, x in fit.margins.bounds.items() if x.source
    ]
    found += [
        f"{x}. Those values are censored, so the data say nothing of the tail inside them."
        for x in model.seasons[0].atoms()
    ]
    found += climates.of_covariate(fit.margins)
    return [*found, *remarks.reversals(model), *model.seasons[0].estimate.remarks()]


def summarise(fit: Fit, truth: Params | None = None) -> Summary:
    """The summary, with the true values beside the estimates if they are known."""
    table, estimator = estimates(fit), fit.fitted.estimator
    if truth is not None:
        table.insert(0, "truth", flatten(truth))
    return Summary(
        headline=verdict.headline(fit.study, fit.posterior, fit.settings, list(fit.seasons)),
        converged=fit.converged,
        convergence=verdict.convergence(fit.problems, estimator),
        problems=fit.problems,
        draws=estimator.draws,
        settings=fit.settings,
        distance_unit=sites.distance_unit(fit.data),
        parameters=table.reset_index(),
        tail_label=" / ".join(tails.label(x.estimate.tail_classes()) for x in fit.fitted.seasons),
        tail_classes=fit.tail_classes(),
        misfit=fit.misfit(),
        warnings=misfits(fit),
        notes=notes(fit),
        misfit_by_distance=fit.misfit("distance"),
        misfit_by_sites=fit.misfit("sites"),
    )


def _by_season(table: pd.DataFrame, rows: list[str], values: str) -> pd.DataFrame:
    if "season" not in table:
        return table
    return table.pivot_table(values, rows, "season", sort=False).reset_index()


def tables(found: Summary) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables to print, with their titles. Long ones are shortened, and their titles say how."""
    title, table = f"Estimates (lengthscales in {found.distance_unit})", found.parameters
    if len(table) > _MOST_ROWS and "estimate" in table:
        table = table[~table["parameter"].str.startswith("subset_")]
        title, table = f"{title}; --json has more", _by_season(table, ["parameter"], "estimate")
    yield title, table
    title, table = "Probability of asymptotic dependence", found.tail_classes
    if len(table) > _MOST_ROWS:
        yield title, _by_season(table, ["tail", "field_1", "field_2"], "probability_ad")
    else:
        yield f"{title}; at the estimate, {found.tail_label}", table
    title, table = "Mean chi over pairs of sites", found.misfit
    if len(table) <= _MOST_ROWS:
        yield title, table
    elif table["misfit"].any():
        yield f"{title}, where it misfits; --json has all {len(table)} rows", table[table["misfit"]]
