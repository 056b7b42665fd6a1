"""What every analysis starts from: parameter draws, with the data and margins if there are any."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins import censored
from jaxext.margins.fitted import Margins
from jaxext.margins.scores import rank
from jaxext.model.params import Params, unchecked
from jaxext.stations import atoms, sites
from jaxext.stations.calendar import dated, in_months, month_of, months_apart, months_held
from jaxext.stations.dataset import field_names
from jaxext.stations.time_step import time_step


@dataclasses.dataclass(frozen=True, eq=False)
class Draws:
    """A point estimate, and draws by name with the draws along their first axis.

    Attributes:
        seed: that of the fit, which decided the resamples behind bootstrap draws.
        months: those that the draws answer for, or None for any.
        window: the months that they were fitted on, or None for the whole record.
    """

    estimate: Params
    values: Mapping[str, np.ndarray]
    data: xr.Dataset
    margins: Margins
    method: str = "posterior"
    seed: int = 0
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
        return np.where(has_atoms, scores, rank(scores, "ranks"))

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

    def __len__(self) -> int:
        return len(self.values["alpha"])

    def batch(self, index: np.ndarray | slice | int = slice(None)) -> Params:
        """Some draws as one ``Params``, whose arrays have the index's shape in front."""
        return unchecked(
            {k: np.asarray(x[index]) for k, x in self.values.items()}, self.estimate.covariance
        )

    def spaced(self, count: int) -> list[Params]:
        """``count`` draws, evenly spread through all of them."""
        return [self.batch(int(i)) for i in (np.arange(count) + 0.5) * len(self) / count]


def season_of(seasons: Sequence[Draws], times: np.ndarray) -> np.ndarray:
    """Which draws answer for each time: those of its month, or else of the nearest one."""
    if len(seasons) == 1:
        return np.zeros(len(times), int)
    if not dated(times):
        raise InputError("This fit changes with the season, so the times must be dates.")
    months = month_of(times).tolist()
    return np.argmin([months_apart(months, x.months or ()) for x in seasons], axis=0)


def months_covered(seasons: Sequence[Draws]) -> list[int]:
    """The months that a fit answers for: those of its seasons, or else of its record."""
    return sorted(m for x in seasons for m in x.months or months_held(x.times))
