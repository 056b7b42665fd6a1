"""The sentences that say what was fitted, whether it converged, and where it misses the data."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from jaxext.fitted import estimators
from jaxext.fitted.estimators import Estimator
from jaxext.messages import amount
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.samplers.diagnostics import MAX_RHAT, MIN_ESS
from jaxext.stations.time_step import time_step

INTERRUPTED = "The run was interrupted."
# So few failed refits hardly move a 95% interval.
_MOST_FAILED_REFITS = 0.05


def headline(
    study: Study, posterior: xr.Dataset, settings: Settings, seasons: Sequence[str]
) -> str:
    """What was fitted, and how."""
    n, d, _ = study.record.scores.shape
    draws = estimators.of(settings, study.model.dependence).headline.format(
        chains=posterior.sizes["chain"],
        draws=posterior.sizes["draw"],
        sampler=settings.get("sampler"),
        seasons=" / ".join(seasons),
    )
    steps = f"{n} {time_step(study.record.times).plural}"
    return (
        f"{', '.join(study.fields)} at {d} sites, {steps}, {study.margins.kind} margins; {draws}."
    )


def convergence(problems: Sequence[str], estimator: Estimator) -> str:
    """Converged, or why not."""
    if problems:
        return " ".join(["Not converged.", *problems])
    if not estimator.sampled:
        return f"Converged: {estimator.settled}."
    return f"Converged: every bulk ESS is at least {MIN_ESS} and every R-hat at most {MAX_RHAT}."


def _misfit(row: Any, unit: str) -> str:
    """What one flagged row of a table of ``Fit.misfit`` shows."""
    a, b = row["field_1"], row["field_2"]
    verb = "understates" if row["model"] < row["empirical"] else "overstates"
    when = f" in {row['season']}" if "season" in row else ""
    what, digits = f"mean chi at {row['threshold']:g} is", ".2f"
    if "from" in row:
        apart = f"{amount(row['from'])} to {amount(row['to'])} {unit}"
        what = f"for sites {apart} apart, {what}" if row["to"] else f"at one site, {what}"
    if "share" in row:
        point = row["threshold"] if row["tail"] == "upper" else 1 - row["threshold"]
        what, digits = (
            f"{row['share']:.0%} of the sites pass their {point:.0%} points with chance",
            ".2g",
        )
    return (
        f"Misfit: the model {verb} {row['tail']}-tail dependence "
        f"{f'within {a}' if a == b else f'between {a} and {b}'}{when}: {what} "
        f"{row['model']:{digits}}, against {row['empirical']:{digits}} (se {row['se']:{digits}}) in the data."
    )


def misfits(table: Callable[[str], pd.DataFrame], estimator: Estimator, unit: str) -> list[str]:
    """One sentence for each tail and pair of fields that some ``table`` of ``Fit.misfit`` flags."""
    advice, sentences = " For joint risks, use `jaxext risk DATA`." if estimator.sampled else "", {}
    for by in ("sites", "distance", "pairs"):
        for row in table(by).query("misfit").to_dict("records"):
            case = tuple(row.get(key) for key in ("season", "tail", "field_1", "field_2"))
            sentences[case] = _misfit(row, unit) + advice
    return list(sentences.values())


def of_searches(interrupted: bool, estimates: Sequence[str], refits: Sequence[str]) -> list[str]:
    """What keeps a bootstrapped fit from counting as converged.

    Args:
        estimates: for each search on the full data, why it did not converge, or nothing if it did.
        refits: the same for each bootstrap refit.
    """
    problems = [INTERRUPTED] * interrupted
    if reasons := sorted(set(filter(None, estimates))):
        problems.append(f"The optimiser did not settle on the full data: {'; '.join(reasons)}.")
    failures = list(filter(None, refits))
    if len(failures) > _MOST_FAILED_REFITS * len(refits) + 1e-9:
        problems.append(
            f"The optimiser did not settle in {len(failures) / len(refits):.0%} of the bootstrap "
            f"refits: {'; '.join(sorted(set(failures)))}."
        )
    return problems


def in_plain_words(problems: Sequence[str], estimator: Estimator) -> str:
    """Whether a fit converged, for a reader who is no statistician."""
    return convergence(problems, estimator) if problems else "The fitting finished properly."
