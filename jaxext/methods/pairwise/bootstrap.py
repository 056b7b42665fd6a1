"""Fits for risks: a dependence for each season, refitted with the margins to resamples of the record."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.margins import resamples
from jaxext.margins.protocol import Margin
from jaxext.margins.resamples import Resample, Resamples
from jaxext.messages import show_time
from jaxext.methods import lbfgs, memory_needs
from jaxext.methods.identity import resumed_plan
from jaxext.methods.pairwise import likelihood
from jaxext.methods.pairwise.correlations import Correlations
from jaxext.methods.pairwise.likelihood import Optimum, Target
from jaxext.methods.pairwise.targets import CellTargets
from jaxext.methods.pairwise.windows import Plan, Window
from jaxext.methods.placement import Placement
from jaxext.model.priors import Prior
from jaxext.results import scalars, verdict
from jaxext.results.fit import Fit
from jaxext.results.fit_file import Season
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.workers import Workers
from jaxext.samplers.problem import constrain_all
from jaxext.stations.calendar import dated, show_months
from jaxext.stations.time_step import time_step

# Fewer refits than this give no interval at all.
_LEAST_REFITS = 5
# What a dependence is fitted to in each season, given the margins and the weights of the days.
Summary = Callable[[Sequence[Margin], np.ndarray], np.ndarray]


class Seasons(NamedTuple):
    """The draws and the estimate of each season, and why any searches for them did not settle."""

    draws: list[xr.Dataset]
    estimates: list[xr.Dataset]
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
    return each.keep(workers.complete("resampling", _summarise, None, arguments, _LEAST_REFITS))


def _estimate(prior: Prior, _: Arrays, target: Target, seed: int) -> Iterator[Progress]:
    best = likelihood.best(prior, target, seed)
    yield Progress(best._asdict() | {"root": likelihood.whitening(prior, target, best.theta)}, 1)


def _refit(
    prior: Prior, _: Arrays, targets: list[Target], starts: list[Arrays]
) -> Iterator[Progress]:
    ends = [
        likelihood.maximise(prior, target, start["theta"], start["root"])
        for target, start in zip(targets, starts, strict=True)
    ]
    yield Progress({k: np.array([getattr(x, k) for x in ends]) for k in Optimum._fields}, 1)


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
    prior, cells = study.sampler_prior("pairwise"), CellTargets.of(study, plan)
    targets = cells.of_record()
    for target, window in zip(targets, plan.windows, strict=True):
        _check_overlap(study, window, bool(target.shares.any()))
    with workers.preparing(likelihood.prepare, prior, targets[0]):
        shares = _resampled(cells.shares, each, count, workers)
    best = workers.complete(
        "fitting the tails", _estimate, prior, [(x, each.seed) for x in targets]
    )
    arguments = [(cells.with_shares(x), best) for x in shares]
    refits = workers.complete("bootstrap", _refit, prior, arguments, enough=_LEAST_REFITS)
    draws = constrain_all(prior, np.array([x["theta"] for x in refits]).swapaxes(0, 1))
    estimates = constrain_all(prior, np.array([x["theta"] for x in best]))
    return Seasons(
        [scalars.as_dataset(prior.split(x[None]), study.fields) for x in draws],
        [scalars.as_dataset(prior.split(x), study.fields) for x in estimates],
        [lbfgs.reason(x["status"]) for x in best],
        [lbfgs.reason(status) for x in refits for status in x["status"]],
    )


def _gaussian(study: Study, plan: Plan, each: Resamples, count: int, workers: Workers) -> Seasons:
    """A Gaussian copula, by the correlations of the normal scores."""
    record, correlations = study.record, Correlations(study.record, study.positions, plan)
    own = record.margins, np.ones(len(record.times))
    for rho, window in zip(correlations.by_pair(*own), plan.windows, strict=True):
        _check_overlap(study, window, np.isfinite(rho[np.triu_indices(len(rho), 1)]).any())
    draws = _resampled(correlations, each, count, workers).swapaxes(0, 1)
    return Seasons(
        [scalars.of_correlations(x[None], study.data) for x in draws],
        [scalars.of_correlations(x, study.data) for x in correlations(*own)],
    )


_BY_DEPENDENCE = {"factor": _factor, "gaussian": _gaussian}


def fit_seasons(
    study: Study, plan: Plan, num_refits: int | None, seed: int, where: Placement
) -> Fit:
    """The fit with a dependence for each season of the plan, whose draws are bootstrap refits."""
    count = whole("The number of bootstrap refits", num_refits or resamples.COUNT, _LEAST_REFITS)
    settings = Settings(method="pairwise", num_samples=count, seed=seed)
    plan, each = resumed_plan(plan, where.checkpoint), Resamples(study.record, seed, {})
    need = memory_needs.counting(study.record.scores, count)
    owner = {**settings, "event or months": plan}
    with where.workers(study, owner, need, host_bound=True) as workers:
        found = _BY_DEPENDENCE[study.model.dependence](study, plan, each, count, workers)
    settings["interrupted"] = found.draws[0].sizes["draw"] < count
    problems = verdict.of_searches(
        settings["interrupted"], found.failed_estimates, found.failed_refits
    )
    first, *others = (
        Season(draws, estimate, window.months or [], window.fitted or [])
        for draws, estimate, window in zip(found.draws, found.estimates, plan.windows, strict=True)
    )
    if first.months and first.window:
        settings |= {"months": first.months, "window": first.window}
    if len(plan.focus) < len(study.positions):
        settings["focus"] = list(plan.focus)
    return Fit(study, first.posterior, first.estimate, settings, problems, None, others, each.kept)
