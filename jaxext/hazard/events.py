"""Joint events: how users state them, and what they mean for a fit's sites and record."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.errors import InputError
from jaxext.hazard.statistics import SiteShare
from jaxext.margins.fitted import Margins
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.messages import some, warn
from jaxext.stations.calendar import in_months
from jaxext.stations.names import match


@dataclasses.dataclass(frozen=True, kw_only=True)
class Event:
    """Some fields passing their thresholds together, at enough sites in one time step.

    Args:
        above: thresholds by field. A number is in the data's units; "q0.95" is that quantile of the
            site's distribution for the date. A field may be a sum or mean, such as "prcp:sum3".
        below: the same for low values.
        sites: the sites that count. By default, all.
        share: the least share of those sites at which every threshold is passed. By default, all.
    """

    above: Mapping[str, float | str] = dataclasses.field(default_factory=dict)
    below: Mapping[str, float | str] = dataclasses.field(default_factory=dict)
    sites: Sequence[str] | None = None
    share: float = 1.0

    def __post_init__(self) -> None:
        if not self.above and not self.below:
            raise InputError(
                "An event needs a threshold: give --above or --below, such as tmax=35."
            )
        if not 0 < self.share <= 1:
            raise InputError(f"The share must be above 0 and at most 1, not {self.share}.")
        if self.sites is not None:
            names = [self.sites] if isinstance(self.sites, str) else self.sites
            object.__setattr__(self, "sites", list(dict.fromkeys(map(str, names))))

    def __str__(self) -> str:
        parts = [
            f"{f} {side} {u}" for side in ("above", "below") for f, u in getattr(self, side).items()
        ]
        where = "the sites" if self.sites is None else some(self.sites)
        if self.share < 1:
            where = f"{100 * self.share:g}% or more of {where}"
        elif self.sites is None or len(self.sites) > 1:
            where = f"all of {where}"
        return f"{' and '.join(parts)} at {where}"


def fields_of(event: Event, given: Event | None) -> list[str]:
    """The fields that a question names."""
    if not isinstance(event, Event) or not isinstance(given, Event | None):
        raise InputError("State an event as, for example, jx.Event(above={'tmax': 35}, share=0.5).")
    return list(dict.fromkeys(f for x in (event, given) if x for f in (*x.above, *x.below)))


class Condition(NamedTuple):
    """One threshold. ``edge`` is where it cuts the margins' own, unrounded values.

    The edges of a ladder of thresholds are an array (versions, 1, 1), and its axis leads all that follows.
    """

    field: int
    sign: int
    value: float
    is_quantile: bool
    edge: float | np.ndarray

    def normal(self, margins: Sequence[Margin], sites: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """The threshold as a standard normal quantile, for each date and site."""
        edge = self.edge + np.zeros((len(dates), len(sites)))
        margin = margins[self.field].at(sites)
        if self.is_quantile:
            return margin.outside_atoms(ndtri(edge), dates)
        return edge if np.isinf(self.edge).all() else margin.threshold(edge, self.sign, dates)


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

    def statistic(self, fields: Sequence[int], thresholds: np.ndarray) -> SiteShare:
        """The event as a statistic, given where each condition finds its values, and its thresholds."""
        signs = np.array([c.sign for c in self.conditions], thresholds.dtype)
        needed = self.needed_of(np.arange(len(self.sites) + 1))
        return SiteShare(tuple(fields), signs, thresholds, needed)

    def in_units(self, margins: Sequence[Margin], dates: np.ndarray) -> np.ndarray:
        """The thresholds (conditions, ..., dates, sites) in the data's units."""
        each = []
        for c in self.conditions:
            edge = c.edge + np.zeros((len(dates), len(self.sites)))
            each.append(
                margins[c.field].at(self.sites).to_values(edge, dates) if c.is_quantile else edge
            )
        return np.array(np.broadcast_arrays(*each))

    def on(self, margins: Sequence[Margin], dates: np.ndarray) -> "Dated":
        """The event with its thresholds as normal scores on some dates."""
        each = [c.normal(margins, self.sites, dates) for c in self.conditions]
        return Dated(self, np.array(np.broadcast_arrays(*each)))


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


def _edge(margins: Margins, field: str, sign: int, value: float) -> float:
    low, high, _ = margins.bounds[field]
    if value > high or (sign > 0 and value == high):
        return math.inf
    if value < low or (sign < 0 and value == low):
        return -math.inf
    return margins.rounding(field).edge(value, sign)


def condition(margins: Margins, field: str, sign: int, given: float | str) -> Condition:
    """A threshold as a user states it, checked against the margins."""
    is_quantile = isinstance(given, str) and given.startswith("q")
    try:
        value = float(str(given).removeprefix("q"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or (
        (is_quantile or not margins.traits.in_units) and not 0 < value < 1
    ):
        raise InputError(
            f"The threshold of {field} must be a number in the data's range, or a quantile such "
            f"as q0.95; got {given!r}."
        )
    edge = value if is_quantile else _edge(margins, field, sign, value)
    return Condition(list(margins.bounds).index(field), sign, value, is_quantile, edge)


def named(event: Event, margins: Margins) -> Event:
    """The event with its sites spelled as the record spells them."""
    present = margins.dataset["site"].to_numpy().tolist()
    return dataclasses.replace(event, sites=event.sites and match(event.sites, present))


def resolve(event: Event, margins: Margins) -> Resolved:
    """Check an event against the fields and sites of some margins."""
    names = margins.dataset["site"].to_numpy().tolist()
    if unknown := [site for site in event.sites or () if site not in names] or event.sites == []:
        raise InputError(
            f"The fit has no site {unknown if event.sites else ''}. It has: {some(names, 30)}."
        )
    sides = ((1, event.above), (-1, event.below))
    conditions = [condition(margins, f, sign, u) for sign, side in sides for f, u in side.items()]
    chosen = np.array([names.index(site) for site in event.sites or names])
    in_units = [c.field for c in conditions if not c.is_quantile and margins.traits.by_site]
    scores = margins.dataset["score"].to_numpy()[..., in_units]
    unknown_margin = np.isnan(scores).all(axis=0).any(axis=1)[chosen]
    if unknown_margin.any():
        message = (
            f"Site {some([names[j] for j in chosen[unknown_margin]])} has no record of one of the "
            "fields"
        )
        if event.sites is not None or unknown_margin.all():
            raise InputError(
                f"{message}, so a threshold in units means nothing there. Use a quantile."
            )
        warn(f"{message}, and does not count.")
    return Resolved(conditions, chosen[~unknown_margin], event.share)


def series(event: Resolved, c: Condition, record: Record) -> np.ndarray:
    """The record (n, sites), on the scale of a threshold."""
    return (record.tied_scores if c.is_quantile else record.values)[:, event.sites, c.field]


def _of_record(event: Resolved, record: Record) -> tuple[SiteShare, np.ndarray]:
    """The event's statistic with its stated thresholds, and the record's values for it."""
    values = np.stack([series(event, c, record) for c in event.conditions]).transpose(1, 2, 0)
    thresholds = np.array([[np.full(len(event.sites), c.value)] for c in event.conditions])
    return event.statistic(range(len(thresholds)), thresholds), values


def passing(event: Resolved, record: Record) -> tuple[np.ndarray, np.ndarray]:
    """Which of the event's sites (n, sites) passed every threshold, and which reported."""
    statistic, values = _of_record(event, record)
    excess = statistic.excess(values, 0)
    return excess > 0, ~np.isnan(excess)


def by_site(event: Resolved, record: Record, months: Sequence[int] | None) -> np.ndarray:
    """The share of its steps in some months on which each site passed every threshold."""
    passed, reported = (
        x[in_months(record.times, months)].sum(axis=0) for x in passing(event, record)
    )
    return passed / np.maximum(reported, 1)


def observed(event: Resolved, record: Record) -> np.ndarray:
    """1 on the days of the event, 0 on others, and NaN where too few sites reported."""
    statistic, values = _of_record(event, record)
    return np.heaviside(statistic(values, 0), 0)
