"""A fit in tables and plain words, for the terminal, for scripts and for the report."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.model import tail_label
from jaxext.model.params import KINDS, Params, flatten, labels
from jaxext.samplers.diagnostics import MAX_RHAT, MIN_ESS
from jaxext.stations import resampling, sites

if TYPE_CHECKING:
    from jaxext.result import Fit


def by_label(draws: xr.Dataset, fields: list[str]) -> pd.Series:
    """Each scalar's values, by its label."""
    found: dict[str, np.ndarray] = {}
    for name in (name for name in KINDS if name in draws):
        values = draws[name].to_numpy()
        parts = np.moveaxis(values, -1, 0) if KINDS[name].dimension else [values]
        found |= dict(zip(labels(name, fields), parts, strict=True))
    return pd.Series(found, dtype=object)


def estimates(fit: "Fit") -> pd.DataFrame:
    """One row per scalar. A fixed one has no ESS or R-hat, and nor have bootstrap draws."""
    draws = np.stack([x.ravel() for x in fit.scalars])
    low, high = np.quantile(draws, [0.025, 0.975], axis=1)
    fixed = ~fit.scalars.index.isin(fit.free)
    mean, sd = np.where(fixed, low, draws.mean(axis=1)), np.where(fixed, 0.0, draws.std(axis=1))
    table = pd.DataFrame({"mean": mean, "sd": sd, "2.5%": low, "97.5%": high}, fit.scalars.index)
    for name in ("ess_bulk", "ess_tail", "r_hat"):
        table[name] = (
            np.nan if fit.method == "tails" else pd.Series(getattr(fit.diagnosis, name), fit.free)
        )
    if fit.method == "tails":
        table.insert(0, "estimate", by_label(fit.estimate, fit.study.fields).astype(float))
    return table.assign(fixed=fixed).rename_axis("parameter")


def headline(fit: "Fit") -> str:
    """What was fitted, and how."""
    size, (n, d, _) = fit.posterior.sizes, fit.study.record.scores.shape
    if fit.method == "tails":
        draws = f"{size['draw']} bootstrap draws of a fit to chi, not a posterior"
    else:
        adjusted = "adjusted " if fit.settings.get("adjusted") else ""
        draws = (
            f"{adjusted}posterior of {size['chain']} x {size['draw']} draws, "
            f"{fit.settings['sampler']} sampler"
        )
    return (
        f"{', '.join(fit.study.fields)} at {d} sites on {n} days, {fit.margins.kind} margins; "
        f"{draws}."
    )


def convergence(fit: "Fit") -> str:
    """Converged, or why not."""
    if not fit.converged:
        return " ".join(["Not converged.", *fit.problems])
    if fit.method == "tails":
        return "Converged: the optimiser settled."
    return f"Converged: every bulk ESS is at least {MIN_ESS} and every R-hat at most {MAX_RHAT}."


def misfit_warnings(fit: "Fit") -> list[str]:
    """One sentence for each tail and pair of fields whose chi the model misses."""
    table, sentences = fit.misfit(), []
    advice = "" if fit.method == "tails" else " For joint tail risk, use --method tails."
    for _, row in (
        table[table["misfit"]]
        .drop_duplicates(["tail", "field_1", "field_2"], keep="last")
        .iterrows()
    ):
        a, b = row["field_1"], row["field_2"]
        verb = "understates" if row["model"] < row["empirical"] else "overstates"
        sentences.append(
            f"Misfit: the model {verb} {row['tail']}-tail dependence "
            f"{f'within {a}' if a == b else f'between {a} and {b}'}: mean chi at "
            f"{row['threshold']:g} is {row['model']:.2f}, against {row['empirical']:.2f} (se "
            f"{row['se']:.2f}) in the data.{advice}"
        )
    return sentences


def notes(fit: "Fit") -> list[str]:
    """What a reader of the estimates should also know."""
    found, scores = [], fit.study.record.scores
    lag_one = resampling.lag_one(scores)
    reasons = ["the margins were estimated"] * (fit.margins.kind != "uniform")
    if lag_one > 2.5 / np.sqrt(len(scores)):
        reasons.append(f"days are serially dependent (lag-one correlation {lag_one:.2f})")
    if reasons and fit.method == "posterior" and not fit.settings.get("adjusted"):
        found.append(
            f"These intervals are too narrow, since {' and '.join(reasons)}. `jaxext adjust` "
            "corrects them."
        )
    if fit.method == "tails":
        found.append(
            "Many combinations of parameters give nearly the same chi, so the intervals of single "
            "parameters are too narrow, most of all for alpha, the lengthscales and rho."
        )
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


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON, with null for NaN."""
    return json.loads(table.to_json(orient="records", double_precision=15))


def describe(fit: "Fit", truth: Params | None = None) -> dict[str, Any]:
    """Everything that the summary says."""
    table = estimates(fit)
    if truth is not None:
        table.insert(0, "truth", flatten(truth))
    return {
        "headline": headline(fit),
        "converged": fit.converged,
        "convergence": convergence(fit),
        "problems": fit.problems,
        "draws": "bootstrap" if fit.method == "tails" else "posterior",
        "settings": dict(fit.settings),
        "distance_unit": sites.distance_unit(fit.data),
        "parameters": records(table.reset_index()),
        "tail_label": tail_label(fit.params),
        "tail_classes": records(fit.tail_classes()),
        "misfit": records(fit.misfit()),
        "warnings": misfit_warnings(fit),
        "notes": notes(fit),
    }
