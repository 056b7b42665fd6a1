"""The climate that a user asks about, and the climates of a design life."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxext.errors import InputError, whole
from jaxext.fitted import monthly_changes, projection
from jaxext.fitted.locations import Locations
from jaxext.limits import MOST
from jaxext.margins.fitted import Margins
from jaxext.margins.forcing import FUTURES, Climate
from jaxext.messages import some, warn
from jaxext.readers.changes import ChangeTable, read_changes
from jaxext.readers.projection import ModelRun, read_run
from jaxext.stations import windows

# Rates are worked out in climates about so many years apart, and in no more than this many.
_APART = 15
_MOST_CLIMATES = 5


@dataclasses.dataclass(frozen=True, eq=False)
class When:
    """Today's climate, or that of a ``year``, of a ``warming``, or of some ``changes``.

    Attributes:
        baseline: the year whose climate quantiles and return levels belong to.
        projections: climate models' runs as the user gave them, which the year's climate is taken from.
        during: the first and the last year of a design life.
        compared: whether the question is put to the baseline's climate too.
        runs: the projections at the places, once they have been read.
    """

    year: int | None = None
    warming: float | None = None
    baseline: int | None = None
    changes: ChangeTable | None = None
    projections: Sequence[Any] = ()
    during: tuple[int, int] | None = None
    compared: bool = False
    runs: list[ModelRun] = dataclasses.field(default_factory=list)

    @classmethod
    def of(
        cls,
        year: int | None = None,
        warming: float | None = None,
        changes: Any = None,
        projection: Any = None,
        during: Any = None,
        baseline: int | None = None,
    ) -> "When":
        """From the arguments that users give."""
        runs = (
            list(projection)
            if isinstance(projection, list | tuple)
            else [projection] * (projection is not None)
        )
        if (changes is not None) + bool(runs) + (warming is not None) > 1:
            raise InputError("Give one of --warming, --changes and --projection.")
        if changes is not None and year is not None:
            raise InputError("--changes apply to the record's average, so they go with no --year.")
        if during is not None:
            if np.shape(during) != (2,):
                raise InputError(f"--during takes a first and a last year, not {during!r}.")
            first = whole("The first year of --during", during[0], 1, MOST["year"])
            during = first, whole("The last year of --during", during[1], first, MOST["year"])
        if runs and year is None:
            if during is None:
                raise InputError("--projection needs --year or --during.")
            year = sum(during) // 2
        year = None if year is None else whole("The year", year, 1, MOST["year"])
        return cls(
            year,
            warming,
            baseline,
            None if changes is None else read_changes(changes),
            runs,
            during,
        )

    @property
    def is_today(self) -> bool:
        return self.year is None and self.warming is None and self.changes is None

    @property
    def needs_trend(self) -> bool:
        """Whether the margins must change from year to year."""
        own = () if self.projections else (self.year, self.warming)
        return any(x is not None for x in (*own, self.baseline))

    def in_year(self, year: int) -> "When":
        """The same way to another year's climate."""
        return dataclasses.replace(self, year=year, during=None)

    def follows_years(self, margins: Margins) -> bool:
        """Whether each year of a design life has a climate of its own."""
        return bool(
            self.projections or (margins.trend and self.warming is None and self.changes is None)
        )

    def path(self, margins: Margins) -> tuple[list["When"], np.ndarray]:
        """A few climates of the design life, and the weights (years, climates) that interpolate them."""
        assert self.during is not None
        years, forcing = np.arange(self.during[0], self.during[1] + 1), margins.forcing
        if not self.follows_years(margins):
            return [dataclasses.replace(self, during=None)], np.ones((len(years), 1))
        is_covariate = (
            not self.projections and forcing is not None and forcing.covariate is not None
        )
        along = forcing.at(years)[:, 0] if forcing and is_covariate else years
        count = min(math.ceil((len(years) - 1) / _APART) + 1, _MOST_CLIMATES)
        wanted = np.linspace(along.min(), along.max(), count)
        nearest = abs(along - wanted[:, None]).argmin(axis=1)
        nodes, first = np.unique(along[nearest], return_index=True)
        weights = np.transpose([np.interp(along, nodes, x) for x in np.eye(len(nodes))])
        return [self.in_year(int(x)) for x in years[nearest[first]]], weights

    def _climate(self, locations: Locations) -> Climate | None:
        network, margins = locations.network, locations.network.margins
        if self.changes is None and not self.projections:
            return margins.climate(self.year, self.warming)
        if not margins.traits.shaped:
            raise InputError(
                f"Shaped margins are needed for {FUTURES}, but these are {margins.kind}."
            )
        if self.changes is not None:
            return monthly_changes.climate(self.changes, network)
        assert self.year is not None
        if not self.runs:
            each = enumerate(self.projections, 1)
            self.runs.extend(
                [read_run(x, i, locations.frame, list(margins.bounds)) for i, x in each]
            )
        return projection.climate(self.runs, network, self.year)

    def climate(self, locations: Locations, fields: Sequence[str]) -> Climate | None:
        """That of some places and fields; or None, if their margins have only one."""
        climate, margins = self._climate(locations), locations.network.margins
        # A design life that cannot be answered is refused before any work.
        for when in self.path(margins)[0] if self.during else ():
            when._climate(locations)
        if climate and climate.scenario:
            changed = dict(zip(margins.bounds, climate.scenario.changed, strict=True))
            if same := [
                x for x in fields if not changed.get(windows.parse(x, changed).field, True)
            ]:
                warn(
                    f"No change is given for {some(same)}, which stays as in the record's average."
                )
        return climate
