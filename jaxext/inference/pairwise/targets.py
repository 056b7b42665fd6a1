"""The counts that the pairwise likelihood aims at, for the record and for its resamples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxext.inference.pairwise import censoring, counts
from jaxext.inference.pairwise.likelihood import Target
from jaxext.inference.pairwise.windows import Plan
from jaxext.margins import censored
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record, normal_scores
from jaxext.results.study import Study
from jaxext.stations.calendar import in_months

# The normal score of a value at an atom, which lies beyond every other.
_AT_ATOM = 1e3


def scores_by(
    margins: Sequence[Margin], record: Record, days: np.ndarray, sites: np.ndarray
) -> np.ndarray:
    """Normal scores (days, sites, p) by the record's margins or a resample's, tied at each atom."""
    cells = np.ix_(days, sites)
    if margins is record.margins:
        z = ndtri(record.scores[cells])
    else:
        z = normal_scores([x.at(sites) for x in margins], record.values[cells], record.times[days])
    return (
        np.where(record.sides[cells], _AT_ATOM * record.sides[cells], z) if record.censored else z
    )


def masses_by(margins: Sequence[Margin], times: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """The atoms' chances (2, times, sites, p)."""
    own = {i: x.at(sites) for i, x in censored.among(margins).items()}
    return censored.masses(own, times, (len(sites), len(margins)))


class _Window(NamedTuple):
    days: np.ndarray
    cuts: np.ndarray
    blur: np.ndarray


class CellTargets(NamedTuple):
    """What is counted in each season of a plan."""

    record: Record
    pairing: counts.Pairing
    windows: list[_Window]

    @classmethod
    def of(cls, study: Study, plan: Plan) -> "CellTargets":
        """Choose the pairs of sites, and the cuts."""
        record, windows = study.record, []
        pairing = counts.pair_sites(study.positions, np.array(plan.focus), study.model.anisotropy)
        widths = censoring.rounding_widths(record, pairing.sites)
        for window in plan.windows:
            days = in_months(record.times, window.fitted)
            seen = ~np.isnan(record.scores[np.ix_(days, pairing.sites)])
            mass = masses_by(record.margins, record.times[days], pairing.sites)
            cuts = censoring.choose_cuts(mass, seen, study.model.cuts or censoring.CUTS)
            windows.append(_Window(days, cuts, censoring.blur(widths[days])))
        return cls(record, pairing, windows)

    def _runs(self, window: _Window, margins: Sequence[Margin], weights: np.ndarray) -> np.ndarray:
        record, sites, (days, cuts, _) = self.record, self.pairing.sites, window
        scores = scores_by(margins, record, days, sites)
        mass = masses_by(margins, record.times[days], sites) if record.censored else None
        return censoring.classify(scores, mass, weights[days], cuts)

    def shares(self, margins: Sequence[Margin], weights: np.ndarray) -> np.ndarray:
        """Each season's shares of pairs of cells, with these margins and weights on the days."""
        each = [
            counts.count(
                self._runs(x, margins, weights), weights[x.days], self.pairing, x.cuts.shape[1]
            )
            for x in self.windows
        ]
        return np.array(each)

    def sides(self, season: int) -> np.ndarray:
        """(n, d, p, cuts): 1 where the record lies above a cut, -1 where below, and 0 where unknown."""
        window, record = self.windows[season], self.record
        runs = self._runs(window, record.margins, np.ones(len(record.times)))
        return censoring.sides_of_runs(window.cuts.shape[1])[runs]

    def with_shares(self, shares: np.ndarray) -> list[Target]:
        """The target of each season."""
        return [
            Target(self.pairing.offsets, cuts, blur, own, float(days.sum()))
            for (days, cuts, blur), own in zip(self.windows, shares, strict=True)
        ]

    def of_record(self) -> list[Target]:
        """The targets of the record itself."""
        return self.with_shares(self.shares(self.record.margins, np.ones(len(self.record.times))))
