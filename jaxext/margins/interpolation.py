"""One field's margins at places with no station.

Every coefficient of the stations' margins is kriged with the same weights: those of the seasonal mean and
variance, the table of quantiles, and the chance of an atom.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr

from jaxext.margins import seasons
from jaxext.margins.censored import CensoredField
from jaxext.margins.kriging import Kriging
from jaxext.margins.protocol import Margin, QuantileTable
from jaxext.margins.shaped.field import ShapedField
from jaxext.stations import sites

LEAST_STATIONS = 3
# A drift in elevation needs this many stations with one.
_LEAST_FOR_DRIFT = 5
# The covariance is chosen for these normal quantiles of the margins, on this many dates.
_LEVELS = np.array([-2.0, 0.0, 2.0])
_DATES = 8
# The log odds that stand for an atom at a station which has none.
_NO_ATOM = -7.0


def _standardised(table: QuantileTable) -> QuantileTable:
    """Margins with no season keep their centre and spread in their quantiles. This takes them out."""
    if np.nan_to_num(table.log_variance).any():
        return table
    low, centre, high = table.quantile[0, np.searchsorted(table.levels, _LEVELS)]
    spread, first = np.maximum(high - low, 1e-100) / 4, np.eye(len(table.mean), 1)
    return table._replace(
        quantile=(table.quantile - centre) / spread,
        mean=table.mean + first * centre,
        log_variance=first * 2 * np.log(spread),
    )


def _parts(table: QuantileTable) -> list[np.ndarray]:
    """The arrays that are kriged, each with the sites last."""
    # Far tails differ by factors, which the inverse hyperbolic sine makes differences.
    parts = [table.mean, table.log_variance, np.arcsinh(table.quantile)]
    if (atoms := table.atoms) is not None:
        none = _NO_ATOM * np.eye(atoms.logit.shape[1], 1)
        parts.append(np.where(np.isnan(atoms.value)[:, None], none, atoms.logit))
    return parts


def _coefficients(margin: Margin) -> np.ndarray:
    """(sites, coefficients)."""
    return np.vstack([x.reshape(-1, x.shape[-1]) for x in _parts(_standardised(margin.table()))]).T


def _summaries(table: QuantileTable, times: np.ndarray) -> np.ndarray:
    """(sites, k): both tails and the middle on some dates, on the scale of the link; and any atoms' odds."""
    dates = times[(np.arange(_DATES) * (5**0.5 - 1) / 2 % 1 * len(times)).astype(int)]
    ends = np.full(table.mean.shape[-1], np.inf)
    line = ShapedField(
        -ends, ends, table.mean, table.log_variance, table.quantile, table.levels, table.forcing
    )
    scores = ndtr(_LEVELS)[:, None, None] * np.ones((_DATES, len(ends)))
    found = list(line.to_values(scores, dates))
    for logit in _parts(table)[3:]:
        found += [seasons.predictor(dates, x, table.forcing) for x in logit if np.ptp(x[0]) > 0]
    return np.vstack(found).T


class Predictor(NamedTuple):
    """A ``kriging`` from some ``stations``, and the root mean square by which it ``misses`` them."""

    kriging: Kriging
    stations: np.ndarray
    misses: float


class Interpolator:
    """What a network's stations say of one field at any place.

    Attributes:
        held: the stations that have a margin.
        by_position: the predictor for places whose elevation is unknown.
        by_elevation: that for the others, or None if elevations do not help.
    """

    def __init__(
        self, margin: Margin, positions: np.ndarray, elevation: np.ndarray, times: np.ndarray
    ) -> None:
        self.table, self.positions = _standardised(margin.table()), positions
        self.coefficients = _coefficients(margin)
        self.held = np.flatnonzero(np.isfinite(self.coefficients).all(axis=1))
        self._summaries = _summaries(self.table, times)
        self.by_position = self._predictor(self.held, None)
        self.by_elevation = None
        known = self.held[~np.isnan(elevation[self.held])]
        if len(known) >= _LEAST_FOR_DRIFT and np.ptp(elevation[known]) > 0:
            found = self._predictor(known, elevation[known])
            self.by_elevation = found if found.misses < self.by_position.misses else None

    def _predictor(self, stations: np.ndarray, elevation: np.ndarray | None) -> Predictor:
        kriging = Kriging(self.positions[stations], elevation, own := self._summaries[stations])
        return Predictor(kriging, stations, float(np.sqrt(np.mean((kriging.left_out @ own) ** 2))))

    def at(
        self, positions: np.ndarray, elevation: np.ndarray, station: np.ndarray
    ) -> "Interpolation":
        """For some places, given the number of the ``station`` at each, or -1."""
        is_new = ~np.isin(station, self.held)
        has_height = ~np.isnan(elevation) & (self.by_elevation is not None)
        groups = [
            _Group(x, np.flatnonzero(own), x.kriging.points(positions[own], elevation[own]))
            for x, own in (
                (self.by_position, is_new & ~has_height),
                (self.by_elevation, is_new & has_height),
            )
            if x is not None and own.any()
        ]
        # A bound or an atom cannot be averaged, so it is that of the nearest station with the most atoms.
        donors = self.held
        if self.table.atoms is not None:
            count = (~np.isnan(self.table.atoms.value[:, donors])).sum(axis=0)
            donors = donors[count == count.max()]
        nearest = donors[scipy.spatial.KDTree(self.positions[donors]).query(positions)[1]]
        return Interpolation(self, groups, np.where(is_new, nearest, station), is_new)


@dataclasses.dataclass(frozen=True, eq=False)
class _Group:
    """The ``places`` that share a predictor, and their ``points`` for its kriging."""

    predictor: Predictor
    places: np.ndarray
    points: np.ndarray

    @functools.cached_property
    def weights(self) -> np.ndarray:
        return self.predictor.kriging.weights(self.points)

    @functools.cached_property
    def root(self) -> np.ndarray:
        return self.predictor.kriging.error_root(self.points)


class Interpolation(NamedTuple):
    """One field at some places. Each that ``is_new`` has the bounds of its ``donor``; the others are it."""

    source: Interpolator
    groups: list[_Group]
    donor: np.ndarray
    is_new: np.ndarray

    def __call__(self, margin: Margin | None, rng: np.random.Generator | None) -> Margin:
        """The places' margins, given the stations' or by their estimate. ``rng`` adds a draw of the error."""
        estimate = self.source.coefficients
        own = estimate if margin is None else _coefficients(margin)
        # A resample may leave too little of a short series for plain margins.
        own = np.where(np.isnan(own).any(axis=1, keepdims=True), estimate, own)
        found, seed = own[self.donor], None if rng is None else int(rng.integers(2**63))
        for group in self.groups:
            kriging, stations, _ = group.predictor
            found[group.places] = group.weights @ own[stations]
            if seed is not None:
                keys = sites.keys(group.points)
                found[group.places] += kriging.error(group.root, estimate[stations], seed, keys)
        return self._assembled(found.T)

    def _assembled(self, coefficients: np.ndarray) -> Margin:
        table, donor = self.source.table, self.donor
        shapes = [x.shape[:-1] for x in _parts(table)]
        pieces = np.split(coefficients, np.cumsum([np.prod(x) for x in shapes])[:-1])
        mean, log_variance, stretched, *logit = (
            x.reshape(*shape, -1) for x, shape in zip(pieces, shapes, strict=True)
        )
        # Negative weights may put quantiles out of order, and ties would leave a value with no score.
        quantile = np.sinh(np.sort(stretched, axis=1)) + 1e-12 * table.levels[:, None]
        floor, ceiling = (
            np.full(len(donor), sign * np.inf) if pole is None else pole[donor]
            for sign, pole in ((-1, table.floor), (1, table.ceiling))
        )
        quantile = np.ascontiguousarray(quantile)
        inner = ShapedField(
            floor, ceiling, mean, log_variance, quantile, table.levels, table.forcing
        )
        if (atoms := table.atoms) is None:
            return inner
        everywhere = atoms.whole_months[..., self.source.held].all(axis=-1, keepdims=True)
        whole = np.where(self.is_new, everywhere, atoms.whole_months[..., donor])
        return CensoredField(inner, atoms.value[:, donor], atoms.edge[:, donor], logit[0], whole)
