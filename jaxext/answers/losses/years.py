"""A portfolio's losses in simulated years: many at the estimate, and fewer in each resample."""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from jaxext.answers.losses.harm import Harm
from jaxext.answers.losses.portfolio import Portfolio, net
from jaxext.fitted.ensemble import MEMBER_CELLS, Ensemble, Member
from jaxext.fitted.model import FittedModel
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.records import to_arrays
from jaxext.stations.calendar import month_of
from jaxext.stations.time_step import calendar_year

# By default, the larger number of years is made if it costs no more than this many cells. Sizes go in coarse
# steps, since a place that is added should leave the years as they were.
_CELLS = 4e8
_YEARS = (2000, 10_000)
# There are at least this many times as many as in the longest period.
_PER_PERIOD = 10
# Each member has its own draw of the error of interpolated margins. So there are this many, if they can have
# the least number of years; and more, if they would have over the most.
_MEMBERS = 40
_MEMBER_YEARS = (50, 250)
# A resample has so many years, or for many places fewer. All share their noise, so few tell them apart.
_YEARS_EACH = (100, 250)
# The weather of the costliest events is kept: of one a year, as far as so many values a year allow.
_KEPT_CELLS = 1500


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
        padding = math.ceil(
            (portfolio.derivation.look_back + portfolio.damage.look_back) / len(dates)
        ) + (shift > 0)
        scale = model.in_units(rounded=True)
        ensemble = Ensemble(
            model, model.temporal, locations, dates, scale, seed, padding, steady=True
        )
        return cls(portfolio, ensemble, ensemble.counted(portfolio.months, longest), shift)

    @property
    def dates(self) -> np.ndarray:
        """Those of a year of losses, from its first month on."""
        return np.roll(self.ensemble.dates, -self.shift)

    def usual_years(self, longest_period: float) -> int:
        """The number of years that are made unless the user says."""
        affordable = _YEARS[_YEARS[1] * self.ensemble.cells_a_year <= _CELLS]
        return math.ceil(max(affordable, _PER_PERIOD * longest_period))

    @property
    def years_each(self) -> int:
        """Those of each resample."""
        return int(np.clip(MEMBER_CELLS // self.ensemble.cells_a_year, *_YEARS_EACH))

    def members(self, num_years: int) -> list[Member]:
        """Those that make so many years."""
        length = int(np.clip(math.ceil(num_years / _MEMBERS), *_MEMBER_YEARS))
        while length > 1 and length * self.ensemble.cells_a_year > MEMBER_CELLS:
            length //= 2
        return self.ensemble.members(num_years, length)

    def span(self, member: Member) -> slice:
        """Where a member's own steps lie among those of its blocks."""
        start = self.ensemble.padding * len(self.counted) - -self.shift % len(self.counted)
        return slice(start, start + member.length * len(self.counted))

    def harm(self, member: Member, blocks: Iterator[np.ndarray]) -> Harm:
        """A member's events, whose steps are numbered from the first year of all."""
        portfolio, span, times = self.portfolio, self.span(member), self.ensemble.times(member)
        counted = np.zeros(len(times), bool)
        counted[span] = np.resize(self.counted, len(times))[span]
        values = portfolio.derivation(blocks, times)
        found = Harm.of(portfolio.damage, values, times, counted, portfolio.window)
        return found._replace(start=found.start - span.start + member.first * len(self.counted))

    def in_resample(self, member: Member, blocks: Iterator[np.ndarray]) -> Arrays:
        """Each event's ``start`` and its ``losses``."""
        harm = self.harm(member, blocks)
        return {"start": harm.start, "losses": harm.outcome(self.portfolio.damage).losses}

    def at_estimate(self, member: Member, blocks: Iterator[np.ndarray]) -> Arrays:
        """The same with the rest of their outcome, each one's ``length``, and the ``costliest`` whole."""
        harm = self.harm(member, blocks)
        outcome = harm.outcome(self.portfolio.damage)
        cells = harm.values.size / max(len(harm.start), 1)
        count = math.ceil(member.length * min(_KEPT_CELLS / max(cells, 1), 1))
        costliest = harm.take(np.sort(np.argsort(net(outcome.losses.sum(axis=1)))[-count:]))
        events = {"start": harm.start, "length": harm.length}
        return events | outcome._asdict() | to_arrays(costliest._asdict(), "costliest.")
