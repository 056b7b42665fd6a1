"""What a loss is asked of: places with their damage, and what the record makes of them."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxext.answers.losses import clause
from jaxext.answers.losses.damage import CurveDamage, Damage
from jaxext.answers.losses.harm import Harm
from jaxext.fitted.locations import Locations
from jaxext.fitted.quantile_mapping import QuantileMapping
from jaxext.margins.record import Record
from jaxext.questions.derived import Derivation
from jaxext.runtime.checkpoint import digest
from jaxext.stations.calendar import in_months, month_of, year_of
from jaxext.stations.time_step import YEARLY, Step, consecutive, time_step

# A step of the record counts if the stations that reported stand for this share of the value.
_LEAST_VALUE = 0.5
# A year of the record counts if this share of its steps do.
_LEAST_STEPS = 0.8
# A checkpoint knows a user's function by its losses on this many days, from mild to very extreme.
_PROBES = 200


# From some events' losses (events, 1 + groups), gross and then net in each group, to one for each.
Measure = Callable[[np.ndarray], np.ndarray]


def net(losses: np.ndarray) -> np.ndarray:
    """The measure of the whole portfolio."""
    return losses[..., 1:].sum(axis=-1)


def count_places(rows: pd.DataFrame) -> int:
    """The distinct ones among an exposure's rows."""
    return len(
        rows.drop_duplicates([x for x in ("lon", "lat", "x", "y", "elevation") if x in rows])
    )


class Recorded(NamedTuple):
    """The record's events.

    Attributes:
        judged: the time steps at which enough stations reported.
        gaps: the number of those at which some did not.
        start: each event's first step; and its ``losses`` are as an ``Outcome`` has them.
        worst: the event that cost most.
    """

    judged: np.ndarray
    gaps: int
    start: np.ndarray
    losses: np.ndarray
    worst: Harm


@dataclasses.dataclass(frozen=True, eq=False)
class Portfolio:
    """Some ``locations``, and the ``damage`` that the weather does there.

    Attributes:
        exposure: a row for each thing that is exposed, with its ``value`` and its ``place`` among them.
        derivation: makes the fields that do the damage.
        window: the steps in an event.
        currency: that of the values, if they state one.
        tables: sentences on what the exposure and the curves held.
    """

    description: str
    locations: Locations
    exposure: pd.DataFrame
    derivation: Derivation
    damage: Damage
    months: list[int] | None
    window: int
    currency: str
    tables: Sequence[str] = ()

    @property
    def record(self) -> Record:
        return self.locations.network.record

    @functools.cached_property
    def step(self) -> Step:
        return time_step(self.record.times)

    @property
    def fitted_fields(self) -> list[int]:
        """The numbers of the fit's fields that its losses rest on."""
        return sorted(
            {x for i in range(len(self.damage.fields)) for x in self.derivation.inputs(i)}
        )

    @property
    def num_places(self) -> int:
        return count_places(self.exposure)

    @property
    def attrs(self) -> dict[str, dict[str, Any]]:
        """Those of each field that does damage."""
        data, each = self.locations.network.data, self.derivation.windows
        attrs = [dict(data[x.field].attrs) if x.field in data else {} for x in each]
        return dict(zip(self.damage.fields, attrs, strict=True))

    @property
    def groups(self) -> list[str]:
        """The names of those that have losses of their own."""
        has_groups = "group" in self.exposure and isinstance(self.damage, CurveDamage)
        return self.exposure["group"].unique().tolist() if has_groups else []

    @property
    def has_terms(self) -> bool:
        return isinstance(self.damage, CurveDamage) and bool(self.damage.cover.terms)

    @property
    def first_month(self) -> int:
        """That of a year: January, unless that would cut the chosen months in two."""
        months = self.months or ()
        if self.step is YEARLY or len(months) == 12 or not {1, 12} <= set(months):
            return 1
        return max(m for m in months if m - 1 not in months)

    def _reported(self, mapping: QuantileMapping) -> np.ndarray:
        """For each step, the share of the value whose own or nearest station has every field."""
        value, scores = (
            np.bincount(self.exposure["place"], self.exposure["value"]),
            self.record.scores,
        )
        each = [
            ~np.isnan(scores[..., i]) @ np.bincount(mapping.donors[i][0], value, scores.shape[1])
            for i in self.fitted_fields
        ]
        return np.min(each, axis=0) / value.sum()

    @functools.cached_property
    def recorded(self) -> Recorded:
        """The same damage on the record, whose gaps are filled from the stations that reported."""
        return self._on_record(self.locations.held(None))

    @functools.cached_property
    def comparable(self) -> Recorded:
        """That of the record once it is moved to the portfolio's climate."""
        return self._on_record(self.locations) if self.locations.climate else self.recorded

    def _on_record(self, locations: Locations) -> Recorded:
        times, mapping, longest = (
            self.record.times,
            QuantileMapping(locations, fill_gaps=True),
            self.derivation.longest,
        )
        reported = self._reported(mapping)
        # On this line a missing date leaves room, so that no sum and no event reaches over it.
        line = np.append(0, np.cumsum(np.where(consecutive(times), 1, max(self.window, 2))))
        enough = pd.Series(reported >= _LEAST_VALUE - 1e-9, line).reindex(range(line[-1] + 1))
        judged = (enough.astype(float).rolling(longest).min() == 1).to_numpy()[line]
        judged = judged & in_months(times, None if self.step is YEARLY else self.months)
        blocks = self.derivation((values for values, _ in mapping.blocks()), times)
        harm = Harm.of(self.damage, blocks, times, judged, self.window, line)
        losses, gaps = harm.outcome(self.damage).losses, int((judged & (reported < 1 - 1e-9)).sum())
        worst = harm.take(np.argsort(net(losses.sum(axis=1)))[-1:])
        return Recorded(judged, gaps, harm.start, losses, worst)

    def observed_mean(self, recorded: Recorded, dates: np.ndarray, measure: Measure) -> float:
        """The record's mean loss in a year of some dates, month by month so that gaps favour no season."""
        steps = pd.Series(np.where(recorded.judged, 0, np.nan))
        steps[recorded.start] = measure(recorded.losses.sum(axis=1))
        if self.step is YEARLY:
            return float(steps.mean())
        months = np.unique(month_of(dates))
        by_month = steps.groupby(month_of(self.record.times)).mean().reindex(months)
        return float(by_month.to_numpy() @ [self.step.per_year([month]) for month in months])

    def observed_years(self, steps_a_year: int, measure: Measure) -> pd.DataFrame:
        """The ``occurrence`` and ``aggregate`` loss of each ``year`` that the record holds most of.

        The columns that end in ``_in_climate`` are of the record once it is moved to the portfolio's.
        """
        times = self.record.times
        years, which = np.unique(
            year_of(times) - (month_of(times) < self.first_month), return_inverse=True
        )
        table = pd.DataFrame({"year": years})
        for ending, own in (("", self.recorded), ("_in_climate", self.comparable)):
            by_year = clause.by_year(measure(own.losses.sum(axis=1)), which[own.start], len(years))
            table[[f"occurrence{ending}", f"aggregate{ending}"]] = by_year.T
        is_whole = np.bincount(which, self.recorded.judged) >= _LEAST_STEPS * steps_a_year
        return table[is_whole].reset_index(drop=True)

    def remarks(self) -> Iterator[str]:
        """What the record's own figures rest on."""
        (judged, gaps, *_), plural = self.recorded, self.step.plural
        if gaps:
            yield (
                f"{gaps:,} of the record's {judged.sum():,} comparable {plural} have gaps. "
                "There, a site takes its rank from the nearest one that reported."
            )

    @property
    def fingerprint(self) -> str:
        """A short hash of all that its losses depend on, but for the fit."""
        places = self.locations.frame.drop(columns="site").to_numpy(float)
        asked = repr(
            (
                self.description,
                self.months,
                self.window,
                (x := self.locations.climate) and x.fingerprint,
            )
        )
        if isinstance(self.damage, CurveDamage) and not self.derivation.functions:
            cover, curves = self.damage.cover, [x for own in self.damage.kinds for x in own.curves]
            terms = [x for term in cover.terms for x in term]
            rows = cover.unit, cover.group, cover.coverages, self.damage.sums_steps
            return digest(asked, places, *rows, *curves, *terms)
        rng, times = np.random.default_rng(0), self.record.times[:_PROBES]
        z = rng.uniform(-6, 6, (len(times), 1, 1)) + rng.normal(size=(len(times), len(places), 1))
        each = [x.to_values(ndtr(z[..., 0].clip(-7, 7)), times) for x in self.locations.margins()]
        blocks = self.derivation([np.stack(each, axis=-1).clip(*self._bounds)], times)
        harm = Harm.of(self.damage, blocks, times, np.ones(len(times), bool), self.window)
        probes = [*harm.losses, *self.recorded.losses.sum(axis=(0, 1))]
        # Computed values differ in their last digits between processors.
        return digest(asked, places, harm.start, [f"{x:.4e}" for x in probes])

    @property
    def _bounds(self) -> np.ndarray:
        return np.transpose([x[:2] for x in self.record.bounds])
