"""A portfolio's losses in simulated years: many at the estimate, and fewer in each resample."""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from jaxext.answers.losses import clause, damage
from jaxext.answers.losses.clause import Events
from jaxext.answers.losses.portfolio import Portfolio
from jaxext.fitted.ensemble import MEMBER_CELLS, Ensemble, Member
from jaxext.fitted.model import FittedModel
from jaxext.runtime.jobs import Arrays
from jaxext.stations.calendar import in_year, month_of, year_of
from jaxext.stations.time_step import calendar_year

# By default, as many years are made as cost this many cells, within these limits.
_CELLS = 1.2e8
_YEARS = (1000, 10_000)
# There are at least this many times as many as in the longest period.
_PER_PERIOD = 10
# Where margins are interpolated, each of at least this many members has its own draw of their error.
_LEAST_MEMBERS = 40
# A resample has so many years, or for many places fewer. All share their noise, so few tell them apart.
_YEARS_EACH = (100, 250)


@dataclasses.dataclass(frozen=True, eq=False)
class PortfolioYears:
    """A portfolio's ``ensemble``, and its reducer. Of a year's steps, only those that are ``counted`` count.

    Attributes:
        shift: the steps of a calendar year that come before a year of losses begins.
    """

    portfolio: Portfolio
    ensemble: Ensemble
    counted: np.ndarray
    shift: int

    @classmethod
    def of(cls, model: FittedModel, portfolio: Portfolio, seed: int) -> "PortfolioYears":
        locations, longest = portfolio.locations, portfolio.derivation.longest
        dates = calendar_year(model.record.times, locations.climate and int(locations.climate.year))
        shift = int((month_of(dates) < portfolio.first_month).sum())
        padding = math.ceil((longest - 1 + portfolio.damage.look_back) / len(dates)) + (shift > 0)
        scale = model.in_units(rounded=True)
        ensemble = Ensemble(model, model.temporal, locations, dates, scale, seed, padding)
        return cls(portfolio, ensemble, ensemble.counted(portfolio.months, longest), shift)

    @property
    def dates(self) -> np.ndarray:
        """Those of a year of losses, from its first month on."""
        return np.roll(self.ensemble.dates, -self.shift)

    def usual_years(self, longest_period: float) -> int:
        """The number of years that are made unless the user says."""
        affordable = float(f"{np.clip(_CELLS / self.ensemble.cells_a_year, *_YEARS):.1g}")
        return math.ceil(max(affordable, _PER_PERIOD * longest_period))

    @property
    def years_each(self) -> int:
        """Those of each resample."""
        return int(np.clip(MEMBER_CELLS // self.ensemble.cells_a_year, *_YEARS_EACH))

    def members(self, num_years: int) -> list[Member]:
        """Those that make so many years."""
        usual = self.ensemble.members(num_years)
        if self.portfolio.locations.is_new.any() and len(usual) < _LEAST_MEMBERS:
            return self.ensemble.members(num_years, math.ceil(num_years / _LEAST_MEMBERS))
        return usual

    def span(self, member: Member) -> slice:
        """Where a member's own steps lie among those of its blocks."""
        start = self.ensemble.padding * len(self.counted) - -self.shift % len(self.counted)
        return slice(start, start + member.length * len(self.counted))

    def __call__(self, member: Member, blocks: Iterator[np.ndarray]) -> Arrays:
        """A member's steps with a loss, numbered from the first year of all; and its totals over time."""
        span, dates = self.span(member), self.ensemble.dates
        count = member.length + self.ensemble.padding
        years = year_of(dates)[0] + np.arange(count).repeat(len(dates))
        times = in_year(np.tile(dates, count), years)
        counted = np.zeros(len(times), bool)
        counted[span] = np.tile(self.counted, count)[span]
        values = self.portfolio.derivation(blocks)
        losses, by_place, beyond = damage.over(self.portfolio.damage, values, times, counted)
        steps = clause.events(losses[span], 1)
        steps = steps._replace(start=steps.start + member.first * len(dates))
        return steps._asdict() | {"by_place": by_place, "beyond": beyond}

    def events(self, steps: Events, members: Sequence[Member]) -> Events:
        """The events that the steps with a loss make, within each of some members."""
        each, size = [], len(self.counted)
        for member in members:
            first, losses = member.first * size, np.zeros(member.length * size)
            within = slice(*np.searchsorted(steps.start, [first, first + len(losses)]))
            losses[steps.start[within] - first] = steps.loss[within]
            events = clause.events(losses, self.portfolio.window)
            each.append(events._replace(start=events.start + first))
        return Events._make(map(np.concatenate, zip(*each, strict=True)))

    def annual(self, events: Events, num_years: int) -> np.ndarray:
        """(2, years): the occurrence and the aggregate losses. An event is of the year that it starts in."""
        return clause.by_year(events, events.start // len(self.counted), num_years)


def steps_of(summaries: Sequence[Arrays]) -> Events:
    """The steps with a loss, from the summaries of some members in a row."""
    return Events._make(np.concatenate([x[name] for x in summaries]) for name in Events._fields)
