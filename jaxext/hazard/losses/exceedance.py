"""Losses by return period, and their intervals.

An interval is Student's, on the cube root of the loss, which is nearly symmetric and can be 0. It has the
spread of the resamples, the Monte Carlo error, and what the record leaves in doubt of the model's form.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
from scipy.special import betainc, ndtr, stdtrit

from jaxext.hazard.evidence import Doubt
from jaxext.hazard.spell_curve import rarity

Ends = list[tuple[float, float]]
# A resample's years can show the loss that this many of them pass, and no rarer one.
_LEAST_BEYOND = 2.5
# Beyond all the years, a loss goes on as it grew from the year of this rank to the largest.
_TOP = 20


def levels(annual: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The losses that are passed in one year out of so many, by Weibull's plotting position."""
    ordered = np.sort(annual)
    own = np.log((len(annual) + 1) / np.arange(len(annual), 0, -1))
    top = max(len(annual) - _TOP, 0)
    slope = (ordered[-1] - ordered[top]) / (own[-1] - own[top] or 1)
    return np.interp(np.log(periods), own, ordered) + slope * np.maximum(
        np.log(periods) - own[-1], 0
    )


def means_beyond(annual: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The mean of the worst year in so many: the tail value at risk."""
    sums = np.append(0, np.cumsum(np.sort(annual)[::-1]))
    count = len(annual) / periods
    return np.interp(count, np.arange(len(sums)), sums) / count


def _shown(periods: np.ndarray, num_years: int) -> np.ndarray:
    return np.minimum(periods, num_years / _LEAST_BEYOND)


def summary(periods: np.ndarray, annual: np.ndarray) -> np.ndarray:
    """A resample's mean, then its occurrence and its aggregate levels, from annual losses (2, years).

    The levels are Harrell and Davis's, which average over neighbouring years and so are less noisy.
    """
    count = annual.shape[1]
    chance = 1 / _shown(periods, count)[:, None]
    below = betainc((count + 1) * (1 - chance), (count + 1) * chance, np.linspace(0, 1, count + 1))
    return np.append(annual[1].mean(), np.sort(annual) @ np.diff(below).T)


def in_order(occurrence: Ends, aggregate: Ends) -> tuple[Ends, Ends]:
    """Both intervals of each period, widened so that no end of the occurrence's passes the aggregate's.

    A year's largest event is part of its sum, but the two intervals have noise of their own.
    """
    pairs = list(zip(occurrence, aggregate, strict=True))
    return (
        [(min(low, other[0]), high) for (low, high), other in pairs],
        [(low, max(high, other[1])) for other, (low, high) in pairs],
    )


@dataclasses.dataclass(frozen=True)
class Intervals:
    """Makes those of one simulation.

    Attributes:
        annual: (2, years), its occurrence and aggregate losses.
        usual: the rarity of the step that is typical of the mean loss.
        doubt: what the resamples cannot show, for a step of some rarity.
        blocks: the number of independent blocks behind the resamples, each of which has ``years_each``.
    """

    annual: np.ndarray
    steps_per_year: float
    usual: float
    doubt: Callable[[float], Doubt]
    blocks: float
    years_each: int

    def _ends(
        self,
        shifted: Callable[[float], float],
        x: float,
        others: np.ndarray,
        own: float,
        noise: float,
        far: float,
    ) -> tuple[float, float]:
        """Around a figure that is ``shifted`` when events grow likelier by some step on the probit scale.

        Args:
            others: what the resamples have of it, whose spread counts ``far`` times; ``own`` is the
                estimate's value of that.
            noise: its Monte Carlo error, on the scale of the cube root.
        """
        doubt, blocks, z = self.doubt(x), max(self.blocks, 2.0), np.cbrt(others)
        centre, signs = np.cbrt(shifted(0)), np.array([-1, 1])

        def reach(down: float, up: float) -> np.ndarray:
            return abs(np.cbrt([shifted(-down), shifted(up)]) - centre)

        spread = far * z.std(ddof=1) * math.sqrt((blocks + 1) / (blocks - 1))
        error = np.hypot(math.hypot(spread, noise), reach(doubt.error, doubt.error))
        degrees = 1 / (1 / (blocks - 1) + 1 / (len(z) - 1))
        ends = centre + signs * (stdtrit(degrees, 0.975) * error + reach(doubt.down, doubt.up))
        if doubt.interpolated:
            ends += signs * np.maximum(signs * (np.median(z) - np.cbrt(own)), 0)
        low, high = ends**3
        return float(max(low, 0) if self.annual.min() >= 0 else low), float(high)

    def _more_often(self, x: float, shift: float) -> float:
        return float(ndtr(shift - x) / ndtr(-x))

    def of_mean(self, others: np.ndarray) -> tuple[float, float]:
        """That of the mean annual loss, given each resample's."""
        mean, error = self.annual[1].mean(), self.annual[1].std() / math.sqrt(self.annual.shape[1])
        noise = np.cbrt(mean + error) - np.cbrt(mean)
        return self._ends(
            lambda by: mean * self._more_often(self.usual, by), self.usual, others, mean, noise, 1
        )

    def of_level(self, kind: int, period: float, others: np.ndarray) -> tuple[float, float]:
        """That of an occurrence (0) or an aggregate (1) loss, given each resample's :func:`summary`."""
        annual, x = self.annual[kind], float(rarity(min(1 / period / self.steps_per_year, 0.5)))
        level = float(levels(annual, np.array(period)))

        def shifted(by: float) -> float:
            # Events that come r times as often leave r years' worth of chances for one large enough.
            rarer = -1 / math.expm1(math.log1p(-1 / period) / self._more_often(x, by))
            by_one = float(levels(annual, np.array(rarer))) - level
            # Where a year has many events, its sum grows with their number instead, as the mean does.
            by_many = (self._more_often(self.usual, by) - 1) * annual.mean() if kind else 0.0
            return level + max(by_one, by_many, key=abs)

        # The number of years beyond a level is binomial.
        error = math.exp(math.sqrt((period - 1) / len(annual)))
        noise = np.ptp(np.cbrt(levels(annual, period * np.array([1 / error, error])))) / 2
        shown = _shown(np.array(period), self.years_each)
        far = math.sqrt(math.log(period) / math.log(shown))
        return self._ends(shifted, x, others, float(levels(annual, shown)), noise, far)
