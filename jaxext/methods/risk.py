"""``risk``: from station data to the probability of an event, fitting what the question needs."""

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from jaxext.analysis.risk.answer import Risk
from jaxext.analysis.risk.events import Event, fields_of
from jaxext.analysis.risk.question import pose
from jaxext.errors import InputError, check_seed
from jaxext.files import PathLike
from jaxext.methods.pairwise.bootstrap import fit_seasons
from jaxext.methods.pairwise.windows import plan
from jaxext.methods.placement import Placement
from jaxext.methods.prepare import prepare
from jaxext.results.fit import Fit, announce, load
from jaxext.results.fit_file import is_fit


def risk(
    data: Any,
    event: Event,
    *,
    given: Event | None = None,
    months: Sequence[int] | None = None,
    year: int | None = None,
    num_resamples: int | None = None,
    seed: int = 0,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    **model: Any,
) -> Risk:
    """The probability and return period of a joint event, in one step.

    The margins come from the whole record, and the dependence from the event's season, by a pairwise
    likelihood. Takes the data, model and running arguments of ``fit``; ``fields`` defaults to the
    event's. The result's ``fit`` can be saved, and asked again.

    Args:
        data: station data as for ``fit``, or a ``Fit`` or its file.
        given: an event to condition on.
        months: from 1 to 12. By default, those of the record.
        year: the year whose climate is meant. It gives the margins a trend.
        num_resamples: the refits of margins and dependence behind the interval; 40 by default.

    Warns:
        MisfitWarning: if the model and the record disagree on the event.
    """
    if isinstance(data, str | os.PathLike) and is_fit(Path(data)):
        data = load(data)
    if isinstance(data, Fit):
        if model or num_resamples:
            unused = ", ".join([*model, *["num_resamples"] * bool(num_resamples)])
            raise InputError(
                f"A fit has its model already, so {unused} cannot be set. Give the data."
            )
        return data.risk(event, given=given, months=months, year=year, seed=seed)
    seed = check_seed(seed)
    model["fields"] = model.get("fields") or fields_of(event, given)
    model["trend"] = model.get("trend", False) or year is not None
    study = prepare(data, **model)
    question = pose(study.margins, event, given, months, year)
    where = Placement(progress_bar, device, checkpoint, executor)
    fit = fit_seasons(study, plan(study, question), num_resamples, seed, where)
    return announce(fit)._answer(question, seed)
