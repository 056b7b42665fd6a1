"""One season of a fit: the draws of its dependence, beside the data that they were fitted to."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from jaxext.dependence.protocol import Dependence
from jaxext.margins import censored, kinds
from jaxext.margins.fitted import Margins
from jaxext.margins.scores import rank
from jaxext.stations import atoms, sampling, sites
from jaxext.stations.calendar import in_months
from jaxext.stations.dataset import field_names
from jaxext.stations.time_step import time_step

_MOST_SITES = 500


@dataclasses.dataclass(frozen=True, eq=False)
class Draws:
    """A point estimate, and draws by name with the draws along their first axis.

    Attributes:
        months: those that the draws answer for, or None for any.
        window: the months that they were fitted on, or None for the whole record.
    """

    estimate: Dependence
    values: Mapping[str, np.ndarray]
    data: xr.Dataset
    margins: Margins
    months: Sequence[int] | None = None
    window: Sequence[int] | None = None

    @property
    def times(self) -> np.ndarray:
        return self.data["time"].to_numpy()

    @property
    def fields(self) -> list[str]:
        return field_names(self.data)

    @property
    def scores(self) -> np.ndarray:
        """(n, d, p)."""
        return self.margins.dataset["score"].to_numpy()

    @functools.cached_property
    def fitted_scores(self) -> np.ndarray:
        """The scores that the dependence was fitted to."""
        if self.window is None:
            return self.scores
        scores = self.scores[in_months(self.times, self.window)]
        has_atoms = np.isin(range(scores.shape[-1]), list(self.margins.censored))
        return np.where(has_atoms, scores, rank(scores, kinds.RANKS))

    def tail_scores(self, level: float) -> np.ndarray:
        """The fitted scores (upper and lower tail, n, d, p), blank where a tail lies inside an atom."""
        scores = self.fitted_scores
        if not self.margins.censored:
            return np.broadcast_to(scores, (2, *scores.shape))
        times = self.times[in_months(self.times, self.window)]
        mass, seen = (
            censored.masses(self.margins.censored, times, scores.shape[1:]),
            ~np.isnan(scores),
        )
        known = np.stack([censored.parts(mass, u) for u in (level, 1 - level)]) & seen
        mostly = 2 * known.sum(axis=1, keepdims=True) > seen.sum(axis=0)
        return np.where(known & mostly, scores, np.nan)

    def atoms(self) -> list[str]:
        """The atoms, in words."""
        plural = time_step(self.times).plural
        return [
            sentence
            for i, x in self.margins.censored.items()
            for sentence in atoms.describe(
                self.fields[i], self.data[self.fields[i]].to_numpy(), x.atom, plural
            )
        ]

    @functools.cached_property
    def positions(self) -> np.ndarray:
        return sites.positions(self.data)

    def sampled(self, most: int = _MOST_SITES) -> "Draws":
        """The same at a sample of a wide network's sites, which says as much of all their pairs."""
        chosen = sampling.evenly(len(self.positions), most)
        if len(chosen) == len(self.positions) or not self.estimate.is_spatial:
            return self
        margins = Margins(self.margins.dataset.isel(site=chosen))
        return dataclasses.replace(self, data=self.data.isel(site=chosen), margins=margins)

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def batch(self, index: np.ndarray | slice | int = slice(None)) -> Dependence:
        """Some draws as one dependence, whose arrays have the index's shape in front."""
        return self.estimate.with_values({k: np.asarray(x[index]) for k, x in self.values.items()})

    def spaced(self, count: int) -> list[Dependence]:
        """``count`` draws, evenly spread through all of them."""
        return [self.batch(int(i)) for i in (np.arange(count) + 0.5) * len(self) / count]
