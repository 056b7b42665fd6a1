"""The one extrapolation: the spells of simulated years, beyond the last rung that has enough of them.

The probit of the share of steps that end a spell's duration goes on along a straight line. The length of
spells follows the few that are left, and then stays. So the curve has no jump.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from jaxext.frequency.interval import probit

# A rung is resolved if it has a spell in every fifth year, but no fewer and no more than these.
_ENOUGH = (10, 40)
# The line's slope is that over this much of the probit, which is about a tenfold change in frequency.
_SLOPE_OVER = 0.8
_SLOPES = (0.3, 8.0)
# Beyond the last resolved rung, the length at the one before counts as this many spells.
_MILDER_SPELLS = 4.0


class Tally(NamedTuple):
    """For each rung, the ``steps`` that end a duration beyond it, and the ``spells`` that they make.

    Attributes:
        possible: the steps that could end one, in so many ``years``.
    """

    possible: float
    steps: np.ndarray
    spells: np.ndarray
    years: int


class Extrapolated(NamedTuple):
    """At some probits: the ``steps`` a year, their number in a spell, and its relative Monte Carlo error.

    Attributes:
        beyond: how far each lies past the last rung that is resolved, which has ``enough`` spells.
    """

    steps: np.ndarray
    length: np.ndarray
    noise: np.ndarray
    beyond: np.ndarray
    enough: float
    slope: float

    @property
    def spells(self) -> np.ndarray:
        """The spells a year."""
        return self.steps / self.length


def extrapolate(
    tally: Tally, probits: np.ndarray, wanted: np.ndarray, slope: float | None = None
) -> Extrapolated:
    """From the rungs at some ``probits`` to the ``wanted`` ones. The line's ``slope`` may be given."""
    possible, steps, spells, years = tally
    if not spells.any():
        return Extrapolated(0 * wanted, np.ones_like(wanted), 0 * wanted, 0 * wanted, 0.0, 1.0)
    enough = min(float(np.clip(years / 5, *_ENOUGH)), spells.max())
    last = np.flatnonzero(spells >= enough)[-1]
    resolved, z = probits[: last + 1], probit(steps[: last + 1] / possible)
    if slope is None:
        milder = max(z[-1] - _SLOPE_OVER, z[0])
        run = resolved[-1] - np.interp(milder, z, resolved)
        slope = float(np.clip((z[-1] - milder) / run, *_SLOPES)) if run > 0 else 1.0
    lengths = np.maximum(steps / np.maximum(spells, 0.5), 1)
    for i in range(last + 1, len(lengths)):
        pooled = (steps[i] + _MILDER_SPELLS * lengths[i - 1]) / (spells[i] + _MILDER_SPELLS)
        lengths[i] = np.clip(pooled, 1, lengths[i - 1])
    beyond = np.maximum(wanted - resolved[-1], 0)
    a_year = possible / years * ndtr(-np.interp(wanted, resolved, z) - slope * beyond)
    length = np.exp(np.interp(wanted, probits, np.log(lengths)))
    count = np.maximum(a_year / length * years, spells[last])
    noise = np.hypot(1, slope * beyond / _SLOPE_OVER) / np.sqrt(count)
    return Extrapolated(a_year, length, noise, beyond, float(spells[last]), slope)
