"""How often spells come in simulated years, against the harshness of an event.

The years say how many of some ever harsher versions of the event each step passes. For each version
they give the share of steps that end so many in a row, and the number of spells that those steps make.
Beyond the harshest version that has enough spells, the probit of that share goes on along a straight
line. The length of spells follows the few that are left, and then stays. So the curve has no jump.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.generator.splitting import SMALLEST

# A version is resolved if it has a spell in every fourth year, but no fewer and no more than these.
_ENOUGH = (15, 80)
# The line's slope is that over this much of the probit, which is about a tenfold change in rarity.
_SLOPE_OVER = 0.8
_SLOPES = (0.3, 8.0)
# Beyond the last resolved version, the length at a milder one counts as this many spells.
_MILDER_SPELLS = 4.0
# A spell is never commoner than one of these shorter durations, whose lines might otherwise cross its own.
_SHORTER = 32


def rarity(chance: np.ndarray | float) -> np.ndarray:
    """The standard normal quantile that is passed with a chance."""
    return -ndtri(np.clip(chance, SMALLEST / 1e3, 1 - 1e-9))


def _least_of_last(values: np.ndarray, count: int) -> np.ndarray:
    """For each step, the least of the last ``count`` values, with zeros before the first."""
    found, covered = values.copy(), 1
    while covered < count:
        reach = min(covered, count - covered)
        found[reach:] = np.minimum(found[reach:], found[:-reach])
        found[:reach], covered = 0, covered + reach
    return found


def _at_least(values: np.ndarray, size: int) -> np.ndarray:
    """How many of some whole numbers are at least 1, 2, ... ``size``."""
    return np.cumsum(np.bincount(values, minlength=size + 1)[::-1])[::-1][1:]


def tally(
    passes: np.ndarray, counted: np.ndarray, num_versions: int, duration: int, yearly: bool
) -> np.ndarray:
    """(durations, 2, 1 + versions): the steps that end so many in a row, and the spells that they make.

    The first column is for a version that every counted step passes.

    Args:
        passes: (years, steps), the number of versions that each step passed.
        counted: which of a year's steps count. No spell runs through the others.
        yearly: in place of the spells, give the rate of a Poisson process that hits as many years.
    """
    series, found = ((passes + 1) * counted).astype(np.uint8).ravel(), []
    # A year begins where the event is least likely, so that it cuts few spells in two.
    start = (
        np.argmin(np.exp(series.reshape(passes.shape) * (16 / num_versions)).mean(axis=0))
        if yearly
        else 0
    )
    for length in [*range(1, min(duration, _SHORTER)), duration]:
        reached = _least_of_last(series, length)
        steps = _at_least(reached, num_versions + 1)
        if yearly:
            peaks = np.roll(reached, -start).reshape(passes.shape).max(axis=1)
            hit = np.minimum(_at_least(peaks, num_versions + 1), len(passes) - 0.5)
            found.append([steps, -len(passes) * np.log1p(-hit / len(passes))])
        else:
            found.append([steps, steps - _at_least(_least_of_last(reached, 2), num_versions + 1)])
    return np.array(found, float)


class Line(NamedTuple):
    """One duration's curve, at the versions that are resolved.

    Attributes:
        x: their harshness, on a scale like that of normal scores.
        z: the rarity of a step that ends so many in a row, among the ``possible`` ones.
        log_steps: (2, versions), any harshness, and the logarithm of the number of such steps in a spell.
        spells: how many spells the last of them has.
    """

    x: np.ndarray
    z: np.ndarray
    log_steps: np.ndarray
    slope: float
    possible: float
    spells: float

    @classmethod
    def of(cls, x: np.ndarray, counts: np.ndarray, num_years: int, slope: float | None) -> "Line":
        """From one duration of a :func:`tally`. The slope is found, unless one is given."""
        possible, (steps, spells) = counts[0, 0], counts[:, 1:]
        if not spells.any():
            return cls(np.zeros(1), np.zeros(1), np.zeros((2, 1)), 1.0, 0.0, 0.0)
        enough = min(float(np.clip(num_years / 4, *_ENOUGH)), spells.max())
        last = np.flatnonzero(spells >= enough)[-1]
        # The curve ends between two versions, where there are just enough spells.
        some = np.where(spells > 0, spells, 0.5)
        steps = np.where(spells > 0, steps, some * steps[last] / some[last])
        beyond = np.interp(
            -np.log(enough), -np.log(some[last : last + 2]), [0, 1][: len(some) - last]
        )
        places = np.append(np.arange(last + 1), last + beyond)
        harsher = np.column_stack([x, *counts[:, 1:]])[(spells > 0) & (np.arange(len(x)) > last)]
        x, z, log_steps = (
            np.interp(places, np.arange(len(x)), values)
            for values in (x, rarity(steps / possible), np.log(steps / some))
        )
        if slope is None:
            milder = max(z[-1] - _SLOPE_OVER, z[0])
            run = x[-1] - np.interp(milder, z, x)
            slope = float(np.clip((z[-1] - milder) / run, *_SLOPES)) if run > 0 else 1.0
        line = cls(x, z, np.array([x, log_steps]), slope, possible / num_years, enough)
        for own in harsher:
            line = line._with_length(*own)
        return line

    def _with_length(self, x: float, steps: float, spells: float) -> "Line":
        """With the length of a harsher version's spells, which never makes those commoner."""
        before, log_length = self.log_steps[:, -1]
        if x <= before:
            return self
        found = (steps + _MILDER_SPELLS * np.exp(log_length)) / (spells + _MILDER_SPELLS)
        milder, own = np.log(self.share(np.array([before, x])) + 1e-300)
        found = np.clip(np.log(found), log_length - 0.7 * (milder - own), log_length)
        return self._replace(log_steps=np.column_stack([self.log_steps, [x, found]]))

    def beyond(self, x: np.ndarray) -> np.ndarray:
        """How far some versions lie past the last that is resolved."""
        return np.maximum(x - self.x[-1], 0)

    def share(self, x: np.ndarray) -> np.ndarray:
        """The share of the possible steps that end so many in a row."""
        return ndtr(-np.interp(x, self.x, self.z) - self.slope * self.beyond(x)) * (
            self.possible > 0
        )

    def steps(self, x: np.ndarray) -> np.ndarray:
        """The mean number of such steps in a spell."""
        return np.exp(np.interp(x, *self.log_steps))


class SpellCurve(NamedTuple):
    """The ``lines`` of one step, of some more, and of the duration that is asked about."""

    lines: Sequence[Line]
    num_years: int

    @classmethod
    def of(
        cls,
        counts: np.ndarray,
        x: np.ndarray | None,
        num_years: int,
        like: "SpellCurve | None" = None,
    ) -> "SpellCurve":
        """From a :func:`tally`.

        Args:
            x: the harshness of each version. By default, the rarity of one step of it in these years.
            like: a curve from more years, whose slopes this one takes.
        """
        if x is None:
            x = rarity(np.maximum(counts[0, 0, 1:], 0.5) / max(counts[0, 0, 0], 1))
        slopes = [line.slope for line in like.lines] if like else [None] * len(counts)
        return cls(
            [Line.of(x, c, num_years, s) for c, s in zip(counts, slopes, strict=True)], num_years
        )

    def of_steps(self) -> "SpellCurve":
        """The curve of spells of one step or more."""
        return self._replace(lines=self.lines[:1])

    def chance(self, x: np.ndarray) -> np.ndarray:
        """The probability of one step."""
        return self.lines[0].share(x)

    def per_year(self, x: np.ndarray) -> np.ndarray:
        """The spells a year."""
        return np.min(
            [line.share(x) * line.possible / line.steps(x) for line in self.lines], axis=0
        )

    def error(self, x: np.ndarray) -> np.ndarray:
        """The relative Monte Carlo error of the spells: that of their count, which grows along the line."""
        line = self.lines[-1]
        count = np.maximum(self.per_year(x) * self.num_years, max(line.spells, 1))
        return np.hypot(1, line.slope * line.beyond(x) / _SLOPE_OVER) / np.sqrt(count)
