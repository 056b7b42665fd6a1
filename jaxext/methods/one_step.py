"""The fit that a question needs: a saved one, or a pairwise fit of the question's season."""

import contextlib
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxext.errors import InputError
from jaxext.hazard.question import Question
from jaxext.methods import memory_needs
from jaxext.methods.pairwise.bootstrap import fit_seasons
from jaxext.methods.pairwise.windows import plan
from jaxext.methods.placement import Placement
from jaxext.methods.prepare import prepare
from jaxext.results.fit import Fit, announce, load
from jaxext.results.fit_file import is_fit
from jaxext.results.study import Study
from jaxext.runtime.checkpoint import digest
from jaxext.runtime.workers import Workers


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
            unused = ", ".join([*model, "num_resamples"] if num_resamples else model)
            raise InputError(
                f"A fit has its model already, so {unused} cannot be set. Give the data."
            )
        return data, ask(data.study, data.fitted.asked_months(months))
    chosen = {
        "fields": model.get("fields") or fields,
        "trend": model.get("trend") or year is not None,
    }
    study = prepare(data, **{**model, **chosen}, pairwise=True)
    question = ask(study, months)
    return announce(fit_seasons(study, plan(study, question), num_resamples, seed, where)), question


@contextlib.contextmanager
def answering(fit: Fit, where: Placement, *asked: object) -> Iterator[Workers]:
    """Workers for a question to a fit.

    Their checkpoint is a folder of its own within the fit's, named after the draws and what is ``asked``.
    """
    if where.checkpoint:
        draws = [x for season in fit.fitted.seasons for x in season.values.values()]
        name = digest(repr(asked), fit.study.record.values, *draws)
        where = where._replace(checkpoint=Path(where.checkpoint) / f"answer-{name}")
    need = memory_needs.answering(fit.study.record.scores)
    with where.workers(fit.study, {}, need, host_bound=True) as workers:
        yield workers
