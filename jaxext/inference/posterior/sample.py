"""From a study to a posterior fit, and from that back to its chains."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

import numpy as np

from jaxext.diagnostics import misfit
from jaxext.errors import InputError
from jaxext.imports import arviz
from jaxext.inference import memory_needs
from jaxext.inference.placement import Placement
from jaxext.inference.posterior import loop
from jaxext.inference.posterior.reported import reported
from jaxext.results.fit import Fit
from jaxext.results.settings import Reporting, Settings
from jaxext.results.study import Study
from jaxext.results.verdict import INTERRUPTED
from jaxext.runtime.background import Chore, meanwhile
from jaxext.runtime.workers import Workers, run_task
from jaxext.samplers import conditioning
from jaxext.samplers.collapsed import modes, plans
from jaxext.samplers.problem import Problem, constrain_all, params_at
from jaxext.samplers.run import Run
from jaxext.samplers.schedule import Schedule


def _settings(schedule: Schedule) -> Settings:
    return cast(Settings, {"method": "posterior", **schedule._asdict()})


def _compile(problem: Problem, workers: Workers, climbs: bool, *later: Chore) -> None:
    """Compile the sweep. That leaves cores idle, so they compile and import for the later stages."""

    def task(function: Callable[[Problem], object]) -> Chore:
        return partial(run_task, function, workers.device, problem, ())

    with meanwhile(*[task(modes.prepare_height)] * climbs, *later):
        task(plans.prepare)()


def sample_posterior(
    study: Study, schedule: Schedule, workers: Workers, reporting: Reporting, run: Run | None = None
) -> Fit:
    """Sample, from the start or on from ``run``."""
    problem = study.problem(schedule.sampler)
    like = study.dependence(params_at(problem.prior, np.zeros(problem.prior.size)).to_dict())
    chores = partial(misfit.prepare, like, study.positions, len(study.fields)), arviz
    if schedule.sampler == "collapsed" and workers.threads > 1:
        _compile(problem, workers, run is None, *chores)
    run = loop.sample(problem, schedule, workers, run, problem.prior.labels(study.fields), chores)
    scalars = constrain_all(problem.prior, run.trace.theta)
    problems = [INTERRUPTED] * run.interrupted
    if not conditioning.well_conditioned(problem, run.trace.theta.mean(axis=(0, 1))):
        problems.append(conditioning.ILL_CONDITIONED)
    settings = _settings(schedule) | {"interrupted": run.interrupted}
    settings.update(cast(Settings, reporting))
    plain = Fit.from_scalars(study, scalars, scalars.mean(axis=(0, 1)), settings, problems, run)
    return reported(plain, workers)


def posterior(
    study: Study, schedule: Schedule, where: Placement, reporting: Reporting, run: Run | None = None
) -> Fit:
    """As :func:`sample_posterior`, on workers of its own."""
    need = memory_needs.sampling(study.record.scores, schedule.num_chains)
    with where.workers(study, _settings(schedule), need) as workers:
        return sample_posterior(study, schedule, workers, reporting, run)


def sampled(fit: Fit, purpose: str) -> tuple[Schedule, Run]:
    """The schedule and the chains of a posterior fit, or an error that names the ``purpose``."""
    if fit.run is None:
        raise InputError(f"Only a posterior fit can be {purpose}.")
    if fit.settings.get("opaque_priors"):
        raise InputError(
            f"The file could not store the priors of {', '.join(fit.settings['opaque_priors'])}. "
            "Give them again: load(path, priors=...)."
        )
    stored: Mapping[str, Any] = fit.settings
    return Schedule._make(stored[name] for name in Schedule._fields), fit.run
