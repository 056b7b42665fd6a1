"""The HTML report of a fit."""

import itertools
from collections.abc import Iterator
from functools import partial

from jaxext import plot
from jaxext.files import PathLike, check_writable, write_atomically
from jaxext.model.tails import TAILS
from jaxext.results import html
from jaxext.results.fit import Fit
from jaxext.results.summary import summarise
from jaxext.stations.sites import distance_unit

_THRESHOLDS = (0.7, 0.8, 0.85, 0.9, 0.95, 0.98)
_MOST_SCATTERS, _GRID = 20, 50


def _tail_sentences(fit: Fit) -> Iterator[str]:
    for tail, rows in fit.tail_classes().groupby("tail", sort=False):
        parts = [
            f"{f'within {a}' if a == b else f'between {a} and {b}'}, {share:.0%}"
            for a, b, share in rows[["field_1", "field_2", "probability_ad"]].to_numpy()
        ]
        yield (
            f"The chance that the most extreme {'high' if tail == 'upper' else 'low'} values "
            f"still strike together (asymptotic dependence) is: {'; '.join(parts)}."
        )


def _opening(fit: Fit) -> Iterator[str]:
    said = summarise(fit)
    sentences = [
        said.convergence,
        *(said.warnings or ["No misfit of the tails stands out from sampling noise."]),
        f"Tail classes at the estimate: {said.tail_label}.",
        *_tail_sentences(fit),
    ]
    yield html.verdict(sentences, trouble=bool(said.warnings) or not said.converged)
    yield from (html.text("p", x) for x in (said.headline, *said.notes))
    yield html.text("h2", f"Estimates (lengthscales in {said.distance_unit})")
    yield html.table(said.parameters.dropna(axis=1, how="all"))


def _dependence(fit: Fit) -> Iterator[str]:
    table = fit.chi(_THRESHOLDS)
    pairs = list(itertools.combinations_with_replacement(fit.study.fields, 2))
    cases = [(*pair, tail) for tail in TAILS for pair in pairs]
    bands = (
        "Grey lines are 95% block-bootstrap bands of the data; the shading is the model's 95% band."
    )
    yield html.text("h2", "Tail dependence")
    yield html.table(fit.misfit())
    yield html.figure(
        [partial(plot.chi_by_distance, table, *case, threshold=0.9) for case in cases],
        f"The chance that one series is extreme when another is, by distance. {bands}",
        min(3, len(cases)),
    )
    yield html.figure(
        [partial(plot.chi_by_threshold, table, *case) for case in cases],
        "The same by threshold, for two stations a median distance apart.",
        min(3, len(cases)),
    )


def _places(fit: Fit) -> Iterator[str]:
    fields, scores = fit.study.fields, fit.margins.dataset["score"]
    columns = min(max(len(fields), 2), 3)
    yield html.text("h2", "Stations and fields")
    yield html.figure(
        [partial(plot.stations, fit.data, f) for f in fields], "The stations.", columns, 4.5
    )
    day = fit.simulate(grid=_GRID).isel(time=0)
    yield html.figure(
        [partial(plot.field_map, day[f], sites=fit.data) for f in fields],
        "One day simulated from the fit, on the uniform scale.",
        columns,
        4.5,
    )
    for first, second in itertools.pairwise(fields):
        both = scores.sel(field=[first, second]).notnull().all("field").any("time")
        names = scores["site"].to_numpy()[both.to_numpy()]
        shown = names[:: 1 + (len(names) - 1) // _MOST_SCATTERS] if len(names) else names
        if len(shown):
            caption = f"Scores of {first} and {second} at {len(shown)} of {len(names)} stations."
            yield html.figure(
                [partial(plot.scatter, scores, str(s), first, second) for s in shown],
                caption,
                4,
                2.6,
            )


def _traces(fit: Fit) -> Iterator[str]:
    panels = []
    for name, draws in fit.posterior.data_vars.items():
        unit = distance_unit(fit.data) if name == "lengthscale" else ""
        scalars = [draws] if draws.ndim == 2 else [draws[..., i] for i in range(draws.shape[-1])]
        panels += [partial(plot.trace, x, unit=unit) for x in scalars]
    free = [
        panel for panel, label in zip(panels, fit.scalars.index, strict=True) if label in fit.free
    ]
    yield html.text("h2", "Draws")
    yield html.figure(
        free,
        "Bootstrap refits." if fit.method == "tails" else "Each chain in its own colour.",
        3,
        2.2,
    )


def report(fit: Fit, path: PathLike) -> None:
    """Write one self-contained HTML page, which opens with the verdict in plain words."""
    check_writable(path)
    parts = itertools.chain(_opening(fit), _dependence(fit), _places(fit), _traces(fit))
    write_atomically(
        path, html.document(f"Joint extremes of {', '.join(fit.study.fields)}", parts).encode()
    )
