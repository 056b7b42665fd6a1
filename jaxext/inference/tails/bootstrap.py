"""The tails method: match chi, and bootstrap the whole procedure, margins included."""

from collections.abc import Sequence

import numpy as np

from jaxext.diagnostics.tail_dependence import check_thresholds
from jaxext.errors import whole
from jaxext.inference import lbfgs, memory_needs
from jaxext.inference.placement import Placement
from jaxext.inference.tails import least_squares
from jaxext.inference.tails.targets import ChiTargets
from jaxext.limits import MOST
from jaxext.results import verdict
from jaxext.results.fit import Fit
from jaxext.results.settings import Settings
from jaxext.results.study import Study
from jaxext.samplers.problem import constrain_all

# Those at which chi is matched, by default.
_THRESHOLDS = (0.7, 0.8, 0.9)
_NUM_REFITS = 200


def match_tails(
    study: Study,
    thresholds: Sequence[float] | None,
    num_refits: int | None,
    seed: int,
    where: Placement,
) -> Fit:
    """The fit whose estimate matches chi best, and whose draws are bootstrap refits."""
    levels = check_thresholds(_THRESHOLDS if thresholds is None else thresholds).tolist()
    count = whole(
        "The number of bootstrap refits",
        num_refits or _NUM_REFITS,
        least_squares.MIN_REFITS,
        MOST["resamples"],
    )
    settings = Settings(method="tails", thresholds=levels, num_samples=count, seed=seed)
    prior = study.sampler_prior("tails")
    targets = ChiTargets(study.record, study.positions, levels, seed, reverse=study.reverse)
    need = memory_needs.matching(study.record.scores, len(levels), count)
    with where.workers(study, settings, need) as workers:
        best = least_squares.estimate(prior, targets, workers)
        refits = least_squares.refit(prior, best.theta, targets, count, workers)
    settings["interrupted"] = len(refits) < count
    problems = verdict.of_searches(
        settings["interrupted"],
        [lbfgs.reason(best.status)],
        [lbfgs.reason(x.status) for x in refits],
    )
    draws = constrain_all(prior, np.array([[x.theta for x in refits]]))
    return Fit.from_scalars(study, draws, constrain_all(prior, best.theta), settings, problems)
