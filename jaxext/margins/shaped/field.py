"""The shaped margins of one field at all sites: fitting them, and going both ways."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.margins import seasons
from jaxext.margins.bounds import Bounds, resolution
from jaxext.margins.shaped import cycle, quantiles
from jaxext.margins.shaped.link import Link, make_link
from jaxext.margins.shaped.quantiles import KNOTS, LEVELS
from jaxext.stations.calendar import years_since_2000
from jaxext.stations.time_step import YEARLY, time_step

# The axes of each array in ``Margins.dataset``, in front of the sites and fields.
AXES = {
    "floor": (),
    "ceiling": (),
    "mean": ("term",),
    "log_variance": ("term",),
    "quantile": ("knot", "level"),
}


class ShapedField(NamedTuple):
    """Each array has the sites along its last axis, and NaN for those with no record."""

    floor: np.ndarray
    ceiling: np.ndarray
    mean: np.ndarray  # (terms, sites)
    log_variance: np.ndarray
    quantile: np.ndarray  # (knots, levels, sites) of the residuals

    def at(self, sites: np.ndarray) -> "ShapedField":
        return ShapedField._make(x[..., sites] for x in self)

    def _table(self, times: np.ndarray) -> "_Between":
        position = years_since_2000(times) % 1 * KNOTS
        before = np.floor(position).astype(int)
        size = self.quantile[0].size
        sites = np.arange(self.quantile.shape[-1])
        rows = [(k % KNOTS)[:, None] * size + sites for k in (before, before + 1)]
        return _Between(self.quantile.ravel(), rows, (position - before)[:, None], len(sites))

    def residuals(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Of values (..., n, sites)."""
        line = Link(self.floor, self.ceiling).forward(values)
        return seasons.standardise(line, times, self.mean, self.log_variance)

    def to_normal(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The standard normal quantiles of the scores of values (..., n, sites)."""
        x, table = self.residuals(values, times), self._table(times)
        level = np.zeros(x.shape, int)
        for jump in 2 ** np.arange(len(LEVELS).bit_length())[::-1]:
            trial = np.minimum(level + jump, len(LEVELS) - 2)
            level = np.where(table.at(trial) <= x, trial, level)
        low, high = table.at(level), table.at(level + 1)
        return LEVELS[level] + (x - low) / (high - low) * np.diff(LEVELS)[level]

    def to_scores(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Never 0 or 1, to which the farthest values would round."""
        return np.clip(ndtr(self.to_normal(values, times)), 1e-300, 1 - 2**-53)

    def to_values(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        z = ndtri(scores)
        level, table = (
            np.clip(np.searchsorted(LEVELS, z) - 1, 0, len(LEVELS) - 2),
            self._table(times),
        )
        low, high = table.at(level), table.at(level + 1)
        x = low + (z - LEVELS[level]) / np.diff(LEVELS)[level] * (high - low)
        location, scale = seasons.location_scale(times, self.mean, self.log_variance)
        return Link(self.floor, self.ceiling).inverse(location + scale * x)


class _Between(NamedTuple):
    """The table of quantiles at some times, each between two knots."""

    flat: np.ndarray
    rows: list[np.ndarray]
    share: np.ndarray
    stride: int

    def at(self, level: np.ndarray) -> np.ndarray:
        before, after = (self.flat.take(row + self.stride * level) for row in self.rows)
        return before + self.share * (after - before)


def _correlations(residuals: np.ndarray, seen: np.ndarray) -> tuple[float, float]:
    """The mean correlation from one time to the next, and from one site to another."""
    x = np.clip(residuals, -4, 4) * seen
    variance, count = (x**2).sum() / seen.sum(), seen.sum(axis=1)
    serial = (x[1:] * x[:-1]).sum() / max((seen[1:] & seen[:-1]).sum(), 1)
    spatial = (x.sum(axis=1) ** 2 - (x**2).sum(axis=1)).sum() / max(count @ (count - 1), 1)
    return float(np.clip(serial / variance, 0, 0.98)), float(np.clip(spatial / variance, 0, 1))


class FieldFitter:
    """One field's values (n, sites), prepared once for fits with any weights on the days."""

    def __init__(self, values: np.ndarray, times: np.ndarray, bounds: Bounds, trend: bool) -> None:
        self.link, self.trend = make_link(values, bounds, resolution(values)), trend
        self.seen, self.design = ~np.isnan(values), seasons.design(times, cycle.NUM_TERMS)
        self.knot = np.round(self.design[:, 1] * KNOTS).astype(int) % KNOTS
        if time_step(times) is YEARLY:
            # The date on which a year's value fell is no season.
            self.design[:, 2:], self.knot[:] = 0, 0
        self.line = np.where(self.seen, self.link.forward(values), 0.0)
        for j in np.flatnonzero(self.seen.any(axis=0)):
            # An absurd value stays the most extreme, but must not drag the regression along.
            low, high = np.quantile(self.line[self.seen[:, j], j], [0.02, 0.98])
            reach = 2 * (high - low) or np.inf
            self.line[:, j] = np.clip(self.line[:, j], low - reach, high + reach) * self.seen[:, j]

    def _residuals(self, weight: np.ndarray, efficiency: float) -> tuple[cycle.Cycle, np.ndarray]:
        found = cycle.fit(self.design, self.line, weight, self.trend, efficiency)
        scale = np.exp(-self.design @ found.log_variance / 2)
        return found, (self.line - self.design @ found.mean) * scale

    @functools.cached_property
    def _known(self) -> tuple[float, quantiles.Information, np.ndarray]:
        """What does not change with the weights: a day's worth, and what follows from it."""
        serial, spatial = _correlations(self._residuals(1.0 * self.seen, 1.0)[1], self.seen)
        # Powers of correlated values are less correlated: as the square, for a variance.
        efficiency = (1 - serial**2) / (1 + serial**2)
        # Residuals are smaller than new errors, by the terms fitted to so many independent values.
        independent = np.maximum(self.seen.sum(axis=0), 1) * (1 - serial) / (1 + serial)
        widening = np.log1p(np.minimum(self.design.any(axis=0).sum() / independent, 0.5))
        return (
            efficiency,
            quantiles.information(self.knot, self.seen, efficiency, spatial**2),
            widening,
        )

    def fit(self, weights: np.ndarray) -> tuple[ShapedField, np.ndarray]:
        """The margins, and the Pareto shapes (knots, lower and upper)."""
        (efficiency, known, widening), weight = self._known, weights[:, None] * self.seen
        found, residuals = self._residuals(weight, efficiency)
        table = quantiles.fit(residuals, weight, self.knot, known, any(self.link.ends))
        if self.seen.sum(axis=0).min() < 0.9 * len(self.seen):
            found = cycle.extend(found, self.design, residuals, weight, efficiency)
        found.log_variance[0] += widening
        present = np.where(weight.any(axis=0), 1.0, np.nan)
        parts = (x * present for x in (*found, table.quantile))
        return ShapedField(*self.link, *parts), table.xi
