"""The curve of how often a series passes each rung of a ladder. Every answer is read from one.

A risk is the curve at a position on the ladder, a conditional one the ratio of two curves, a return level
the inverse, and an attribution the ratio of two climates' curves.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxext.frequency import allowances, interval, tie
from jaxext.frequency.counts import Counts
from jaxext.frequency.interval import chance_at, probit
from jaxext.margins.resamples import Resamples
from jaxext.runtime.seeds import generator
from jaxext.stations import resampling


class ModelRates(NamedTuple):
    """The model's own ``rates`` (1 + resamples, rungs) for each time step.

    Attributes:
        noise: (rungs,), the estimate's relative Monte Carlo error.
        change: (resamples, k), any measures of how far each resample's climate lies from the average one.
    """

    rates: np.ndarray
    noise: np.ndarray
    change: np.ndarray | None = None


class Bootstrap(NamedTuple):
    """What the resamples of a record do to any curve.

    Attributes:
        weights: (1 + resamples, blocks), with ones for the estimate.
        blocks: the number of independent blocks.
        normal: (2, resamples, ...), the draws of the model's error in steps, and in how they make spells.
            Every curve has the same, so they cancel between climates.
        short_record: as from ``allowances.short_record``.
        interpolated: whether some places have no station. The record then has no say, and the resamples
            keep their own centre, since their places differ more than the estimate's do.
    """

    weights: np.ndarray
    blocks: float
    normal: np.ndarray
    short_record: np.ndarray
    interpolated: bool

    @classmethod
    def of(
        cls,
        resamples: Resamples,
        count: int,
        in_units: bool = False,
        interpolated: bool = False,
    ) -> "Bootstrap":
        """For so many resamples. An answer ``in_units`` leans on the margins."""
        record = resamples.record
        first = np.unique(record.blocks, return_index=True)[1]
        weights = [np.ones(len(first)), *(resamples[i].weights[first] for i in range(count))]
        half = generator(resamples.seed, 17).normal(size=(2, len(weights) // 2, tie.DRAW_SIZE))
        normal = np.stack([half, -half], axis=2).reshape(2, -1, tie.DRAW_SIZE)[:, :count]
        short = in_units * allowances.short_record(record, count)
        blocks = resampling.effective_count(record.blocks)
        return cls(np.array(weights), blocks, normal, short, interpolated)


def _shifted(rates: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Rates (1 + resamples, rungs), with some shifts of the resamples' probits."""
    moved = np.where(rates[1:] > 0, chance_at(probit(rates[1:]) + shifts), 0)
    return np.vstack([rates[:1], moved])


def _comparable(
    rates: np.ndarray, change: np.ndarray | None, counts: Counts, bootstrap: Bootstrap
) -> tuple[np.ndarray, np.ndarray, Counts]:
    """Rates that the record can judge, the shifts of their probits that it cannot, and its counts.

    The record is moved to a climate once, by the estimate's slopes. So it cannot correct the part of a
    resample that follows that resample's ``change`` of climate, which is found by regression.
    """
    z = probit(rates)
    climate = np.zeros_like(z[1:])
    if change is not None:
        centred = change - change.mean(axis=0)
        climate = centred @ np.linalg.lstsq(centred, z[1:] - z[1:].mean(axis=0), rcond=1e-3)[0]
    z[1:] -= climate
    if bootstrap.interpolated:
        counts = counts._replace(hits=0 * counts.hits, exposure=0 * counts.exposure)
    elif len(z) > 1:
        # The resamples share a simulation's noise, which is not the estimate's.
        z[1:] += z[0] - np.median(z[1:], axis=0)
    return chance_at(z), climate, counts


@dataclasses.dataclass(frozen=True, eq=False)
class Curve:
    """The ``rates`` (1 + resamples, rungs) of steps or of spells for each time step, tied to the record.

    Attributes:
        model: (rungs,), the estimate's rates before the tie.
        noise: (rungs,), their relative Monte Carlo error.
        factors: (1 + resamples, rungs), by which the tie and the allowances multiplied each rate.
    """

    rates: np.ndarray
    model: np.ndarray
    noise: np.ndarray
    factors: np.ndarray
    counts: Counts
    blocks: float

    @classmethod
    def of_steps(
        cls,
        model: ModelRates,
        probits: np.ndarray,
        counts: Counts,
        bootstrap: Bootstrap,
        lasting: bool = False,
    ) -> "Curve":
        """From chances on rungs whose thresholds have some ``probits``. Sums over time are ``lasting``."""
        chances, climate, counts = _comparable(model.rates, model.change, counts, bootstrap)
        poisson = -np.log1p(-chances.clip(max=1 - 1e-12))
        error = tie.fit(poisson, probits, counts, bootstrap.weights, bootstrap.normal[0], lasting)
        tied = np.where(chances < 1, -np.expm1(-poisson * np.exp(error.clip(max=50))), 1)
        shift, log_scale = bootstrap.short_record
        moved = chance_at((probit(tied[1:]) + shift) * np.exp(log_scale))
        tied[1:] = np.where(tied[1:] > 0, moved, 0)
        factors = np.divide(tied, chances, out=np.exp(error.clip(max=50)), where=chances > 0)
        rates = np.minimum.accumulate(_shifted(tied, climate), axis=1)
        return cls(rates, model.rates[0], model.noise, factors, counts, bootstrap.blocks)

    def of_spells(
        self,
        model: ModelRates,
        probits: np.ndarray,
        counts: Counts,
        bootstrap: Bootstrap,
        duration: int,
    ) -> "Curve":
        """The curve of the spells that its steps make. They take the steps' tie, and then their own."""
        with_steps = (model.rates * self.factors).clip(max=1)
        rates, climate, counts = _comparable(with_steps, model.change, counts, bootstrap)
        error = tie.fit(
            rates, probits, counts, bootstrap.weights, bootstrap.normal[1], duration > 1
        )
        factors = np.exp(error.clip(max=50))
        tied = np.minimum(_shifted(rates * factors, climate), self.rates / duration)
        # A harder event is never commoner. Only mild spells grow fewer, as they run together.
        peak = np.argmax(model.rates[0])
        tied[:, peak:] = np.minimum.accumulate(tied[:, peak:], axis=1)
        return Curve(tied, model.rates[0], model.noise, factors * self.factors, counts, self.blocks)

    @property
    def is_tied(self) -> bool:
        """Whether the record had a say."""
        return bool(self.counts.exposure.any())

    def times(self, factor: float) -> "Curve":
        return dataclasses.replace(self, rates=factor * self.rates, model=factor * self.model)

    def at(self, position: float) -> np.ndarray:
        """(1 + resamples,): the rates at a position."""
        return np.array([rate_at(position, x) for x in self.rates])

    def model_at(self, position: float) -> float:
        """The estimate's rate before the tie."""
        return rate_at(position, self.model)

    def interval(self, position: float) -> tuple[float, float]:
        noise = float(between(position, self.noise))
        return interval.of_chance(self.at(position), self.blocks, noise)

    def positions(self, wanted: np.ndarray | float) -> np.ndarray:
        """(1 + resamples, ...): the harshest positions with some rates, or with as many as there can be."""
        rising = np.minimum.accumulate(probit(self.rates)[:, ::-1], axis=1)[:, ::-1]
        rungs = np.arange(len(self.model))
        return np.array(
            [np.interp(np.maximum(probit(wanted), z[0] + 1e-9), z, rungs) for z in rising]
        )


def between(position: np.ndarray | float, values: np.ndarray) -> np.ndarray:
    """Any values of a ladder's rungs, at a position between two."""
    return np.interp(position, np.arange(len(values)), values)


def rate_at(position: float, rates: np.ndarray) -> float:
    """The same for rates, whose probits are interpolated."""
    return float(chance_at(between(position, probit(rates))))
