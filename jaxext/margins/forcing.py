"""What a changing climate follows from year to year: a covariate, or a trend that may bend."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.limits import MOST
from jaxext.messages import amount
from jaxext.stations.calendar import year_of

# The years in the window that smooths a covariate, unless the user sets another.
SMOOTHING = 15
# A trend gets one bend for each so many years of its record, up to the most.
_YEARS_A_BEND = 30
_MOST_BENDS = 2
# Warming is measured from the mean of these years, as the IPCC does; or else of a covariate's first ones.
_PREINDUSTRIAL = (1850, 1900)
_FIRST_YEARS = 20
# A covariate swings, as El Niño's index does, if smoothing keeps under this share of its variance.
_SLOW = 0.5
# A swing of one standard deviation is expected to do as much as so many decades of a trend.
_DECADES_A_SWING = 2.0
# A climate may lie this many times the record's range beyond it, and by a trend no more than so many years.
_REACH = 8
_MOST_YEARS_BEYOND = 100
FUTURES = "--changes or --projection"


class Delta(NamedTuple):
    """A change to one field's margins, in each month. The sites run along the last axis.

    Attributes:
        probits: the normal scores of the quantiles that it is given at. Beyond them it stays as it is.
        change: (12, probits, sites), a shift in the field's units, or if it ``is_ratio`` a log ratio.
            Beside an atom, it is that of the other values.
        dry: (12, sites), a shift of the log odds of the low atom.
    """

    probits: np.ndarray
    change: np.ndarray
    dry: np.ndarray
    is_ratio: bool


class Scenario(Protocol):
    """A change of climate that comes from elsewhere than the record."""

    @property
    def source(self) -> str:
        """Where it comes from, as the end of a sentence."""

    @property
    def changed(self) -> list[bool]:
        """Which fields it has a change for."""

    @property
    def fingerprint(self) -> str:
        """A short hash of what the user gave."""

    def deltas(self, positions: np.ndarray, resample: int | None) -> Sequence[Delta | None]:
        """Each field's change at some places: at the estimate, or in a resample."""


class Climate(NamedTuple):
    """One climate.

    Attributes:
        year: its year, which need not be whole. For a stated warming, the record's last.
        forcing: its index in that climate; empty for seasonal margins, which have a straight line.
        name: what a sentence calls it, such as "the climate of 2020".
        spread_forcing: the index that the spread follows, which stays within the record's range.
        is_stated: whether it is that of a stated warming or of stated changes, and of no year.
        scenario: a change that is applied to the margins of that index.
    """

    year: float
    forcing: np.ndarray
    name: str
    spread_forcing: np.ndarray
    is_stated: bool = False
    scenario: Scenario | None = None

    @property
    def fingerprint(self) -> str:
        """What tells this climate from a fit's others."""
        return self.name + (self.scenario.fingerprint if self.scenario else "")


def smoothed(series: pd.Series, window: int) -> pd.Series:
    """By a local straight line with tricube weights, which unlike a mean does not lag at the ends."""
    years, values = series.index.to_numpy(float), series.to_numpy()
    apart = years - years[:, None]
    weights = np.clip(1 - abs(2 * apart / (window + 1)) ** 3, 0, None) ** 3
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * apart).sum(axis=1)
    offsets = apart - centre[:, None]
    slope = (weights * offsets) @ values / np.maximum((weights * offsets**2).sum(axis=1), 1e-9)
    return pd.Series(weights @ values - slope * centre, series.index, name=series.name)


def span_of(times: np.ndarray) -> tuple[int, int]:
    """The first and the last year of some times."""
    years = year_of(times)
    return int(years.min()), int(years.max())


class Forcing(NamedTuple):
    """An index for some ``years``, with k ``columns`` that have mean 0 and variance 1 over the record.

    Attributes:
        span: the record's first and last year.
        covariate: its smoothed value in each of the years; or None for a trend, whose first column is
            the straight line and whose others are its bends.
        name: the covariate's.
        smoothing: the years in its window.
        last: its value in the last year, as it was read; NaN if that is not known.
        is_bounded: whether the index stops at the ends of the record's range.
        bounds_spread: whether the spread on a date follows such an index. In a ``Climate`` it always does.
    """

    years: np.ndarray
    columns: np.ndarray
    span: tuple[int, int]
    covariate: np.ndarray | None = None
    name: str = ""
    smoothing: int = 1
    last: float = np.nan
    is_bounded: bool = False
    bounds_spread: bool = True

    @classmethod
    def of_time(cls, times: np.ndarray) -> "Forcing":
        """A natural cubic spline, with evenly spaced knots."""
        own = year_of(times)
        years = np.arange(own.min(), max(own.max(), own.min() + 1) + 1)
        knots = np.linspace(years[0], years[-1], 2 + min(len(years) // _YEARS_A_BEND, _MOST_BENDS))
        bends = scipy.interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(years)
        basis = np.column_stack([np.ones(len(years)), years - years.mean(), bends[:, 1:-1]])
        q, r = np.linalg.qr(basis)
        return cls(
            years, (q * np.sign(np.diagonal(r)))[:, 1:] * np.sqrt(len(years)), span_of(times)
        )

    @classmethod
    def of_covariate(cls, series: pd.Series, smoothing: int | None, times: np.ndarray) -> "Forcing":
        """The forcing of a covariate, given as its value in each year."""
        swings = (
            len(series) > SMOOTHING / 2 and smoothed(series, SMOOTHING).var() < _SLOW * series.var()
        )
        usual = 1 if swings or series.attrs.get("smoothed") else SMOOTHING
        window = whole(
            "The smoothing, in years,",
            usual if smoothing is None else smoothing,
            1,
            MOST["smoothing"],
        )
        values = smoothed(series, window).to_numpy()
        years, last = series.index.to_numpy(int), float(series.iloc[-1])
        found = cls(years, values[:, None], span_of(times), values, str(series.name), window, last)
        own = found.at(np.unique(year_of(times)), "the record")
        if np.ptp(own) <= 1e-9 * abs(own).max():
            raise InputError(
                f"{found.name} is the same in all the record's years, so it can explain nothing."
            )
        return found._replace(columns=(found.columns - own.mean()) / own.std())

    @property
    def _in_record(self) -> np.ndarray:
        return self.columns[(self.years >= self.span[0]) & (self.years <= self.span[1])]

    @property
    def decades(self) -> float:
        """The decades of a usual trend that one unit of the index is expected to be worth."""
        swings = np.var(np.diff(self.columns[:, 0])) > 2 * _SLOW * np.var(self.columns[:, 0])
        if self.covariate is not None and swings:
            return _DECADES_A_SWING
        return float(np.std(np.arange(self.span[0], self.span[1] + 1))) / 10

    def bounded(self) -> "Forcing":
        """The forcing of a spread. That is an exponential, which must not be carried beyond the record."""
        return self._replace(is_bounded=self.bounds_spread)

    def _clipped(self, index: np.ndarray) -> np.ndarray:
        return index.clip(self._in_record.min(axis=0), self._in_record.max(axis=0))

    def beyond(self, index: np.ndarray) -> float:
        """How far an index lies outside the record's range, in multiples of that range."""
        return float(abs(index - self._clipped(index))[0] / (np.ptp(self._in_record[:, 0]) or 1e-9))

    def at(self, years: np.ndarray, asker: str = "") -> np.ndarray:
        """The index (n, k) in some years. Beyond its record, a trend goes straight on as it ended."""
        if self.covariate is None:
            years = years.clip(*self.span) if self.is_bounded else years
            below = np.clip(years - self.years[0], 0, len(self.years) - 2).astype(int)
            share = (years - self.years[below])[:, None]
            return self.columns[below] + share * (self.columns[below + 1] - self.columns[below])
        place = np.searchsorted(self.years, years).clip(max=len(self.years) - 1)
        if len(absent := np.unique(years[self.years[place] != years])):
            which = (
                f"{absent[0]}"
                if len(absent) == 1
                else f"{len(absent)} years from {absent[0]} to {absent[-1]}"
            )
            advice = (
                "Shorten that with --start and --end"
                if asker
                else f"For a future one, give --warming, {FUTURES}"
            )
            raise InputError(
                f"{self.name} has no value for {which}{f' of {asker}' if asker else ''}. It runs from "
                f"{self.years[0]} to {self.years[-1]}. {advice}, or add rows to the covariate."
            )
        return self._clipped(self.columns[place]) if self.is_bounded else self.columns[place]

    def of_year(self, year: int) -> Climate:
        """The climate of a year."""
        index, spread = (x.at(np.array([year]))[0] for x in (self, self._replace(is_bounded=True)))
        climate = Climate(year, index, f"the climate of {year}", spread)
        if self.covariate is None:
            check_reach(year, self.span)
            return climate
        return self._checked(climate)

    def _checked(self, climate: Climate) -> Climate:
        if self.beyond(climate.forcing) > _REACH:
            low, high = (self.value_of(x(self._in_record, axis=0)) for x in (np.min, np.max))
            raise InputError(
                f"The record cannot tell {climate.name}. In it the covariate is "
                f"{amount(self.value_of(climate.forcing))}, and the record has only {amount(low)} to "
                f"{amount(high)}; the limit is {_REACH} times that range beyond it. Take the change from "
                f"climate models, with {FUTURES}."
            )
        return climate

    def value_of(self, index: np.ndarray) -> float:
        """The covariate that has some index."""
        return float(
            np.polyval(np.polyfit(self.columns[:, 0], np.asarray(self.covariate), 1), index[0])
        )

    def warmed(self, warming: float, year: int) -> Climate:
        """The climate in which the covariate stands so far above its early years."""
        if self.covariate is None or not np.isfinite(warming):
            raise InputError(
                "--warming is a number that a covariate rises by, so it needs --covariate."
            )
        early = (self.years >= _PREINDUSTRIAL[0]) & (self.years <= _PREINDUSTRIAL[1])
        early = early if early.any() else self.years < self.years[0] + _FIRST_YEARS
        line = np.polyfit(self.covariate, self.columns[:, 0], 1)
        index = np.polyval(line, self.covariate[early].mean() + warming)
        span = f"{self.years[early][0]} to {self.years[early][-1]}"
        name, index = f"a climate with a warming of {warming:g} since {span}", np.array([index])
        return self._checked(Climate(year, index, name, self._clipped(index), is_stated=True))

    def described(self) -> str:
        """What a covariate held, as a sentence."""
        value = "" if np.isnan(self.last) else f", where it is {self.last:.4g}"
        return f"{self.name} runs from {self.years[0]} to {self.years[-1]}{value}."

    def explain(self, climate: Climate, times: np.ndarray) -> str:
        """How a climate's margins come about, as the end of a sentence."""
        own = np.unique(year_of(times))
        if self.covariate is None:
            outside = round(max(climate.year - own[-1], own[0] - climate.year))
            kind = "a trend that may bend" if self.columns.shape[1] > 1 else "a linear trend"
            return (
                f"by {kind}, carried straight on for {outside} years beyond the record"
                if outside > 0
                else f"by {kind}"
            )
        low, high = (self.value_of(x(self.at(own), axis=0)) for x in (np.min, np.max))
        how = (
            f", smoothed over {self.smoothing} years by a local line" if self.smoothing > 1 else ""
        )
        return (
            f"in which the covariate is {amount(self.value_of(climate.forcing))} ({self.name}{how}; in the "
            f"record it runs from {amount(low)} to {amount(high)})"
        )

    def stored(self) -> xr.Dataset:
        """As variables of ``Margins.dataset``."""
        found = xr.Dataset(
            {"forcing": (("forcing_year", "bend"), self.columns)}, {"forcing_year": self.years}
        )
        if self.covariate is not None:
            attrs = {"long_name": self.name, "smoothing": self.smoothing, "last": self.last}
            found["covariate"] = "forcing_year", self.covariate, attrs
        return found

    @classmethod
    def within(cls, dataset: xr.Dataset) -> "Forcing | None":
        """The one that some margins have stored, if any."""
        if "forcing" not in dataset:
            return None
        years, columns, times = (dataset[x].to_numpy() for x in ("forcing_year", "forcing", "time"))
        found = cls(
            years, columns, span_of(times), bounds_spread=not dataset.attrs.get("free_spread")
        )
        if (own := dataset.get("covariate")) is None:
            return found
        name, smoothing, last = (own.attrs[x] for x in ("long_name", "smoothing", "last"))
        return found._replace(
            covariate=own.to_numpy(), name=str(name), smoothing=int(smoothing), last=float(last)
        )


def check_reach(year: int, span: tuple[int, int]) -> None:
    """Refuse to carry a trend further than a record of these first and last years can tell."""
    first, last = span
    reach = min(_REACH * (last - first + 1), _MOST_YEARS_BEYOND)
    if not first - reach <= year <= last + reach:
        raise InputError(
            f"A record of {first} to {last} cannot tell the climate of {year}: its trend is carried "
            f"no more than {reach} years beyond it. Take the change from climate models, with {FUTURES}."
        )
