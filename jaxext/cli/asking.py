"""What the commands that ask a question share: station data or a fit file in, and the fit out."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import jaxext as jx
from jaxext.cli import fit_files, parsing
from jaxext.cli.options import Model, Reading, Running
from jaxext.errors import InputError

Source = Annotated[Path, Parameter(help="Station files or folders, or one fit file.")]


def is_saved(data: Sequence[Path]) -> bool:
    """Whether a fit file was given."""
    from jaxext.results import fit_file

    return any(map(fit_file.is_fit, data))


def saved_fit(
    data: Sequence[Path], reading: Reading, model: Model, resamples: int | None
) -> "jx.Fit":
    """The one fit file that was given."""
    if len(data) > 1 or (reading, model, resamples) != (Reading(), Model(), None):
        raise InputError(
            "A fit file holds its data and its model, so it goes with no other file, and with no "
            "option for reading or modelling. To change those, give the station data."
        )
    return fit_files.load(data[0])


def fit_of(
    data: Sequence[Path],
    reading: Reading,
    model: Model,
    resamples: int | None,
    where: Mapping[str, Any],
) -> "jx.Fit":
    """A saved fit, or a pairwise one of station data."""
    if is_saved(data):
        return saved_fit(data, reading, model, resamples)
    return jx.fit(
        reading.read(data), method="pairwise", num_resamples=resamples, **model.stated(), **where
    )


def event(
    above: list[str] | None,
    below: list[str] | None,
    at: str | None,
    share: float | None,
    **more: Any,
) -> "jx.Event":
    """An event, from its options."""
    return jx.Event(
        above=parsing.thresholds(above or (), "--above"),
        below=parsing.thresholds(below or (), "--below"),
        sites=parsing.split(at, "--at", str),
        share=1.0 if share is None else share,
        **more,
    )


@contextlib.contextmanager
def source(
    data: Sequence[Path],
    events: tuple[Any, Any],
    reading: Reading,
    model: Model,
    running: Running,
    resamples: int | None,
) -> Iterator[dict[str, Any]]:
    """The arguments ``data`` and ``months``, those of the run, and for station data those of the model."""
    from jaxext.answers.fitting import fields_to_fit, with_fields

    months, reading = parsing.split(reading.months, "--months", int), reading.without("months")
    if is_saved(data):
        with running.arguments() as where:
            yield {"data": saved_fit(data, reading, model, resamples), "months": months, **where}
        return
    dataset = with_fields(partial(reading.read, data), fields_to_fit(*events, model.stated()))
    chosen = {"fields": list(dataset.data_vars), "num_resamples": resamples} | model.stated()
    with running.arguments() as where:
        yield {"data": dataset, "months": months, **chosen, **where}


def placement(arguments: dict[str, Any]) -> dict[str, Any]:
    """Those of a question's arguments that say where work runs."""
    return {
        name: x for name, x in arguments.items() if name in ("checkpoint", "device", "executor")
    }


def doubts(fit: Any, saved: bool) -> list[str]:
    """Warnings about the fit behind an answer."""
    from jaxext.results import verdict
    from jaxext.results.fit import misfits

    estimator = fit.fitted.estimator
    found = [] if estimator.for_risk else misfits(fit)
    if not saved and not fit.converged:
        found.append(verdict.convergence(fit.problems, estimator))
    return found
