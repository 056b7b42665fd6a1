"""A record with its scores and the recipe of its margins, which resamples of it fit again."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from jaxext.cores import in_blocks
from jaxext.margins import censored, stand_ins
from jaxext.margins.bounds import Bounds
from jaxext.margins.censored import CensoredField
from jaxext.margins.kinds import Kind
from jaxext.margins.protocol import Margin
from jaxext.margins.recipe import Coefficients, Recipe, assemble
from jaxext.stations import resampling
from jaxext.stations.time_step import time_step

# So many values at a time stay in the processor's cache.
_BLOCK_CELLS = 2**16


def normal_scores(fields: Sequence[Margin], values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The normal scores of values (n, d, p)."""
    found = np.empty(values.shape)

    def fill(steps: slice) -> None:
        for i, field in enumerate(fields):
            found[steps, :, i] = field.to_normal(values[steps, :, i], times[steps])

    in_blocks(fill, len(times), max(_BLOCK_CELLS // values.shape[1], 1))
    return found


@dataclasses.dataclass(frozen=True, eq=False)
class Record:
    """Values (n, d, p) with their times and scores, and how the scores were made.

    Attributes:
        margins: those of each field, fitted to the whole record.
        settled: the variables of the margins that every resample shares, such as where the atoms lie.
        baseline_scores: the scores by another climate's margins, if quantile thresholds are of that.
    """

    recipe: Recipe
    scores: np.ndarray
    margins: Sequence[Margin]
    settled: Coefficients
    baseline_scores: np.ndarray | None = None
    travels_once: ClassVar = True

    @property
    def values(self) -> np.ndarray:
        return self.recipe.values

    @property
    def times(self) -> np.ndarray:
        return self.recipe.times

    @property
    def kind(self) -> Kind:
        return self.recipe.kind

    @property
    def trend(self) -> bool:
        """Whether the margins change from year to year."""
        return self.recipe.trend

    @property
    def bounds(self) -> Sequence[Bounds]:
        return self.recipe.bounds

    @property
    def sides(self) -> np.ndarray:
        """(n, d, p): -1 at a low atom, 1 at a high one, and else 0."""
        return self.recipe.sides

    @property
    def censored(self) -> Mapping[int, CensoredField]:
        """The fields with atoms, by their number."""
        return censored.among(self.margins)

    @functools.cached_property
    def tied_scores(self) -> np.ndarray:
        """The scores, with 0 or 1 at an atom: on the right side of any level that lies outside it."""
        scores = self.scores if self.baseline_scores is None else self.baseline_scores
        return np.where(self.sides, self.sides > 0, scores) if self.sides.any() else scores

    @functools.cached_property
    def blocks(self) -> np.ndarray:
        """Each day's block."""
        return resampling.blocks(self.times, self.scores)

    @functools.cached_property
    def lag_one(self) -> float:
        """The largest correlation, over the fields, of one day's mean score with the next's."""
        return resampling.lag_one(self.scores)

    @property
    def unlike_replicates(self) -> list[str]:
        """How the scores differ from known ones of independent replicates, in words."""
        found = ["the margins were estimated"] * self.kind.in_units
        if self.lag_one > 2.5 / np.sqrt(len(self.times)):
            plural = time_step(self.times).plural
            found.append(f"{plural} follow each other (lag-one correlation {self.lag_one:.2f})")
        return found

    def weights(self, seed: int, resample: int) -> np.ndarray:
        """The days' weights in one resample of the blocks. A risk's interval rests on these."""
        return resampling.block_weights(np.random.default_rng([seed, 7, resample]), self.blocks)

    @functools.cached_property
    def resampled(self) -> Recipe:
        """The recipe of the sites that resamples fit."""
        stand_in = self.settled.get("stand_in")
        return self.recipe if stand_in is None else self.recipe.at(np.unique(stand_in))

    def assemble(self, coefficients: Coefficients) -> list[Margin]:
        """The margin of each field, from what was fitted to a resample."""
        if "stand_in" in self.settled:
            coefficients = stand_ins.carried_over(self.settled, coefficients)
        return assemble(self.settled | coefficients, self.kind, self.recipe.forcing)
