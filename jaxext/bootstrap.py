"""The two methods that resample the days: matching chi, and adjusting a posterior."""

from typing import Any

import numpy as np

from jaxext.errors import InputError, whole
from jaxext.inference import adjustment, tail_fit
from jaxext.inference.checkpoint import digest
from jaxext.inference.problem import constrain_all
from jaxext.inference.workers import Workers
from jaxext.result import Fit
from jaxext.sampling import sampled
from jaxext.study import Study
from jaxext.working import working


def match_tails(study: Study, settings: dict[str, Any], workers: Workers) -> Fit:
    problem, thresholds, seed = study.problem("tails"), settings["thresholds"], settings["seed"]
    best = tail_fit.estimate(problem, study.record.scores, thresholds, seed, workers)
    draws = tail_fit.bootstrap(
        problem, best, study.record, thresholds, settings["num_samples"], seed, workers
    )
    problems = [] if best["settled"] else ["The optimiser did not settle on the full data."]
    if (unsettled := np.mean(~draws["settled"])) > 0.05:
        problems.append(f"The optimiser did not settle in {unsettled:.0%} of the bootstrap refits.")
    scalars, estimate = (
        constrain_all(problem.prior, x) for x in (draws["theta"][None], best["theta"])
    )
    return Fit.from_scalars(study, scalars, estimate, settings, problems)


def adjust(fit: Fit, num_resamples: int = adjustment.NUM_RESAMPLES, **where: Any) -> Fit:
    """The fit with its intervals corrected for estimated margins and serial dependence.

    Takes ``progress_bar``, ``device``, ``checkpoint`` and ``executor`` as ``fit`` does.
    """
    schedule, run = sampled(fit, "adjusted")
    count = whole("The number of resamples", num_resamples, 20)
    problem = fit.study.problem(schedule.sampler)
    if run.trace["theta"][..., 0].size < 10 * problem.prior.size or fit.diagnosis.frozen.any():
        raise InputError("The fit has too few distinct draws to adjust. Extend it first.")
    with working(
        fit.study, {"draws": digest(run.trace["theta"]), "resamples": count}, **where
    ) as workers:
        theta = adjustment.adjust(
            problem, run.trace["theta"], fit.study.record, count, schedule.seed, workers
        )
    scalars = constrain_all(problem.prior, theta)
    settings = {**fit.settings, "adjusted": count}
    return Fit.from_scalars(
        fit.study, scalars, scalars.mean(axis=(0, 1)), settings, fit.problems, run
    )
