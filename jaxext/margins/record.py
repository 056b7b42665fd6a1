"""A record with the recipe of its margins, which resamples of it fit again."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from jaxext.margins import series
from jaxext.margins.bounds import Bounds
from jaxext.margins.scores import fit_seasons, rank
from jaxext.margins.seasons import standardise
from jaxext.margins.series import PlainField
from jaxext.margins.shaped.field import FieldFitter, ShapedField
from jaxext.stations import resampling

FieldMargins = PlainField | ShapedField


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

    @functools.cached_property
    def _fitters(self) -> list[FieldFitter]:
        return [
            FieldFitter(self.values[..., i], self.times, x, self.trend)
            for i, x in enumerate(self.bounds)
        ]

    @functools.cached_property
    def blocks(self) -> np.ndarray:
        """Each day's block."""
        return resampling.blocks(self.times, self.scores)

    def weights(self, seed: int, resample: int) -> np.ndarray:
        """The days' weights in one resample of the blocks. A risk's interval rests on these."""
        return resampling.block_weights(np.random.default_rng([seed, 7, resample]), self.blocks)

    def refit(self, weights: np.ndarray) -> list[FieldMargins]:
        """The margins of each field, had the days these weights."""
        if self.kind == "shaped":
            return [fitter.fit(weights)[0] for fitter in self._fitters]
        days = resampling.repeat_days(weights)
        arrays = series.fit_all(self.values[days], self.times[days], self.kind, self.trend)
        return [PlainField.select(arrays, self.kind, i) for i in range(len(self.bounds))]

    def resample(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The days of a block resample, and their scores by margins fitted to that resample."""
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
