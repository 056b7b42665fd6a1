"""Margins that go both ways: from values to uniform scores, and back."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.limits import MOST
from jaxext.margins import censored, kinds, rounding, seasons, stand_ins
from jaxext.margins.bounds import Bounds
from jaxext.margins.censored import CensoredField
from jaxext.margins.forcing import FUTURES, Climate, Forcing, check_reach, span_of
from jaxext.margins.protocol import Margin
from jaxext.margins.recipe import Coefficients, Recipe, assemble
from jaxext.margins.record import Record
from jaxext.margins.rounding import Lattice
from jaxext.margins.scores import rank
from jaxext.margins.shaped.field import JUMPS
from jaxext.margins.shaped.link import Link
from jaxext.messages import some, warn
from jaxext.stations.calendar import dated, month_of, months_held, year_of
from jaxext.stations.dataset import cube
from jaxext.stations.historic import Historic
from jaxext.stations.time_step import YEARLY, time_step


@dataclasses.dataclass(frozen=True, eq=False)
class Margins:
    """The fitted margin of each field at each site.

    A value is standardised by the seasonal mean and standard deviation of its date. The score of that
    residual follows the record in the middle, and generalised Pareto tails outside. With shaped margins,
    both change with the time of year, and the far tails are those of the whole year. A field with an
    atom, such as rain, has a mass there, and that margin for its other values.

    Attributes:
        dataset: the coefficients, the record's own ``residual`` and ``score``, and the tails' ``xi``.
            Shaped margins hold a table of each residual's ``quantile``; the others hold the tails'
            ``threshold``, ``probability`` and ``scale``. Where there is an ``atom``, ``atom_logit``
            has the coefficients of its mass, and ``atom_months`` the months that lie wholly at it.
            The last terms of those coefficients are the slopes on any ``forcing``. ``historic`` has
            any peaks from before the record. ``jump_time`` and ``jump_size`` have any steps in a site's
            level, in years since 2000 and on the scale of the mean. On a wide network, ``stand_in``
            has the number of the site whose error each takes in a resample.
    """

    dataset: xr.Dataset

    @property
    def kind(self) -> str:
        """One of "shaped", "seasonal", "ranks", "pooled" or "uniform"."""
        return str(self.dataset.attrs["kind"])

    @property
    def traits(self) -> kinds.Kind:
        """What sets that kind apart from the others."""
        return kinds.named(self.kind)

    @property
    def tail_share(self) -> float | None:
        """The share of values in each Pareto tail, if one was asked for."""
        return float(self.dataset.attrs.get("tail_share", 0)) or None

    @property
    def trend(self) -> bool:
        """Whether they change from year to year, by a trend or with a covariate."""
        return bool(self.dataset.attrs["trend"])

    @functools.cached_property
    def forcing(self) -> Forcing | None:
        """What that change follows. Seasonal margins have none, but a straight line in their mean."""
        return Forcing.within(self.dataset)

    @property
    def historic(self) -> Historic | None:
        """The peaks from before the record that the far tails take in, if any."""
        return Historic.within(self.dataset)

    def remarks(self) -> Iterator[str]:
        """What every answer in the data's units should say of them."""
        if self.dataset.attrs.get("tails_by_season"):
            yield (
                "This fit's margins extrapolate each season by itself, which can make rare values far "
                "too large. Fitting again from the data would mend them."
            )
        if found := self.historic:
            yield (
                f"The far tails take {int(found.peaks.count())} historic peaks as the largest of "
                f"{found.first} to {found.last}. The record's own counts leave them out."
            )

    @functools.cached_property
    def bounds(self) -> dict[str, Bounds]:
        """Each field's ``low`` and ``high``, which may be infinite, and their ``source``."""
        names = self.dataset["field"].to_numpy().tolist()
        ends, sources = (self.dataset[x].to_numpy().tolist() for x in ("bounds", "bounds_source"))
        return {name: Bounds(*pair, x) for name, pair, x in zip(names, ends, sources, strict=True)}  # type: ignore[call-arg]

    @functools.cached_property
    def _arrays(self) -> Coefficients:
        arrays = {str(name): x.to_numpy() for name, x in self.dataset.variables.items()}
        if "atom" in arrays and not self.traits.shaped and "residual" in arrays:
            # The stored scores take in the atoms, and the margin between those needs its own.
            arrays["score"] = rank(arrays["residual"], self.traits)
        return arrays

    @functools.cached_property
    def by_field(self) -> list[Margin]:
        """The margin of each field."""
        return assemble(self._arrays, self.traits, self.forcing)

    @property
    def censored(self) -> dict[int, CensoredField]:
        """The fields with atoms, by their number."""
        return censored.among(self.by_field)

    def climate(self, year: int | None = None, warming: float | None = None) -> Climate | None:
        """The climate of a year, by default the record's last; or None if these margins have only one."""
        if not self.trend:
            if year is not None or warming is not None:
                raise InputError(
                    "A year's climate needs margins with a trend, and this fit has none. Fit with "
                    f"--trend or --covariate, or give {FUTURES}."
                )
            return None
        (first, last), forcing = span_of(self.dataset["time"].to_numpy()), self.forcing
        if warming is not None:
            if year is not None or forcing is None:
                raise InputError("--warming needs --covariate, and takes the place of --year.")
            return forcing.warmed(warming, last)
        year = last if year is None else whole("The year", year, 1, MOST["year"])
        if forcing is not None:
            return forcing.of_year(year)
        check_reach(year, (first, last))
        return Climate(year, np.zeros(0), f"the climate of {year}", np.zeros(0))

    def average(self, among: np.ndarray | None = None) -> Climate:
        """The record's average climate, or that of those of its years that are ``among`` some."""
        years = year_of(self.dataset["time"].to_numpy())
        years = years if among is None else years[np.isin(years, among)]
        index = np.zeros(0) if self.forcing is None else self.forcing.at(years).mean(axis=0)
        name = f"the average climate of {years.min()} to {years.max()}"
        return Climate(float(years.mean()), index, name, index)

    def baseline(self, year: int | None) -> Climate | None:
        """The climate of a year, but by default the record's average."""
        return self.climate(year) if year is not None or not self.trend else self.average()

    def rounding(self, field: str) -> Lattice:
        """The steps to which a field was rounded."""
        own = self.dataset.sel(field=field)
        return Lattice._make(float(own[name]) for name in rounding.NAMES)

    def record(self, data: xr.Dataset) -> Record:
        """The data that these margins were fitted to, ready for resampling."""
        scores = self.dataset["score"].to_numpy()
        values, times, links = cube(data), data["time"].to_numpy(), None
        if (np.isnan(scores) > np.isnan(values)).any():
            values = np.where(np.isnan(scores), np.nan, values)
        names = ["level", "atom", "atom_edge", "atom_months", *JUMPS]
        if "stand_in" in self.dataset:
            names += ["stand_in", *stand_ins.CHANGED]
            links = list(map(Link, self._arrays["floor"].T, self._arrays["ceiling"].T))
        settled = {name: self._arrays[name] for name in names if name in self._arrays}
        none = np.full((2, *scores.shape[1:]), np.nan)
        atom, edge = settled.get("atom", none), settled.get("atom_edge", none)
        bounds = list(self.bounds.values())
        jumps = {name: settled[name] for name in JUMPS if name in settled}
        slopes = seasons.SLOPES * self.forcing.columns.shape[1] if self.forcing else 0
        daily_cycle = self.dataset.sizes.get("term", 0) - slopes == seasons.ALL_TERMS
        more = self.tail_share, self.forcing, self.historic, jumps, daily_cycle, links
        recipe = Recipe(values, times, self.traits, self.trend, bounds, atom, edge, *more)
        return Record(recipe, scores, self.by_field, settled)

    def check_months(self, i: int, sites: np.ndarray, times: np.ndarray) -> None:
        """Warn of seasons that a site's record does not hold."""
        if not dated(times):
            raise InputError("Seasonal margins need dates as the time coordinate.")
        own = self.dataset["time"].to_numpy()
        seen, months = ~np.isnan(self.dataset["score"].to_numpy()[:, sites, i]), month_of(own)
        held = np.all([seen[months == month].any(axis=0) for month in months_held(times)], axis=0)
        unseen = self.dataset["site"].to_numpy()[sites[seen.any(axis=0) & ~held]].tolist()
        if unseen and time_step(own) is not YEARLY:
            warn(
                f"Some dates fall in months with no record of {list(self.bounds)[i]} at "
                f"{some(unseen, 3)}: unreliable."
            )

    def _each(self, data: xr.Dataset, to_scores: bool) -> xr.Dataset:
        fields, names = list(self.bounds), self.dataset["site"].to_numpy().tolist()
        wanted, times = data["site"].to_numpy().tolist(), data["time"].to_numpy()
        if unknown := [x for x in data.data_vars if x not in fields] + [
            x for x in wanted if x not in names
        ]:
            raise InputError(f"The fit has no margin for {some(unknown)}.")
        sites = np.array([names.index(site) for site in wanted], int)
        result = data.transpose(..., "time", "site").astype(float).copy(deep=True)
        for field, variable in result.data_vars.items():
            i, (low, high, _), x = (
                fields.index(str(field)),
                self.bounds[str(field)],
                variable.to_numpy(),
            )
            if self.traits.seasonal:
                self.check_months(i, sites, times)
            margins = self.by_field[i].at(sites)
            if to_scores:
                x[...] = np.where(x < low, 0, np.where(x > high, 1, margins.to_scores(x, times)))
            else:
                x[...] = np.clip(margins.to_values(x, times), low, high)
        return result.transpose("time", "site", ...)

    def to_scores(self, data: xr.Dataset) -> xr.Dataset:
        """Scores of values over (time, site, ...), for any dates. Beyond a bound or endpoint, 0 or 1."""
        return self._each(data, to_scores=True).drop_attrs()

    def to_values(self, scores: xr.Dataset) -> xr.Dataset:
        """Values in the data's units, from scores over (time, site, ...), for any dates."""
        if any(((x < 0) | (x > 1)).any() for x in scores.data_vars.values()):
            raise InputError("Scores must lie between 0 and 1.")
        return self._each(scores, to_scores=False)
