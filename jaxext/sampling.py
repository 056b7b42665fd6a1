"""Sampling a study's posterior, and extending a sample."""

from typing import Any

from jaxext.errors import InputError, whole
from jaxext.methods import memory_needs
from jaxext.methods.posterior import loop
from jaxext.result import INTERRUPTED, Fit, announce
from jaxext.runtime.workers import Workers
from jaxext.samplers import conditioning
from jaxext.samplers.problem import constrain_all
from jaxext.samplers.run import Run
from jaxext.samplers.schedule import Schedule
from jaxext.study import Study
from jaxext.working import working


def sample_posterior(
    study: Study, schedule: Schedule, workers: Workers, run: Run | None = None
) -> Fit:
    """Sample, from the start or on from ``run``."""
    problem = study.problem(schedule.sampler)
    run = loop.sample(problem, schedule, workers, run)
    scalars = constrain_all(problem.prior, run.trace.theta)
    problems = [INTERRUPTED] * run.interrupted
    if not conditioning.well_conditioned(problem, run.trace.theta.mean(axis=(0, 1))):
        problems.append(conditioning.ILL_CONDITIONED)
    settings = {"method": "posterior", **schedule._asdict(), "interrupted": run.interrupted}
    return Fit.from_scalars(study, scalars, scalars.mean(axis=(0, 1)), settings, problems, run)


def posterior(study: Study, schedule: Schedule, run: Run | None = None, **where: Any) -> Fit:
    """As :func:`sample_posterior`, on workers of its own."""
    need = memory_needs.sampling(study.record.scores, schedule.num_chains)
    with working(study, {"method": "posterior", **schedule._asdict()}, need, **where) as workers:
        return sample_posterior(study, schedule, workers, run)


def sampled(fit: Fit, purpose: str) -> tuple[Schedule, Run]:
    """The schedule and the chains of a posterior fit, or an error that names the ``purpose``."""
    if fit.run is None or fit.settings.get("adjusted"):
        raise InputError(f"Only a posterior fit that has not been adjusted can be {purpose}.")
    if fit.settings.get("opaque_priors"):
        raise InputError(
            f"The file could not store the priors of {', '.join(fit.settings['opaque_priors'])}. "
            "Give them again: load(path, priors=...)."
        )
    return Schedule(*(fit.settings[name] for name in Schedule._fields)), fit.run


def extend(fit: Fit, num_samples: int | None = None, **where: Any) -> Fit:
    """The fit with ``num_samples`` more draws per chain, or with as many as convergence takes.

    The draws are those that one longer run would have made. Takes ``progress_bar``, ``device``,
    ``checkpoint`` and ``executor`` as ``fit`` does.
    """
    schedule, run = sampled(fit, "extended")
    if num_samples is not None:
        num_samples = run.num_draws + whole("The number of draws", num_samples, 1)
    return announce(posterior(fit.study, schedule._replace(num_samples=num_samples), run, **where))
