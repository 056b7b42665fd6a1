"""Fitting the shaped margins of one field, with any weights on its days."""

from typing import NamedTuple

import numpy as np

from jaxext.margins import rounding, seasons
from jaxext.margins.forcing import Forcing
from jaxext.margins.seasons import YEARLY_TERMS
from jaxext.margins.shaped import cycle, quantiles, scarce_amounts
from jaxext.margins.shaped.change import Change, ChangeFitter
from jaxext.margins.shaped.field import Jumps, ShapedField
from jaxext.margins.shaped.largest import Sample
from jaxext.margins.shaped.link import Link
from jaxext.margins.shaped.quantiles import KNOTS, MEDIAN, TAIL_START, Levels
from jaxext.margins.shaped.whole_year import Seasons, Side, WholeYear
from jaxext.stations import outliers
from jaxext.stations.calendar import YEAR, months_held
from jaxext.stations.time_step import YEARLY, steps_per_year, time_step

_KNOT_TIMES = np.datetime64("2000-01-01") + (np.arange(KNOTS) * YEAR / KNOTS).astype("m8[D]")
# The far tails are of the mixture of so many times of day.
_MOST_HOURS = 8
_MIDNIGHT = np.zeros(1, "m8[s]")
# Extremes are of one episode within this many steps, or half as many days.
_APART = 3
# A site has no slopes if they would make its highest values this many times as spread out. Those are one for
# each year but at least so many, where that is under one step in so many.
_BLURRED = 2.5
_LEAST_EXTREMES = 20
_STEPS_AN_EXTREME = 10


def _correlations(residuals: np.ndarray, seen: np.ndarray) -> tuple[float, float]:
    """The mean correlation from one time to the next, and from one site to another."""
    x = np.clip(residuals, -4, 4) * seen
    variance, count = (x**2).sum() / seen.sum(), seen.sum(axis=1)
    serial = (x[1:] * x[:-1]).sum() / max((seen[1:] & seen[:-1]).sum(), 1)
    spatial = (x.sum(axis=1) ** 2 - (x**2).sum(axis=1)).sum() / max(count @ (count - 1), 1)
    return float(np.clip(serial / variance, 0, 0.98)), float(np.clip(spatial / variance, 0, 1))


def _unspoiled(values: np.ndarray, step: float, link: Link) -> np.ndarray:
    """Values (n, sites) on the link's scale as they may have been before rounding, and none absurd."""
    kept = np.array([outliers.tamed(x) for x in np.ascontiguousarray(values.T)])
    # Multiples of the golden ratio fill a step evenly, whichever run of them is taken.
    within, golden = np.empty_like(kept), np.arange(len(values)) * (5**0.5 - 1) / 2 % 1 - 0.5
    np.put_along_axis(within, np.argsort(kept, kind="stable"), golden, 1)
    room = np.minimum(step, 1.998 * np.minimum(kept.T - link.floor, link.ceiling - kept.T))
    return link.forward(kept.T + room * within.T)


def _at_knots(found: cycle.Cycle) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the spread (knots, sites), without any daily cycle."""
    return seasons.location_scale(
        _KNOT_TIMES, found.mean[:YEARLY_TERMS], found.log_variance[:YEARLY_TERMS]
    )


class Peaks(NamedTuple):
    """The largest ``values`` (k, sites) of so many ``years`` before the record, with NaN for none."""

    values: np.ndarray
    years: int


class _Steady(NamedTuple):
    """The values in the record's average climate: for the regressions, and for the far tails."""

    line: np.ndarray
    extremes: np.ndarray
    change: Change


class FieldFitter:
    """One field's values (n, sites), prepared once for fits with any weights on the days."""

    def __init__(
        self,
        values: np.ndarray,
        times: np.ndarray,
        link: Link,
        forcing: Forcing | None,
        levels: Levels,
        censored: bool,
        peaks: Peaks | None,
        jumps: Jumps | None,
        num_terms: int,
    ) -> None:
        """If it is ``censored``, the values at its atoms are blank."""
        self.levels, self.forcing = levels, forcing
        self.step, self.censored, self.link = rounding.lattice(values).step, censored, link
        self.seen, self.design = ~np.isnan(values), seasons.design(times, num_terms)
        hours = np.unique(times - times.astype("M8[D]")) if num_terms > YEARLY_TERMS else _MIDNIGHT
        self.hours = hours[:: 1 + (len(hours) - 1) // _MOST_HOURS]
        self.knot = np.round(self.design[:, 1] * KNOTS).astype(int) % KNOTS
        if time_step(times) is YEARLY:
            # The date on which a year's value fell is no season.
            self.design[:, 2:], self.knot[:] = 0, 0
        self.days, self.ones = cycle.Days.of(self.design), 1.0 * self.seen
        offsets = jumps.offsets(times) if jumps else 0.0
        self.line = np.where(self.seen, self.link.forward(values) - offsets, 0.0)
        extremes = _unspoiled(values, self.step, self.link) - offsets
        self.sound, self.peaks = ~np.isnan(extremes), peaks
        self.extremes = np.where(self.sound, extremes, 0.0)
        self.apart = max(_APART, round(_APART / 2 / time_step(times).days))
        self.years = self.seen.sum(axis=0) / steps_per_year(times, months_held(times))
        for j in np.flatnonzero(self.seen.any(axis=0)):
            # An absurd value stays the most extreme, but must not drag the regression along.
            low, high = np.quantile(self.line[self.seen[:, j], j], [0.02, 0.98])
            reach = 2 * (high - low) or np.inf
            self.line[:, j] = np.clip(self.line[:, j], low - reach, high + reach) * self.seen[:, j]
        scales = self.censored and self.link.ends == (True, False)
        self.change = forcing and ChangeFitter(
            self.line, self.ones, self.days, times, forcing, scales
        )
        ones, sides = np.ones(len(values)), (Side(-1, link), Side(1, link))
        slopes = self.change.fit(ones, None) if self.change else None
        self._following = self._share_following(slopes) if slopes else None
        self._whole = self._steady(slopes)
        self._known = self._information()
        overlap = self._known[1].overlap
        self._tails = [
            WholeYear(x, self._sample(x, self._whole, ones, None), overlap) for x in sides
        ]

    def _share_following(self, slopes: Change) -> np.ndarray:
        """(sites,): 1, or down to 0 where extremes stop at a limit that a change would move, as at a dam."""
        assert self.change is not None
        (steady,) = self.change.removed(slopes, self.extremes)
        count, share = max(round(self.years.max()), _LEAST_EXTREMES), np.ones(self.seen.shape[1])
        for sign, has_pole in zip((-1, 1), self.link.ends, strict=True):
            if not has_pole and len(steady) > count * _STEPS_AN_EXTREME:
                tops = (
                    np.sort(np.where(self.sound, sign * x, np.nan), axis=0)
                    for x in (-self.extremes, -steady)
                )
                own, moved = (x[count] - x[:count].mean(axis=0) for x in tops)
                share = np.fmin(share, (_BLURRED - moved / np.maximum(own, 1e-300)).clip(0))
        return share

    def _steady(self, slopes: Change | None) -> _Steady:
        if self.change is None or slopes is None:
            return _Steady(self.line, self.extremes, Change(*np.zeros((2, 0, self.line.shape[1]))))
        found = Change._make(x * self._following for x in slopes)
        line, extremes = self.change.removed(found, self.line, self.extremes)
        return _Steady(line, extremes, found)

    def _residuals(
        self, line: np.ndarray, weights: np.ndarray, efficiency: float
    ) -> tuple[cycle.Cycle, np.ndarray]:
        found = cycle.fit(self.days, line, self.ones, weights, efficiency)
        return found, self.days.standardise(line, found)

    def _steps(self, line: np.ndarray) -> np.ndarray:
        """The step of the rounding, at some points (..., sites) of the link's scale."""
        values = self.link.inverse(line)
        with np.errstate(invalid="ignore"):
            return self.link.forward(values + self.step / 2) - self.link.forward(
                values - self.step / 2
            )

    def _information(self) -> tuple[float, quantiles.Information, np.ndarray]:
        """What does not change with the weights: a day's worth, and what follows from it."""
        found, residuals = self._residuals(self._whole.line, np.ones(len(self.seen)), 1.0)
        serial, spatial = _correlations(residuals, self.seen)
        # Powers of correlated values are less correlated: as the square, for a variance.
        efficiency = (1 - serial**2) / (1 + serial**2)
        # Residuals are smaller than new errors, by the terms fitted to so many independent values.
        independent = np.maximum(self.seen.sum(axis=0), 1) * (1 - serial) / (1 + serial)
        widening = np.log1p(np.minimum(self.design.any(axis=0).sum() / independent, 0.5))
        known = quantiles.information(self.knot, self.seen, efficiency, spatial**2)
        # At the turn of a season, a site's histogram of coarsely rounded values is a comb.
        steps = self._steps(found.mean[0])
        trust = np.exp(-2 * np.nan_to_num(steps**2 / np.exp(found.log_variance[0])))
        return efficiency, known._replace(site_season=trust * known.site_season), widening

    def _unrounded(self, table: np.ndarray, found: cycle.Cycle) -> np.ndarray:
        """Sheppard's correction: rounding adds step^2 / 12 to the variance on each side of the median."""
        location, scale = _at_knots(found)
        median, ends = table[:, [MEDIAN]], table[:, [MEDIAN - TAIL_START, MEDIAN + TAIL_START]]
        steps = self._steps(location[:, None] + scale[:, None] * ends)
        spread = scale[:, None] * np.abs(ends - median) / self.levels.middle[-1]
        factor = np.sqrt(1 - np.fmin((steps / spread) ** 2 / 12, 0.3))
        return median + (table - median) * np.where(table < median, factor[:, :1], factor[:, 1:])

    def _held_over(self, table: np.ndarray, found: cycle.Cycle) -> np.ndarray:
        """The table, with the amounts of a site's scarce season taken from where there are some."""
        location, scale = (x[:, None] for x in _at_knots(found))
        count = np.array([self.seen[self.knot == k].sum(axis=0) for k in range(KNOTS)])
        line = scarce_amounts.borrowed(location + scale * table, count, self._known[0])
        return table if line is None else (line - location) / scale

    def _sample(
        self, side: Side, steady: _Steady, weights: np.ndarray, rng: np.random.Generator | None
    ) -> Sample:
        found = Sample(side.sign * steady.extremes, weights[:, None] * self.sound, self.apart)
        if self.peaks is None or side.sign < 0:
            return found
        peaks = self.link.forward(self.peaks.values)
        weight = np.ones((len(peaks), 1)) if rng is None else rng.exponential(size=(len(peaks), 1))
        return found.with_historic(peaks, weight, self.peaks.years / np.maximum(self.years, 1))

    def _with_far_tails(
        self,
        table: np.ndarray,
        found: cycle.Cycle,
        steady: _Steady,
        weights: np.ndarray,
        rng: np.random.Generator | None,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The table with the whole year's tails, and their shapes (lower and upper, sites).

        All times of day share a knot's table, so each tail is that of the hour which reaches furthest.
        """
        times, repeats = (self.hours[:, None] + _KNOT_TIMES).ravel(), len(self.hours)
        location, scale = (x[:, None] for x in seasons.location_scale(times, *found))
        count = ((self.knot == np.arange(KNOTS)[:, None]) * weights) @ self.ones + 1e-200
        share, shapes = np.tile(count / count.sum(axis=0) / repeats, (repeats, 1)), []
        for tail in self._tails:
            line = location + scale * np.tile(table, (repeats, 1, 1))
            sample = self._sample(tail.side, steady, weights, rng)
            moved, shape = tail.apply(Seasons(line, self.levels.every, share), sample, rng)
            reach = tail.side.sign * line[:, [MEDIAN + tail.side.sign * TAIL_START]]
            hour = reach.reshape(repeats, KNOTS, 1, -1).argmax(axis=0)[None]
            by_hour = ((moved.quantile - location) / scale).reshape(repeats, *table.shape)
            table = np.take_along_axis(by_hour, hour, 0)[0]
            shapes.append(shape)
        return quantiles.untied(table), np.array(shapes)

    def fit(
        self, weights: np.ndarray, rng: np.random.Generator | None
    ) -> tuple[ShapedField, np.ndarray]:
        """The margins, and the far tails' shapes (lower and upper, sites)."""
        efficiency, known, widening = self._known
        is_whole, weight = rng is None and (weights == 1).all(), weights[:, None] * self.ones
        steady = (
            self._whole
            if is_whole or not self.change
            else self._steady(self.change.fit(weights, rng))
        )
        found, residuals = self._residuals(steady.line, weights, efficiency)
        quantile = quantiles.fit(
            residuals, weight, self.knot, known, any(self.link.ends), self.levels
        )
        if self.step:
            quantile = self._unrounded(quantile, found)
        quantile, shapes = self._with_far_tails(quantile, found, steady, weights, rng)
        # A site's wet days are no sample of its neighbours' weather.
        if not self.censored and self.seen.sum(axis=0).min() < 0.9 * len(self.seen):
            found = cycle.extend(found, self.days, residuals, self.ones, weights, efficiency)
        found.log_variance[0] += widening
        if self.censored:
            quantile = self._held_over(quantile, found)
        present = np.where(weights @ self.ones > 0, 1.0, np.nan)
        mean, log_variance = (
            np.vstack(x) * present for x in zip(found, steady.change, strict=True)
        )
        arrays = self.link.floor, self.link.ceiling, mean, log_variance, quantile * present
        return ShapedField(*arrays, self.levels.every, self.forcing), shapes * present
