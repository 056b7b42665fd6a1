"""A field in a changing climate: its slopes, and its values as they would be in the average climate."""

from typing import NamedTuple

import numpy as np

from jaxext.margins import seasons, slopes
from jaxext.margins.forcing import Forcing
from jaxext.margins.shaped import cycle

# One absurd value must not make a trend, so none counts for more than this many of the usual.
_LARGEST = 36.0
# The share of an independent value that a day is taken to be worth, before that is known.
_EFFICIENCY = 0.3
# The usual change in a decade: of a mean, in standard deviations; of log amounts; and of a log variance.
_USUAL_SHIFT = 0.1
_USUAL_GROWTH = 0.015
_USUAL_WIDENING = 0.012


class Change(NamedTuple):
    """The slopes (terms, sites) of the mean and of the log variance, for ``seasons.changes``."""

    mean: np.ndarray
    log_variance: np.ndarray


class ChangeFitter:
    """One field's values (n, sites) on the scale of its link, which are 0 where they were not ``seen``."""

    def __init__(
        self,
        line: np.ndarray,
        seen: np.ndarray,
        days: cycle.Days,
        times: np.ndarray,
        forcing: Forcing,
        scales: bool,
    ) -> None:
        """A field that ``scales`` is the logarithm of amounts, such as rain, which all grow by one factor."""
        self.line, self.seen, self.days, self.scales = line, seen, days, scales
        self.months, self.design = slopes.Months.of(times, forcing), seasons.changes(times, forcing)
        first = self._mean(np.ones(len(line)), *self._cycle(line))
        # The cycle in the average climate serves every resample, whose own is fitted afterwards.
        self._average = self._cycle(line - seen * (self.design @ first))

    def _cycle(self, line: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The seasonal mean of each cell, and its precision."""
        days = self.days
        found = cycle.fit(days, line, self.seen, np.ones(len(line)), _EFFICIENCY)
        mean, log_variance = (days.design @ cycle.steady(x) for x in found)
        return mean[days.part], self.seen * np.exp(-log_variance)[days.part]

    def _mean(
        self,
        weights: np.ndarray,
        location: np.ndarray,
        precision: np.ndarray,
        rng: np.random.Generator | None = None,
    ) -> np.ndarray:
        months, residuals = self.months, self.line - location
        if not self.scales:
            total, sums = (months.totals(weights, x) for x in (precision, precision * residuals))
            spread = np.sqrt(self.seen.sum() / precision.sum())
            return slopes.linear(months, weights, total, sums, _USUAL_SHIFT * spread, rng)
        # The mean of the logarithms would follow the drizzle, and how it was measured.
        amounts = self.seen * np.exp(np.minimum(self.seen * residuals, 50))
        usual = amounts.sum(axis=0) / np.maximum(self.seen.sum(axis=0), 1)
        count, totals = (
            months.totals(weights, x) for x in (self.seen, np.minimum(amounts, _LARGEST * usual))
        )
        return slopes.logarithmic(months, weights, count, totals, _USUAL_GROWTH, rng)

    def fit(self, weights: np.ndarray, rng: np.random.Generator | None) -> Change:
        """The slopes, had the days these weights. A resample draws from their priors, by ``rng``."""
        location, precision = self._average
        mean = self._mean(weights, location, precision, rng)
        if self.scales:
            return Change(mean, np.zeros_like(mean))
        squares = np.minimum(precision * (self.line - location - self.design @ mean) ** 2, _LARGEST)
        count, totals = (self.months.totals(weights, x) for x in (self.seen, squares))
        return Change(
            mean, slopes.logarithmic(self.months, weights, count, totals, _USUAL_WIDENING, rng)
        )

    def removed(self, change: Change, *lines: np.ndarray) -> list[np.ndarray]:
        """Values like the field's own, moved to the average climate."""
        location, factor = self._average[0], np.exp(self.design @ (change.log_variance / -2))
        factor *= self.seen
        offset = location * self.seen - (location + self.design @ change.mean) * factor
        return [line * factor + offset for line in lines]
