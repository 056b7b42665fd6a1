"""A fit as a model of its record: the margins, and a dependence for each season."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from jaxext.dependence.protocol import Dependence
from jaxext.errors import InputError
from jaxext.fitted.draws import Draws
from jaxext.fitted.estimators import Estimator
from jaxext.fitted.locations import Locations, Network
from jaxext.fitted.temporal import TemporalModel
from jaxext.generator import gaps
from jaxext.generator.days import Rounded, Units
from jaxext.margins.bounds import Bounds
from jaxext.margins.fitted import Margins
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.margins.resamples import COUNT, Resamples
from jaxext.stations.calendar import dated, month_of, months_apart, months_held


class InUnits(NamedTuple):
    """The data's units: each field's ``bounds``, and the ``lattices`` that it is rounded to, if any."""

    bounds: Sequence[Bounds]
    lattices: np.ndarray | None

    def by(self, margins: Sequence[Margin], locations: Locations) -> Units | Rounded:
        """The generator's scale, for each field's margins at some places."""
        orders = gaps.stages(locations.network.orders, locations.station, len(margins))
        units = Units.of(margins, self.bounds)._replace(orders=orders)
        return units if self.lattices is None else Rounded(units, self.lattices)


@dataclasses.dataclass(frozen=True, eq=False)
class FittedModel:
    """All that a question needs of a fit, whichever way it was made."""

    seasons: Sequence[Draws]
    estimator: Estimator
    resamples: Resamples
    focus: Sequence[int] | None = None

    @functools.cached_property
    def temporal(self) -> TemporalModel:
        """The record's persistence at the sites that the fit was made for, or if they show none, at all."""
        steps, every = np.arange(len(self.record.times)), np.arange(len(self.positions))
        if self.focus:
            own = self.temporal_at(np.array(self.focus), steps)
            if own.fitter.shows_persistence:
                return own
        return self.temporal_at(every, steps)

    def temporal_at(self, focus: np.ndarray, steps: np.ndarray) -> TemporalModel:
        """The persistence that some sites show, at some of the record's steps."""
        return TemporalModel(
            self.record, self.positions, focus, steps, self.estimates, self.season_of
        )

    @property
    def estimates(self) -> list[Dependence]:
        """The dependence of each season."""
        return [x.estimate for x in self.seasons]

    @property
    def num_resamples(self) -> int:
        return len(self.seasons[0]) if self.estimator.for_risk else COUNT

    def drawn(self, resample: int) -> list[Dependence]:
        """The dependence of each season that goes with a resample."""
        return [x.batch(int((resample + 0.5) * len(x) / self.num_resamples)) for x in self.seasons]

    def in_units(self, rounded: bool) -> InUnits:
        """The data's units, ``rounded`` as the record is or not."""
        lattices = np.array([self.margins.rounding(x) for x in self.fields]) if rounded else None
        return InUnits(list(self.margins.bounds.values()), lattices)

    @functools.cached_property
    def network(self) -> Network:
        return Network(self.data, self.margins, self.record)

    @property
    def data(self) -> xr.Dataset:
        return self.seasons[0].data

    @property
    def margins(self) -> Margins:
        return self.seasons[0].margins

    @property
    def record(self) -> Record:
        return self.resamples.record

    @property
    def fields(self) -> list[str]:
        return self.seasons[0].fields

    @property
    def positions(self) -> np.ndarray:
        return self.seasons[0].positions

    @property
    def months(self) -> list[int]:
        """The months that the fit answers for: those of its seasons, or else of its record."""
        return sorted(m for x in self.seasons for m in x.months or months_held(x.times))

    def asked_months(self, months: Sequence[int] | None) -> Sequence[int] | None:
        """The months of a question: those given, or else those that the fit was made for."""
        if months is None and self.seasons[0].months and len(self.months) < 12:
            return self.months
        return months

    def season_of(self, times: np.ndarray) -> np.ndarray:
        """Which season answers for each time: that of its month, or else of the nearest one."""
        if len(self.seasons) == 1:
            return np.zeros(len(times), int)
        if not dated(times):
            raise InputError("This fit changes with the season, so the times must be dates.")
        apart = [months_apart(range(1, 13), x.months or ()) for x in self.seasons]
        return np.argmin(apart, axis=0)[month_of(times) - 1]
