"""How often a record passes each rung of a ladder: in steps, in spells, or in years."""

from typing import NamedTuple

import numpy as np

from jaxext.hazard import frequency, runs
from jaxext.hazard.conditions import Condition
from jaxext.hazard.events import Resolved
from jaxext.hazard.question import Question
from jaxext.hazard.tie import Counts
from jaxext.stations.calendar import dated, in_months, month_of, year_of
from jaxext.stations.time_step import YEARLY

# A step counts if this share of the event's sites, or of their weight, reported. With fewer, the record's
# event is too unlike the one that is asked about.
_LEAST_REPORTING = 0.8
# A year counts if the record holds this share of its chances.
_LEAST_OF_A_YEAR = 0.7
# A month's part in the event's chances is taken at thresholds of this probit.
_TYPICAL = 2.0


def site_passes(
    question: Question, c: Condition, sites: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """(n, sites): how many of a condition's ``edges`` (rungs, sites) each value passes; NaN for a gap.

    Rounded values are spread evenly over their step, since a rung may lie anywhere within one.
    """
    (_, margins, record, *_), fields = question.observed, question.observed.fields
    values = c.series(record, sites)
    if not c.is_quantile and (step := margins.rounding(fields[c.field]).step):
        within = (np.arange(len(values))[:, None] * 0.618034 + sites * 0.414214) % 1 - 0.5
        within *= 0.998 * step * (record.sides[:, sites, c.field] == 0)
        values = c.relative(record.values[:, sites, c.field] + within)
    each = zip(np.broadcast_to(edges, (len(edges), len(sites))).T, values.T, strict=True)
    passes = np.transpose([np.searchsorted(c.sign * own, c.sign * x) for own, x in each])
    return np.where(np.isnan(values), np.nan, passes)


def passes(question: Question, event: Resolved, edges: np.ndarray) -> np.ndarray:
    """(n,): how many rungs (conditions, rungs) of an event each step passes, or NaN if it cannot be told."""
    each = zip(event.conditions, edges, strict=True)
    at_sites = np.min([site_passes(question, c, event.sites, x[:, None]) for c, x in each], axis=0)
    reporting = np.isfinite(at_sites).sum(axis=1)
    needed, share = event.needed_of(reporting), reporting / len(event.sites)
    if (weights := question.observed.weights) is not None:
        share = _reported_weight(question, weights[:, event.sites])
    deciding = -np.sort(-at_sites, axis=1)[np.arange(len(needed)), needed - 1]
    return np.where((needed > 0) & (share >= _LEAST_REPORTING - 1e-9), deciding, np.nan)


def _reported_weight(question: Question, weights: np.ndarray) -> np.ndarray:
    locations, derivation = question.observed.locations, question.observed.derivation
    fields = [x.field for x in derivation.fields] if derivation else []
    values = locations.network.record.values[:, locations.station][..., fields]
    return (np.isfinite(values).all(axis=2) @ weights).min(axis=1)


def monthly_weights(question: Question, event: Resolved, heights: np.ndarray) -> np.ndarray:
    """(13, sites): each month's chance of an event on a ladder, over that of the question's mean step."""
    found = np.ones((13, len(event.sites)))
    if dated(question.dates) and question.step is not YEARLY:
        rung = int(np.argmin(abs(heights - _TYPICAL)))
        typical = [c._replace(edge=np.asarray(c.edge)[rung]) for c in event.conditions]
        dates = question.dates[:: 1 + len(question.dates) // 48]
        own = event._replace(conditions=typical).on(question.observed.margins.by_field, dates)
        chances, months = own.chances() + 1e-12, month_of(dates)
        for month in np.unique(months):
            found[month] = chances[months == month].mean(axis=0)
        found[months] /= chances.mean(axis=0)
    return found


class Series(NamedTuple):
    """The rungs that each step of the record ``passes``, and its ``exposure``: 0 where it is not judged.

    A step counts for its month's share of the chances, so that gaps in one season mislead no one.
    """

    question: Question
    passes: np.ndarray
    exposure: np.ndarray
    by_month: np.ndarray
    num_rungs: int

    @classmethod
    def of(
        cls, question: Question, passes: np.ndarray, by_month: np.ndarray, num_rungs: int
    ) -> "Series":
        times = question.observed.record.times
        passes = np.where(in_months(times, question.months), passes, np.nan)
        weight = by_month[month_of(times)] if dated(times) else 1.0
        return cls(question, passes, weight * np.isfinite(passes), by_month, num_rungs)

    def _by_block(self, steps: np.ndarray, passes: np.ndarray) -> np.ndarray:
        """(blocks, rungs): how many of some steps pass each rung."""
        blocks, size = self.question.observed.record.blocks, self.num_rungs + 1
        cells = blocks[steps] * size + passes.astype(int)
        exactly = np.bincount(cells, minlength=(blocks.max() + 1) * size).reshape(-1, size)
        return np.cumsum(exactly[:, ::-1], axis=1)[:, -2::-1]

    def steps(self) -> Counts:
        record, judged = self.question.observed.record, np.isfinite(self.passes)
        return Counts(
            self._by_block(np.flatnonzero(judged), self.passes[judged]),
            np.bincount(record.blocks, self.exposure),
            np.bincount(record.blocks, judged),
            frequency.usual_dispersion(record),
        )

    def spells(self, order: runs.Order) -> Counts:
        """Those of at least the question's duration; or the years with one, if a year counts once."""
        record, duration = self.question.observed.record, self.question.duration
        lasting = np.nan_to_num(self.passes)
        # Backwards along the runs: the rungs that so many steps from each one on all pass.
        for _ in range(duration - 1):
            lasting = np.minimum(lasting, order.follows * lasting[order.next])
        if self.question.yearly:
            return self._years(lasting)
        before, is_known = np.zeros_like(lasting), np.ones(len(lasting), bool)
        before[order.next[order.follows]] = lasting[order.follows]
        # A spell that a gap hides is not counted, so neither is a step that could begin one.
        judged = whole = np.isfinite(self.passes)
        for _ in range(duration - 1):
            whole = judged & (order.closes | (order.follows & whole[order.next]))
        own = self.question.steps[:-1]
        is_known[order.next[own]] = order.closes[own] | (order.follows[own] & judged[own])
        is_known |= np.roll(order.closes | ~in_months(record.times, self.question.months), 1)
        steps = np.flatnonzero(whole & is_known)
        starts = self._by_block(steps, lasting[steps])
        starts -= self._by_block(steps, np.minimum(lasting, before)[steps])
        return Counts(starts, np.bincount(record.blocks, self.exposure * (whole & is_known)))

    def _years(self, lasting: np.ndarray) -> Counts:
        """A year begins in the month when the event is least likely, so that it cuts few spells in two."""
        record, months = self.question.observed.record, self.question.months or range(1, 13)
        chances = np.where(np.isin(np.arange(13), months), self.by_month, 0)
        years = year_of(record.times) - (month_of(record.times) <= np.argmin(chances[1:]))
        _, first, year = np.unique(years, return_index=True, return_inverse=True)
        exposure = np.bincount(year, self.exposure)
        kept = exposure >= _LEAST_OF_A_YEAR * self.question.steps_per_year
        middle = ((first + np.append(first[1:], len(year))) // 2)[kept]
        size = record.blocks.max() + 1
        return Counts(
            self._by_block(middle, np.maximum.reduceat(lasting, first)[kept]),
            np.bincount(record.blocks[middle], exposure[kept], size),
            np.bincount(record.blocks[middle], minlength=size),
        )
