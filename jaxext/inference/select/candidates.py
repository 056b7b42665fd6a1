"""Fitting every candidate of a grid, first on a sample of the days if there are many."""

from typing import Any, NamedTuple

import numpy as np

from jaxext.diagnostics import exceedances, tail_dependence
from jaxext.inference.select import screening
from jaxext.model import tail_label
from jaxext.model.blocks import thinned
from jaxext.model.integrated import lattice_size
from jaxext.model.observations import Observations
from jaxext.model.params import flatten
from jaxext.model.priors import Prior
from jaxext.results.study import Study
from jaxext.runtime.records import Arrays
from jaxext.runtime.workers import Workers
from jaxext.samplers.collapsed.climb import ROUGH

Row = dict[str, Any]

# A record longer than this is screened on a sample of its days.
_LONG_RECORD = 1200
_SAMPLE_DAYS = 320
# Candidates differ by hundreds in a long record's log-likelihood, so a coarse integral serves.
_LATTICE_POINTS = 96
_IMPORTANCE_SAMPLES = 1024


class Candidates(NamedTuple):
    """The priors of a study's candidates, and how they are compared."""

    study: Study
    priors: list[Prior]
    threshold: float
    seed: int

    def _row(self, i: int, end: Arrays, empirical: np.ndarray) -> Row:
        """Candidate i's row of the table, given the ``empirical`` chi."""
        study, prior = self.study, self.priors[i]
        if np.isinf(end["log_likelihood"]):
            return {"chi_error": np.nan, "log_likelihood": np.nan}
        params = study.params_at(prior, end["best"])
        free = flatten(params)[np.asarray(prior.free)]
        return {
            "chi_error": tail_dependence.chi_error(
                params, study.positions, empirical, self.threshold
            ),
            "log_likelihood": float(end["log_likelihood"]),
            **dict(zip(prior.labels(study.fields), free, strict=True)),
            "tails": tail_label(params),
        }

    def rows(self, data: Observations, workers: Workers) -> list[Row]:
        """Each candidate's estimates, chi error and log-likelihood."""
        if data.scores.shape[-1] > _LONG_RECORD:
            ends = self._from_a_sample(data, workers)
        else:
            arguments = [(prior, self.seed) for prior in self.priors]
            ends = workers.complete("screening", screening.screen, data, arguments)
        empirical = exceedances.chi(self.study.record.scores, self.threshold)
        return [self._row(i, end, empirical) for i, end in enumerate(ends)]

    def _from_a_sample(self, data: Observations, workers: Workers) -> list[Arrays]:
        """The sample chooses each candidate's mode, and all the days its estimate.

        A sample's estimate cannot rank them: its noise in chi error is as large as the leaders' gaps.
        """
        p, d, n = data.scores.shape
        points = lattice_size(d, _LATTICE_POINTS) if p <= 2 else _IMPORTANCE_SAMPLES
        sample = thinned(data, -(-n // _SAMPLE_DAYS))
        arguments: list[Any] = [(prior, self.seed, points, ROUGH) for prior in self.priors]
        rough = workers.complete("screening on a sample", screening.screen, sample, arguments)
        arguments = [
            (prior, self.seed, end["best"], points)
            for prior, end in zip(self.priors, rough, strict=True)
        ]
        return workers.complete("refining on all days", screening.refine, data, arguments)
