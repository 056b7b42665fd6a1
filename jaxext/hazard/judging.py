"""Judging simulated years: how many of an event's ever harsher versions each step passes."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from jaxext.hazard.statistics import HighestPassed, SiteShare
from jaxext.runtime.compilation import Program

_evaluate = Program(lambda statistic, values, date: statistic(values, date), brief=True)


class Judge(Protocol):
    """Gives one or more counts of versions for each step."""

    @property
    def num_versions(self) -> int: ...

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        """(time, counts), from values (time, site, field) and the number of each step's date."""


class OnLadders(NamedTuple):
    """Each ladder has one or more events that must all happen, with thresholds (conditions, rungs, ...)."""

    ladders: Sequence[Sequence[SiteShare]]

    @property
    def num_versions(self) -> int:
        return int(self.ladders[0][0].thresholds.shape[1])

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        each = [
            np.min([_evaluate(HighestPassed(x), values, date) for x in events], axis=0)
            for events in self.ladders
        ]
        return np.nan_to_num(np.ceil(each)).clip(0, self.num_versions).T


class WithSites(NamedTuple):
    """Adds the number of sites that pass an ``event``'s thresholds, as two digits in base 256."""

    judge: OnLadders
    event: SiteShare

    @property
    def num_versions(self) -> int:
        return self.judge.num_versions

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        sites = (self.event.excess(values, date) > 0).sum(axis=1)
        return np.column_stack([self.judge(values, date), *np.divmod(sites, 256)])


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
