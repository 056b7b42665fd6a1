"""The steps to which a field's values were rounded.

They are found from the gaps between values, so they follow any change of unit or of zero.
"""

import math
from typing import NamedTuple

import numpy as np

# Those of a lattice's parts in ``Margins.dataset``.
NAMES = ("resolution", "origin", "unit", "unit_origin")
_MOST_VALUES = 20_000
# A step is sought among the commonest values, up to this share, since a few may be written otherwise.
_COMMON = 0.95
# A gap of less than this share of the values' range is the noise of floating point.
_NOISE = 1e-6


def spread_evenly(count: int, stride: float = (5**0.5 - 1) / 2) -> np.ndarray:
    """Shares (count, 1) that fill 0 to 1 evenly in any run of them, since the ``stride`` is irrational."""
    return (np.arange(1, count + 1)[:, None] * stride) % 1


class Lattice(NamedTuple):
    """Values lie at ``origin`` plus whole steps. A step of 0 is no rounding.

    Each is written to the nearest ``unit`` from ``unit_origin``, as whole knots are in tenths of m/s.
    """

    step: float = 0.0
    origin: float = 0.0
    unit: float = 0.0
    unit_origin: float = 0.0

    def rounded(self, values: np.ndarray) -> np.ndarray:
        """Values as the record would have them."""
        for step, origin in ((self.step, self.origin), (self.unit, self.unit_origin)):
            if step and self.step:
                values = origin + np.round((values - origin) / step) / (1 / step)
        return values

    def unrounded(self, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Rounded values (n, sites), each at some of the ``shares`` (n, 1) of the way through its step.

        They crowd towards the commoner of the neighbouring steps. All sites move alike, so a count between
        two steps lies between theirs.
        """
        if not self.step or np.isnan(values).all():
            return values
        cell = (
            np.nan_to_num((values - np.nanmin(values)) / self.step).round().clip(0, 1e6).astype(int)
        )
        log_counts = np.log(
            np.bincount(cell[~np.isnan(values)] + 1, minlength=cell.max() + 3) + 0.5
        )
        slope = (log_counts[cell + 2] - log_counts[cell]) / 2 + 1e-9
        return values + 0.998 * self.step * (np.log1p(shares * np.expm1(slope)) / slope - 0.5)

    def edge(self, value: float, sign: int) -> float:
        """Where unrounded values begin to be recorded as strictly above (1) or below (-1) a value.

        In a record of whole degrees, above 35 means 36 or more, which was 35.5 before rounding.
        """
        for step, origin in ((self.unit, self.unit_origin), (self.step, self.origin)):
            if step and self.step:
                steps = math.floor(sign * (value - origin) / step + 1e-6)
                value = origin + sign * step * (steps + 0.5)
        return value


def _holds(sample: np.ndarray, step: float, origin: float, tolerance: float) -> bool:
    """Whether nearly all values lie within ``tolerance`` steps of a lattice."""
    steps = (sample - origin) / step
    return bool(np.mean(np.abs(steps - np.round(steps)) < tolerance) > 0.99)


def _through(values: np.ndarray, gap: float) -> tuple[float, float]:
    """The step and origin that fit ascending values, which lie about whole ``gap``s apart."""
    number = np.concatenate([[0], np.cumsum(np.round(np.diff(values) / gap))])
    step, start = np.polyfit(number, values - values[0], 1)
    return float(step), float(values[0] + start)


def _as_decimal(sample: np.ndarray, step: float) -> Lattice | None:
    """The same lattice in exact numbers, if its step is one such as 0.1 and it passes through 0."""
    exact = float(f"{step:.2g}")
    if math.isclose(step, exact, rel_tol=1e-4) and _holds(sample, exact, 0, 0.01):
        return Lattice(exact, 0.0, exact)
    return None


def _divisor(gaps: np.ndarray, noise: float) -> float:
    """The greatest common divisor of some gaps by Euclid's algorithm, or 0 if it is lost in noise."""
    divisor = gaps.min()
    while divisor > 2 * noise:
        multiples = np.round(gaps / divisor)
        remainders = np.abs(gaps - divisor * multiples)
        # The divisor's own noise counts once for each multiple.
        if not (left := remainders[remainders > noise * (1 + multiples)]).size:
            return float(divisor)
        divisor = left.min()
    return 0.0


def _written(sample: np.ndarray) -> Lattice:
    """The lattice that the values lie on exactly."""
    distinct, counts = np.unique(sample, return_counts=True)
    descending = np.sort(counts)[::-1]
    enough = int(np.searchsorted(np.cumsum(descending), _COMMON * len(sample)))
    common = distinct[counts >= descending[min(max(enough, 3), len(counts) - 1)]]
    gaps, noise = np.diff(common), _NOISE * np.ptp(common)
    if not noise or not (divisor := _divisor(gaps[gaps > noise], noise)):
        return Lattice()
    step, origin = _through(common, divisor)
    if not _holds(sample, step, origin, 0.02):
        return Lattice()
    return _as_decimal(sample, step) or Lattice(step, origin, step, origin)


def _converted(sample: np.ndarray, written: Lattice) -> Lattice | None:
    """A coarser one that they lie near: whole knots written in m/s, or degrees Fahrenheit in Celsius."""
    distinct, counts = np.unique(sample, return_counts=True)
    common = distinct[counts >= max(3, len(sample) / 500)]
    if len(common) < 4:
        return None
    step, origin = _through(common, float(np.median(np.diff(common))))
    tolerance = min(0.02 + 0.7 * written.unit / step, 0.25)
    if step <= 1.9 * written.unit or not _holds(sample, step, origin, tolerance):
        return None
    return _as_decimal(sample, step) or written._replace(step=step, origin=origin)


def lattice(values: np.ndarray) -> Lattice:
    """The one on which nearly all of a field's values lie."""
    sample = values[~np.isnan(values)]
    sample = sample[:: 1 + len(sample) // _MOST_VALUES]
    if not len(sample):
        return Lattice()
    written = _written(sample)
    return _converted(sample, written) or written
