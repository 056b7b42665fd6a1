"""All that an interval allows for beyond its resamples, each with the benchmark that shows what it buys.

Coverage is that of the true 100-year events of `benchmarks.known_years`, and is about 95% with them all.
"""

import numpy as np
from scipy.special import ndtri

from jaxext.margins.record import Record
from jaxext.stations import resampling
from jaxext.stations.calendar import months_held

# The prior standard deviations of the model's error in the logarithm of a rate: its shift, and over one unit
# of depth its walk and that of its slope. With none, coverage is 82%. With no bend it is 85%, and
# French rain scores 1.30 in `benchmarks.design_values`, against 1.20.
SHIFT = 0.05
WALK = 0.03
BEND = 0.025
# Their common scale may grow as Student's does, with these degrees of freedom. So a clear gap is followed:
# French rain scores 1.27 with a fixed scale.
DEGREES = 0.5
# Milder events say less of how the rarest ones persist, so for sums, losses and long spells all are
# this many times as large. At 1, coverage is 87%, and heavy episodes get 0.2 to 0.35 of their true rates.
LASTING = 3.0
# A rate is its posterior mean, but no more of its logarithm's variance than this raises it. At its
# median, heavy episodes get 0.27 to 0.5 of their true rates, against about 0.55.
MOST_DOUBT = 4.0


def short_record(record: Record, count: int) -> np.ndarray:
    """Errors (2, count, 1) in a season's mean and log spread, which resampling a short record misses.

    The fitted cycle follows a single cool summer, so no weights on its weeks can warm it. These are
    as large as a first-order autoregression makes them, and evenly spread over their distribution. On two
    years of `benchmarks.risk_coverage`, they take the rarest event's coverage from 62% to 94%.
    """
    times = record.times
    if (
        not (count and record.kind.seasonal)
        or resampling.count_years(times) >= resampling.LEAST_YEARS
    ):
        return np.zeros((2, count, 1))
    rho = np.clip(record.lag_one, 0, 0.95) ** np.array([1, 2])
    steps = len(times) * min(3 / len(months_held(times)), 1)
    levels = (np.arange(count)[:, None] * [1 / count, (5**0.5 - 1) / 2] + 0.5 / count) % 1
    return (ndtri(levels) * np.sqrt((1 + rho) / (1 - rho) / steps / [1, 2])).T[..., None]


def far_losses(periods: np.ndarray, shown: np.ndarray) -> np.ndarray:
    """How a resample's error grows beyond the periods that its years have ``shown``: as a random walk.

    In `benchmarks.losses`, that adds 5 points to the coverage of the 1,000-year loss.
    """
    return np.sqrt(np.log(periods) / np.log(shown))
