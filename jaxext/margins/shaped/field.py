"""The shaped margins of one field at all sites: going both ways."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.margins import seasons
from jaxext.margins.forcing import Climate, Forcing
from jaxext.margins.protocol import QuantileTable
from jaxext.margins.shaped.link import Link
from jaxext.stations.calendar import years_since_2000

# The axes of each array in ``Margins.dataset``, in front of the sites and fields.
AXES = {
    "floor": (),
    "ceiling": (),
    "mean": ("term",),
    "log_variance": ("term",),
    "quantile": ("knot", "level"),
}
# The names of the parts of ``Jumps`` there, if a series has any.
JUMPS = ("jump_time", "jump_size")


class Jumps(NamedTuple):
    """Steps in a field's level, each (jumps, sites): their time in ``years`` since 2000, and their ``size``.

    Sizes are on the scale of the link, and 0 where a site has fewer jumps.
    """

    years: np.ndarray
    size: np.ndarray

    @classmethod
    def select(cls, arrays: Mapping[Any, Any], i: int) -> "Jumps | None":
        """Those of field i, among the variables of ``Margins.dataset``."""
        return cls(*(arrays[x][..., i] for x in JUMPS)) if JUMPS[0] in arrays else None

    def offsets(self, times: np.ndarray) -> np.ndarray:
        """(n, sites): how far the level lay from the present one."""
        years = years_since_2000(times)[:, None]
        return -sum(size * (years < when) for when, size in zip(*self, strict=True))  # type: ignore[return-value]


class ShapedField(NamedTuple):
    """Each array has the sites along its last axis, and NaN for those with no record."""

    floor: np.ndarray
    ceiling: np.ndarray
    mean: np.ndarray  # (terms, sites)
    log_variance: np.ndarray
    quantile: np.ndarray  # (knots, levels, sites) of the residuals
    levels: np.ndarray  # as standard normal quantiles, the same for all sites
    forcing: Forcing | None = None
    jumps: Jumps | None = None

    @classmethod
    def select(cls, arrays: Mapping[Any, Any], i: int, forcing: Forcing | None) -> "ShapedField":
        """Field i of the variables of ``Margins.dataset``."""
        return cls._make(
            [
                *(arrays[name][..., i].astype(float) for name in AXES),
                arrays["level"],
                forcing,
                Jumps.select(arrays, i),
            ]
        )

    def at(self, sites: np.ndarray) -> "ShapedField":
        jumps = self.jumps and Jumps._make(x[:, sites] for x in self.jumps)
        return self._replace(
            jumps=jumps, **{name: getattr(self, name)[..., sites] for name in AXES}
        )

    def held(self, climate: Climate) -> "ShapedField":
        mean = seasons.held(self.mean, climate)
        log_variance = seasons.held(
            self.log_variance, climate._replace(forcing=climate.spread_forcing)
        )
        return self._replace(mean=mean, log_variance=log_variance, forcing=None, jumps=None)

    def _offsets(self, times: np.ndarray) -> np.ndarray | float:
        return self.jumps.offsets(times) if self.jumps else 0.0

    def _between(self, times: np.ndarray) -> "_Between":
        knots = len(self.quantile)
        position = years_since_2000(times) % 1 * knots
        before = np.floor(position).astype(int)
        size = self.quantile[0].size
        sites = np.arange(self.quantile.shape[-1])
        rows = [(k % knots)[:, None] * size + sites for k in (before, before + 1)]
        return _Between(self.quantile.ravel(), rows, (position - before)[:, None], len(sites))

    def residuals(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Values (..., n, sites) on the scale of the link, less their mean and over their spread."""
        line = Link(self.floor, self.ceiling).forward(values) - self._offsets(times)
        return seasons.standardise(line, times, self.mean, self.log_variance, self.forcing)

    def to_normal(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The standard normal quantiles of the scores of values (..., n, sites)."""
        x, table = self.residuals(values, times), self._between(times)
        level = np.zeros(x.shape, int)
        for jump in 2 ** np.arange(len(self.levels).bit_length())[::-1]:
            trial = np.minimum(level + jump, len(self.levels) - 2)
            level = np.where(table.at(trial) <= x, trial, level)
        low, high = table.at(level), table.at(level + 1)
        return self.levels[level] + (x - low) / (high - low) * np.diff(self.levels)[level]

    def to_scores(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Never 0 or 1, to which the farthest values would round."""
        return np.clip(ndtr(self.to_normal(values, times)), 1e-300, 1 - 2**-53)

    def to_values(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        z = ndtri(scores)
        level, table = (
            np.clip(np.searchsorted(self.levels, z) - 1, 0, len(self.levels) - 2),
            self._between(times),
        )
        low, high = table.at(level), table.at(level + 1)
        x = low + (z - self.levels[level]) / np.diff(self.levels)[level] * (high - low)
        location, scale = seasons.location_scale(times, self.mean, self.log_variance, self.forcing)
        return Link(self.floor, self.ceiling).inverse(location + self._offsets(times) + scale * x)

    def threshold(self, values: np.ndarray, sign: int, times: np.ndarray) -> np.ndarray:
        return self.to_normal(values, times)

    def outside_atoms(self, z: np.ndarray, times: np.ndarray) -> np.ndarray:
        return z

    def table(self) -> QuantileTable:
        below, above = Link(self.floor, self.ceiling).ends
        poles = self.floor if below else None, self.ceiling if above else None
        return QuantileTable(
            self.levels, self.quantile, self.mean, self.log_variance, *poles, None, self.forcing
        )


class _Between(NamedTuple):
    """The table of quantiles at some times, each between two knots."""

    flat: np.ndarray
    rows: list[np.ndarray]
    share: np.ndarray
    stride: int

    def at(self, level: np.ndarray) -> np.ndarray:
        before, after = (self.flat.take(row + self.stride * level) for row in self.rows)
        return before + self.share * (after - before)
