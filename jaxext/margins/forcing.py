"""What a changing climate follows from year to year: a covariate, or a trend that may bend."""

from typing import NamedTuple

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


class Epoch(NamedTuple):
    """One climate.

    Attributes:
        year: its year, which need not be whole. For a stated warming, the record's last.
        forcing: its index in that climate; empty for seasonal margins, which have a straight line.
        name: what a sentence calls it, such as "the climate of 2020".
        is_stated: whether it is that of a stated warming, and of no year.
    """

    year: float
    forcing: np.ndarray
    name: str
    is_stated: bool = False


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


class Forcing(NamedTuple):
    """An index for some ``years``, with k ``columns`` that have mean 0 and variance 1 over the record.

    Attributes:
        covariate: its smoothed value in each of the years; or None for a trend, whose first column is
            the straight line and whose others are its bends.
        name: the covariate's.
        smoothing: the years in its window.
        last: its value in the last year, as it was read; NaN if that is not known.
    """

    years: np.ndarray
    columns: np.ndarray
    covariate: np.ndarray | None = None
    name: str = ""
    smoothing: int = 1
    last: float = np.nan

    @classmethod
    def of_time(cls, times: np.ndarray) -> "Forcing":
        """A natural cubic spline, with evenly spaced knots."""
        own = year_of(times)
        years = np.arange(own.min(), max(own.max(), own.min() + 1) + 1)
        knots = np.linspace(years[0], years[-1], 2 + min(len(years) // _YEARS_A_BEND, _MOST_BENDS))
        bends = scipy.interpolate.CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(years)
        basis = np.column_stack([np.ones(len(years)), years - years.mean(), bends[:, 1:-1]])
        q, r = np.linalg.qr(basis)
        return cls(years, (q * np.sign(np.diagonal(r)))[:, 1:] * np.sqrt(len(years)))

    @classmethod
    def of_covariate(cls, series: pd.Series, smoothing: int | None, times: np.ndarray) -> "Forcing":
        """The forcing of a covariate, given as its value in each year."""
        usual = 1 if series.attrs.get("smoothed") else SMOOTHING
        window = whole(
            "The smoothing, in years,",
            usual if smoothing is None else smoothing,
            1,
            MOST["smoothing"],
        )
        values = smoothed(series, window).to_numpy()
        years, last = series.index.to_numpy(int), float(series.iloc[-1])
        found = cls(years, values[:, None], values, str(series.name), window, last)
        own = found.at(np.unique(year_of(times)), "the record")
        if np.ptp(own) <= 1e-9 * abs(own).max():
            raise InputError(
                f"{found.name} is the same in all the record's years, so it can explain nothing."
            )
        return found._replace(columns=(found.columns - own.mean()) / own.std())

    def at(self, years: np.ndarray, asker: str = "") -> np.ndarray:
        """The index (n, k) in some years. Beyond its record, a trend goes straight on as it ended."""
        if self.covariate is None:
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
                else "For a future one, state it with --warming"
            )
            raise InputError(
                f"{self.name} has no value for {which}{f' of {asker}' if asker else ''}. It runs from "
                f"{self.years[0]} to {self.years[-1]}. {advice}, or add rows to the covariate."
            )
        return self.columns[place]

    def value_of(self, index: np.ndarray) -> float:
        """The covariate that has some index."""
        return float(
            np.polyval(np.polyfit(self.columns[:, 0], np.asarray(self.covariate), 1), index[0])
        )

    def warmed(self, warming: float, year: int) -> Epoch:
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
        return Epoch(
            year, np.array([index]), f"a climate with a warming of {warming:g} since {span}", True
        )

    def described(self) -> str:
        """What a covariate held, as a sentence."""
        value = "" if np.isnan(self.last) else f", where it is {self.last:.4g}"
        return f"{self.name} runs from {self.years[0]} to {self.years[-1]}{value}."

    def explain(self, epoch: Epoch, times: np.ndarray) -> str:
        """How an epoch's margins come about, as the end of a sentence."""
        own = np.unique(year_of(times))
        if self.covariate is None:
            outside = round(max(epoch.year - own[-1], own[0] - epoch.year))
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
            f"in which the covariate is {amount(self.value_of(epoch.forcing))} ({self.name}{how}; in the "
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
        found = cls(dataset["forcing_year"].to_numpy(), dataset["forcing"].to_numpy())
        if (own := dataset.get("covariate")) is None:
            return found
        name, smoothing, last = (own.attrs[x] for x in ("long_name", "smoothing", "last"))
        return cls(*found[:2], own.to_numpy(), str(name), int(smoothing), float(last))
