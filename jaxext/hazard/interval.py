"""The 95% interval of a risk, from resamples of the record's blocks.

The blocks get random weights, as in the Bayesian bootstrap of Rubin (1981), and each resample has margins
of its own. A fit for risks has its draw i from that same resample, so margins and dependence move
together. Other fits pair the resample with an unrelated draw.
"""

import dataclasses
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from jaxext.analysis.fitted import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import trials
from jaxext.hazard.events import Dated
from jaxext.hazard.evidence import Doubt
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.trials import Trial
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.margins.resamples import Resample
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.calendar import months_held

# Simulation cannot tell a probability above this from 1.
_LARGEST = 1 - 1e-4

Evaluate = Callable[[Trial], float | np.ndarray]


def _in_units(record: Record, question: Question) -> bool:
    """Whether a question leans on the margins."""
    conditions = [c for event in question.events for c in event.conditions]
    return record.kind.in_units and any(c.is_in_units for c in conditions)


def extrapolates(model: FittedModel, question: Question) -> bool:
    """Whether an answer rests on fitted tails, whose form may be wrong in a way that no resample shows."""
    return model.estimator.for_risk or question.is_derived or _in_units(model.record, question)


def _short_record_errors(record: Record, count: int) -> np.ndarray:
    """Errors (count, 2) in a season's mean and log spread, which resampling a short record misses.

    The fitted cycle follows a single cool summer, so no weights on its weeks can warm it. These are
    as large as a first-order autoregression makes them, and evenly spread over their distribution.
    """
    times = record.times
    if not record.kind.seasonal or resampling.count_years(times) >= resampling.LEAST_YEARS:
        return np.zeros((count, 2))
    rho = np.clip(record.lag_one, 0, 0.95) ** np.array([1, 2])
    steps = len(times) * min(3 / len(months_held(times)), 1)
    levels = (np.arange(count)[:, None] * [1 / count, (5**0.5 - 1) / 2] + 0.5 / count) % 1
    return ndtri(levels) * np.sqrt((1 + rho) / (1 - rho) / steps / [1, 2])


def _with_margins(trial: Trial, margins: list[Margin], errors: np.ndarray) -> Trial:
    """The trial with the thresholds that other margins give, and with errors in their mean and spread."""
    shift, log_scale = errors
    events = []
    for event, fitted in trial.events:
        z = event.on(margins, trial.dates).normal
        for c, row in zip(event.conditions, z, strict=True):
            if c.is_in_units:
                row[...] = (row + c.sign * shift) * np.exp(log_scale)
        # A resample may leave too little of a short series for plain margins.
        events.append(Dated(event, np.where(np.isnan(z), fitted, z)))
    return dataclasses.replace(trial, events=events)


def _in_resample(
    _: None, __: Arrays, evaluate: Evaluate, trial: Trial, resample: Resample, errors: np.ndarray
) -> Iterator[Progress]:
    own, coefficients = resample.fit()
    margins = trial.locations.margins(own, resample.errors)
    found = evaluate(_with_margins(trial, margins, errors))
    yield Progress(coefficients | {"found": np.asarray(found)}, 1)


def resampled(
    model: FittedModel, question: Question, trial: Trial, evaluate: Evaluate, workers: Workers
) -> np.ndarray:
    """What ``evaluate`` makes of a question's trial in each resample."""
    count = model.num_resamples
    each = trials.over_draws(model, trial, count)
    if not _in_units(model.record, question):
        return workers.gather("interval", evaluate, [(x,) for x in each])
    errors = _short_record_errors(model.record, count)
    arguments = [(evaluate, each[i], model.resamples[i], errors[i]) for i in range(count)]
    ends = workers.complete("interval", _in_resample, None, arguments)
    return model.resamples.keep(ends)


def around(
    estimate: Estimate, others: np.ndarray, blocks: float, doubt: Doubt
) -> tuple[float, float]:
    """A Student interval on the probit scale, where an error in a margin is nearly a shift.

    Args:
        others: the probability in each resample.
        blocks: the number of independent blocks behind the resamples.
        doubt: what the resamples cannot show.
    """
    others = others[~np.isnan(others)]
    if len(others) < 2:
        return 0.0, 1.0
    blocks = max(blocks, 2.0)
    centre = ndtri(np.clip(estimate.mean, SMALLEST, _LARGEST))
    z = ndtri(np.clip(others, SMALLEST, _LARGEST))
    deviations = np.outer([-1, 1], z - np.median(z))
    # Resamples that all but rule the event out must not widen the other side.
    sides = np.minimum(z.std(ddof=1), 1.5 * np.sqrt(2 * (deviations.clip(min=0) ** 2).mean(axis=1)))
    # Random weights understate a variance by (blocks - 1) / (blocks + 1).
    sides *= np.sqrt((blocks + 1) / (blocks - 1))
    slope = math.exp(-(centre**2) / 2) / math.sqrt(2 * math.pi)
    noise = math.hypot(max(estimate.error / slope, 1e-3), doubt.error)
    degrees = 1 / (1 / (blocks - 1) + 1 / (len(z) - 1))
    reach = stdtrit(degrees, 0.975) * np.hypot(sides, noise) + np.array([doubt.down, doubt.up])
    if doubt.interpolated:
        reach += np.maximum(np.array([-1, 1]) * (np.median(z) - centre), 0)
    low, high = ndtr(centre + [-1, 1] * reach)
    if estimate.mean < SMALLEST:
        return 0.0, max(float(high), float(np.quantile(others, 0.975)))
    return float(low), 1.0 if estimate.mean > _LARGEST else float(high)
