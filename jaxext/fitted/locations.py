"""Where an answer is wanted: at a fit's stations, or at any other places."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from jaxext.dependence.protocol import Places
from jaxext.errors import InputError
from jaxext.margins import delta
from jaxext.margins.fitted import Margins
from jaxext.margins.forcing import Climate
from jaxext.margins.interpolation import LEAST_STATIONS, Interpolation, Interpolator
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.messages import amount, some
from jaxext.stations import names, orders, sites
from jaxext.stations.dataset import field_names

# A place is a station if it lies within this share of the network's width of it, or with the station's
# name within the larger share; and within so many metres of its height.
_SAME_PLACE = 1e-4
_SAME_NAME = 1e-2
_SAME_HEIGHT = 50.0
# A place is far from the network beyond twice the widest gap between neighbours, but within these
# shares of its width.
_FAR = (0.1, 0.5)
# It is far outside the stations' elevations by this share of their range, and by so many metres.
_FAR_ABOVE = 0.1
_LEAST_FAR_ABOVE = 100.0
# Elevations matter if they cut the error of interpolation to this share.
_MATTERS = 0.8
# A new place leans on this many stations for its dependence and its persistence.
_NEIGHBOURS = 3


def _elevation(frame: pd.DataFrame) -> np.ndarray:
    return np.array(frame.get("elevation", np.full(len(frame), np.nan)), float)


@dataclasses.dataclass(frozen=True, eq=False)
class Network:
    """A fit's stations, with their margins and their record."""

    data: xr.Dataset
    margins: Margins
    record: Record

    @functools.cached_property
    def stations(self) -> "Locations":
        """The stations themselves. One that lacks a field has no margin for it."""
        frame = sites.as_frame(self.data)
        return Locations(self, frame, sites.positions(self.data), np.arange(len(frame)), False)

    @functools.cached_property
    def held(self) -> np.ndarray:
        """(d, p): which series have a margin."""
        return ~np.isnan(self.record.scores).all(axis=0)

    @functools.cached_property
    def orders(self) -> list[orders.Order]:
        """The series that stay below others. Scores have no such order."""
        return orders.find(self.data) if self.record.kind.in_units else []

    @functools.cached_property
    def width(self) -> float:
        """The diagonal of the box around the stations."""
        return float(np.linalg.norm(np.ptp(self.stations.positions, axis=0)))

    @functools.cached_property
    def interpolators(self) -> list[Interpolator]:
        """One for each field."""
        for field, count in zip(field_names(self.data), self.held.sum(axis=0), strict=True):
            if count < LEAST_STATIONS:
                raise InputError(
                    f"{field} has a record at {count} of the stations, and a place with no record of "
                    f"it needs {LEAST_STATIONS} to take its margin from."
                )
        own = self.stations
        where = own.positions, _elevation(own.frame), self.record.times
        return [Interpolator(margin, *where) for margin in self.record.margins]

    def _numbers(self, frame: pd.DataFrame) -> np.ndarray:
        """The station that each row names, or -1."""
        present = self.stations.names
        asked = frame["site"].unique().tolist()
        spelled = dict(zip(asked, names.match(asked, present, join=False), strict=True))
        return pd.Index(present).get_indexer(frame["site"].map(spelled))

    def locate(self, frame: pd.DataFrame, source: str = "The list of places") -> "Locations":
        """The places in a table. A row with no coordinates must name a station."""
        own, axes, named = self.stations, list(sites.axes_of(self.data)), self._numbers(frame)
        if set(axes) - set(frame) and {"lon", "x"} & set(frame):
            raise InputError(f"The points must have {' and '.join(axes)}, as the stations do.")
        coordinates = np.array(frame.reindex(columns=axes), float)
        unplaced = np.isnan(coordinates).any(axis=1)
        if unknown := frame["site"][unplaced & (named < 0)].unique().tolist():
            raise InputError(
                f"{source} names site {some(unknown)}, which is not among the stations: "
                f"{some(own.names, 12)}. A place with no station needs {' and '.join(axes)}."
            )
        coordinates[unplaced] = sites.coordinates(own.frame)[named[unplaced]]
        positions, elevation = sites.positions(self.data, coordinates), _elevation(frame)

        def is_at(station: np.ndarray, share: float) -> np.ndarray:
            apart = np.linalg.norm(positions - own.positions[station], axis=1)
            other_height = abs(elevation - _elevation(own.frame)[station]) > _SAME_HEIGHT
            return (station >= 0) & (apart <= share * self.width) & (unplaced | ~other_height)

        nearest = scipy.spatial.KDTree(own.positions).query(positions)[1]
        found = [is_at(named, _SAME_NAME), is_at(nearest, _SAME_PLACE)]
        station = np.select(found, [named, nearest], -1)
        at = station >= 0
        positions = np.where(at[:, None], own.positions[station], positions)
        elevation = np.where(at & np.isnan(elevation), _elevation(own.frame)[station], elevation)
        table = pd.DataFrame(coordinates, columns=axes).assign(elevation=elevation)
        table.insert(0, "site", frame["site"].to_numpy())
        return Locations(self, table, positions, station, True)


@dataclasses.dataclass(frozen=True, eq=False)
class Locations:
    """Some places, in a ``frame`` of their names, coordinates and any elevations.

    Attributes:
        station: the number of the station at each, or -1.
        complete: whether a station that lacks a field gets an interpolated margin for it.
        climate: the climate that their margins are held in. With None, those follow the date.
    """

    network: Network
    frame: pd.DataFrame
    positions: np.ndarray
    station: np.ndarray
    complete: bool
    climate: Climate | None = None

    def __len__(self) -> int:
        return len(self.station)

    @property
    def names(self) -> list[str]:
        return self.frame["site"].tolist()

    @property
    def coords(self) -> dict[str, object]:
        """The labels of a Dataset over these places."""
        known = self.frame.drop(columns="site").dropna(axis=1, how="all")
        return {"site": self.names} | {str(k): ("site", x.to_numpy()) for k, x in known.items()}

    def take(self, chosen: np.ndarray) -> "Locations":
        """Some of them, by number."""
        if np.array_equal(chosen, np.arange(len(self))):
            return self
        frame = self.frame.iloc[chosen].reset_index(drop=True)
        parts = frame, self.positions[chosen], self.station[chosen]
        return Locations(self.network, *parts, self.complete, self.climate)

    def held(self, climate: Climate | None) -> "Locations":
        """The same places in one climate."""
        return self if climate is self.climate else dataclasses.replace(self, climate=climate)

    @property
    def places(self) -> Places:
        """The same for a dependence."""
        are_stations = self.station.min() >= 0 and len(np.unique(self.station)) == len(self)
        return Places(self.positions, self.station if are_stations else None)

    @property
    def is_new(self) -> np.ndarray:
        """Which places have some margin that is interpolated."""
        lacking = ~self.network.held[self.station].all(axis=1)
        return (self.station < 0) | (self.complete & lacking)

    @property
    def stations_behind(self) -> np.ndarray:
        """The stations at these places, and those around the new ones."""
        own, new = self.network.stations, self.positions[self.is_new]
        around = np.argsort(scipy.spatial.distance.cdist(new, own.positions))[:, :_NEIGHBOURS]
        return np.union1d(self.station[self.station >= 0], around)

    @functools.cached_property
    def _interpolations(self) -> list[Interpolation]:
        where = self.positions, _elevation(self.frame), self.station
        return [x.at(*where) for x in self.network.interpolators]

    def margins(
        self,
        own: Sequence[Margin] | None = None,
        rng: np.random.Generator | None = None,
        resample: int | None = None,
    ) -> list[Margin]:
        """Each field's margins here, given the stations' ``own``, which by default are the record's.

        With ``rng``, those that are interpolated have a draw of their error. A scenario's change is its
        estimate, unless the number of a ``resample`` is given.
        """
        if self.is_new.any():
            found = [
                each(own[i] if own else None, rng) for i, each in enumerate(self._interpolations)
            ]
        else:
            found = [x.at(self.station) for x in own or self.network.record.margins]
        if self.climate is None:
            return found
        held = [x.held(self.climate) for x in found]
        scenario = self.climate.scenario
        return (
            list(map(delta.changed, held, scenario.deltas(self.positions, resample)))
            if scenario
            else held
        )

    def _named(self, chosen: np.ndarray) -> str:
        return some(self.frame["site"][chosen].tolist(), 3)

    def concerns(self) -> Iterator[str]:
        """Where interpolated margins deserve less trust than their error suggests."""
        network, own, is_new = self.network, self.network.stations, self.is_new
        if not is_new.any() or not network.record.kind.by_site:
            return
        fields, tree = field_names(network.data), scipy.spatial.KDTree(own.positions)
        helped = [
            field
            for field, x in zip(fields, network.interpolators, strict=True)
            if x.by_elevation and x.by_elevation.misses < _MATTERS * x.by_position.misses
        ]
        gap = tree.query(own.positions, 2)[0].max()
        apart = tree.query(self.positions)[0]
        if (far := apart > np.clip(2 * gap, *np.multiply(_FAR, network.width))).any():
            yield (
                f"Far outside the network, by up to {amount(apart.max())} "
                f"{sites.distance_unit(network.data)} from the nearest station: {self._named(far)}. "
                "The margins there are a guess."
            )
        height, heights = _elevation(self.frame), _elevation(own.frame)
        if np.isnan(heights).all():
            if not np.isnan(height[is_new]).all():
                yield (
                    "The stations have no elevations, so those of the places are not used. In hilly "
                    "country, give the stations theirs with --sites."
                )
            return
        low, high = np.nanmin(heights), np.nanmax(heights)
        reach = max(_FAR_ABOVE * (high - low), _LEAST_FAR_ABOVE)
        if (outside := is_new & ((height < low - reach) | (height > high + reach))).any():
            yield (
                f"Far outside the stations' elevations of {low:.0f} to {high:.0f} m: "
                f"{self._named(outside)}. The margins there are a guess."
            )
        if helped and (missing := is_new & np.isnan(height)).any():
            yield (
                f"Elevation matters for {some(helped)} in this network, and is missing for "
                f"{self._named(missing)}. List the places with an elevation column, in metres."
            )

    def remarks(self) -> Iterator[str]:
        """How the margins of new places were made."""
        if count := int(self.is_new.sum()):
            yield (
                f"The margins at {count:,} of the {len(self):,} places are interpolated from the "
                "stations', and the intervals allow for that. The record there is that of the nearest "
                "station that reported, at the same rank in the place's own margin."
            )
