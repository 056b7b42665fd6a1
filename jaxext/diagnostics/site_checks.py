"""Checks of single sites in simulated years: how they rise, their own spells, and how they lag each other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

# A site's spell is a run of so many steps beyond its month's 90% or 10% point.
_DURATION = 3
_POINT = 0.9
# Rises are counted over so many steps.
_RISES = (1, 2, 5)
_SIGNS = {"upper": 1, "lower": -1}


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return top / np.where(bottom > 0, bottom, np.nan)


def _scaled(changes: np.ndarray) -> np.ndarray:
    """Changes (sites, n) with a mean square of 1, and 0 in gaps."""
    x = np.nan_to_num(changes)
    return np.nan_to_num(ratio(x, np.sqrt((x * x).mean(axis=1, keepdims=True))))


class SiteStatistics(NamedTuple):
    """The statistics of some sites' series (sites, years, steps), by the points of one record.

    Attributes:
        counted: which steps of a year count.
        points: by tail, each site's point (sites, 1, steps).
        logged: whether changes are those of the logarithm, as suits flows.
    """

    names: list[str]
    counted: np.ndarray
    points: dict[str, np.ndarray]
    logged: bool

    @classmethod
    def of(
        cls, series: np.ndarray, names: list[str], month: np.ndarray, counted: np.ndarray
    ) -> "SiteStatistics":
        table = pd.DataFrame(series.reshape(len(series), -1).T)
        by_month = table.groupby(np.tile(month, series.shape[1]))
        points = {
            tail: by_month.quantile(0.5 + sign * (_POINT - 0.5)).loc[month].to_numpy().T[:, None]
            for tail, sign in _SIGNS.items()
        }
        return cls(names, counted, points, not (series <= 0).any())

    def _spells(self, series: np.ndarray) -> Iterator[tuple[str, str, int, str, float]]:
        years = np.isfinite(series).sum(axis=(1, 2)) / self.counted.sum()
        for tail, sign in _SIGNS.items():
            beyond = (sign * series > sign * self.points[tail]).reshape(len(series), -1)
            held = np.all([np.roll(beyond, k, axis=1) for k in range(_DURATION)], axis=0)
            counts = (held & ~np.roll(held, 1, axis=1)).sum(axis=1)
            for name, rate in zip(self.names, ratio(counts, years), strict=True):
                yield "sites", tail, _DURATION, name, rate

    def _lagged(self, line: np.ndarray) -> Iterator[tuple[str, str, int, str, float]]:
        own = _scaled(np.diff(np.log(np.maximum(line, 1e-9)) if self.logged else line))
        others = _scaled(own.sum(axis=0) - own)
        for tail, (now, before) in {"follows": (own, others), "leads": (others, own)}.items():
            for name, x in zip(self.names, (now[:, 1:] * before[:, :-1]).mean(axis=1), strict=True):
                yield "lagged", tail, 1, name, x

    def __call__(self, series: np.ndarray) -> pd.Series:
        """By check, tail, number of steps and site."""
        series = np.where(self.counted, series, np.nan)
        line, rows = series.reshape(len(series), -1), list(self._spells(series))
        for steps in _RISES:
            change = line[:, steps:] - line[:, :-steps]
            share = ratio((change > 0).sum(), (np.abs(change) > 0).sum())
            rows.append(("rises", "both", steps, "", float(share)))
        if len(series) > 1:
            rows += self._lagged(line)
        names = ["check", "tail", "steps", "site"]
        return pd.DataFrame(rows).set_index([0, 1, 2, 3])[4].rename_axis(names)
