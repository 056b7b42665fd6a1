"""The counts that the pairwise likelihood aims at, for the record and for its resamples."""

import dataclasses
import functools

import numpy as np

from jaxext.margins.fitted import SEASONAL_KINDS
from jaxext.margins.record import Record, normal_scores
from jaxext.methods.pairwise import counts
from jaxext.methods.pairwise.likelihood import Target
from jaxext.methods.pairwise.windows import Plan
from jaxext.stations.calendar import in_months


@dataclasses.dataclass(frozen=True, eq=False)
class CellTargets:
    """A target for each season of a plan."""

    record: Record
    positions: np.ndarray
    plan: Plan
    anisotropy: bool
    seed: int

    @functools.cached_property
    def _pairing(self) -> counts.Pairing:
        return counts.pair_sites(self.positions, np.array(self.plan.focus), self.anisotropy)

    def __call__(self, resample: int | None) -> list[Target]:
        """Of the record, or of a resample with margins of its own."""
        record, pairing, margins = self.record, self._pairing, None
        weights = np.ones(len(record.times))
        if resample is not None:
            weights = record.weights(self.seed, resample)
            # Other margins keep each series in its order, which is all that cells see.
            margins = record.refit(weights) if record.kind in SEASONAL_KINDS else None
        cuts, found = np.tile(counts.CUTS, (record.scores.shape[-1], 1)), []
        for window in self.plan.windows:
            days = in_months(record.times, window.fitted)
            scores = record.scores[days]
            if margins is not None:
                scores = normal_scores(margins, record.values[days], record.times[days])
            shares = counts.count(scores, weights[days], cuts, pairing)
            found.append(Target(pairing.offsets, cuts, shares, float(days.sum())))
        return found
