"""A record carried to other places, or to another climate, by quantile mapping.

A place with no station takes the ranks of the nearest one that reported. Its values then have its own
margin, which an average of several stations would be too smooth for. Places that share a station move as one.
"""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np
import scipy
import xarray as xr

from jaxext.cores import in_blocks
from jaxext.errors import InputError
from jaxext.fitted.locations import Locations
from jaxext.margins import censored
from jaxext.margins.censored import CensoredField
from jaxext.margins.fitted import Margins
from jaxext.margins.protocol import Margin
from jaxext.margins.rounding import Lattice, spread_evenly
from jaxext.runtime import memory
from jaxext.stations import atoms

# For an event, a place has a gap where none of this many stations around it reported.
_NEAREST = 3
# Values are made in blocks of about this many.
_BLOCK_CELLS = 2**17
# A question holds about this many copies of its record.
_COPIES = 4
# A value beyond a fitted endpoint is moved as if it had this chance.
_LEAST_SCORE = 1e-12


@dataclasses.dataclass(frozen=True, eq=False)
class QuantileMapping:
    """Makes the record of some ``locations``.

    Attributes:
        fill_gaps: whether a station's own gaps are filled in the same way, so that no value is missing.
    """

    locations: Locations
    fill_gaps: bool = False

    @functools.cached_property
    def margins(self) -> list[Margin]:
        return self.locations.margins()

    @functools.cached_property
    def lattices(self) -> list[Lattice]:
        own = self.locations.network.margins
        return [own.rounding(field) for field in own.bounds]

    @functools.cached_property
    def donors(self) -> list[np.ndarray]:
        """For each field, the stations (rank, places) that hold it, from each place's nearest on."""
        network, found = self.locations.network, []
        for held in map(np.flatnonzero, network.held.T):
            has_gaps = self.fill_gaps and np.isnan(network.record.scores[:, held]).any()
            ranks = range(1, 1 + (len(held) if has_gaps else min(_NEAREST, len(held))))
            tree = scipy.spatial.KDTree(network.stations.positions[held])
            found.append(held[tree.query(self.locations.positions, ranks)[1].T])
        return found

    def _own_scores(self, i: int, steps: slice) -> np.ndarray:
        """The stations' scores by their margins, since ranks would leave nothing to check.

        They are spread over each step of the rounding, and over each atom. Otherwise a small change of
        climate would move no value at all.
        """
        record = self.locations.network.record
        seen, sides, times = (
            record.values[steps, :, i],
            record.sides[steps, :, i],
            record.times[steps],
        )
        shares, margin = spread_evenly(len(times), 2**0.5), record.margins[i]
        values = self.lattices[i].unrounded(np.where(sides, np.nan, seen), shares)
        scores = margin.to_scores(np.nan_to_num(values).clip(*record.bounds[i][:2]), times)
        if isinstance(margin, CensoredField):
            low, high = margin.masses(times) * shares
            scores = np.select([sides < 0, sides > 0], [low, 1 - high], scores)
        return np.where(np.isnan(seen), np.nan, scores.clip(_LEAST_SCORE, 1 - _LEAST_SCORE))

    def _field(self, i: int, steps: slice) -> tuple[np.ndarray, np.ndarray]:
        network, donors, is_moved = (
            self.locations.network,
            self.donors[i],
            self.locations.climate is not None,
        )
        record, is_own = network.record, donors[0] == self.locations.station
        known, seen = record.scores[steps, :, i], record.values[steps, :, i]
        if is_moved:
            known = self._own_scores(i, steps)
        scores = known[:, donors[0]]
        for stations in donors[1:]:
            step, place = np.nonzero(np.isnan(scores) & (self.fill_gaps | ~is_own))
            if not len(step):
                break
            scores[step, place] = known[step, stations[place]]
        values = self.margins[i].to_values(np.nan_to_num(scores, nan=0.5), record.times[steps])
        margin, lattice = self.margins[i], self.lattices[i]
        at_atom = (
            atoms.side(values, margin.atom) != 0 if isinstance(margin, CensoredField) else False
        )
        values = np.where(at_atom, values, lattice.rounded(values)).clip(*record.bounds[i][:2])
        if not is_moved:
            values = np.where(is_own & ~np.isnan(seen[:, donors[0]]), seen[:, donors[0]], values)
        return values if self.fill_gaps else np.where(np.isnan(scores), np.nan, values), scores

    @property
    def _size(self) -> int:
        return max(_BLOCK_CELLS // len(self.locations), 1)

    def _block(self, steps: slice) -> np.ndarray:
        return np.stack([self._field(i, steps) for i in range(len(self.margins))], -1)

    def blocks(self) -> Iterator[np.ndarray]:
        """The values and the scores (2, time, places, fields), in blocks of time."""
        for start in range(0, len(self.locations.network.record.times), self._size):
            yield self._block(slice(start, start + self._size))

    def whole(self) -> np.ndarray:
        """The same in one array."""
        count = len(self.locations.network.record.times)
        found = np.empty((2, count, len(self.locations), len(self.margins)))
        in_blocks(lambda steps: np.copyto(found[:, steps], self._block(steps)), count, self._size)
        return found


@dataclasses.dataclass(frozen=True, eq=False)
class _Given(Margins):
    """Margins that are given. Their dataset has all but the coefficients."""

    given: Sequence[Margin]

    @functools.cached_property
    def by_field(self) -> list[Margin]:
        return list(self.given)


def record_at(locations: Locations) -> tuple[xr.Dataset, Margins]:
    """The data and the margins of some places, as if stations had stood there in their climate."""
    own, margins, mapping = (
        locations.network.data,
        locations.network.margins,
        QuantileMapping(locations),
    )
    size = _COPIES * 8 * own.sizes["time"] * len(locations) * len(margins.bounds)
    if size > (free := memory.available()):
        raise InputError(
            f"The record at {len(locations):,} places needs about {size / 1e9:.1f} GB, and "
            f"{free / 1e9:.1f} GB is free. Ask for fewer places."
        )
    values, scores = mapping.whole()
    variables = {
        field: (("time", "site"), values[..., i], own[field].attrs)
        for i, field in enumerate(margins.bounds)
    }
    ends = np.full((2, 2, *scores.shape[1:]), np.nan)
    for i, field in censored.among(mapping.margins).items():
        ends[..., i] = field.atom, field.edge
    dataset = margins.dataset.drop_dims("site").assign_coords(site=locations.names)
    dataset["score"] = ("time", "site", "field"), scores
    dataset["atom"], dataset["atom_edge"] = ((("tail", "site", "field"), x) for x in ends)
    if locations.climate is not None:
        dataset = dataset.drop_dims("forcing_year", errors="ignore").assign_attrs(trend=0)
    data = xr.Dataset(variables, {"time": own["time"], **locations.coords})
    return data, _Given(dataset, mapping.margins)
