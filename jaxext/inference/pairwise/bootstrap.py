"""Fits for risks: a dependence for each season, refitted with the margins to resamples of the record."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from jaxext.errors import InputError, whole
from jaxext.inference import lbfgs, memory_needs
from jaxext.inference.pairwise.correlations import Correlations
from jaxext.inference.pairwise.likelihood import Target
from jaxext.inference.pairwise.season import SeasonFitter
from jaxext.inference.pairwise.targets import CellTargets
from jaxext.inference.pairwise.windows import Plan, Window
from jaxext.inference.placement import Placement
from jaxext.limits import MOST
from jaxext.margins import resamples
from jaxext.margins.protocol import Margin
from jaxext.margins.resamples import Resample, Resamples
from jaxext.messages import show_time
from jaxext.results import scalars, verdict
from jaxext.results.fit import Fit
from jaxext.results.fit_file import Season
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.runtime.jobs import Arrays, Progress, in_steps
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import dated, show_months
from jaxext.stations.time_step import time_step

# Fewer refits than this give no interval at all.
_LEAST_REFITS = 5
# What a dependence is fitted to in each season, given the margins and the weights of the days.
Summary = Callable[[Sequence[Margin], np.ndarray], np.ndarray]


class Seasons(NamedTuple):
    """The parameters of each season by name, and why any searches for them did not settle.

    Along the first axis of each parameter, the estimate is followed by the refits.
    """

    values: list[Arrays]
    failed_estimates: Sequence[str] = ()
    failed_refits: Sequence[str] = ()


def _summarise(_: None, __: Arrays, summary: Summary, resample: Resample) -> Iterator[Progress]:
    # Margins that ignore the season keep each series in its order, which is all that a copula sees.
    record = resample.record
    margins, coefficients = resample.fit() if record.kind.seasonal else (record.margins, {})
    yield Progress(coefficients | {"found": summary(margins, resample.weights)}, 1)


def _resampled(summary: Summary, each: Resamples, count: int, workers: Workers) -> np.ndarray:
    """The summary of each resample. Their margins are kept, for the questions to come."""
    arguments = [(summary, each[i]) for i in range(count)]
    ends = workers.complete("resampling", _summarise, None, arguments, _LEAST_REFITS)
    summaries = np.array([end.pop("found") for end in ends])
    each.keep(ends)
    return summaries


def _stacked(each: Sequence[Arrays]) -> Arrays:
    return {name: np.array([x[name] for x in each]) for name in each[0]}


def _estimate(
    _: None, state: Arrays, fitter: SeasonFitter, target: Target, seed: int
) -> Iterator[Progress]:
    return in_steps(fitter.stages(target, seed), Arrays(), state)


def _refit(
    _: None,
    __: Arrays,
    fitters: list[SeasonFitter],
    targets: list[Target],
    estimates: list[Arrays],
    weights: np.ndarray,
) -> Iterator[Progress]:
    seasons = zip(fitters, targets, estimates, strict=True)
    yield Progress(_stacked([x.refit(target, start, weights) for x, target, start in seasons]), 1)


def _way_to_overlap(times: np.ndarray) -> str:
    if dated(times) and time_step(times).days < 1:
        first = ", ".join(map(show_time, times[:3]))
        return (
            f"The sites report at different clock times ({first}, ...). Give --daily max, mean, min or "
            "sum, to compare their days"
        )
    return "Add stations whose records overlap"


def _check_overlap(study: Study, window: Window, overlap: bool) -> None:
    if not overlap and study.record.scores[0].size > 1:
        when = f" in {show_months(window.fitted)}" if window.fitted else ""
        raise InputError(
            f"No two series were observed together{when}, so nothing shows their dependence. "
            f"{_way_to_overlap(study.record.times)}; or keep a single site with --only-sites."
        )


def _factor(study: Study, plan: Plan, each: Resamples, count: int, workers: Workers) -> Seasons:
    """The paper's copula, by a pairwise likelihood."""
    cells = CellTargets.of(study, plan)
    targets = cells.of_record()
    for target, window in zip(targets, plan.windows, strict=True):
        _check_overlap(study, window, bool(target.shares.any()))
    fitters = [SeasonFitter.of(study, plan, cells, i) for i in range(len(targets))]
    with workers.preparing(fitters[0].prepare, targets[0]):
        shares = _resampled(cells.shares, each, count, workers)
    seasons = [(*x, each.seed) for x in zip(fitters, targets, strict=True)]
    best = workers.complete("fitting the tails", _estimate, None, seasons)
    arguments = [
        (fitters, cells.with_shares(x), best, each[i].weights) for i, x in enumerate(shares)
    ]
    refits = workers.complete("bootstrap", _refit, None, arguments, enough=_LEAST_REFITS)
    values = []
    for i, fitter in enumerate(fitters):
        ends = [best[i], *({name: x[i] for name, x in end.items()} for end in refits)]
        values.append(_stacked([fitter.values(end) for end in ends]))
    return Seasons(
        values,
        [lbfgs.reason(x["status"]) for x in best],
        [lbfgs.reason(status) for x in refits for status in x["status"]],
    )


def _gaussian(study: Study, plan: Plan, each: Resamples, count: int, workers: Workers) -> Seasons:
    """A Gaussian copula, by the correlations of the normal scores."""
    record, correlations = study.record, Correlations(study.record, study.positions, plan)
    own = record.margins, np.ones(len(record.times))
    for rho, window in zip(correlations.by_pair(*own), plan.windows, strict=True):
        _check_overlap(study, window, np.isfinite(rho[np.triu_indices(len(rho), 1)]).any())
    every = np.stack([correlations(*own), *_resampled(correlations, each, count, workers)], axis=1)
    return Seasons([{"correlation": x} for x in every])


_BY_DEPENDENCE = {"factor": _factor, "gaussian": _gaussian}


def refit_count(stated: int | None) -> int:
    """The number of bootstrap refits, checked."""
    count = resamples.COUNT if stated is None else stated
    return whole("The number of bootstrap refits", count, _LEAST_REFITS, MOST["resamples"])


def fit_seasons(
    study: Study, plan: Plan, num_refits: int | None, seed: int, where: Placement
) -> Fit:
    """The fit with a dependence for each season of the plan, whose draws are bootstrap refits."""
    count = refit_count(num_refits)
    settings = Settings(method="pairwise", num_samples=count, seed=seed)
    each = Resamples(study.record, seed, {})
    need = memory_needs.counting(study.record.scores, count)
    owner = {**settings, "event or months": plan}
    with where.workers(study, owner, need, host_bound=True) as workers:
        found = _BY_DEPENDENCE[study.model.dependence](study, plan, each, count, workers)
    first, *others = (
        Season(
            *scalars.of_estimate_and_refits(values, study.data),
            window.months or [],
            window.fitted or [],
            scalars.of_departures(values, study.data),
        )
        for values, window in zip(found.values, plan.windows, strict=True)
    )
    settings["interrupted"] = first.posterior.sizes["draw"] < count
    problems = verdict.of_searches(
        settings["interrupted"], found.failed_estimates, found.failed_refits
    )
    if first.months and first.window:
        settings |= {"months": first.months, "window": first.window}
    if len(plan.focus) < len(study.positions):
        settings["focus"] = list(plan.focus)
    parts = settings, problems, None, others, each.kept, first.departures
    return Fit(study, first.posterior, first.estimate, *parts)
