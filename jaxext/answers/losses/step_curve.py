"""The curve of how often a step's loss passes each level, and the losses as it is tied to the record.

The tie keeps the order of the simulated steps, and gives each the loss that is as frequent on the tied
curve as its own is in the model. Events are made afterwards, so every table still adds up.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.answers import checks
from jaxext.answers.losses.clause import Events
from jaxext.answers.losses.damage import Totals
from jaxext.answers.losses.portfolio import Portfolio
from jaxext.answers.losses.years import PortfolioYears, steps_of
from jaxext.fitted.ensemble import Member
from jaxext.frequency import record
from jaxext.frequency.curve import Bootstrap, Curve, ModelRates
from jaxext.frequency.interval import probit
from jaxext.frequency.spells import UNKNOWN
from jaxext.messages import amount
from jaxext.runtime.workers import Workers

# Each rung is passed by this many times as many simulated steps as the next, and the last by the fewest.
_STEP = 1.6
_FEWEST = 3


def _rungs(events: Events) -> np.ndarray:
    """Ascending losses. Those that tie with a rung, as at the whole value, pass it."""
    ordered = np.sort(events.loss[events.loss > 0])[::-1]
    count = int(np.log(max(len(ordered) / _FEWEST, 1)) / np.log(_STEP)) + 2
    ranks = np.geomspace(_FEWEST, max(len(ordered), _FEWEST), count).astype(int) - 1
    return np.unique(ordered.take(ranks, mode="clip") * (1 - 1e-9)) if len(ordered) else np.ones(1)


def _passing(losses: np.ndarray, rungs: np.ndarray) -> np.ndarray:
    """How many of some losses pass each rung."""
    return len(losses) - np.searchsorted(np.sort(losses), rungs, "right")


class StepCurve(NamedTuple):
    """The ``curve`` of the chance that a step passes some ``rungs`` of loss."""

    rungs: np.ndarray
    curve: Curve

    @classmethod
    def of(
        cls, portfolio: Portfolio, rungs: np.ndarray, model: ModelRates, bootstrap: Bootstrap
    ) -> "StepCurve":
        """From the model's rates on the rungs, and the portfolio's record."""
        losses = portfolio.comparable.steps
        passes = np.where(np.isnan(losses), UNKNOWN, np.searchsorted(rungs, losses))
        counts = record.step_counts(
            portfolio.record.blocks, portfolio.record.lag_one, passes, len(rungs)
        )
        return cls(
            rungs, Curve.of_steps(model, probit(model.rates[0]), counts, bootstrap, lasting=True)
        )

    def tied(self, losses: np.ndarray, number: int = 0) -> np.ndarray:
        """Some simulated losses after the estimate's tie, or after that of a resample from 1 on."""
        harmful = np.flatnonzero(losses > 0)
        order = harmful[np.argsort(-losses[harmful], kind="stable")]
        ordered, ranks = losses[order], np.arange(len(order)) + 0.5
        error = np.interp(ordered, self.rungs, np.log(self.curve.factors[number] + 1e-9))
        tied_ranks = np.maximum.accumulate(ranks * np.exp(error.clip(-20, 20)))
        moved = losses.copy()
        if len(order):
            # A step takes a loss that the model has, so none is impossible. Surplus ones take none.
            taken = np.searchsorted((tied_ranks[1:] + tied_ranks[:-1]) / 2, ranks)
            moved[order] = np.where(ranks < tied_ranks[-1] + 0.5, ordered[taken], 0)
        return moved

    def checks(self, steps_a_year: int) -> pd.DataFrame:
        """How often steps pass some losses, in the model alone and in the record. The harshest is first."""
        rows = []
        for rung in checks.milder_rungs(self.curve, len(self.rungs), lowest=0):
            seen = self.curve.counts.frequency(rung)
            rates = steps_a_year * np.array([self.curve.model[rung], seen.rate, *seen.interval])
            label = f"a loss of {amount(self.rungs[rung])} or more"
            rows.append((label, 1, *rates, seen.hits, checks.disagrees(self.curve, rung)))
        return pd.DataFrame(rows, columns=checks.COLUMNS)


class TiedYears(NamedTuple):
    """The simulated ``events`` after the tie, and each year's losses ``by_year`` (kinds, years).

    Attributes:
        model_loss: each event's loss before the tie, which multiplies their sum by ``factor``.
        totals: those over time, before the tie.
        resampled: (resamples, kinds, years), each year's losses in each resample.
    """

    events: Events
    by_year: np.ndarray
    model_loss: np.ndarray
    factor: float
    totals: Totals
    resampled: np.ndarray
    step_curve: StepCurve
    bootstrap: Bootstrap


def simulate(simulation: PortfolioYears, num_years: int, workers: Workers) -> TiedYears:
    """So many years at the estimate, and each resample's own."""
    portfolio, ensemble, length = simulation.portfolio, simulation.ensemble, simulation.years_each
    members, count = simulation.members(num_years), ensemble.model.num_resamples
    summaries = ensemble.reduce("years", simulation, members, workers)
    others = ensemble.reduce_resamples(simulation, length, count, workers)
    steps = [steps_of(summaries), *(steps_of([x]) for x in others.results)]
    rungs = _rungs(steps[0])
    counts = np.array([_passing(x.loss, rungs) for x in steps])
    sizes = simulation.counted.sum() * np.array([num_years, *[length] * count])[:, None]
    change = others.change_in(sorted({x.field for x in portfolio.derivation.fields}))
    rates = ModelRates(counts / sizes, np.maximum(counts[0], 1) ** -0.5, change)
    interpolated = bool(portfolio.locations.is_new.any())
    bootstrap = Bootstrap.of(ensemble.model.resamples, count, True, interpolated)
    curve = StepCurve.of(portfolio, rungs, rates, bootstrap)
    first, *rest = (x._replace(loss=curve.tied(x.loss, i)) for i, x in enumerate(steps))
    events, alone = simulation.events(first, members), [Member(0, 0, length)]
    ends = np.searchsorted(steps[0].start, [events.start, events.start + events.length])
    before, after = np.append(0, np.cumsum(steps[0].loss))[ends]
    by_place, beyond = (np.sum([x[k] for x in summaries], axis=0) for k in ("by_place", "beyond"))
    return TiedYears(
        events=events,
        by_year=simulation.annual(events, num_years),
        model_loss=after - before,
        factor=events.loss.sum() / (steps[0].loss.sum() or np.nan),
        totals=Totals(np.zeros(0), by_place, beyond),
        resampled=np.array([simulation.annual(simulation.events(x, alone), length) for x in rest]),
        step_curve=curve,
        bootstrap=bootstrap,
    )
