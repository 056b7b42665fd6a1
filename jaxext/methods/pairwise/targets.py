"""The counts that the pairwise likelihood aims at, for the record and for its resamples."""

import dataclasses
import functools
from collections.abc import Mapping

import numpy as np

from jaxext.margins import censored
from jaxext.margins.censored import CensoredField
from jaxext.margins.record import Record, normal_scores
from jaxext.margins.seasons import SEASONAL_KINDS
from jaxext.methods.pairwise import censoring, counts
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

    def _masses(self, fields: Mapping[int, CensoredField], days: np.ndarray) -> np.ndarray:
        record = self.record
        found = censored.masses(fields, record.times[days], record.scores.shape[1:])
        return found[:, :, self._pairing.sites]

    @functools.cached_property
    def _windows(self) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each window's days, cuts and blur."""
        record, found, widths = self.record, [], censoring.rounding_widths(self.record)
        for window in self.plan.windows:
            days = in_months(record.times, window.fitted)
            seen = ~np.isnan(record.scores[days][:, self._pairing.sites])
            cuts = censoring.choose_cuts(self._masses(record.censored, days), seen)
            found.append((days, cuts, censoring.blur(widths[days])))
        return found

    def __call__(self, resample: int | None) -> list[Target]:
        """Of the record, or of a resample with margins of its own."""
        record, pairing, margins = self.record, self._pairing, None
        weights, found = np.ones(len(record.times)), []
        if resample is not None:
            weights = record.weights(self.seed, resample)
            # Other margins keep each series in its order, which is all that cells see.
            margins = record.refit(weights) if record.kind in SEASONAL_KINDS else None
        for days, cuts, blur in self._windows:
            scores, atoms = record.tied_scores[days], record.censored
            if margins is not None:
                scores = normal_scores(margins, record.values[days], record.times[days])
                scores = np.where(record.sides[days], 1e3 * record.sides[days], scores)
                atoms = censored.among(margins)
            runs = censoring.classify(
                scores[:, pairing.sites], self._masses(atoms, days), weights[days], cuts
            )
            shares = counts.count(runs, weights[days], pairing)
            found.append(Target(pairing.offsets, cuts, blur, shares, float(days.sum())))
        return found
