"""The sentences that say what was fitted, whether it converged, and where it misses the data."""

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.samplers.diagnostics import MAX_RHAT, MIN_ESS

INTERRUPTED = "The run was interrupted."


def headline(study: Study, posterior: xr.Dataset, settings: Settings) -> str:
    """What was fitted, and how."""
    size, (n, d, _) = posterior.sizes, study.record.scores.shape
    if settings["method"] == "tails":
        draws = f"{size['draw']} bootstrap draws of a fit to chi, not a posterior"
    else:
        adjusted = "adjusted " if settings.get("adjusted") else ""
        draws = (
            f"{adjusted}posterior of {size['chain']} x {size['draw']} draws, "
            f"{settings['sampler']} sampler"
        )
    return f"{', '.join(study.fields)} at {d} sites on {n} days, {study.margins.kind} margins; {draws}."


def convergence(problems: Sequence[str], method: str) -> str:
    """Converged, or why not."""
    if problems:
        return " ".join(["Not converged.", *problems])
    if method == "tails":
        return "Converged: the optimiser settled."
    return f"Converged: every bulk ESS is at least {MIN_ESS} and every R-hat at most {MAX_RHAT}."


def misfits(table: pd.DataFrame, method: str) -> list[str]:
    """One sentence for each tail and pair of fields that ``Fit.misfit`` flags."""
    advice = "" if method == "tails" else " For joint tail risk, use --method tails."
    flagged = table[table["misfit"]].drop_duplicates(["tail", "field_1", "field_2"], keep="last")
    sentences = []
    for row in flagged.itertuples():
        a, b = row.field_1, row.field_2
        verb = "understates" if row.model < row.empirical else "overstates"
        sentences.append(
            f"Misfit: the model {verb} {row.tail}-tail dependence "
            f"{f'within {a}' if a == b else f'between {a} and {b}'}: mean chi at "
            f"{row.threshold:g} is {row.model:.2f}, against {row.empirical:.2f} (se "
            f"{row.se:.2f}) in the data.{advice}"
        )
    return sentences
