"""Fitting every candidate of a grid, first on a sample of the days if there are many."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from jaxext.diagnostics import exceedances, tail_dependence
from jaxext.errors import InputError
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
from jaxext.samplers.conditioning import ILL_CONDITIONED

Row = dict[str, Any]

# A record longer than this is screened on a sample of its days.
_LONG_RECORD = 1200
_SAMPLE_DAYS = 320
# Candidates differ by hundreds in a long record's log-likelihood, so a coarse integral serves.
_LATTICE_POINTS = 96
_IMPORTANCE_SAMPLES = 1024
# The resamples that show the noise of chi, and the most pairs of series that they look at.
_RESAMPLES = 100
_MOST_PAIRS = 20_000


class Candidates(NamedTuple):
    """The priors of a study's candidates, and how they are compared."""

    study: Study
    priors: list[Prior]
    threshold: float
    seed: int

    def _row(self, i: int, end: Arrays) -> tuple[Row, np.ndarray]:
        """Candidate i's row of the table, and its chi (2 tails, pairs) in one vector."""
        study, prior = self.study, self.priors[i]
        params = study.params_at(prior, end["best"])
        row = {
            "log_likelihood": float(end["log_likelihood"]),
            **dict(
                zip(
                    prior.labels(study.fields), flatten(params)[np.asarray(prior.free)], strict=True
                )
            ),
            "tails": tail_label(params),
        }
        return row, tail_dependence.pair_chi(params, study.positions, self.threshold).astype(
            np.float32
        ).ravel()

    def _weights(self, squares: np.ndarray, empirical: np.ndarray) -> np.ndarray:
        """By a normal quasi-likelihood of the record's chi, given each candidate's mean square error.

        The pairs' errors move together, so they count as Satterthwaite's number of independent ones.
        """
        record, stride = self.study.record, 1 + empirical.size // _MOST_PAIRS
        each = (
            exceedances.chi(record.scores, self.threshold, record.weights(self.seed, i))
            for i in range(_RESAMPLES)
        )
        noise = np.nan_to_num([(x.ravel() - empirical)[::stride] for x in each])
        products = noise @ noise.T / np.isfinite(empirical[::stride]).sum()
        variance = np.diagonal(products).mean()
        count = variance**2 / (np.mean(products[np.triu_indices(_RESAMPLES, 1)] ** 2) + 1e-100)
        return softmax(-count * squares / (2 * max(variance, squares.min())))

    def judged(self, data: Observations, workers: Workers) -> tuple[pd.DataFrame, np.ndarray]:
        """A row for each candidate, which is empty if it could not be fitted; and each one's theta."""
        if data.scores.shape[-1] > _LONG_RECORD:
            ends = self._from_a_sample(data, workers)
        else:
            arguments = [(prior, self.seed) for prior in self.priors]
            ends = workers.complete("screening", screening.screen, data, arguments)
        fitted = [i for i, end in enumerate(ends) if np.isfinite(end["log_likelihood"])]
        if not fitted:
            raise InputError(ILL_CONDITIONED)
        rows, models = zip(*(self._row(i, ends[i]) for i in fitted), strict=True)
        empirical = exceedances.chi(self.study.record.scores, self.threshold).ravel()
        squares, table = (
            np.array([np.nanmean((x - empirical) ** 2) for x in models]),
            pd.DataFrame(rows, fitted),
        )
        table.insert(0, "weight", self._weights(squares, empirical))
        table.insert(0, "chi_error", np.sqrt(squares))
        return table.reindex(range(len(ends))), np.array([end["best"] for end in ends])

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
