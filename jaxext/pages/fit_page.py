"""The HTML report of a fit."""

import itertools
from collections.abc import Iterator
from functools import partial

import pandas as pd

from jaxext import plot
from jaxext.answers import reliability
from jaxext.diagnostics import tail_dependence, year_checks
from jaxext.margins import calibration
from jaxext.model.tails import TAILS
from jaxext.pages import html
from jaxext.pages.summary import summarise
from jaxext.plot.checks import margin_shares
from jaxext.plot.persistence import COLUMNS, year_panels
from jaxext.results.fit import Fit
from jaxext.runtime.workers import Workers
from jaxext.stations.sites import distance_unit

_THRESHOLDS = (0.7, 0.8, 0.85, 0.9, 0.95, 0.98)
# More panels than this would swamp the page.
_MOST_SCATTERS = 20
# The points along each side of a simulated map.
_GRID = 50


def _opening(fit: Fit) -> Iterator[str]:
    said = summarise(fit)
    sentences = [
        said.convergence,
        *(said.warnings or ["No misfit of the tails stands out from sampling noise."]),
        f"Tail classes at the estimate: {said.tail_label}.",
    ]
    yield html.verdict(sentences, trouble=bool(said.warnings) or not said.converged)
    yield from (html.text("p", x) for x in (said.headline, *said.tails_in_words, *said.notes))
    yield html.text("h2", f"Estimates (lengthscales in {said.distance_unit})")
    yield html.table(said.with_priors.dropna(axis=1, how="all"))


def _risks(fit: Fit, backtest: pd.DataFrame | str, workers: Workers) -> Iterator[str]:
    own = reliability.on_own_record(fit.fitted, workers)
    yield html.text("h2", "Risks beside the record")
    panels = []
    if len(own):
        yield html.text(
            "p", f"This fit, on the record that it was fitted to. {reliability.verdict(own)}"
        )
        panels.append(partial(plot.reliability, own, title="This fit"))
    if isinstance(backtest, str):
        yield html.text("p", backtest)
    else:
        held_out, gist = backtest.attrs["held_out"], backtest.attrs["verdict"]
        yield html.text(
            "p", f"The one-step risk, fitted without {held_out} and judged there. {gist}"
        )
        panels.append(partial(plot.reliability, backtest, title="The one-step risk, held out"))
    caption = (
        "Each point is an event at half the sites, with the 95% range of the record's noise. The "
        "shading is within 1.5 times. A triangle is an event that never happened."
    )
    if panels:
        yield html.figure(panels, caption, 2, 4.8)


def _years(fit: Fit, workers: Workers) -> Iterator[str]:
    record = fit.study.record
    if not year_checks.can_be_made(record.times):
        return
    checks = year_checks.table(fit.fitted, record.values, record.times, 0, workers)
    yield html.text("h2", "Simulated years beside the record")
    yield html.text("p", " ".join([year_checks.verdict(checks), *fit.fitted.temporal.remarks()]))
    yield html.figure(
        year_panels(checks, checks.attrs["episodes"]),
        "Dots are the record, and shading is the 95% range of simulated records with the same dates and "
        "gaps. Those that name no site are of the network. A spell is a run beyond its month's 10% point.",
        COLUMNS,
    )


def _margins(fit: Fit) -> Iterator[str]:
    table = calibration.table(fit.margins, fit.study.record.values, fit.study.record.times)
    held = table[["field", "tail"]].drop_duplicates().to_numpy()
    yield html.text("h2", "Margins by season")
    yield html.figure(
        [partial(margin_shares, table, f, tail) for f, tail in held],
        "How often values pass the fitted margins' own points. At 2, a risk in that season and tail "
        "comes out at about half of what the record shows.",
        2,
    )


def _dependence(fit: Fit, when: str) -> Iterator[str]:
    if fit.study.record.scores[0].size < 2:
        return
    table = tail_dependence.table(fit.fitted.seasons[0], _THRESHOLDS, 0)
    held = table.loc[table["threshold"] == 0.9, ["field_1", "field_2", "tail"]]
    pairs = list(itertools.combinations_with_replacement(fit.study.fields, 2))
    cases = [(*pair, tail) for tail in TAILS for pair in pairs]
    cases = [x for x in cases if x in set(held.itertuples(index=False, name=None))]
    bands = (
        "Grey lines are 95% block-bootstrap bands of the data; the shading is the model's 95% band."
    )
    yield html.text("h2", f"Tail dependence{when}")
    yield from (
        html.text("p", x) for x in tail_dependence.left_out(fit.fitted.seasons, _THRESHOLDS)
    )
    if not cases:
        return
    yield html.table(fit.misfit())
    for by, title in (("distance", "By distance"), ("sites", "By the share of sites at once")):
        if len(part := fit.misfit(by)):
            yield html.folded(title, html.table(part))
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
    if fit.fitted.seasons[0].estimate.is_spatial:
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


def _traces(fit: Fit, when: str) -> Iterator[str]:
    if any(draws.ndim > 3 for draws in fit.posterior.data_vars.values()):
        return  # A matrix of parameters has too many to draw.
    panels = []
    for name, draws in fit.posterior.drop_vars("reverse", errors="ignore").data_vars.items():
        unit = distance_unit(fit.data) if name == "lengthscale" else ""
        scalars = [draws] if draws.ndim == 2 else [draws[..., i] for i in range(draws.shape[-1])]
        panels += [partial(plot.trace, x, unit=unit) for x in scalars]
    free = [
        panel for panel, label in zip(panels, fit.scalars.index, strict=True) if label in fit.free
    ]
    yield html.text("h2", f"Draws{when}")
    yield html.figure(
        free,
        "Each chain in its own colour." if fit.fitted.estimator.sampled else "Bootstrap refits.",
        3,
        2.2,
    )


def page(fit: Fit, backtest: pd.DataFrame | str, workers: Workers) -> str:
    """The whole page, given the table of ``validate``, or a sentence on why there is none."""
    seasons = {f", {name}" if fit.others else "": x for name, x in fit.seasons.items()}
    parts = itertools.chain(
        _opening(fit),
        _risks(fit, backtest, workers),
        _years(fit, workers),
        _margins(fit),
        *(_dependence(x, when) for when, x in seasons.items()),
        _places(fit),
        *(_traces(x.plain, when) for when, x in seasons.items()),
    )
    return html.document(f"Joint extremes of {', '.join(fit.study.fields)}", parts)
