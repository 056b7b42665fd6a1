"""Joint events: how users state them, and what they mean for a fit's sites and record."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr

from jaxext.cores import in_blocks
from jaxext.errors import InputError
from jaxext.margins import site_levels
from jaxext.margins.fitted import Margins
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.messages import show_time, some, warn
from jaxext.questions import conditions, functions
from jaxext.questions.conditions import Condition
from jaxext.questions.statistics import SiteShare
from jaxext.stations import sampling
from jaxext.stations.calendar import dated, in_months, months_held
from jaxext.stations.time_step import one_year, steps_per_year

# A sample of an event's sites has so many on the smaller side of its share.
_SAMPLED = 75
# Thresholds are worked out for about so many dates and sites at once.
_BLOCK_CELLS = 2**13
SIGNS = {"above": 1, "below": -1}
# In years. It is already a hundred times a long record.
LONGEST_PERIOD = 10_000


class Reached(float):
    """A level that the record reached on an event's date."""


def _in_words(side: str, threshold: Any) -> str:
    if isinstance(threshold, Reached):
        return f"at or {side} {threshold:g}"
    if years := conditions.period_of(threshold):
        return f"{side} its own {years:g}-year level"
    if threshold is None:
        return f"at or {side} its level"
    is_one = np.isscalar(threshold) or getattr(threshold, "shape", None) == ()
    return f"{side} {threshold}" if is_one else f"{side} each site's level"


def _is_table(sites: Any) -> bool:
    is_list = isinstance(sites, list | tuple | np.ndarray) and len(sites) > 0
    is_array = is_list and np.ndim(sites[0]) > 0
    return is_array or isinstance(sites, pd.DataFrame | xr.Dataset | os.PathLike)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Event:
    """Some fields passing their thresholds together in one time step: at enough sites, or on average.

    Args:
        above: thresholds by field. A number is in the data's units. "q0.95" is that quantile of the
            site's distribution for the date, and "T10" is each site's own 10-year level. A mapping,
            Series, DataArray or file gives each site a level. A field may be a sum, mean, max or min,
            such as "prcp:sum3". With ``on``, this may be a list of fields.
        below: the same for low values.
        sites: the stations that count, by name; or any places, as a DataFrame or file with their
            coordinates and elevations. By default, all the stations.
        share: the least share of those sites at which every threshold is passed. By default, all.
        weights: "equal", "area", or a weight for each site in any of those forms. Each threshold then
            applies to the weighted mean over the sites. A table with coordinates may name any places.
        on: a date, such as "2019-07-25". A field with no threshold gets the one that it reached then.
        grid: the size of a regular grid over the stations, in place of ``sites``.
        derived: functions by name, each from a Dataset of the fields over (time, site) to a further field.
    """

    above: Any = dataclasses.field(default_factory=dict)
    below: Any = dataclasses.field(default_factory=dict)
    sites: Any = None
    share: float = 1.0
    weights: Any = None
    on: Any = None
    grid: Any = None
    derived: Any = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        for side in SIGNS:
            if not hasattr(given := getattr(self, side), "items"):
                fields = [given] if isinstance(given, str) else given or ()
                object.__setattr__(self, side, dict.fromkeys(fields))
        object.__setattr__(self, "derived", functions.checked(self.derived))
        unset = [field for _, field, x in thresholds_of(self) if x is None]
        if not (self.above or self.below) or (unset and self.on is None):
            raise InputError(
                f"An event needs a threshold{f' for {unset[0]}' if unset else ''}: give --above or "
                "--below, such as tmax=35; or take it from a date, with --on."
            )
        if not 0 < self.share <= 1:
            raise InputError(f"The share must be above 0 and at most 1, not {self.share}.")
        if self.weights is not None and self.share < 1:
            raise InputError("With --weights a threshold is for the mean, so it takes no --share.")
        if self.sites is not None and not _is_table(self.sites):
            names = [self.sites] if isinstance(self.sites, str) else self.sites
            names = names.to_numpy() if isinstance(names, xr.DataArray) else names
            object.__setattr__(self, "sites", list(dict.fromkeys(map(str, names))))

    def __str__(self) -> str:
        what = " and ".join(
            f"{field} {_in_words(side, x)}" for side, field, x in thresholds_of(self)
        )
        is_named = self.sites is not None and not _is_table(self.sites)
        where = some(self.sites) if is_named else "the sites"
        if self.weights is not None:
            is_equal = isinstance(self.weights, str) and self.weights == "equal"
            where = f"in the {'mean' if is_equal else 'weighted mean'} of {where}"
        elif self.share < 1:
            where = f"at {100 * self.share:g}% or more of {where}"
        else:
            where = f"at {where}" if is_named and len(self.sites) == 1 else f"at all of {where}"
        return (
            f"{what} {where}" if self.on is None else f"{what} {where}, as on {show_time(self.on)}"
        )


def thresholds_of(event: Event) -> list[tuple[str, str, Any]]:
    """Each of an event's thresholds, with its side and its field."""
    return [(side, field, x) for side in SIGNS for field, x in getattr(event, side).items()]


def with_derived(event: Event, derived: Any) -> Event:
    """The event with any further functions."""
    fields_of(event)
    return dataclasses.replace(event, derived=event.derived | functions.checked(derived))


def with_thresholds(event: Event, others: Mapping[tuple[str, str], Any]) -> Event:
    """The event with other thresholds for some sides and fields."""
    sides = {
        side: {field: others.get((side, field), x) for field, x in getattr(event, side).items()}
        for side in SIGNS
    }
    return dataclasses.replace(event, above=sides["above"], below=sides["below"])


def fields_of(event: Event, given: Event | None = None) -> list[str]:
    """The fields that a question names."""
    if not isinstance(event, Event) or not isinstance(given, Event | None):
        raise InputError("State an event as, for example, jx.Event(above={'tmax': 35}, share=0.5).")
    return list(dict.fromkeys(f for x in (event, given) if x for f in (*x.above, *x.below)))


class Resolved(NamedTuple):
    """An event in terms of a fit's fields and sites."""

    conditions: list[Condition]
    sites: np.ndarray
    share: float

    @property
    def needed(self) -> int:
        """The number of sites that must pass, if all of them report."""
        return int(self.needed_of(np.asarray(len(self.sites))))

    def needed_of(self, reporting: np.ndarray) -> np.ndarray:
        """The same if only so many report.

        It is 0 where under half of them do, or where the event needs every site and one is missing.
        """
        enough = reporting >= len(self.sites) * (1.0 if self.share == 1 else 0.5)
        return (enough * np.maximum(np.ceil(self.share * reporting - 1e-9), 1)).astype(np.int32)

    def sampled(self) -> "Resolved":
        """The event at a sample of its sites, if it has many that pass and many that need not."""
        count = _SAMPLED * len(self.sites) // min(self.needed, len(self.sites) + 1 - self.needed)
        chosen = sampling.evenly(len(self.sites), count)
        if len(chosen) == len(self.sites):
            return self
        return Resolved([c.among(chosen) for c in self.conditions], self.sites[chosen], self.share)

    def statistic(self, fields: Sequence[int], thresholds: np.ndarray) -> SiteShare:
        """The event as a statistic, given where each condition finds its values, and its thresholds."""
        signs = np.array([c.sign for c in self.conditions], thresholds.dtype)
        needed = self.needed_of(np.arange(len(self.sites) + 1))
        return SiteShare(tuple(fields), signs, thresholds, needed)

    def in_units(self, margins: Sequence[Margin], dates: np.ndarray) -> np.ndarray:
        """The thresholds (conditions, ..., dates, sites) in the data's units."""
        each = [c.in_units(margins, self.sites, dates) for c in self.conditions]
        return np.array(np.broadcast_arrays(*each))

    def on(self, margins: Sequence[Margin], dates: np.ndarray) -> "Dated":
        """The event with its thresholds as normal scores on some dates."""

        def on_some(block: slice) -> np.ndarray:
            return np.array(
                np.broadcast_arrays(
                    *(c.normal(margins, self.sites, dates[block]) for c in self.conditions)
                )
            )

        size = max(_BLOCK_CELLS // len(self.sites), 1)
        return Dated(self, np.concatenate(in_blocks(on_some, len(dates), size), axis=-2))


class Dated(NamedTuple):
    """An event with its thresholds as standard normal quantiles (conditions, dates, sites)."""

    event: Resolved
    normal: np.ndarray

    def chances(self) -> np.ndarray:
        """The chance (dates, sites) of passing the hardest threshold, which no dependence can beat."""
        each = zip(self.event.conditions, self.normal, strict=True)
        return ndtr(np.min([-c.sign * z for c, z in each], axis=0))

    def ceiling(self) -> np.ndarray:
        """The most that the event's probability can be on each date, whatever the copula.

        If k sites pass, one of all but the k - 1 likeliest does.
        """
        sums = np.cumsum(np.sort(self.chances()), axis=-1)[..., -self.event.needed :]
        return np.minimum((sums / np.arange(1, self.event.needed + 1)).min(axis=-1), 1)


def numbers_of(event: Event, names: Sequence[str]) -> np.ndarray:
    """Where an event's sites stand among some names."""
    found = pd.Index(names).get_indexer(names if event.sites is None else event.sites)
    if not len(found) or found.min() < 0:
        unknown = [site for site, j in zip(event.sites, found, strict=True) if j < 0]
        raise InputError(f"The fit has no site {unknown or ''}. It has: {some(names, 30)}.")
    return found


def _with_margins(event: Event, margins: Margins) -> np.ndarray:
    """The numbers of those of an event's sites at which its thresholds mean something."""
    names, fields = margins.dataset["site"].to_numpy().tolist(), list(margins.bounds)
    chosen = numbers_of(event, names)
    in_units = [
        fields.index(f) for _, f, x in thresholds_of(event) if not conditions.is_quantile(x)
    ]
    scores = margins.dataset["score"].to_numpy()[..., in_units if margins.traits.by_site else []]
    lacking = np.isnan(scores).all(axis=0).any(axis=1)[chosen]
    if lacking.any():
        message = (
            f"Site {some([names[j] for j in chosen[lacking]])} has no record of one of the fields"
        )
        if event.weights is not None:
            raise InputError(
                "Sites with half of the weight too seldom report together to have a mean."
            )
        if event.sites is not None or lacking.all():
            raise InputError(
                f"{message}, so a threshold in units means nothing there. Use a quantile."
            )
        warn(f"{message}, and does not count.")
    return chosen[~lacking]


def _roughly(
    margins: Margins, field: str, sign: int, sites: np.ndarray, years: float
) -> np.ndarray:
    """Return levels as if no steps came in spells. They serve until a fit's years give the true ones."""
    times = margins.dataset["time"].to_numpy()
    if not dated(times):
        raise InputError(
            "A return level such as T10 needs dates, but the times are replicate numbers."
        )
    rate, dates = steps_per_year(times, months_held(times)), one_year(times, None)
    if not 1 / rate < years <= LONGEST_PERIOD:
        raise InputError(
            f"A return level's period is longer than a time step, and up to {LONGEST_PERIOD:,} years; "
            f"not T{years:g}."
        )
    margin, chance = (
        margins.by_field[list(margins.bounds).index(field)],
        np.array([1 / rate / years]),
    )
    return site_levels.levels_of(margin.at(sites), len(sites), sign, chance, dates[::5])[0]


def resolve(event: Event, margins: Margins, baseline: Margins | None = None) -> Resolved:
    """Check an event against some margins. Its quantiles and return levels are of any ``baseline``."""
    sites, found = _with_margins(event, margins), []
    for side, field, x in thresholds_of(event):
        which = margins, field, SIGNS[side]
        if isinstance(x, pd.Series):
            levels = x[margins.dataset["site"].to_numpy()[sites]].to_numpy()
            found.append(conditions.for_each_site(*which, levels))
        elif (years := conditions.period_of(x)) is not None:
            levels = _roughly(baseline or margins, *which[1:], sites, years)
            found.append(conditions.for_each_site(*which, levels, years))
        else:
            c = conditions.one_for_all(*which, x)
            if c.is_quantile and baseline is not None:
                c = c._replace(baseline=baseline.by_field[c.field])
            found.append(c)
    return Resolved(found, sites, event.share)


def passing(event: Resolved, record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Which of the event's sites (n, sites) passed every threshold, and which reported."""
    passed, reported = np.ones((2, len(record.times), len(event.sites)), bool)
    for c in event.conditions:
        values = c.series(record, event.sites)
        passed &= values > c.value if c.sign > 0 else values < c.value
        reported &= ~np.isnan(values)
    return passed, reported


def by_site(event: Resolved, record: Record, months: Sequence[int] | None) -> np.ndarray:
    """The share of its steps in some months on which each site passed every threshold."""
    passed, reported = (
        x[in_months(record.times, months)].sum(axis=0) for x in passing(event, record)
    )
    return passed / np.maximum(reported, 1)


def observed(event: Resolved, record: Record) -> np.ndarray:
    """1 on the days of the event, 0 on others, and NaN where too few sites reported."""
    passed, reported = (x.sum(axis=1) for x in passing(event, record))
    needed = event.needed_of(reported)
    return np.where(needed > 0, passed >= needed, np.nan)
