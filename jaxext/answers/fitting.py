"""The fit that a question needs: a saved one, or a pairwise fit of the question's season."""

import contextlib
import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from jaxext.errors import DataWarning, InputError, MisfitWarning
from jaxext.fitted.when import When
from jaxext.inference import memory_needs
from jaxext.inference.pairwise.bootstrap import fit_seasons, refit_count
from jaxext.inference.pairwise.windows import Asked, plan
from jaxext.inference.placement import Placement
from jaxext.inference.prepare import as_dataset, prepare
from jaxext.keywords import declared, stated
from jaxext.messages import warn
from jaxext.options import Asking, Running
from jaxext.questions import functions
from jaxext.questions.conditions import is_quantile
from jaxext.questions.events import Event, fields_of
from jaxext.results.fit import Fit, announce
from jaxext.results.fit_file import is_fit
from jaxext.results.loading import load
from jaxext.results.study import Study
from jaxext.runtime.checkpoint import digest
from jaxext.runtime.progress import progress
from jaxext.runtime.workers import Workers
from jaxext.stations import windows

T = TypeVar("T")
Q = TypeVar("Q", bound=Asked)


def model_of(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options of a question that say what to fit."""
    return {name: x for name, x in stated(Asking, options).items() if name not in declared(Running)}


def fields_to_fit(event: Event, given: Event | None, model: Mapping[str, Any]) -> list[list[str]]:
    """The fields behind a question; and then its own, for data that hold a sum but not its parts.

    A sum or mean is made from simulated years of its field. But a quantile of it needs its own margin,
    so it is then fitted as a field. So it is where the model's options name it.
    """
    names = fields_of(event, given)
    thresholds = [
        x for each in (event, given) if each for x in (*each.above.items(), *each.below.items())
    ]
    own = {name for name, threshold in thresholds if is_quantile(threshold)}
    options = " ".join(k for option in ("bounds", "fix", "priors") for k in model.get(option) or ())
    behind = [x if x in own or x in options else windows.parse(x).field for x in names]
    return [list(dict.fromkeys(behind)), names][: 1 + (behind != names)]


def behind_functions(
    data: Any, event: Event, given: Event | None, model: Mapping[str, Any]
) -> list[list[str]]:
    """As :func:`fields_to_fit`, with the fields that it needs in place of each derived one."""
    choices, derived = (
        fields_to_fit(event, given, model),
        {**event.derived, **(given.derived if given else {})},
    )
    if not derived or isinstance(data, Fit) or model.get("fields"):
        return choices
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        record = as_dataset(data, model.get("coords"), None)
    each = [windows.parse(x).field for x in choices[0]]
    behind = [functions.needed(derived[x], record) if x in derived else [x] for x in each]
    return [list(dict.fromkeys(itertools.chain(*behind)))]


def with_fields(
    use: Callable[[Sequence[str] | None], T], choices: Sequence[Sequence[str] | None]
) -> T:
    """Use the first choice of fields that the data hold. If none will do, the error is the first one's."""
    try:
        return use(choices[0])
    except InputError:
        for fields in choices[1:]:
            with contextlib.suppress(InputError):
                return use(fields)
        raise


def opened(data: Any) -> Any:
    """A fit in place of its file. Station data stay as they are."""
    return load(data) if isinstance(data, str | os.PathLike) and is_fit(Path(data)) else data


def study_for(
    data: Any,
    choices: Sequence[Sequence[str] | None],
    model: Mapping[str, Any],
) -> Study:
    """Unless the model names its fields, they are the first of the ``choices`` that the data hold."""

    def prepared(fields: Sequence[str] | None) -> Study:
        return prepare(data, **{**model, "fields": fields}, pairwise=True)

    return with_fields(prepared, [model["fields"]] if model.get("fields") else choices)


def fit_for(
    data: Any,
    ask: Callable[[Study, Sequence[int] | None], Q],
    choices: Sequence[Sequence[str] | None],
    months: Sequence[int] | None,
    when: When,
    num_resamples: int | None,
    seed: int,
    where: Placement,
    model: Mapping[str, Any],
) -> tuple[Fit, Q]:
    """The fit, and the question that ``ask`` makes of its study and the months."""
    data = opened(data)
    if isinstance(data, Fit):
        if model or num_resamples:
            unused = ", ".join([*model, "num_resamples"] if num_resamples else model)
            raise InputError(
                f"A fit has its model already, so {unused} cannot be set. Give the data."
            )
        return data, ask(data.study, data.fitted.asked_months(months))
    count, trend = refit_count(num_resamples), model.get("trend")
    with progress(where.progress_bar) as report:
        report("fitting the margins", 0, 2)
        study = study_for(
            data, choices, {**model, "trend": True if trend is None and when.needs_trend else trend}
        )
        report("checking the question", 1, 2)
        question = ask(study, months)
    return announce(fit_seasons(study, plan(study, question), count, seed, where)), question


def for_question(fit: Fit, where: Placement, *asked: object) -> Placement:
    """With a checkpoint folder of its own within the fit's, named after the draws and what is ``asked``."""
    if not where.checkpoint:
        return where
    draws = [x for season in fit.fitted.seasons for x in season.values.values()]
    name = digest(repr(asked), fit.study.record.values, *draws)
    return where._replace(checkpoint=Path(where.checkpoint) / f"answer-{name}")


@contextlib.contextmanager
def answering(fit: Fit, where: Placement, *asked: object) -> Iterator[Workers]:
    """Workers for a question to a fit."""
    need = memory_needs.answering(fit.study.record.scores)
    with for_question(fit, where, *asked).workers(fit.study, {}, need, host_bound=True) as workers:
        yield workers


def warn_of(sentences: Iterable[str]) -> None:
    """Raise an answer's warnings, at the line that called the question's function."""
    for sentence in sentences:
        warn(sentence, MisfitWarning)
