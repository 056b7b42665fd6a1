"""The fit that a question needs: a saved one, or a pairwise fit of the question's season."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxext.analysis.risk.question import Question
from jaxext.errors import InputError
from jaxext.methods.pairwise.bootstrap import fit_seasons
from jaxext.methods.pairwise.windows import plan
from jaxext.methods.placement import Placement
from jaxext.methods.prepare import prepare
from jaxext.results.fit import Fit, announce, load
from jaxext.results.fit_file import is_fit
from jaxext.results.study import Study


def fit_for(
    data: Any,
    ask: Callable[[Study, Sequence[int] | None], Question],
    fields: Sequence[str],
    months: Sequence[int] | None,
    year: int | None,
    num_resamples: int | None,
    seed: int,
    where: Placement,
    model: Mapping[str, Any],
) -> tuple[Fit, Question]:
    """The fit, and the question that ``ask`` makes of its study and the months."""
    if isinstance(data, str | os.PathLike) and is_fit(Path(data)):
        data = load(data)
    if isinstance(data, Fit):
        if model or num_resamples:
            unused = ", ".join([*model, *["num_resamples"] * bool(num_resamples)])
            raise InputError(
                f"A fit has its model already, so {unused} cannot be set. Give the data."
            )
        return data, ask(data.study, data._months(months))
    chosen = {
        "fields": model.get("fields") or fields,
        "trend": model.get("trend") or year is not None,
    }
    study = prepare(data, **{**model, **chosen}, pairwise=True)
    question = ask(study, months)
    return announce(fit_seasons(study, plan(study, question), num_resamples, seed, where)), question
