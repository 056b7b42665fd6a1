"""What a loss is asked of: places with their damage, and what the record makes of them."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxext.answers.losses import clause, damage
from jaxext.answers.losses.damage import Damage
from jaxext.fitted.locations import Locations
from jaxext.fitted.quantile_mapping import QuantileMapping
from jaxext.margins.record import Record
from jaxext.questions.derived import Derivation
from jaxext.runtime.checkpoint import digest
from jaxext.stations.calendar import in_months, month_of, year_of
from jaxext.stations.dataset import field_names
from jaxext.stations.time_step import YEARLY, Step, consecutive, time_step

# A step of the record counts if the stations that reported stand for this share of the value.
_LEAST_VALUE = 0.5
# A year of the record counts if this share of its steps do.
_LEAST_STEPS = 0.8
# A checkpoint knows a user's function by its losses on this many days, from mild to very extreme.
_PROBES = 200


class Recorded(NamedTuple):
    """The record's losses.

    Attributes:
        steps: that of each time step, and NaN where too few stations reported.
        gaps: the number of the others at which some did not.
        events: those of the steps, with a ``start`` among the record's times.
    """

    steps: np.ndarray
    gaps: int
    events: clause.Events


@dataclasses.dataclass(frozen=True, eq=False)
class Portfolio:
    """Some ``locations``, and the ``damage`` that the weather does there.

    Attributes:
        exposure: a row for each thing that is exposed, with its ``value`` and its ``place`` among them.
        window: the steps in an event.
        tables: sentences on what the exposure and the curves held.
    """

    description: str
    locations: Locations
    exposure: pd.DataFrame
    damage: Damage
    months: list[int] | None
    window: int
    tables: Sequence[str] = ()

    @property
    def record(self) -> Record:
        return self.locations.network.record

    @functools.cached_property
    def step(self) -> Step:
        return time_step(self.record.times)

    @property
    def derivation(self) -> Derivation:
        return Derivation.of(self.damage.fields, field_names(self.locations.network.data))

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
            for i in {x.field for x in self.derivation.fields}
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
            QuantileMapping(locations),
            self.derivation.longest,
        )
        reported = self._reported(mapping)
        # On this line a missing date leaves room, so that no sum and no event reaches over it.
        line = np.append(0, np.cumsum(np.where(consecutive(times), 1, max(self.window, 2))))
        enough = pd.Series(reported >= _LEAST_VALUE - 1e-9, line).reindex(range(line[-1] + 1))
        judged = (enough.astype(float).rolling(longest).min() == 1).to_numpy()[line]
        judged = judged & in_months(times, None if self.step is YEARLY else self.months)
        blocks = self.derivation(values for values, _ in mapping.blocks(fill_gaps=True))
        steps, spread = (
            damage.over(self.damage, blocks, times, judged).steps,
            np.zeros(line[-1] + 1),
        )
        spread[line] = steps
        found = clause.events(spread, self.window)
        return Recorded(
            np.where(judged, steps, np.nan),
            int((judged & (reported < 1 - 1e-9)).sum()),
            found._replace(start=np.searchsorted(line, found.start)),
        )

    def observed_mean(self, recorded: Recorded, dates: np.ndarray) -> float:
        """The record's mean loss in a year of some dates, month by month so that gaps favour no season."""
        steps = pd.Series(recorded.steps)
        if self.step is YEARLY:
            return float(steps.mean())
        months = np.unique(month_of(dates))
        by_month = steps.groupby(month_of(self.record.times)).mean().reindex(months)
        return float(by_month.to_numpy() @ [self.step.per_year([month]) for month in months])

    def observed_years(self, steps_a_year: int) -> pd.DataFrame:
        """The ``occurrence`` and ``aggregate`` loss of each ``year`` that the record holds most of.

        The columns that end in ``_in_climate`` are of the record once it is moved to the portfolio's.
        """
        times, (steps, _, found) = self.record.times, self.recorded
        years, which = np.unique(
            year_of(times) - (month_of(times) < self.first_month), return_inverse=True
        )
        occurrence, aggregate = clause.by_year(found, which[found.start], len(years))
        table = pd.DataFrame({"year": years, "occurrence": occurrence, "aggregate": aggregate})
        moved = self.comparable.events
        table[["occurrence_in_climate", "aggregate_in_climate"]] = clause.by_year(
            moved, which[moved.start], len(years)
        ).T
        is_whole = np.bincount(which, ~np.isnan(steps)) >= _LEAST_STEPS * steps_a_year
        return table[is_whole].reset_index(drop=True)

    def remarks(self) -> Iterator[str]:
        """What the record's own figures rest on."""
        (steps, gaps, _), plural = self.recorded, self.step.plural
        if gaps:
            yield (
                f"{gaps:,} of the record's {np.isfinite(steps).sum():,} comparable {plural} have gaps. "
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
        if isinstance(self.damage, damage.CurveDamage):
            return digest(asked, places, self.damage.value, *self.damage.curves)
        rng, times = np.random.default_rng(0), self.record.times[:_PROBES]
        z = rng.uniform(-6, 6, (len(times), 1, 1)) + rng.normal(size=(len(times), len(places), 1))
        each = [x.to_values(ndtr(z[..., 0].clip(-7, 7)), times) for x in self.locations.margins()]
        blocks = self.derivation([np.stack(each, axis=-1).clip(*self._bounds)])
        probes = damage.over(self.damage, blocks, times, np.ones(len(times), bool)).steps
        # Computed values differ in their last digits between processors.
        return digest(
            asked, places, [f"{x:.4e}" for x in np.append(probes, np.nansum(self.recorded.steps))]
        )

    @property
    def _bounds(self) -> np.ndarray:
        return np.transpose([x[:2] for x in self.record.bounds])
