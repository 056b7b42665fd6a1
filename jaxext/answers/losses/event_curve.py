"""The curve of how often an event's gross loss passes each level, and the losses as it is tied to the record.

The tie keeps the order of the simulated events. Each takes the whole outcome of the one that is as frequent
on the tied curve as its own is in the model, so every table still adds up. Stations and other places have a
curve each, since only the former have a record.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.answers import checks
from jaxext.answers.losses import clause
from jaxext.answers.losses.damage import Outcome
from jaxext.answers.losses.harm import Harm
from jaxext.answers.losses.portfolio import Measure, Portfolio
from jaxext.answers.losses.years import PortfolioYears
from jaxext.frequency import record
from jaxext.frequency.curve import Bootstrap, Curve, ModelRates
from jaxext.frequency.interval import probit
from jaxext.frequency.spells import UNKNOWN
from jaxext.messages import amount
from jaxext.runtime.records import from_arrays
from jaxext.runtime.workers import Workers

# Each rung is passed by this many times as many simulated events as the next, and the last by the fewest.
_STEP = 1.6
_FEWEST = 3


def _rungs(losses: np.ndarray) -> np.ndarray:
    """Ascending losses. Those that tie with a rung, as at the whole value, pass it."""
    ordered = np.sort(losses[losses > 0])[::-1]
    count = int(np.log(max(len(ordered) / _FEWEST, 1)) / np.log(_STEP)) + 2
    ranks = np.geomspace(_FEWEST, max(len(ordered), _FEWEST), count).astype(int) - 1
    return np.unique(ordered.take(ranks, mode="clip") * (1 - 1e-9)) if len(ordered) else np.ones(1)


def _passing(losses: np.ndarray, rungs: np.ndarray) -> np.ndarray:
    """How many of some losses pass each rung."""
    return len(losses) - np.searchsorted(np.sort(losses), rungs, "right")


class EventCurve(NamedTuple):
    """The ``curve`` of the chance that a step starts an event beyond some ``rungs`` of loss."""

    rungs: np.ndarray
    curve: Curve

    @classmethod
    def of(
        cls,
        portfolio: Portfolio,
        part: int,
        rungs: np.ndarray,
        model: ModelRates,
        bootstrap: Bootstrap,
    ) -> "EventCurve":
        """From the model's rates on the rungs, and the record of one part of the portfolio."""
        judged, _, start, losses, _ = portfolio.comparable
        passes = np.where(judged, 0, UNKNOWN)
        passes[start] = np.searchsorted(rungs, losses[:, part, 0])
        counts = record.step_counts(
            portfolio.record.blocks, portfolio.record.lag_one, passes, len(rungs)
        )
        return cls(
            rungs, Curve.of_steps(model, probit(model.rates[0]), counts, bootstrap, lasting=True)
        )

    def tied(self, losses: np.ndarray, number: int = 0) -> np.ndarray:
        """Events' losses (events, 1 + groups) after the estimate's tie, or a resample's from 1 on."""
        harmful = np.flatnonzero(losses[:, 0] > 0)
        order = harmful[np.argsort(-losses[harmful, 0], kind="stable")]
        ordered, ranks = losses[order], np.arange(len(order)) + 0.5
        error = np.interp(ordered[:, 0], self.rungs, np.log(self.curve.factors[number] + 1e-9))
        tied_ranks = np.maximum.accumulate(ranks * np.exp(error.clip(-20, 20)))
        moved = losses.copy()
        if len(order):
            # An event takes a loss that the model has, so none is impossible. Surplus ones take none.
            taken = np.searchsorted((tied_ranks[1:] + tied_ranks[:-1]) / 2, ranks)
            moved[order] = ordered[taken] * (ranks < tied_ranks[-1] + 0.5)[:, None]
        return moved

    def checks(self, steps_a_year: int) -> pd.DataFrame:
        """How often events pass some losses, in the model alone and in the record. The harshest is first."""
        rows = []
        for rung in checks.milder_rungs(self.curve, len(self.rungs), lowest=0):
            seen = self.curve.counts.frequency(rung)
            rates = steps_a_year * np.array([self.curve.model[rung], seen.rate, *seen.interval])
            label = f"a gross loss of {amount(self.rungs[rung])} or more"
            rows.append((label, 1, *rates, seen.hits, checks.disagrees(self.curve, rung)))
        return pd.DataFrame(rows, columns=checks.COLUMNS)


class Run(NamedTuple):
    """The events of so many ``years``: the ``year`` that each starts in, and its ``losses`` after the tie."""

    years: int
    year: np.ndarray
    losses: np.ndarray

    def annual(self, measure: Measure) -> np.ndarray:
        """(2, years): the occurrence and the aggregate losses."""
        return clause.by_year(measure(self.losses), self.year, self.years)


class TiedYears(NamedTuple):
    """The events at the ``estimate``, each with its ``start`` and ``length``; and those of the ``resamples``.

    Attributes:
        model: the outcome of the estimate's events before the tie.
        factors: (parts, 1 + groups), by which the tie multiplies their sums.
        costliest: those whose weather was kept.
        curve: that of the larger part of the loss.
    """

    estimate: Run
    resamples: list[Run]
    start: np.ndarray
    length: np.ndarray
    model: Outcome
    factors: np.ndarray
    costliest: Harm
    curve: EventCurve
    bootstrap: Bootstrap

    def annual(self, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
        """Each year's losses (kinds, years) at the estimate, and those (resamples, kinds, years)."""
        return self.estimate.annual(measure), np.array([x.annual(measure) for x in self.resamples])


def simulate(simulation: PortfolioYears, num_years: int, workers: Workers) -> TiedYears:
    """So many years at the estimate, and each resample's own."""
    portfolio, ensemble, length = simulation.portfolio, simulation.ensemble, simulation.years_each
    members, count = simulation.members(num_years), ensemble.model.num_resamples
    ends = ensemble.reduce("years", simulation.at_estimate, members, workers)
    others = ensemble.reduce_resamples(simulation.in_resample, length, count, workers)
    start, lengths, losses = (
        np.concatenate([x.pop(k) for x in ends]) for k in ("start", "length", "losses")
    )
    starts, every = (
        [start, *(x["start"] for x in others.results)],
        [losses, *(x["losses"] for x in others.results)],
    )
    years, tied, curves = (
        [num_years, *[length] * count],
        [np.zeros_like(x[:, 0]) for x in every],
        [],
    )
    factors, sizes = np.ones(losses.shape[1:]), simulation.counted.sum() * np.array(years)[:, None]
    for part in range(losses.shape[1]):
        rungs = _rungs(losses[:, part, 0])
        counts = np.array([_passing(x[:, part, 0], rungs) for x in every])
        change = others.change_in(portfolio.fitted_fields)
        rates = ModelRates(counts / sizes, np.maximum(counts[0], 1) ** -0.5, change)
        bootstrap = Bootstrap.of(ensemble.model.resamples, count, True, interpolated=bool(part))
        curve = EventCurve.of(portfolio, part, rungs, rates, bootstrap)
        each = [curve.tied(x[:, part], i) for i, x in enumerate(every)]
        tied = list(map(np.add, tied, each))
        before = losses[:, part].sum(axis=0)
        np.divide(each[0].sum(axis=0), before, out=factors[part], where=before != 0)
        curves.append((curve, bootstrap))
    runs = [
        Run(n, x // len(simulation.counted), own)
        for n, x, own in zip(years, starts, tied, strict=True)
    ]
    model = Outcome(losses, *(sum(x[k] for x in ends) for k in ("by_row", "beyond")))  # type: ignore[arg-type]
    costliest = Harm.joined([Harm(**from_arrays({}, x, "costliest.")) for x in ends])
    larger = (
        int(np.argmax(np.abs(losses[..., 0]).sum(axis=0)))
        if len(losses)
        else portfolio.locations.is_new.all()
    )
    return TiedYears(
        runs[0], runs[1:], start, lengths, model, factors, costliest, *curves[int(larger)]
    )
