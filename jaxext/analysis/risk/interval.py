"""The 95% interval of a risk, from resamples of the record's blocks.

Each resample has margins of its own. A pairwise fit's draw i was fitted to that same resample, so
margins and dependence move together; other fits pair it with an unrelated draw.
"""

from collections.abc import Callable, Sequence

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from jaxext.analysis.draws import Draws, season_of
from jaxext.analysis.risk import probability
from jaxext.analysis.risk.events import Dated
from jaxext.analysis.risk.probability import Estimate, Part
from jaxext.analysis.risk.question import Question
from jaxext.analysis.risk.splitting import SMALLEST
from jaxext.margins.censored import FieldMargins
from jaxext.margins.record import Record
from jaxext.margins.seasons import SEASONAL_KINDS
from jaxext.runtime.cores import threads
from jaxext.stations import resampling
from jaxext.stations.calendar import months_held

RESAMPLES = 40
# Simulation cannot tell a probability above this from 1.
_LARGEST = 1 - 1e-4
# Tails are fitted at about their 5% points. Beyond those, this share of the way counts as a standard
# error. Without it, intervals for events far outside simulated records held the truth 7 times in 8.
_SEEN, _DOUBT = ndtri(0.05), 0.08


def in_units(record: Record, question: Question) -> bool:
    """Whether a question leans on the margins."""
    conditions = [c for event in question.events for c in event.conditions]
    return record.kind != "uniform" and not all(c.is_quantile for c in conditions)


def _unseen(record: Record, count: int) -> np.ndarray:
    """(count, 2): errors in a season's mean and log spread that resampling a short record misses.

    The fitted cycle follows a single cool summer, so no weights on its weeks can warm it. These are
    as large as a first-order autoregression makes them, and evenly spread over their distribution.
    """
    times = record.times
    if record.kind not in SEASONAL_KINDS or resampling.count_years(times) >= resampling.LEAST_YEARS:
        return np.zeros((count, 2))
    rho = np.clip(resampling.lag_one(record.scores), 0, 0.95) ** np.array([1, 2])
    steps = len(times) * min(3 / len(months_held(times)), 1)
    levels = (np.arange(count)[:, None] * [1 / count, (5**0.5 - 1) / 2] + 0.5 / count) % 1
    return ndtri(levels) * np.sqrt((1 + rho) / (1 - rho) / steps / [1, 2])


def weights_seed(draws: Draws, seed: int) -> int:
    """That of the resamples' weights: a pairwise fit's own, to which its draws were fitted."""
    return draws.seed if draws.method == "pairwise" else seed


def resampled(
    seasons: Sequence[Draws],
    record: Record,
    question: Question,
    fitted: list[Dated],
    seed: int,
    evaluate: Callable[[list[Part]], float | np.ndarray],
) -> np.ndarray:
    """What ``evaluate`` makes of the question in each resample."""
    first, which = seasons[0], season_of(seasons, question.dates)
    count = len(first) if first.method == "pairwise" else RESAMPLES
    draws = list(zip(*(x.spaced(count) for x in seasons), strict=True))

    unseen = _unseen(record, count)

    def moved(i: int, margins: list[FieldMargins], fitted: Dated) -> Dated:
        (event, own), (shift, log_scale) = fitted, unseen[i]
        z = event.on(margins, question.dates).normal
        for c, row in zip(event.conditions, z, strict=True):
            if not c.is_quantile:
                row[...] = (row + c.sign * shift) * np.exp(log_scale)
        # A resample may leave too little of a short series for plain margins.
        return Dated(event, np.where(np.isnan(z), own, z))

    def one(i: int) -> float | np.ndarray:
        events = fitted
        if in_units(record, question):
            margins = record.refit(record.weights(weights_seed(first, seed), i))
            events = [moved(i, margins, event) for event in fitted]
        return evaluate(probability.split(draws[i], events, which))

    with threads() as pool:
        return np.array(list(pool.map(one, range(count))))


def around(
    estimate: Estimate, resamples: np.ndarray, blocks: float, doubted: bool, unseen: float = np.inf
) -> tuple[float, float]:
    """A Student interval on the probit scale, where an error in a margin is nearly a shift.

    Args:
        blocks: the number of independent blocks behind the resamples.
        doubted: whether to allow for an error in the model's form, which no resample shows.
        unseen: a cap on that allowance, as a relative error.
    """
    if len(resamples := resamples[~np.isnan(resamples)]) < 2:
        return 0.0, 1.0
    centre, blocks = ndtri(np.clip(estimate.mean, SMALLEST, _LARGEST)), max(blocks, 2.0)
    z = ndtri(np.clip(resamples, SMALLEST, _LARGEST))
    deviations = np.outer([-1, 1], z - np.median(z))
    # Resamples that all but rule the event out must not widen the other side.
    sides = np.minimum(z.std(ddof=1), 1.5 * np.sqrt(2 * (deviations.clip(min=0) ** 2).mean(axis=1)))
    # Random weights understate a variance by (blocks - 1) / (blocks + 1).
    sides *= np.sqrt((blocks + 1) / (blocks - 1))
    slope = scipy.stats.norm.pdf(centre)
    doubt = min(_DOUBT * max(_SEEN - centre, 0), unseen * ndtr(centre) / slope)
    noise = np.hypot(max(estimate.error / slope, 1e-3), doubted * doubt)
    degrees = 1 / (1 / (blocks - 1) + 1 / (len(z) - 1))
    reach = scipy.stats.t.isf(0.025, degrees) * np.hypot(sides, noise)
    low, high = ndtr(centre + [-1, 1] * reach)
    if estimate.mean < SMALLEST:
        return 0.0, max(float(high), float(np.quantile(resamples, 0.975)))
    return float(low), 1.0 if estimate.mean > _LARGEST else float(high)
