"""The pairwise method: fit each season, and refit margins and dependence to resamples of the record."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from jaxext.analysis.risk.interval import RESAMPLES
from jaxext.errors import InputError, whole
from jaxext.messages import show_time
from jaxext.methods import lbfgs, memory_needs
from jaxext.methods.identity import resumed_plan
from jaxext.methods.pairwise import likelihood
from jaxext.methods.pairwise.likelihood import Optimum, Target
from jaxext.methods.pairwise.targets import CellTargets
from jaxext.methods.pairwise.windows import Plan
from jaxext.methods.placement import Placement
from jaxext.model.priors import Prior
from jaxext.results import verdict
from jaxext.results.fit import Fit
from jaxext.results.fit_file import Season
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.samplers.problem import constrain_all
from jaxext.stations.calendar import dated, show_months
from jaxext.stations.time_step import time_step

_LEAST_REFITS = 5


def _estimate(prior: Prior, _: Arrays, target: Target, seed: int) -> Iterator[Progress]:
    best = likelihood.best(prior, target, seed)
    yield Progress(best._asdict() | {"root": likelihood.whitening(prior, target, best.theta)}, 1)


def _refit(
    prior: Prior, _: Arrays, targets: CellTargets, i: int, starts: list[Arrays]
) -> Iterator[Progress]:
    ends = [
        likelihood.maximise(prior, target, start["theta"], start["root"])
        for target, start in zip(targets(i), starts, strict=True)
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


def _checked(targets: CellTargets) -> list[Target]:
    found = targets(None)
    for target, window in zip(found, targets.plan.windows, strict=True):
        if not target.shares.any() and targets.record.scores[0].size > 1:
            when = f" in {show_months(window.fitted)}" if window.fitted else ""
            raise InputError(
                f"No two series were observed together{when}, so nothing shows their dependence. "
                f"{_way_to_overlap(targets.record.times)}; or keep a single site with --only-sites."
            )
    return found


def fit_seasons(
    study: Study, plan: Plan, num_refits: int | None, seed: int, where: Placement
) -> Fit:
    """The fit with a dependence for each season of the plan, whose draws are bootstrap refits."""
    count = whole("The number of bootstrap refits", num_refits or RESAMPLES, _LEAST_REFITS)
    settings = Settings(method="pairwise", num_samples=count, seed=seed)
    prior, plan = study.sampler_prior("pairwise"), resumed_plan(plan, where.checkpoint)
    targets = CellTargets(study.record, study.positions, plan, study.model.anisotropy, seed)
    need = memory_needs.counting(study.record.scores, count)
    with where.workers(study, {**settings, "event or months": plan}, need) as workers:
        arguments = [(target, seed) for target in _checked(targets)]
        best = workers.complete("fitting the tails", _estimate, prior, arguments)
        resamples = [(targets, i, best) for i in range(count)]
        refits = workers.complete("bootstrap", _refit, prior, resamples, enough=_LEAST_REFITS)
    settings["interrupted"] = len(refits) < count
    problems = verdict.of_searches(
        settings["interrupted"],
        [lbfgs.reason(x["status"]) for x in best],
        [lbfgs.reason(status) for x in refits for status in x["status"]],
    )
    draws = constrain_all(prior, np.array([[x["theta"] for x in refits]]))
    first, *rest = (
        Fit.from_scalars(
            study, draws[:, :, i], constrain_all(prior, x["theta"]), settings, problems
        )
        for i, x in enumerate(best)
    )
    (months, fitted), *windows = plan.windows
    if months and fitted:
        settings |= {"months": months, "window": fitted}
    others = [
        Season(fit.posterior, fit.estimate, x.months or [], x.fitted or [])
        for fit, x in zip(rest, windows, strict=True)
    ]
    return dataclasses.replace(first, settings=settings, others=others)
