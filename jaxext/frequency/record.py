"""How often a record passes each rung of a ladder: in steps, in spells, or in years."""

import dataclasses
import functools

import numpy as np
import pandas as pd

from jaxext.cores import in_blocks
from jaxext.frequency import spells
from jaxext.frequency.counts import Counts
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.spells import UNKNOWN, Timeline
from jaxext.margins.record import Record
from jaxext.margins.rounding import spread_evenly
from jaxext.questions import events
from jaxext.questions.conditions import Condition
from jaxext.questions.events import Resolved
from jaxext.questions.question import Question
from jaxext.stations.calendar import dated, in_months, month_of, year_of
from jaxext.stations.time_step import YEARLY

# A step has a say in the tie if this share of the event's sites, or of their weight, reported. With fewer,
# the record's event is too unlike the one that is asked about.
_LEAST_REPORTING = 0.8
# A year counts if the record holds this share of its chances.
_LEAST_OF_A_YEAR = 0.7
# A month's part in the event's chances is taken at thresholds of this probit, on about so many dates.
_TYPICAL = 2.0
_DATES = 48

_BLOCK_SITES = 200


def step_counts(
    blocks: np.ndarray,
    lag_one: float,
    passes: np.ndarray,
    num_rungs: int,
    exposure: np.ndarray | None = None,
) -> Counts:
    """The steps that pass each rung. Unless the blocks show more, they cluster as ordinary steps do."""
    judged, size = passes != UNKNOWN, blocks.max() + 1
    trials, rho = np.bincount(blocks, judged), np.clip(lag_one, 0, 0.95) ** 2
    return Counts(
        spells.at_least(passes[judged], num_rungs, blocks[judged], size),
        trials if exposure is None else np.bincount(blocks, exposure),
        trials,
        float((1 + rho) / (1 - rho)),
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Series:
    """The number of rungs that each step of a question's record ``passes``, or ``UNKNOWN``.

    Attributes:
        by_month: (13,), what a step counts for in each month. That is its share of the event's chances,
            so that gaps in one season mislead no one.
    """

    question: Question
    timeline: Timeline
    passes: np.ndarray
    num_rungs: int
    by_month: np.ndarray

    @classmethod
    def of_event(cls, question: Question, timeline: Timeline | None = None) -> "Series":
        """One rung: the first event as it is stated, on the steps that have any given one."""
        record = question.observed.record
        happened, *given = (events.observed(x, record) for x in question.events)
        judged = ~np.isnan(happened) & np.all(np.equal(given, 1), axis=0)
        passes = np.where(judged, happened, UNKNOWN).astype(int)
        return cls(
            question, timeline or Timeline.of(question, record.times), passes, 1, np.ones(13)
        )

    @classmethod
    def on_ladder(cls, ladder: Ladder) -> "Series":
        """The rungs on which all of a ladder's events happen."""
        question, probits = ladder.question, ladder.probits
        each = zip(question.events, ladder.edges, strict=True)
        passes = np.min([_event_passes(question, *x) for x in each], axis=0)
        by_month = monthly_weights(question, question.events[0], probits).mean(axis=1)
        timeline = Timeline.of(question, question.observed.record.times)
        return cls(question, timeline, passes, len(probits), by_month)

    @property
    def _record(self) -> Record:
        """The fit's own, which has the same times, and the blocks that its resamples put weights on."""
        return self.question.observed.locations.network.record

    @functools.cached_property
    def _in_season(self) -> np.ndarray:
        return in_months(self._record.times, self.question.months)

    @functools.cached_property
    def judged(self) -> np.ndarray:
        """Which steps are known, and lie in the question's months."""
        return self._in_season & (self.passes != UNKNOWN)

    @functools.cached_property
    def _exposure(self) -> np.ndarray:
        times = self._record.times
        return self.judged * (self.by_month[month_of(times)] if dated(times) else 1.0)

    @functools.cached_property
    def _line(self) -> np.ndarray:
        return self.timeline.passes(self.passes * self._in_season)

    @functools.cached_property
    def sustained(self) -> np.ndarray:
        """On the timeline, the rungs that have been passed for the question's duration."""
        return spells.sustained(self._line, self.question.duration)

    @property
    def first_month(self) -> int:
        """A year begins in the month when the event is least likely, so that it cuts few spells in two."""
        in_season = np.isin(np.arange(1, 13), self.question.months or range(13))
        return int(np.argmin(self.by_month[1:] * in_season)) + 1

    def within(self, steps: np.ndarray) -> "Series":
        """The same, with all but some steps unknown."""
        return dataclasses.replace(self, passes=np.where(steps, self.passes, UNKNOWN))

    @functools.cached_property
    def steps(self) -> Counts:
        passes = np.where(self.judged, self.passes, UNKNOWN)
        lag_one = self.question.observed.record.lag_one
        return step_counts(self._record.blocks, lag_one, passes, self.num_rungs, self._exposure)

    @functools.cached_property
    def spells(self) -> Counts:
        """Those of at least the question's duration."""
        blocks, timeline = self._record.blocks, self.timeline
        size = blocks.max() + 1
        starts, known = spells.starts(self.sustained, self.num_rungs, timeline.spread(blocks), size)
        steps = timeline.steps[known[timeline.place]]
        return Counts(starts, np.bincount(blocks[steps], self._exposure[steps], size))

    def whole_years(self) -> pd.DataFrame:
        """Each year's highest sustained ``passes``, their ``step``, and its ``exposure`` and ``block``."""
        times, (steps, place, _) = self._record.times, self.timeline
        year = year_of(times) - (month_of(times) < self.first_month)
        columns = {"step": steps, "passes": self.sustained[place].clip(0), "year": year[steps]}
        every = pd.DataFrame(columns | {"exposure": self._exposure[steps]})
        by_year = every.groupby("year")
        highest = every.loc[by_year["passes"].idxmax()].assign(
            exposure=by_year["exposure"].sum().to_numpy(),
            block=self._record.blocks[steps[by_year["exposure"].idxmax()]],
        )
        return highest[highest["exposure"] >= _LEAST_OF_A_YEAR * self.question.steps_per_year]

    @functools.cached_property
    def years(self) -> Counts:
        """The years that have such a spell."""
        years, size = self.whole_years(), self._record.blocks.max() + 1
        blocks = years["block"].to_numpy()
        return Counts(
            spells.at_least(years["passes"].to_numpy(), self.num_rungs, blocks, size),
            np.bincount(blocks, years["exposure"], size),
            np.bincount(blocks, minlength=size),
        )

    def episodes(self) -> pd.DataFrame:
        """The first rung's spells of the question's duration, with the largest share of sites in each."""
        line, timeline = self._line, self.timeline
        first, after = np.flatnonzero(np.diff(line > 0, prepend=False)).reshape(-1, 2).T
        passed, reported = events.passing(self.question.events[0], self.question.observed.record)
        share = timeline.spread(passed.sum(axis=1) / np.maximum(reported.sum(axis=1), 1))
        times = timeline.spread(self._record.times)
        table = pd.DataFrame(
            {
                "start": times[first],
                "end": times[after - 1],
                "length": after - first,
                "share": np.maximum.reduceat(share * (line > 0), first),
                "gap": line[after] == UNKNOWN,
            }
        )
        return table[table["length"] >= self.question.duration].reset_index(drop=True)


def site_passes(
    question: Question, c: Condition, sites: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """(n, sites): how many of a condition's ``edges`` (rungs, sites) each value passes."""
    (_, margins, record, *_), fields = question.observed, question.observed.fields
    lattice, edges = (
        margins.rounding(fields[c.field]),
        np.broadcast_to(edges, (len(edges), len(sites))),
    )

    def at(block: slice) -> np.ndarray:
        own, chosen = c.among(np.arange(len(sites))[block]), sites[block]
        values = own.series(record, chosen)
        if not c.is_quantile and lattice.step:
            recorded, at_atom = (
                record.values[:, chosen, c.field],
                record.sides[:, chosen, c.field] != 0,
            )
            values = own.relative(
                np.where(
                    at_atom, recorded, lattice.unrounded(recorded, spread_evenly(len(recorded)))
                )
            )
        each = zip(edges[:, block].T, values.T, strict=True)
        passes = np.transpose([np.searchsorted(c.sign * rungs, c.sign * x) for rungs, x in each])
        return np.where(np.isnan(values), UNKNOWN, passes).astype(np.int16)

    return np.hstack(in_blocks(at, len(sites), _BLOCK_SITES))


def _event_passes(question: Question, event: Resolved, edges: np.ndarray) -> np.ndarray:
    """(n,): how many of an event's rungs (conditions, rungs) each step passes."""
    each = zip(event.conditions, edges, strict=True)
    at_sites = np.min([site_passes(question, c, event.sites, x[:, None]) for c, x in each], axis=0)
    reporting = (at_sites != UNKNOWN).sum(axis=1)
    needed, share = event.needed_of(reporting), reporting / len(event.sites)
    if (weights := question.observed.weights) is not None:
        locations = question.observed.locations
        values = locations.network.record.values[:, locations.station][..., question.fitted_fields]
        share = (np.isfinite(values).all(axis=2) @ weights[:, event.sites]).min(axis=1)
    deciding = -np.sort(-at_sites, axis=1)[np.arange(len(needed)), needed - 1]
    return np.where((needed > 0) & (share >= _LEAST_REPORTING - 1e-9), deciding, UNKNOWN)


def monthly_weights(question: Question, event: Resolved, probits: np.ndarray) -> np.ndarray:
    """(13, sites): each month's chance of an event on a ladder, over that of the question's mean step."""
    weights = np.ones((13, len(event.sites)))
    if dated(question.dates) and question.step is not YEARLY:
        rung = int(np.argmin(abs(probits - _TYPICAL)))
        typical = [c._replace(edge=np.asarray(c.edge)[rung]) for c in event.conditions]
        dates = question.dates[:: 1 + len(question.dates) // _DATES]
        scored = event._replace(conditions=typical).on(question.observed.margins.by_field, dates)
        chances, months = scored.chances() + 1e-12, month_of(dates)
        for month in np.unique(months):
            weights[month] = chances[months == month].mean(axis=0)
        weights[months] /= chances.mean(axis=0)
    return weights
