"""The curve of how often a series passes each rung of a ladder. Every answer is read from one.

A risk is the curve at a position on the ladder, a conditional one the ratio of two curves, a return level
the inverse, and an attribution the ratio of two climates' curves.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxext.hazard import interval, tie
from jaxext.hazard.interval import chance_at, probit
from jaxext.hazard.tie import Counts
from jaxext.margins.record import Record
from jaxext.margins.resamples import Resamples
from jaxext.runtime.seeds import generator
from jaxext.stations import resampling
from jaxext.stations.calendar import months_held


def _short_record_errors(record: Record, count: int) -> np.ndarray:
    """Errors (2, count, 1) in a season's mean and log spread, which resampling a short record misses.

    The fitted cycle follows a single cool summer, so no weights on its weeks can warm it. These are
    as large as a first-order autoregression makes them, and evenly spread over their distribution.
    """
    times = record.times
    if not record.kind.seasonal or resampling.count_years(times) >= resampling.LEAST_YEARS:
        return np.zeros((2, count, 1))
    rho = np.clip(record.lag_one, 0, 0.95) ** np.array([1, 2])
    steps = len(times) * min(3 / len(months_held(times)), 1)
    levels = (np.arange(count)[:, None] * [1 / count, (5**0.5 - 1) / 2] + 0.5 / count) % 1
    return (ndtri(levels) * np.sqrt((1 + rho) / (1 - rho) / steps / [1, 2])).T[..., None]


class Bootstrap(NamedTuple):
    """What the resamples of a record do to any curve.

    Attributes:
        weights: (1 + resamples, blocks), with ones for the estimate.
        blocks: the number of independent blocks.
        short_record: as from ``_short_record_errors``.
        interpolated: whether some places have no station. The record then has no say, and the resamples
            keep their own centre, since their places differ more than the estimate's do.
        lasting: as for ``tie.fit``.
    """

    weights: np.ndarray
    blocks: float
    seed: int
    short_record: np.ndarray
    interpolated: bool
    lasting: bool = False

    @classmethod
    def of(
        cls, resamples: Resamples, count: int, in_units: bool, interpolated: bool
    ) -> "Bootstrap":
        """For so many resamples. An answer ``in_units`` leans on the margins."""
        record = resamples.record
        first = np.unique(record.blocks, return_index=True)[1]
        weights = [np.ones(len(first)), *(resamples[i].weights[first] for i in range(count))]
        short = in_units * _short_record_errors(record, max(count, 1))[:, :count]
        blocks = resampling.effective_count(record.blocks)
        return cls(np.array(weights), blocks, resamples.seed, short, interpolated)

    def tie(self, rates: np.ndarray, heights: np.ndarray, counts: Counts) -> tie.Tie:
        """As ``tie.fit``. Every curve has the same draws, so they cancel between two climates."""
        half = generator(self.seed, 17).normal(size=(len(self.weights) // 2, tie.DRAW_SIZE))
        normal = np.stack([half, -half], axis=1).reshape(-1, half.shape[1])
        if self.interpolated:
            counts = counts._replace(hits=0 * counts.hits, exposure=0 * counts.exposure)
        return tie.fit(
            rates, heights, counts, self.weights, normal[: len(self.weights) - 1], self.lasting
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """The ``rates`` (1 + resamples, rungs) of steps or of spells for each time step, tied to the record.

    Attributes:
        model: (rungs,), the estimate's before the tie.
        noise: (rungs,), their relative Monte Carlo error.
    """

    rates: np.ndarray
    model: np.ndarray
    noise: np.ndarray
    counts: Counts
    tie: tie.Tie
    blocks: float

    @classmethod
    def tied(
        cls,
        model: np.ndarray,
        noise: np.ndarray,
        heights: np.ndarray,
        counts: Counts,
        bootstrap: Bootstrap,
        most: np.ndarray | None = None,
    ) -> "Curve":
        """From the model's rates (1 + resamples, rungs). Those of spells come with the ``most`` possible."""
        probits = probit(model)
        if len(model) > 1 and not bootstrap.interpolated:
            # The resamples share a simulation's noise, which is not the estimate's.
            probits[1:] += probits[0] - np.median(probits[1:], axis=0)
        rates = chance_at(probits)
        poisson = -np.log1p(-rates.clip(max=1 - 1e-12)) if most is None else rates
        found = bootstrap.tie(poisson, heights, counts)
        tied = poisson * np.exp(found.error.clip(max=50))
        tied = np.where(rates < 1, -np.expm1(-tied), 1) if most is None else np.minimum(tied, most)
        shift, log_scale = bootstrap.short_record
        if shift.any():
            moved = chance_at((probit(tied[1:]) + shift) * np.exp(log_scale))
            tied[1:] = np.where(tied[1:] > 0, moved, 0)
        # A harder event is never commoner. Only mild spells grow fewer, as they run together.
        peak = 0 if most is None else np.argmax(model[0])
        tied[:, peak:] = np.minimum.accumulate(tied[:, peak:], axis=1)
        return cls(tied, model[0], noise, counts, found, bootstrap.blocks)

    def times(self, factor: float) -> "Curve":
        return dataclasses.replace(self, rates=factor * self.rates, model=factor * self.model)

    @functools.cached_property
    def _rungs(self) -> np.ndarray:
        return np.arange(len(self.model))

    def between(self, position: np.ndarray | float, values: np.ndarray) -> np.ndarray:
        """Any values of the rungs, at a position between two."""
        return np.interp(position, self._rungs, values)

    def at(self, position: float) -> np.ndarray:
        """(1 + resamples,): the rates at a position."""
        return chance_at(np.array([self.between(position, x) for x in probit(self.rates)]))

    def model_at(self, position: np.ndarray | float) -> np.ndarray:
        """The estimate's rate before the tie."""
        return chance_at(self.between(position, probit(self.model)))

    def interval(self, position: float) -> tuple[float, float]:
        noise = float(self.between(position, self.noise))
        return interval.of_chance(self.at(position), self.blocks, noise)

    def positions(self, wanted: np.ndarray) -> np.ndarray:
        """(1 + resamples, ...): the harshest positions with some rates, or with as many as there can be."""
        probits = np.minimum.accumulate(probit(self.rates)[:, ::-1], axis=1)[:, ::-1]
        return np.array(
            [np.interp(np.maximum(probit(wanted), x[0] + 1e-9), x, self._rungs) for x in probits]
        )
