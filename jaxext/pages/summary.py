"""A fit in tables and plain words, for the terminal, for scripts and for the report."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.answers import climates, remarks
from jaxext.model import tails
from jaxext.model.params import Params, flatten
from jaxext.pages.printed.blocks import Block, Table
from jaxext.results import verdict
from jaxext.results.fit import Fit, estimates, misfits
from jaxext.results.fit_file import describe
from jaxext.results.settings import Settings
from jaxext.stations import sites

# A printed table with more rows than this is shortened.
_MOST_ROWS = 60
# With more fields than this, only the tables give each pair.
_MOST_IN_WORDS = 3
# A gap in chi of this share of the record's is worth a remark, even where it could be noise.
_LARGE_GAP = 0.2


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
    priors: dict[str, str]
    tails_in_words: list[str]

    @property
    def with_priors(self) -> pd.DataFrame:
        """The table of the parameters, with a column for their priors."""
        return self.parameters.assign(prior=self.parameters["parameter"].map(self.priors))


def _allowances(fit: Fit) -> Iterator[str]:
    """What a posterior's draws allow for, or fail to."""
    reasons = " and ".join(fit.study.record.unlike_replicates)
    rivals = fit.settings.get("rivals") if fit.plain_posterior is not None else None
    if "adjusted" in fit.settings:
        causes = [x for x in (reasons, rivals and "other candidates fit too") if x]
        widening = np.median([fit.scalars[x].std() / fit.plain.scalars[x].std() for x in fit.free])
        yield (
            f"These intervals are typically {widening:.1f} times as wide as the plain posterior's"
            f"{', since ' if causes else ''}{', and '.join(causes)}. "
            "ESS and R-hat are those of the plain chains."
        )
    elif reasons:
        remedy = (
            "More draws, by `jaxext extend`, let the fit allow for that"
            if fit.settings.get("adjust")
            else "`jaxext adjust` corrects them"
        )
        yield f"These intervals are too narrow, since {reasons}. {remedy}."
    if rivals:
        yield (
            f"Other candidates have {sum(x['weight'] for x in rivals):.0%} of the weight, and so of the "
            "draws. The tail classes allow for that, and fixed values have intervals too."
        )


def _tail_classes(fit: Fit) -> Iterator[str]:
    yield (
        "Series are asymptotically dependent (AD) if even their rarest values still come together, and "
        "otherwise asymptotically independent (AI). A label such as U: AD, AI--AI has the upper tail (U) or "
        "the lower (L) within each field, and after the dashes between fields."
    )
    if fit.others or len(fit.study.fields) > _MOST_IN_WORDS:
        return
    for tail, rows in fit.tail_classes().groupby("tail", sort=False):
        parts = [
            f"{f'within {a}' if a == b else f'between {a} and {b}'}, {share:.0%}"
            for a, b, share in rows[["field_1", "field_2", "probability_ad"]].to_numpy()
        ]
        side = "high" if tail == "upper" else "low"
        yield f"The chance that the rarest {side} values still come together: {'; '.join(parts)}."


def _across_fields(fit: Fit) -> Iterator[str]:
    """The model's chi between fields beside the record's, which a likelihood of all days may well miss."""
    if fit.others or len(fit.study.fields) > _MOST_IN_WORDS:
        return
    for row in fit.misfit().query("field_1 != field_2 and threshold == 0.9").to_dict("records"):
        model, record = row["model"], row["empirical"]
        said = (
            f"When {row['field_1']} is in its {'highest' if row['tail'] == 'upper' else 'lowest'} tenth, "
            f"so is {row['field_2']} with a chance (chi) of {model:.2f} in the model, and {record:.2f} (se "
            f"{row['se']:.2f}) in the record."
        )
        if fit.fitted.estimator.sampled and abs(model - record) > max(
            row["se"], _LARGE_GAP * record
        ):
            said += (
                " A posterior follows ordinary days, so take joint risks from `jaxext risk DATA`."
            )
        yield said


def priors(fit: Fit) -> dict[str, str]:
    """The prior of each free parameter of a posterior, by its label."""
    if not fit.fitted.estimator.sampled:
        return {}
    prior, every = fit.study.prior, fit.study.prior.all_labels(fit.study.fields)
    ranges = zip(
        prior.labels(fit.study.fields), np.asarray(prior.low), np.asarray(prior.high), strict=True
    )
    found = {label: f"Uniform({low:g}, {high:g})" for label, low, high in ranges}
    found |= {x: "LKJ(1)" for x in found if x.startswith("rho[")}
    for distribution, slots, active in prior.terms:
        name, stored = type(distribution).__name__, describe(distribution) or {}
        for i in np.flatnonzero(active):
            values = [
                f"{k}={np.broadcast_to(x, active.shape)[i]:.3g}"
                for k, x in stored.items()
                if k != "name"
            ]
            found[every[slots[i]]] = f"{name}({', '.join(values)})"
    unknown = fit.settings.get("opaque_priors", ())
    return {
        x: "your own" if {x, x.partition("[")[0]} & {*unknown} else said
        for x, said in found.items()
    }


def notes(fit: Fit) -> list[str]:
    """What a reader of the estimates should also know."""
    model, estimator = fit.fitted, fit.fitted.estimator
    found = list(_allowances(fit)) if estimator.sampled else []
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
        priors=priors(fit),
        tails_in_words=[*_tail_classes(fit), *_across_fields(fit)],
    )


def _by_season(table: pd.DataFrame, rows: list[str], values: str) -> pd.DataFrame:
    if "season" not in table:
        return table
    return table.pivot_table(values, rows, "season", sort=False).reset_index()


def _tables(found: Summary) -> Iterator[tuple[str, pd.DataFrame]]:
    """The tables to print, with their titles. Long ones are shortened, and their titles say how."""
    title, table = f"Estimates (lengthscales in {found.distance_unit})", found.with_priors
    if len(table) > _MOST_ROWS and "estimate" in table:
        table = table[~table["parameter"].str.startswith("subset_")]
        title, table = f"{title}, by season", _by_season(table, ["parameter"], "estimate")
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
        yield f"{title}, where it misfits, of {len(table)} rows", table[table["misfit"]]


def blocks(summary: Summary) -> Iterator[Block]:
    """The summary as it is printed."""
    yield summary.headline
    yield from map(Table._make, _tables(summary))
    yield from ("", *summary.tails_in_words, "", summary.convergence, *summary.notes)
