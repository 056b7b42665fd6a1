"""Moving the seasons' quantiles so that together they have the whole year's tail.

Each season's tail is an extrapolation from few values, and the year's would be that of the season which
erred most. So the seasons only decide when extremes come. One increasing map of the values, the same all
year, takes their mixture to the record's own quantiles, and from there to its far tail.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.margins.shaped import far_tail
from jaxext.margins.shaped.far_tail import BAND, Expected
from jaxext.margins.shaped.largest import Largest, Sample
from jaxext.margins.shaped.link import Link

# The far tail holds this share of a site's values, or as many more as make up the least number.
_SHARE = 0.03
_LEAST_VALUES = 30
_GREATEST_SHARE = 0.45
# The record's own quantiles count within this share of its values.
_OWN = 0.1
# The relative error in how far a level rises over one band: by the seasons, and by the far tail.
_SEASONS_ERROR = 0.1
_TAIL_ERROR = 0.05
# The priors' centres for the bend and for the slope. They run from those of temperatures to those of rain, as
# the tail's scale grows from nothing to this share of its distance from a bound behind it.
_BEND = (-0.15, 0.0)
_SHAPE = (0.0, 0.06)
_LONG_TAILED = 0.37
# A tail that starts nearer the middle bends by this much more for each further share, as Gumbel's does.
_NEAR_MIDDLE = 0.6


class Side(NamedTuple):
    """The lower (-1) or upper (1) tail, on a scale that grows outwards.

    That is in the data's own units, unless a bound lies ahead: then it is the link's.
    """

    sign: int
    link: Link

    @property
    def has_origin(self) -> bool:
        """Whether the scale is the distance from a bound that lies behind."""
        return any(self.link.ends) and not self.link.ends[self.sign > 0]

    def outwards(self, line: np.ndarray) -> np.ndarray:
        """From the link's scale times the sign."""
        return np.exp(np.minimum(line, 300)) if self.has_origin else line

    def back(self, outwards: np.ndarray) -> np.ndarray:
        return np.log(outwards) if self.has_origin else outwards


class Seasons(NamedTuple):
    """Quantiles (knots, levels, sites) on the link's scale, and each knot's ``share`` of a site's values."""

    quantile: np.ndarray
    levels: np.ndarray
    share: np.ndarray


def _interpolate(x: np.ndarray, known: np.ndarray, found: np.ndarray) -> np.ndarray:
    """At x (m, columns), the line through each column's ascending points, carried on beyond their ends."""
    known, found = (own.T for own in np.broadcast_arrays(known, found))
    low, (columns, count) = known[:, :1], known.shape
    # With each column brought into a unit interval of its own, one search serves them all.
    span, column = np.maximum(known[:, -1:] - low, 1e-200), np.arange(columns)[:, None]
    keys, wanted = (((own - low) / span).clip(0, 1) + 2 * column for own in (known, x.T))
    first = count * column
    before = (keys.ravel().searchsorted(wanted) - 1).clip(first, first + count - 2)
    x0, x1, y0, y1 = (own.take(before + i) for own in (known, found) for i in (0, 1))
    return (y0 + (x.T - x0) * (y1 - y0) / np.maximum(x1 - x0, 1e-200)).T


def _mixture(seasons: Seasons, depth: np.ndarray) -> np.ndarray:
    """The whole year's upper quantiles (depths, sites)."""
    table, levels, share = seasons
    # The highest season's quantiles span the tail, and the mean one's the way to it.
    middle = len(levels) // 2
    points = np.vstack(
        [table[:, middle - 8 :].max(axis=0), table[:, middle - 8 : middle + 9 : 2].mean(axis=0)]
    )
    points.sort(axis=0)
    z = _interpolate(np.tile(points, len(table)), np.hstack(list(table)), levels[:, None])
    passed = (ndtr(-z.clip(max=30)).reshape(len(points), *share.shape) * share).sum(axis=1)
    whole = -ndtri(np.minimum(passed, 1 - 1e-12)) + 1e-9 * np.arange(len(points))[:, None]
    return _interpolate(-ndtri(np.exp(-depth))[:, None], whole, points)


class WholeYear:
    """One tail of a field, with what all its resamples share."""

    def __init__(self, side: Side, sample: Sample, overlap: float) -> None:
        """From the whole record. ``overlap`` is as in ``far_tail.Expected``."""
        self.side, self.overlap, count = side, overlap, (sample.weight > 0).sum(axis=0)
        usual = np.median(count[count > 0]) if count.any() else 1
        self.start = float(-np.log(np.clip(_LEAST_VALUES / usual, _SHARE, _GREATEST_SHARE)))
        deepest = np.log(
            max(count.max(), 1) / np.min(sample.weight, where=sample.weight > 0, initial=1)
        )
        self.bands = max(int(np.ceil((deepest - self.start) / BAND)), 1)
        self.efficiency = sample.efficiency(self.start + BAND * np.arange(self.bands))
        steps = int(np.ceil((self.start - np.log(2)) / BAND))
        self.body = np.linspace(np.log(2), self.start, steps + 1)
        self.depth = np.concatenate([self.body, far_tail.depths(self.start, self.bands)[1:]])
        self.rows = sample.top(1.5 * max(_OWN, np.exp(-self.start)))

    def _anchored(self, median: np.ndarray, rise: np.ndarray, largest: Largest) -> np.ndarray:
        """The levels that rises add up to, each drawn to the record's own as far as that is surer.

        This is Kalman's filter. It matters where values crowd, as under a dam, and little elsewhere.
        """
        depth = self.depth[: len(self.body) + self.bands]
        band = np.clip(np.arange(len(depth)) - len(self.body) + 1, 0, self.bands - 1)
        independent = largest.total * np.exp(-depth)[:, None] * self.efficiency.T[band]
        noise = (rise[: len(depth)] / BAND) ** 2 / np.maximum(independent, 1e-9) + 1e-300
        noise[depth < min(-np.log(_OWN), self.start)] = np.inf
        # Historic years say how often a level is passed, which the gaps do not use. So they get more say.
        tail_error = _TAIL_ERROR * np.maximum(self.efficiency.max(axis=1), 1)
        levels, own, variance = [median], largest.level(depth), 0 * median
        for i, step in enumerate(rise, 1):
            if i < len(depth):
                error = _SEASONS_ERROR if i < len(self.body) else tail_error
                variance = variance + (error * step) ** 2
                gain = variance / (variance + noise[i])
                step = np.maximum(step + gain * (own[i] - levels[-1] - step), step / 10)
                variance *= 1 - gain
            levels.append(levels[-1] + step)
        return np.array(levels)

    def _wanted(
        self, model: np.ndarray, largest: Largest, rng: np.random.Generator | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The quantiles that should replace the model's, from its median outwards; and the shapes."""
        body = model[: len(self.body)]
        scale = np.maximum(model[len(body)] - body[-1], 1e-200) / BAND
        growth = scale / body[-1] if self.side.has_origin else np.zeros_like(scale)
        bend, shape = (np.interp(growth, (0, _LONG_TAILED), x) for x in (_BEND, _SHAPE))
        bend -= _NEAR_MIDDLE * (np.exp(-self.start) - _SHARE)
        expected = Expected(
            self.start, self.bands, scale, bend, shape, self.efficiency, self.overlap
        )
        rise, shape = far_tail.fit(largest, expected, rng)
        climb = np.vstack([np.diff(body, axis=0), rise])
        return self._anchored(body[0], climb, largest), shape

    def apply(
        self, seasons: Seasons, sample: Sample, rng: np.random.Generator | None
    ) -> tuple[Seasons, np.ndarray]:
        """The seasons with this tail moved, and each site's shape."""
        side, sign = self.side, self.side.sign
        table = sign * seasons.quantile[:, ::sign]
        model = _mixture(seasons._replace(quantile=table), self.depth)
        largest = sample.largest(self.rows)
        largest = largest._replace(values=side.outwards(largest.values))
        wanted, shape = self._wanted(side.outwards(model), largest, rng)
        flat = table.reshape(-1, table.shape[-1])
        moved = _interpolate(flat, model, side.back(wanted)).reshape(table.shape)
        table = np.where(table > model[0], moved, table)
        return seasons._replace(quantile=sign * table[:, ::sign]), shape
