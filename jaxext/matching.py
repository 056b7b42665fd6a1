"""The tails method: match chi, and bootstrap the whole procedure, margins included."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxext.analysis import exceedances
from jaxext.inference import tail_fit
from jaxext.margins.scores import Record
from jaxext.result import INTERRUPTED, Fit
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import Workers
from jaxext.samplers.problem import constrain_all
from jaxext.study import Study

THRESHOLDS = (0.7, 0.8, 0.9)
NUM_REFITS = 200


@dataclasses.dataclass(frozen=True, eq=False)
class ChiTargets:
    """What the tails method aims at, in the record or in a block resample of it.

    The loss is ``sharpness`` times the days times the mean squared error, less the log prior. That
    leaves the prior to decide only what chi says nothing about.
    """

    record: Record
    positions: np.ndarray
    thresholds: Sequence[float]
    seed: int
    sharpness: float = 30.0

    def __call__(self, resample: int | None) -> tail_fit.Target:
        scores = self.record.scores
        if resample is not None:
            _, scores = self.record.resample(generator(self.seed, 3, resample))
        offsets, chi, share = exceedances.chi_by_offset(scores, self.positions, self.thresholds)
        weight = self.sharpness * len(scores) * share
        return tail_fit.Target(offsets, np.array(self.thresholds), chi, weight)


def match_tails(study: Study, settings: dict[str, Any], workers: Workers) -> Fit:
    """The fit whose estimate matches chi best, and whose draws are bootstrap refits."""
    prior, count, seed = study.sampler_prior("tails"), settings["num_samples"], settings["seed"]
    targets = ChiTargets(study.record, study.positions, settings["thresholds"], seed)
    best = tail_fit.estimate(prior, targets, seed, workers)
    refits = tail_fit.refit(prior, best["theta"], targets, count, workers)
    interrupted = len(refits) < count
    problems = [INTERRUPTED] * interrupted
    if not best["settled"]:
        problems.append("The optimiser did not settle on the full data.")
    if (unsettled := np.mean([not x["settled"] for x in refits])) > 0.05:
        problems.append(f"The optimiser did not settle in {unsettled:.0%} of the bootstrap refits.")
    draws = constrain_all(prior, np.array([[x["theta"] for x in refits]]))
    settings = settings | {"interrupted": interrupted}
    return Fit.from_scalars(study, draws, constrain_all(prior, best["theta"]), settings, problems)
