"""A record with the recipe of its margins, which resamples of it fit again."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence

import numpy as np

from jaxext.margins import masses, series
from jaxext.margins.bounds import Bounds
from jaxext.margins.censored import CensoredField, FieldMargins
from jaxext.margins.scores import fit_seasons, rank
from jaxext.margins.seasons import standardise
from jaxext.margins.series import PlainField
from jaxext.margins.shaped.field import FieldFitter, ShapedField
from jaxext.stations import atoms, resampling


def normal_scores(
    fields: Sequence[FieldMargins], values: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """Of values (n, d, p)."""
    return np.stack(
        [field.to_normal(values[..., i], times) for i, field in enumerate(fields)], axis=-1
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """Values (n, d, p) with their times and scores, and how the scores were made."""

    values: np.ndarray
    times: np.ndarray
    scores: np.ndarray
    kind: str
    trend: bool
    bounds: Sequence[Bounds]
    censored: Mapping[int, CensoredField]  # the fields with atoms, by their number

    @functools.cached_property
    def sides(self) -> np.ndarray:
        """(n, d, p): -1 at a low atom, 1 at a high one, and else 0."""
        found = np.zeros(self.values.shape, np.int8)
        for i, field in self.censored.items():
            found[..., i] = atoms.side(self.values[..., i], field.atom)
        return found

    @functools.cached_property
    def tied_scores(self) -> np.ndarray:
        """The scores, with 0 or 1 at an atom: on the right side of any level that lies outside it."""
        return np.where(self.sides, self.sides > 0, self.scores)

    @functools.cached_property
    def continuous(self) -> np.ndarray:
        """The values, blank at the atoms."""
        return np.where(self.sides, np.nan, self.values)

    @functools.cached_property
    def _fitters(self) -> list[FieldFitter]:
        edges = {i: x.edge for i, x in self.censored.items()}
        return [
            FieldFitter(self.continuous[..., i], self.times, x, self.trend, edges.get(i))
            for i, x in enumerate(self.bounds)
        ]

    @functools.cached_property
    def blocks(self) -> np.ndarray:
        """Each day's block."""
        return resampling.blocks(self.times, self.scores)

    def weights(self, seed: int, resample: int) -> np.ndarray:
        """The days' weights in one resample of the blocks. A risk's interval rests on these."""
        return resampling.block_weights(np.random.default_rng([seed, 7, resample]), self.blocks)

    def _refit_continuous(self, weights: np.ndarray) -> Sequence[PlainField | ShapedField]:
        if self.kind == "shaped":
            return [fitter.fit(weights)[0] for fitter in self._fitters]
        days = resampling.repeat_days(weights)
        arrays = series.fit_all(self.continuous[days], self.times[days], self.kind, self.trend)
        return [PlainField.select(arrays, self.kind, i) for i in range(len(self.bounds))]

    def refit(self, weights: np.ndarray) -> list[FieldMargins]:
        """The margins of each field, had the days these weights."""
        inner = self._refit_continuous(weights)
        found: list[FieldMargins] = list(inner)
        for i, field in self.censored.items():
            weight = weights[:, None] * ~np.isnan(self.values[..., i])
            logit = masses.fit(self.sides[..., i], weight, self.times, self.kind, self.trend)
            found[i] = field._replace(inner=inner[i], logit=logit)
        return found

    def resample(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The days of a block resample, and their ranks by margins fitted to that resample."""
        n = len(self.scores)
        days = resampling.resample(rng, n, resampling.block_length(self.scores))
        values, times = self.values[days], self.times[days]
        if self.kind == "shaped":
            residuals = normal_scores(self.refit(np.bincount(days, minlength=n)), values, times)
        else:
            residuals = standardise(
                values, times, *fit_seasons(values, times, self.kind, self.trend)
            )
        return days, rank(residuals, self.kind)
