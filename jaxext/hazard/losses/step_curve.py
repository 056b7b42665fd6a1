"""The curve of how often a step's loss passes each level, and the losses as it is tied to the record.

The tie keeps the order of the simulated steps, and gives each the loss that is as frequent on the tied
curve as its own is in the model. Events are made afterwards, so every table still adds up.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxext.hazard import checks, frequency
from jaxext.hazard.curve import Bootstrap, Curve
from jaxext.hazard.interval import probit
from jaxext.hazard.losses.clause import Events
from jaxext.hazard.losses.portfolio import Portfolio
from jaxext.hazard.tie import Counts
from jaxext.messages import amount

# Each rung is passed by this many times as many simulated steps as the next, and the last by the fewest.
_STEP = 1.6
_FEWEST = 3


def rungs_of(events: Events) -> np.ndarray:
    """Ascending losses. Those that tie with a rung, as at the whole value, pass it."""
    ordered = np.sort(events.loss[events.loss > 0])[::-1]
    count = int(np.log(max(len(ordered) / _FEWEST, 1)) / np.log(_STEP)) + 2
    ranks = np.geomspace(_FEWEST, max(len(ordered), _FEWEST), count).astype(int) - 1
    return np.unique(ordered.take(ranks, mode="clip") * (1 - 1e-9)) if len(ordered) else np.ones(1)


def passing(losses: np.ndarray, rungs: np.ndarray) -> np.ndarray:
    """How many of some losses pass each rung."""
    return len(losses) - np.searchsorted(np.sort(losses), rungs, "right")


class StepCurve(NamedTuple):
    """The ``curve`` of the chance that a step passes some ``rungs`` of loss."""

    rungs: np.ndarray
    curve: Curve

    @classmethod
    def of(
        cls,
        portfolio: Portfolio,
        rungs: np.ndarray,
        rates: np.ndarray,
        steps: int,
        bootstrap: Bootstrap,
    ) -> "StepCurve":
        """From the model's rates (1 + resamples, rungs), whose first are counted in so many steps."""
        losses, record = portfolio.comparable.steps, portfolio.record
        hits, judged = np.zeros((record.blocks.max() + 1, len(rungs))), np.isfinite(losses)
        np.add.at(hits, record.blocks, losses[:, None] > rungs)
        exposure = np.bincount(record.blocks, judged)
        counts = Counts(hits, exposure, exposure, frequency.usual_dispersion(record))
        noise = np.maximum(rates[0] * steps, 1) ** -0.5
        return cls(rungs, Curve.tied(rates, noise, probit(rates[0]), counts, bootstrap))

    def tied(self, losses: np.ndarray, number: int = 0) -> np.ndarray:
        """Some simulated losses after the estimate's tie, or after that of a resample from 1 on."""
        harmful = np.flatnonzero(losses > 0)
        order = harmful[np.argsort(-losses[harmful], kind="stable")]
        ordered, ranks = losses[order], np.arange(len(order)) + 0.5
        error = np.interp(ordered, self.rungs, self.curve.tie.error[number])
        tied_ranks = np.maximum.accumulate(ranks * np.exp(error.clip(-20, 20)))
        found = losses.copy()
        if len(order):
            # A step takes a loss that the model has, so none is impossible. Surplus ones take none.
            taken = np.searchsorted((tied_ranks[1:] + tied_ranks[:-1]) / 2, ranks)
            found[order] = np.where(ranks < tied_ranks[-1] + 0.5, ordered[taken], 0)
        return found

    def checks(self, portfolio: Portfolio, steps_a_year: int) -> pd.DataFrame:
        """How often steps pass some losses, in the model alone and in the record. The harshest is first."""
        steps, rows = portfolio.comparable.steps, []
        hits = self.curve.counts.hits.sum(axis=0)
        for rung in checks.milder_rungs(self.curve, len(hits), lowest=0):
            happened = np.heaviside(steps - self.rungs[rung], 0)
            seen = frequency.of(portfolio.record, happened)
            rates = self.curve.model[rung], seen.hits / seen.judged.sum(), *seen.interval
            label = f"a loss of {amount(self.rungs[rung])} or more"
            disagrees = checks.disagrees(self.curve, rung)
            rows.append((label, 1, *(steps_a_year * x for x in rates), seen.hits, disagrees))
        return pd.DataFrame(rows, columns=checks.COLUMNS)
