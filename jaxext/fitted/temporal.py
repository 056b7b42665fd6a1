"""A fit's model of time: the persistence that its simulated years are put in order by."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxext.dependence.persistence.fitting import LEAST_PAIRS, Persistence, PersistenceFitter
from jaxext.dependence.protocol import Dependence, Places, join_seasons
from jaxext.generator.days import Calendar, Generator, Scale
from jaxext.margins.record import Record
from jaxext.stations import resampling
from jaxext.stations.calendar import dated
from jaxext.stations.time_step import DAILY, Step, time_step

# A pool of days fills the space of more fields than this too thinly to follow the guide closely.
_MOST_FIELDS = 3


class Layout(NamedTuple):
    """Where and when years are made.

    Attributes:
        dates: the steps of one year; ``season`` has the number of each one's dependence.
        places: the stations that the guide follows, and any other places that are wanted.
        weights: (places, fields), of the means that it follows.
        wanted: the numbers of the wanted ones among the places.
    """

    dates: np.ndarray
    season: np.ndarray
    places: Places
    weights: np.ndarray
    wanted: np.ndarray

    def generator(
        self, dependences: Sequence[Dependence], scale: Scale, independent: bool = False
    ) -> Generator:
        """The generator of a year's days, with a dependence for each season."""
        fields = range(self.weights.shape[1])
        copula = join_seasons([x.copula(self.places, fields, independent) for x in dependences])
        calendar = Calendar.of(self.dates, self.season, len(self.dates))
        is_every = np.array_equal(self.wanted, np.arange(len(self.weights)))
        return Generator(copula, calendar, scale, None if is_every else self.wanted)


@dataclasses.dataclass(frozen=True, eq=False)
class TemporalModel:
    """The persistence of a record, as some of its sites show it.

    Attributes:
        focus: the sites whose mean the guide follows.
        steps: the places in the record of the time steps that they report at.
    """

    record: Record
    positions: np.ndarray
    focus: np.ndarray
    steps: np.ndarray

    @property
    def times(self) -> np.ndarray:
        """Those of the steps. Replicates count as days in a row."""
        times = self.record.times[self.steps]
        return times if dated(times) else DAILY.following(np.datetime64("2001", "s"), len(times))

    @functools.cached_property
    def step(self) -> Step:
        return time_step(self.times)

    @functools.cached_property
    def _followed(self) -> np.ndarray:
        """(d, p): the series in each field's mean. A field that the focus lacks takes its own sites."""
        held = ~np.isnan(self.record.scores[self.steps]).all(axis=0)
        own = held & np.isin(np.arange(len(held)), self.focus)[:, None]
        return np.where(own.any(axis=0), own, held | ~held.any(axis=0))

    @functools.cached_property
    def fitter(self) -> PersistenceFitter:
        z, sides = ndtri(self.record.scores[self.steps]), self.record.sides[self.steps]
        return PersistenceFitter(z, sides, self.times, self._followed)

    @functools.cached_property
    def persistence(self) -> Persistence:
        """That of the record itself."""
        return self.fitter.fit(np.ones(len(self.steps)))

    def resampled(self, weights: np.ndarray) -> Persistence:
        """That of a resample. It keeps the record's shocks, so that it shares its noise with the others."""
        found = self.fitter.fit(weights[self.steps])
        return found._replace(guide=found.guide._replace(shocks=self.persistence.guide.shocks))

    def layout(self, dates: np.ndarray, season: np.ndarray, wanted: Places) -> Layout:
        """For a year's dates, their seasons, and some stations or new places."""
        followed = np.flatnonzero(self._followed.any(axis=1))
        weights = self._followed / self._followed.sum(axis=0)
        if wanted.stations is not None:
            sites = np.union1d(followed, wanted.stations)
            chosen = np.searchsorted(sites, wanted.stations)
            return Layout(
                dates, season, Places(self.positions[sites], sites), weights[sites], chosen
            )
        places = Places(np.vstack([self.positions[followed], wanted.positions]), None)
        weights = np.pad(weights[followed], ((0, len(wanted.positions)), (0, 0)))
        return Layout(dates, season, places, weights, np.arange(len(followed), len(weights)))

    def remarks(self) -> Iterator[str]:
        """Where the record is too short to show its persistence, or the years fall short of it."""
        plural = self.step.plural
        if not self.fitter.shows_persistence:
            yield (
                f"Under {LEAST_PAIRS} of the record's {plural} follow another, so it shows no "
                f"persistence, and simulated {plural} are independent."
            )
        elif resampling.count_years(self.times) < resampling.LEAST_YEARS:
            yield (
                "A record this short shows little of slow persistence, so long spells and the spread "
                "between simulated years may be understated."
            )
        if self.record.scores.shape[-1] > _MOST_FIELDS:
            yield (
                f"With more than {_MOST_FIELDS} fields, simulated {plural} persist less than the "
                "record's, so long spells are understated. Fit only the fields that you need."
            )
