"""Fitting margins to a record, with any weights on its days. The record and its resamples both come here."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxext.cores import in_blocks
from jaxext.margins import censored, masses, rounding, seasons, series
from jaxext.margins.bounds import Bounds
from jaxext.margins.censored import CensoredField
from jaxext.margins.forcing import Forcing
from jaxext.margins.kinds import Kind
from jaxext.margins.protocol import Margin
from jaxext.margins.series import PlainField
from jaxext.margins.shaped import field as shaped
from jaxext.margins.shaped.field import ShapedField
from jaxext.margins.shaped.fitting import FieldFitter, Peaks
from jaxext.margins.shaped.link import Link, make_link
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
        links: those of shaped margins, if they are a wider network's.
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
    links: Sequence[Link] | None = None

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
        return np.where(self.sides, np.nan, self.values) if self.sides.any() else self.values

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

    def _link(self, field: int) -> Link:
        if self.links:
            return self.links[field]
        values = self.continuous[..., field]
        return make_link(
            values, self.bounds[field], rounding.lattice(values).step, self.edge[..., field]
        )

    def with_links(self) -> "Recipe":
        """With links that its parts will share."""
        return dataclasses.replace(self, links=list(map(self._link, range(len(self.bounds)))))

    def at(self, sites: np.ndarray) -> "Recipe":
        """That of some of the sites."""
        return dataclasses.replace(
            self,
            values=self.values.take(sites, axis=1),
            atom=self.atom[:, sites],
            edge=self.edge[:, sites],
            historic=self.historic
            and self.historic._replace(peaks=self.historic.peaks.isel(site=sites)),
            jumps={name: x[:, sites] for name, x in self.jumps.items()},
            links=self.links and [Link(x.floor[sites], x.ceiling[sites]) for x in self.links],
        )

    def _fitter(self, i: int) -> FieldFitter:
        values, has_atoms = (
            np.ascontiguousarray(self.continuous[..., i]),
            not np.isnan(self.edge[..., i]).all(),
        )
        more = self._peaks(i), shaped.Jumps.select(self.jumps, i), self._num_terms
        return FieldFitter(
            values, self.times, self._link(i), self.forcing, self.levels, has_atoms, *more
        )

    @property
    def _fitters(self) -> list[FieldFitter]:
        # Before Python 3.12, a cached property would keep all other recipes waiting.
        if "fitters" not in (kept := vars(self)):
            kept["fitters"] = in_blocks(lambda x: self._fitter(x.start), len(self.bounds), 1)
        return kept["fitters"]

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
