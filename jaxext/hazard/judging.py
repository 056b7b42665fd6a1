"""Judging simulated years: how many of an event's ever harsher versions each step passes."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from jaxext.hazard.statistics import HighestPassed, SiteShare
from jaxext.runtime.compilation import Program

# The versions of one event lie this far apart in normal scores, with so many below it and above.
_SHIFT = 0.125
MILDER = 64
_HARSHER = 32

_evaluate = Program(lambda statistic, values, date: statistic(values, date), brief=True)


class Judge(Protocol):
    """Gives one or more counts of versions for each step."""

    @property
    def num_versions(self) -> int: ...

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        """(time, counts), from values (time, site, field) and the number of each step's date."""


class Shifted(NamedTuple):
    """The versions of an event have all its thresholds shifted on the normal scale. Its own is ``MILDER``."""

    event: SiteShare

    @property
    def num_versions(self) -> int:
        return MILDER + 1 + _HARSHER

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        passed = np.ceil(self.event(values, date) / _SHIFT) + MILDER
        return np.nan_to_num(passed).clip(0, self.num_versions)[:, None]


class OnLadders(NamedTuple):
    """The versions of some events are given, as thresholds (conditions, versions, dates, sites)."""

    events: Sequence[SiteShare]

    @property
    def num_versions(self) -> int:
        return int(self.events[0].thresholds.shape[1])

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        each = [_evaluate(HighestPassed(x), values, date) for x in self.events]
        return np.nan_to_num(np.ceil(each)).clip(0, self.num_versions).T


class EachSite(NamedTuple):
    """Counts for each site: the versions are its own ``levels`` (versions, sites) of one field.

    Attributes:
        columns: where the values have those sites.
    """

    field: int
    sign: int
    levels: np.ndarray
    columns: np.ndarray

    @property
    def num_versions(self) -> int:
        return len(self.levels)

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        own = self.sign * values[:, self.columns, self.field]
        found = np.zeros(own.shape, np.uint8)
        for level in self.sign * self.levels:
            found += own > level
        return found
