"""The empirical chi that the tails method aims at."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxext.diagnostics import exceedances
from jaxext.margins.record import Record
from jaxext.model.params import oriented
from jaxext.runtime.seeds import generator

# Of 3 and 30, this gave the lower error in chi on held-out years.
_SHARPNESS = 30.0


class Target(NamedTuple):
    """Empirical chi and its weights, on the axes of the model's: (tails, thresholds, p, p, offsets)."""

    offsets: np.ndarray
    thresholds: np.ndarray
    chi: np.ndarray
    weight: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class ChiTargets:
    """The target of the record, or of a block resample of it.

    A target is far larger than the data, so each worker makes its own. The loss is ``_SHARPNESS``
    times the days times the mean squared error, less the log prior. That leaves the prior to decide
    only what chi says nothing about.
    """

    record: Record
    positions: np.ndarray
    thresholds: Sequence[float]
    seed: int
    reverse: np.ndarray | None = None

    def _of(self, scores: np.ndarray) -> Target:
        scores = oriented(scores, self.reverse)
        offsets, chi, share = exceedances.chi_by_offset(scores, self.positions, self.thresholds)
        return Target(offsets, np.array(self.thresholds), chi, _SHARPNESS * len(scores) * share)

    @functools.cached_property
    def _own(self) -> Target:
        return self._of(self.record.scores)

    def __call__(self, resample: int | None) -> Target:
        if resample is None:
            return self._own
        return self._of(self.record.resample(generator(self.seed, 3, resample))[1])
