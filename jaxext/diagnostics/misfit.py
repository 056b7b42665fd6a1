"""Whether the model's tail dependence is further from the data's than sampling noise explains.

It is judged over all pairs of sites, by their distance, and by the number of sites that pass at once.
"""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from jaxext.dependence.pairs import pairs as series_pairs
from jaxext.dependence.protocol import Dependence, Places
from jaxext.diagnostics import exceedances
from jaxext.fitted.draws import Draws
from jaxext.generator import days, noise
from jaxext.generator.days import Calendar, Generator
from jaxext.model.tails import TAILS
from jaxext.stations import resampling, sampling

_RESAMPLES = 1000
_THRESHOLDS = (0.8, 0.9)
# The chance of a false alarm in each table, were the model not fitted to the same record. They make 5%.
_LEVELS = {"pairs": 0.02, "distance": 0.02, "sites": 0.01}
# A difference in chi that is too small to matter, however sure it is; and the same between two bands.
_FLOOR = 0.02
_BAND_FLOOR = 0.05
# A ratio of frequencies that is too small to matter.
_LEAST_FACTOR = 1.25
# The pairs of sites are cut into this many bands of distance, with as many pairs in each.
_BANDS = 3
# Bands and counts look at no more sites than this, evenly taken.
_MOST_SITES = 80
# The shares of the sites that are counted as passing at once, where there are at least so many.
_SHARES = (0.25, 0.5, 0.9)
_FEWEST_SITES = 4
# The days that the model's frequencies come from.
_BLOCK = 2048
_BLOCKS = 16
_LABELS = ["tail", "threshold", "field_1", "field_2"]
_FIGURES = ["empirical", "se", "model"]


def _sites(size: int) -> np.ndarray:
    return sampling.evenly(size, _MOST_SITES)


def _simulated(dependence: Dependence, positions: np.ndarray, num_fields: int) -> np.ndarray:
    """Normal scores (days, sites, fields), at the sites that are looked at."""
    sites = _sites(len(positions))
    copula = dependence.copula(Places(positions[sites], sites), range(num_fields))
    generator = Generator(copula, Calendar.of(np.arange(_BLOCK), np.zeros(_BLOCK), _BLOCK))
    numbers = np.arange(_BLOCKS * _BLOCK).reshape(_BLOCKS, _BLOCK)
    return np.concatenate([days.on_calendar(generator, noise.key(0), x) for x in numbers])


def prepare(like: Dependence, positions: np.ndarray, num_fields: int) -> None:
    """Compile what the tables need for a dependence like this one."""
    like.chi(positions, np.array(_THRESHOLDS))
    _simulated(like, positions, num_fields)


def _frame(rows: list[tuple[Any, ...]], more: list[str]) -> pd.DataFrame:
    found = pd.DataFrame(rows, columns=[*_LABELS, *more])
    found = found.astype(dict.fromkeys(["threshold", *more], float))
    return found.sort_values("tail", ascending=False, kind="stable", ignore_index=True)


class _Case(NamedTuple):
    """One threshold, tail and pair of fields.

    Attributes:
        extreme: (2 fields, steps, sites), 1 where a value is extreme; ``seen`` is 1 where there is one.
        chi: (sites, sites), the model's.
    """

    labels: tuple[str, float, str, str]
    extreme: np.ndarray
    seen: np.ndarray
    chi: np.ndarray

    @property
    def pairs(self) -> np.ndarray:
        """1 for each pair of sites (sites, sites) that makes a pair of series."""
        every = np.ones_like(self.chi)
        return np.triu(every, 1) if self.labels[2] == self.labels[3] else every

    def mean_chi(self, chosen: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, float] | None:
        """Over the ``chosen`` pairs: the data's under each of some weights (steps, k), and the model's."""
        extreme, seen = self.extreme, self.seen
        counts = chosen * (extreme[0].T @ seen[1] + seen[0].T @ extreme[1])
        if not counts.any():
            return None
        partners = extreme[0] @ chosen
        joint = np.vecdot(partners, extreme[1])
        single = np.vecdot(partners, seen[1]) + np.vecdot(seen[0] @ chosen, extreme[1])
        found = 2 * (joint @ weights).astype(float) / np.maximum(single @ weights, 1)
        return found, float(np.average(self.chi, weights=counts.astype(float)))


@dataclasses.dataclass(frozen=True, eq=False)
class Misfit:
    """The tables of one season, which shares the chance of a false alarm with any others."""

    draws: Draws
    num_seasons: int = 1

    @functools.cached_property
    def _weights(self) -> np.ndarray:
        """(steps, 1 + resamples), with the record itself first."""
        found = resampling.counts(np.random.default_rng(0), self.draws.fitted_scores, _RESAMPLES)
        return np.vstack([np.ones(found.shape[1]), found]).T.astype(np.float32)

    @functools.cached_property
    def _chi(self) -> np.ndarray:
        """The model's (2 tails, thresholds, p, d, p, d), for each pair of series once."""
        draws, (_, d, p) = self.draws, self.draws.scores.shape
        found = np.zeros((2, len(_THRESHOLDS), p, d, p, d), np.float32)
        found[:, :, *series_pairs(d, p)] = draws.estimate.chi(
            draws.positions, np.array(_THRESHOLDS)
        )
        return found

    def _cases(self, sites: np.ndarray | slice) -> Iterator[_Case]:
        fields = self.draws.fields
        for k, level in enumerate(_THRESHOLDS):
            scores = self.draws.tail_scores(level)[:, :, sites]
            flags = exceedances.indicators(scores, level), ~np.isnan(scores)
            for i, j in itertools.combinations_with_replacement(range(len(fields)), 2):
                for t, tail in enumerate(TAILS):
                    extreme, seen = (
                        np.array([x[t, ..., i], x[t, ..., j]], np.float32) for x in flags
                    )
                    chi = self._chi[t, k, i, :, j][sites][:, sites]
                    yield _Case((tail, level, fields[i], fields[j]), extreme, seen, chi)

    def _limit(self, by: str, num_tests: int, threshold: Any) -> np.ndarray:
        """By how many standard errors a test must fail. They rest on the blocks that hold extremes."""
        scores = self.draws.fitted_scores
        blocks = len(scores) * np.minimum(1 / resampling.block_length(scores), 1 - threshold)
        return -stdtrit(blocks, _LEVELS[by] / 2 / max(num_tests, 1) / self.num_seasons)

    def _by_pairs(self) -> pd.DataFrame:
        rows = []
        for case in self._cases(slice(None)):
            if found := case.mean_chi(case.pairs, self._weights):
                rows.append((*case.labels, found[0][0], found[0][1:].std(), found[1]))
        table = _frame(rows, _FIGURES)
        gap = (table["model"] - table["empirical"]).abs()
        # Few joint extremes make both chi and its standard error small. The model's count is the null.
        widening = np.sqrt((table["model"] / table["empirical"].clip(lower=_FLOOR)).clip(lower=1))
        limit = self._limit("pairs", len(table), table["threshold"]) * table["se"] * widening
        return table.assign(misfit=gap > limit.clip(lower=_FLOOR))

    def _by_distance(self) -> pd.DataFrame:
        """All bands share the noise of the network's extreme days, so the test is of their difference.

        It takes the farthest band's gap less the nearest one's, over both thresholds. The Gaussian field's
        correlation acts alike on both tails, so those are pooled too. The band that is off most is flagged.
        """
        positions = self.draws.positions[sites := _sites(len(self.draws.positions))]
        distance = np.linalg.norm(positions[:, None] - positions, axis=-1)
        apart = distance[distance > 0] if len(sites) > 1 else np.ones(1)
        band = np.searchsorted(np.quantile(apart, np.arange(_BANDS) / _BANDS), distance, "right")
        rows, slopes = [], collections.defaultdict(list)
        for case in self._cases(sites):
            gaps = []
            for chosen in (case.pairs * (band == k) for k in np.unique(band)):
                if found := case.mean_chi(chosen, self._weights):
                    (own, *others), ends = found[0], np.quantile(distance[chosen > 0], [0, 1])
                    rows.append((*case.labels, *ends, own, np.std(others), found[1]))
                    gaps.append(found[1] - found[0])
            if len(gaps) > 1:
                slopes[case.labels[2:]].append(gaps[-1] - gaps[0])
        table = _frame(rows, ["from", "to", *_FIGURES]).assign(misfit=False)
        limit = self._limit("distance", len(slopes), np.mean(_THRESHOLDS))
        gap = (table["model"] - table["empirical"]).abs()
        for key, rows_of in gap.groupby([table[x] for x in _LABELS[2:]]):
            own, *others = np.mean(slopes[key] or [[0, 0]], axis=0)
            if abs(own) > max(limit * np.std(others), _BAND_FLOOR):
                table.loc[rows_of.idxmax(), "misfit"] = True
        return table

    def _by_sites(self) -> pd.DataFrame:
        draws, rows = self.draws, []
        if len(draws.positions) < _FEWEST_SITES:
            return _frame([], ["share", *_FIGURES]).assign(misfit=False)
        z = _simulated(draws.estimate, draws.positions, len(draws.fields))
        for labels, (extreme, _), (seen, _), _ in self._cases(_sites(len(draws.positions))):
            (tail, level, field, other), reported = labels, seen.sum(axis=1)
            if field != other or not (counted := np.flatnonzero(reported >= _FEWEST_SITES)).size:
                continue
            # Simulated steps get the record's gaps.
            like, weights = np.resize(counted, len(z)), self._weights[counted]
            own = z[..., draws.fields.index(field)] * (1 if tail == "upper" else -1)
            shares = np.array(_SHARES)[:, None] - 1e-6
            model = (np.vecdot(own > ndtri(level), seen[like]) / reported[like] >= shares).mean(
                axis=1
            )
            hits = np.float32(extreme[counted].sum(axis=1) / reported[counted] >= shares)
            found = hits @ weights / np.maximum(weights.sum(axis=0), 1)
            observed, error = found[:, 0], found[:, 1:].std(axis=1)
            # A rare count says little of its own error, so all are taken to cluster as the worst does.
            unit = max(
                (error**2 / np.maximum(observed * (1 - observed), 1e-9)).max(), 1 / len(counted)
            )
            errors = (
                2
                * abs(np.arcsin(observed**0.5) - np.arcsin(model**0.5))
                / np.sqrt(unit + 1 / len(z))
            )
            rows += [
                (*labels, *x) for x in zip(_SHARES, observed, error, model, errors, strict=True)
            ]
        table = _frame(rows, ["share", *_FIGURES, "errors"])
        both = table[["empirical", "model"]]
        sure = table.pop("errors") > self._limit("sites", len(table), table["threshold"])
        return table.assign(misfit=sure & (both.max(axis=1) > _LEAST_FACTOR * both.min(axis=1)))

    def tables(self) -> dict[str, pd.DataFrame]:
        """See ``Fit.misfit``."""
        return {
            "pairs": self._by_pairs(),
            "distance": self._by_distance(),
            "sites": self._by_sites(),
        }
