"""A fit's model of time: the persistence that its simulated years are put in order by."""

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtri

from jaxext.dependence.persistence.fitting import LEAST_PAIRS, Persistence, PersistenceFitter
from jaxext.dependence.protocol import Dependence, Places, join_seasons
from jaxext.generator.calibration import Recalibration, calibrated
from jaxext.generator.days import Calendar, Generator, NormalScores, Scale
from jaxext.generator.routing import Routing
from jaxext.generator.years import Years
from jaxext.margins.record import Record
from jaxext.stations import resampling
from jaxext.stations.calendar import dated
from jaxext.stations.sites import keys
from jaxext.stations.time_step import DAILY, Step, calendar_year, time_step

# Stores are calibrated on so many values, within these numbers of steps. A resample gets the least.
_CALIBRATION_CELLS = 6_000_000
_CALIBRATION_STEPS = (7_300, 182_500)
# Their noise is the same whatever the user's seed.
_CALIBRATION_SEED = 2**40


class Layout(NamedTuple):
    """Where and when years are made.

    Attributes:
        dates: the steps of one year; ``season`` has the number of each one's dependence.
        places: the stations that the guide follows, and any other places that are wanted.
        weights: (places, fields), of the means that it follows.
        wanted: the numbers of the wanted ones among the places.
        keys: any that give each place noise of its own.
    """

    dates: np.ndarray
    season: np.ndarray
    places: Places
    weights: np.ndarray
    wanted: np.ndarray
    keys: np.ndarray | None = None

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
        dependences: the estimate of each season, of which ``season_of`` finds each date's.
    """

    record: Record
    positions: np.ndarray
    focus: np.ndarray
    steps: np.ndarray
    dependences: Sequence[Dependence]
    season_of: Callable[[np.ndarray], np.ndarray]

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

    @functools.cached_property
    def _at_stations(self) -> tuple[Generator, np.ndarray]:
        """The generator of normal scores at all the stations, and the weights of its means."""
        every = Places(self.positions, np.arange(len(self.positions)))
        layout = self.layout(calendar_year(self.times, None), every)
        return layout.generator(self.dependences, NormalScores()), layout.weights

    def _inflows(self, persistence: Persistence, steps: int) -> dict[int, list[np.ndarray]]:
        """For each field of stores, equal blocks of the copula's scores, at the sites that have their own."""
        generator, weights = self._at_stations
        years = Years.of(generator, weights, persistence)
        count = max(steps // len(generator.calendar.month), 3)
        count += -count % years.block_years
        z = np.concatenate(list(years.blocks(_CALIBRATION_SEED, 0, 0, count, count)))
        return {
            i: np.split(z[:, sites, i], count // years.block_years)
            for i, sites in self.fitter.store_sites.items()
        }

    @functools.cached_property
    def _routings(self) -> dict[int, Routing]:
        steps = int(np.clip(_CALIBRATION_CELLS // self._followed.size, *_CALIBRATION_STEPS))
        stores, design = self.persistence.stores, np.asarray(self._at_stations[0].calendar.design)
        inflows = self._inflows(self.persistence, steps)
        return {i: calibrated(stores[i], x, design) for i, x in inflows.items()}

    @functools.cached_property
    def _recalibrations(self) -> dict[int, Recalibration]:
        design = np.asarray(self._at_stations[0].calendar.design)
        inflows = self._inflows(self.persistence, _CALIBRATION_STEPS[0])
        return {i: Recalibration(self._routings[i], x, design) for i, x in inflows.items()}

    def years(self, days: Generator, layout: Layout, weights: np.ndarray | None = None) -> Years:
        """The years of a layout's days, with the record's persistence or that of a resample's ``weights``."""
        persistence = self.persistence
        if weights is not None:
            persistence = self.fitter.fit(weights[self.steps], like=persistence)
        years = Years.of(days, layout.weights, persistence, layout.keys)
        if not persistence.stores:
            return years
        routings, wanted = dict(self._routings), layout.places.positions[layout.wanted]
        if weights is not None:
            for i, x in self._inflows(persistence, _CALIBRATION_STEPS[0]).items():
                routings[i] = self._recalibrations[i](persistence.stores[i], x)
        # A place with no store of its own takes the nearest one.
        for i, sites in self.fitter.store_sites.items():
            nearest = scipy.spatial.KDTree(self.positions[sites]).query(wanted)[1]
            if layout.places.stations is not None:
                station = layout.places.stations[layout.wanted]
                nearest = np.where(np.isin(station, sites), sites.searchsorted(station), nearest)
            routings[i] = routings[i].at(nearest)
        return years._replace(routings=routings)

    def layout(self, dates: np.ndarray, wanted: Places) -> Layout:
        """For a year's dates, and some stations or new places."""
        season = self.season_of(dates)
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

    def steady_layout(
        self, dates: np.ndarray, positions: np.ndarray, station: np.ndarray
    ) -> Layout:
        """For some places, whose weather depends on all the stations and on the places before them alone."""
        count, is_new = len(self.positions), station < 0
        every = np.vstack([self.positions, positions[is_new]])
        places = Places(every, None if is_new.any() else np.arange(count), int(is_new.sum()))
        weights = np.pad(self._followed / self._followed.sum(axis=0), ((0, is_new.sum()), (0, 0)))
        wanted = np.where(is_new, count + np.cumsum(is_new) - 1, station)
        return Layout(dates, self.season_of(dates), places, weights, wanted, keys(every))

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
