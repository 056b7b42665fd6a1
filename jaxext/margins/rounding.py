"""The steps to which a field's values were rounded."""

import math
from typing import NamedTuple

import numpy as np

_DECIMAL_STEPS = (10, 5, 1, 0.5, 0.1, 0.05, 0.01, 0.001, 0.0001)
_MOST_DISTINCT = 400


class Lattice(NamedTuple):
    """Values lie at ``origin`` plus whole steps, written to the nearest ``unit``. 0 is no rounding."""

    step: float = 0.0
    origin: float = 0.0
    unit: float = 0.0

    def edge(self, value: float, sign: int) -> float:
        """Where unrounded values begin to be recorded as strictly above (1) or below (-1) a value.

        In a record of whole degrees, above 35 means 36 or more, which was 35.5 before rounding.
        """
        if not self.step:
            return value
        last = self.unit * (math.floor(sign * value / self.unit + 1e-6) + 0.5) if self.unit else 0
        steps = ((last or sign * value) - sign * self.origin) / self.step
        return self.origin + sign * self.step * (math.floor(steps + 1e-6) + 0.5)


def _holds(sample: np.ndarray, step: float, origin: float, tolerance: float) -> bool:
    steps = (sample - origin) / step
    return bool(np.mean(np.abs(steps - np.round(steps)) < tolerance) > 0.99)


def _converted(sample: np.ndarray, unit: float) -> Lattice | None:
    """Whole knots written in m/s, say, or whole degrees Fahrenheit in Celsius."""
    distinct, counts = np.unique(sample, return_counts=True)
    common = distinct[counts >= max(3, len(sample) / 500)]
    if len(common) < 4 or len(distinct) > _MOST_DISTINCT:
        return None
    gaps = np.diff(common)
    number = np.concatenate([[0], np.cumsum(np.round(gaps / np.median(gaps)))])
    step, origin = np.polyfit(number, common, 1)
    coarser = step > 1.9 * unit and _holds(
        sample, step, origin, min(0.02 + 0.7 * unit / step, 0.25)
    )
    return Lattice(float(step), float(origin), unit) if coarser else None


def lattice(values: np.ndarray) -> Lattice:
    """The one on which nearly all of a field's values lie."""
    sample = values[~np.isnan(values)]
    sample = sample[:: 1 + len(sample) // 20_000]
    if not len(sample):
        return Lattice()
    unit = next((float(x) for x in _DECIMAL_STEPS if _holds(sample, x, 0, 1e-3)), 0.0)
    return _converted(sample, unit) or Lattice(unit, 0.0, unit)
