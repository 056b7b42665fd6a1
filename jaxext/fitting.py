"""Making a fit, and extending or adjusting one."""

import contextlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxext.analysis.dependence import check_thresholds
from jaxext.cores import num_cores
from jaxext.errors import ConvergenceWarning, InputError, whole
from jaxext.files import PathLike
from jaxext.inference import adjustment, memory, runner, starts, tail_fit
from jaxext.inference.checkpoint import Checkpoint, digest
from jaxext.inference.workers import Workers, start_workers
from jaxext.model.covariance import Correlation
from jaxext.progress import progress
from jaxext.result import Fit
from jaxext.study import Study, prepare


@contextlib.contextmanager
def working(
    study: Study,
    settings: Mapping[str, Any],
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
) -> Iterator[Workers]:
    """Workers, with a progress bar and a checkpoint that belongs to this study and these settings."""
    store = Checkpoint(checkpoint, study.identity() | dict(settings)) if checkpoint else None
    with (
        progress(progress_bar) as report,
        start_workers(executor, device, store, report) as workers,
    ):
        yield workers


def announce(fit: Fit) -> Fit:
    """Warn about a fit that has not converged."""
    if not fit.converged:
        warnings.warn(
            f"The fit has not converged. {' '.join(fit.problems)}", ConvergenceWarning, stacklevel=3
        )
    return fit


def make_schedule(
    sampler: str,
    num_chains: int,
    num_warmup: int | None,
    num_samples: int | None,
    thinning: int,
    seed: int,
) -> runner.Schedule:
    """Checked sampler settings."""
    if sampler not in runner.SAMPLERS:
        raise InputError(f"Unknown sampler {sampler!r}: choose collapsed or paper.")
    return runner.Schedule(
        sampler,
        whole("The number of chains", num_chains, 1),
        whole(
            "The warm-up",
            runner.SAMPLERS[sampler].num_warmup if num_warmup is None else num_warmup,
            0,
        ),
        None if num_samples is None else whole("The number of draws", num_samples, 1),
        whole("The thinning", thinning, 1),
        whole("The seed", seed, 0),
    )


def sample_posterior(
    study: Study, schedule: runner.Schedule, workers: Workers, run: runner.Run | None = None
) -> Fit:
    """Sample, from the start or on from ``run``."""
    problem = study.problem(schedule.sampler)
    run = runner.sample(problem, schedule, workers, run)
    scalars = runner.constrain_all(problem.prior, run.trace["theta"])
    problems = ["The run was interrupted."] * run.interrupted
    if not starts.well_conditioned(problem, run.trace["theta"].mean(axis=(0, 1))):
        problems.append(starts.ILL_CONDITIONED)
    settings = {"method": "posterior", **schedule._asdict(), "interrupted": run.interrupted}
    return Fit.from_scalars(study, scalars, scalars.mean(axis=(0, 1)), settings, problems, run)


def _match_tails(study: Study, settings: dict[str, Any], workers: Workers) -> Fit:
    problem, thresholds, seed = study.problem("tails"), settings["thresholds"], settings["seed"]
    best = tail_fit.estimate(problem, study.record.scores, thresholds, seed, workers)
    draws = tail_fit.bootstrap(
        problem, best, study.record, thresholds, settings["num_samples"], seed, workers
    )
    problems = [] if best["settled"] else ["The optimiser did not settle on the full data."]
    if (unsettled := np.mean(~draws["settled"])) > 0.05:
        problems.append(f"The optimiser did not settle in {unsettled:.0%} of the bootstrap refits.")
    scalars, estimate = (
        runner.constrain_all(problem.prior, x) for x in (draws["theta"][None], best["theta"])
    )
    return Fit.from_scalars(study, scalars, estimate, settings, problems)


def fit(
    data: Any,
    coords: Any = None,
    *,
    fields: Sequence[str] | None = None,
    margins: str | None = None,
    trend: bool = False,
    missing: str = "integrate",
    fix: Mapping[str, Any] | None = None,
    priors: Mapping[str, Any] | None = None,
    covariance: str | Correlation = "exponential",
    nugget: bool = False,
    anisotropy: bool = False,
    method: str = "posterior",
    thresholds: Sequence[float] | None = None,
    sampler: str = "collapsed",
    num_chains: int = 4,
    num_warmup: int | None = None,
    num_samples: int | None = None,
    thinning: int = 1,
    seed: int = 0,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
) -> Fit:
    """Fit the multi-factor copula.

    Args:
        data: a Dataset from ``read``, anything that ``read`` takes, or an array (days, sites, fields).
        coords: for an array, planar coordinates (sites, 2), or a mapping with "lon" and "lat".
        fields: the variables to fit. Their order matters, since the mixing is triangular.
        margins: "seasonal", "ranks", "pooled" or "uniform"; see ``fit_margins``.
        trend: add a linear trend to seasonal margins.
        missing: "integrate" uses every observed cell; "drop" keeps complete days only.
        fix: values by name or label, such as ``{"alpha": [2, 2], "gamma[tmax]": 0.4}``.
        priors: NumPyro distributions by name or label.
        covariance: "exponential", "matern32", "matern52", "powered_exponential", or a JAX function
            of distance over lengthscale.
        nugget: add a nugget to each latent field.
        anisotropy: add geometric anisotropy.
        method: "posterior", or "tails" to match chi and bootstrap.
        thresholds: the levels at which the tails method matches chi.
        sampler: "collapsed", or "paper" for Algorithm 1 as published.
        num_chains: chains, which share the machine's cores.
        num_warmup: iterations of adaptation per chain.
        num_samples: draws kept per chain; by default, as many as convergence takes. For the tails
            method, the number of bootstrap refits.
        thinning: iterations per kept draw.
        seed: decides every random number.
        progress_bar: show progress on a terminal.
        device: a JAX device or a name such as "gpu". Several, or "gpu:all", share out the days.
        checkpoint: a directory from which the same call resumes.
        executor: a ``concurrent.futures`` executor for the chains or refits.

    Warns:
        ConvergenceWarning: if the result has not converged.
    """
    schedule = make_schedule(sampler, num_chains, num_warmup, num_samples, thinning, seed)
    if method not in ("posterior", "tails"):
        raise InputError(f"Unknown method {method!r}: choose posterior or tails.")
    if thresholds is not None and method != "tails":
        raise InputError("Thresholds go with --method tails.")
    model: dict[str, Any] = {
        "fix": fix,
        "priors": priors,
        "covariance": covariance,
        "nugget": nugget,
        "anisotropy": anisotropy,
    }
    study = prepare(
        data, coords, fields=fields, margins=margins, trend=trend, missing=missing, **model
    )
    where = progress_bar, device, checkpoint, executor
    if method == "tails":
        levels = check_thresholds(
            tail_fit.THRESHOLDS if thresholds is None else thresholds
        ).tolist()
        count = whole("The number of bootstrap refits", num_samples or tail_fit.NUM_REFITS, 2)
        settings = {
            "method": method,
            "thresholds": levels,
            "num_samples": count,
            "seed": schedule.seed,
        }
        with working(study, settings, *where) as workers:
            return announce(_match_tails(study, settings, workers))
    if executor is None:
        memory.check(~np.isnan(study.record.scores), num_chains, min(num_chains, num_cores()))
    with working(study, {"method": method, **schedule._asdict()}, *where) as workers:
        return announce(sample_posterior(study, schedule, workers))


def _sampled(fit: Fit, purpose: str) -> tuple[runner.Schedule, runner.Run]:
    if fit.run is None or fit.settings.get("adjusted"):
        raise InputError(f"Only a posterior fit that has not been adjusted can be {purpose}.")
    if fit.settings.get("opaque_priors"):
        raise InputError(
            f"The file could not store the priors of {', '.join(fit.settings['opaque_priors'])}. "
            "Give them again: load(path, priors=...)."
        )
    return runner.Schedule(*(fit.settings[name] for name in runner.Schedule._fields)), fit.run


def extend(fit: Fit, num_samples: int | None = None, **where: Any) -> Fit:
    """The fit with ``num_samples`` more draws per chain, or with as many as convergence takes.

    The draws are those that one longer run would have made. Takes ``progress_bar``, ``device``,
    ``checkpoint`` and ``executor`` as ``fit`` does.
    """
    schedule, run = _sampled(fit, "extended")
    total = (
        None
        if num_samples is None
        else run.num_draws + whole("The number of draws", num_samples, 1)
    )
    schedule = schedule._replace(num_samples=total)
    with working(fit.study, {"method": "posterior", **schedule._asdict()}, **where) as workers:
        return announce(sample_posterior(fit.study, schedule, workers, run))


def adjust(fit: Fit, num_resamples: int = adjustment.NUM_RESAMPLES, **where: Any) -> Fit:
    """The fit with its intervals corrected for estimated margins and serial dependence.

    Takes ``progress_bar``, ``device``, ``checkpoint`` and ``executor`` as ``fit`` does.
    """
    schedule, run = _sampled(fit, "adjusted")
    count, problem = (
        whole("The number of resamples", num_resamples, 20),
        fit.study.problem(schedule.sampler),
    )
    if run.trace["theta"][..., 0].size < 10 * problem.prior.size or fit.diagnosis.frozen.any():
        raise InputError("The fit has too few distinct draws to adjust. Extend it first.")
    with working(
        fit.study, {"draws": digest(run.trace["theta"]), "resamples": count}, **where
    ) as workers:
        theta = adjustment.adjust(
            problem, run.trace["theta"], fit.study.record, count, schedule.seed, workers
        )
    scalars = runner.constrain_all(problem.prior, theta)
    settings = {**fit.settings, "adjusted": count}
    return Fit.from_scalars(
        fit.study, scalars, scalars.mean(axis=(0, 1)), settings, fit.problems, run
    )
