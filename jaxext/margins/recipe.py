"""Fitting margins to a record, with any weights on its days. The record and its resamples both come here."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxext.margins import censored, masses, seasons, series
from jaxext.margins.bounds import Bounds
from jaxext.margins.censored import CensoredField
from jaxext.margins.forcing import Forcing
from jaxext.margins.kinds import Kind
from jaxext.margins.protocol import Margin
from jaxext.margins.series import PlainField
from jaxext.margins.shaped import field as shaped
from jaxext.margins.shaped.field import ShapedField
from jaxext.margins.shaped.fitting import FieldFitter, Peaks
from jaxext.margins.shaped.quantiles import Levels
from jaxext.stations import atoms, resampling
from jaxext.stations.historic import Historic

# Variables of ``Margins.dataset``, by name.
Coefficients = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True, eq=False)
class Recipe:
    """Values (n, d, p), with all that is settled about their margins before they are fitted.

    Attributes:
        trend: whether they change from year to year: shaped ones with their ``forcing``, and seasonal
            ones along a straight line.
        atom: (2, d, p), each series' low and high atom, or NaN for none.
        edge: the same for where the other values begin.
        tail_share: the share of values in each Pareto tail, or None for the kind's own.
        historic: peaks from before the record, for the same sites and fields.
        jumps: the variables of any jumps, which every resample shares.
        daily_cycle: whether shaped margins follow the time of day.
    """

    values: np.ndarray
    times: np.ndarray
    kind: Kind
    trend: bool
    bounds: Sequence[Bounds]
    atom: np.ndarray
    edge: np.ndarray
    tail_share: float | None
    forcing: Forcing | None = None
    historic: Historic | None = None
    jumps: Coefficients = dataclasses.field(default_factory=dict)
    daily_cycle: bool = False

    @property
    def _num_terms(self) -> int:
        return seasons.ALL_TERMS if self.daily_cycle else seasons.YEARLY_TERMS

    @functools.cached_property
    def sides(self) -> np.ndarray:
        """(n, d, p): -1 at a low atom, 1 at a high one, and else 0."""
        return atoms.side(self.values, self.atom)

    @functools.cached_property
    def continuous(self) -> np.ndarray:
        """The values, blank at the atoms."""
        return np.where(self.sides, np.nan, self.values)

    @functools.cached_property
    def levels(self) -> Levels:
        """Those at which shaped margins are tabulated."""
        return Levels.for_share(self.tail_share)

    def _peaks(self, field: int) -> Peaks | None:
        if self.historic is None:
            return None
        peaks, first, last = self.historic
        values = peaks.to_numpy()[..., field]
        return None if np.isnan(values).all() else Peaks(values, last - first + 1)

    @functools.cached_property
    def _fitters(self) -> list[FieldFitter]:
        fitters = []
        for i, bounds in enumerate(self.bounds):
            edge = None if np.isnan(self.edge[..., i]).all() else self.edge[..., i]
            values = np.ascontiguousarray(self.continuous[..., i])
            fitters.append(
                FieldFitter(
                    values,
                    self.times,
                    bounds,
                    self.forcing,
                    self.levels,
                    edge,
                    self._peaks(i),
                    shaped.Jumps.select(self.jumps, i),
                    self._num_terms,
                )
            )
        return fitters

    def _shaped(self, weights: np.ndarray, rng: np.random.Generator | None) -> Coefficients:
        fields, shapes = zip(*(fitter.fit(weights, rng) for fitter in self._fitters), strict=True)
        found = {name: np.stack([getattr(x, name) for x in fields], -1) for name in shaped.AXES}
        return found | {"xi": np.stack(shapes, -1)}

    def _plain(self, weights: np.ndarray) -> Coefficients:
        days = resampling.repeat_days(weights)
        values, times = self.continuous[days], self.times[days]
        return series.fit_all(values, times, self.kind, self.trend, self.tail_share)

    def fit(self, weights: np.ndarray, rng: np.random.Generator | None = None) -> Coefficients:
        """The margins' coefficients, had the days these weights.

        A resample also draws the centres of the priors of the far tails and of the slopes, by ``rng``.
        """
        found = self._shaped(weights, rng) if self.kind.shaped else self._plain(weights)
        if not np.isnan(self.atom).all():
            weight = weights[:, None, None] * ~np.isnan(self.values)
            each = [
                masses.fit(
                    self.sides[..., i],
                    weight[..., i],
                    self.times,
                    self.kind,
                    self.trend,
                    self.forcing,
                    self._num_terms,
                    rng,
                )
                for i in range(len(self.bounds))
            ]
            found["atom_logit"] = np.stack(each, -1)
        return found


def assemble(arrays: Mapping[Any, Any], kind: Kind, forcing: Forcing | None) -> list[Margin]:
    """The margin of each field, from variables like those of ``Margins.dataset``."""
    found: list[Margin] = []
    for i in range(arrays["mean"].shape[-1]):
        margin = (
            ShapedField.select(arrays, i, forcing)
            if kind.shaped
            else PlainField.select(arrays, kind, i)
        )
        if "atom" in arrays and not np.isnan(arrays["atom"][..., i]).all():
            found.append(CensoredField(margin, *(arrays[name][..., i] for name in censored.AXES)))
        else:
            found.append(margin)
    return found
