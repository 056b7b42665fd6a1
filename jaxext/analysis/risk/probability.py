"""The probability and return period of a joint event."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from jaxext.analysis.draws import Draws
from jaxext.analysis.risk import events, splitting
from jaxext.analysis.risk.events import Event, Resolved
from jaxext.analysis.risk.scorer import Scorer
from jaxext.errors import InputError, check_seed
from jaxext.messages import some
from jaxext.model.params import Params
from jaxext.runtime.cores import threads
from jaxext.stations.calendar import check_months, month_of
from jaxext.stations.dataset import cube

_PARAMETER_DRAWS, _PARTICLES = 40, 600
_ROUNDS, _WANTED_ERROR = (2, 8), 0.06
_SHARE_DAYS = 2500
_DAYS_IN_MONTH = np.array([31, 28.2425, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
DAYS_NOT_EPISODES = (
    "Return periods count days, not episodes: the model has no time dependence, and a spell of "
    "five days counts five times."
)


@dataclasses.dataclass(frozen=True, eq=False)
class Risk:
    """How often an event happens, on a day in the chosen months.

    Attributes:
        probability: averaged over the parameter draws; conditional, if an event was given.
        interval: 95%, from the uncertainty of the parameters. The margins count as known.
        monte_carlo_error: the standard error of ``probability`` from simulation alone.
        independent: the probability, were the fields independent of each other.
        observed_days: the days of the event in the record, out of ``record_days`` that could be judged.
        days_per_year: in the chosen months; NaN for a conditional probability or without dates.
        shares: the distribution of the share of the event's sites that pass its thresholds.
    """

    description: str
    probability: float
    interval: tuple[float, float]
    monte_carlo_error: float
    independent: float
    observed_days: int
    record_days: int
    days_per_year: float
    shares: pd.DataFrame = dataclasses.field(repr=False)
    notes: list[str]

    @property
    def observed(self) -> float:
        """The frequency in the record."""
        return self.observed_days / self.record_days if self.record_days else math.nan

    @property
    def return_period_days(self) -> float:
        """The mean number of days, in the chosen months, from one day of the event to the next."""
        return 1 / self.probability if self.probability else math.inf

    @property
    def return_period_years(self) -> float:
        """The same in years."""
        return self.return_period_days / self.days_per_year


class _Estimate(NamedTuple):
    mean: float
    error: float
    interval: tuple[float, float]


def _combine(joint: np.ndarray, given: np.ndarray) -> _Estimate:
    """From estimates (rounds, draws) of P(event and given) and of P(given)."""
    if not given.any():
        raise InputError(f"The given event is rarer than {splitting.SMALLEST:g}, or impossible.")
    mean = min(joint.mean() / given.mean(), 1.0)
    error = np.sqrt((joint - mean * given).var(axis=0, ddof=1).mean() / joint.size) / given.mean()
    each = np.clip(
        joint.mean(axis=0) / np.maximum(given.mean(axis=0), 1e-300), splitting.SMALLEST, 1 - 1e-12
    )
    if not 0 < mean < 1:
        return _Estimate(mean, error, (mean, mean))
    # Take the simulation's own noise out of the spread between parameter draws.
    noise = (
        (joint - each * given).var(axis=0, ddof=1)
        / len(joint)
        / np.maximum(given.mean(axis=0) * each * (1 - each), 1e-150) ** 2
    )
    logits = logit(each)
    shrink = np.sqrt(max(1 - noise.mean() / max(logits.var(ddof=1), 1e-300), 0.0))
    spread = expit(logits.mean() + shrink * (logits - logits.mean()))
    low, high = np.quantile(
        np.minimum(spread * mean / spread.mean(), 1), [0.025, 0.975], method="weibull"
    )
    return _Estimate(float(mean), float(error), (float(low), float(high)))


def _estimate(
    chosen: list[Params],
    positions: np.ndarray,
    stated: list[Resolved],
    independent: bool,
    seed: int,
) -> _Estimate:
    """P(first event | the others), in rounds until the Monte Carlo error is small."""
    groups = [stated, stated[1:]] if len(stated) > 1 else [stated]

    def one(task: tuple[int, int, int]) -> float:
        _, group, i = task
        score = Scorer(chosen[i], positions, groups[group], independent)
        return splitting.probability(
            np.random.default_rng([seed, independent, *task]), score, score.dimension, _PARTICLES
        )

    found = np.ones((0, 2, len(chosen)))
    with threads() as pool:
        for number in range(_ROUNDS[1]):
            found = np.concatenate([found, np.ones((1, 2, len(chosen)))])
            tasks = [(number, group, i) for group in range(len(groups)) for i in range(len(chosen))]
            found[-1, : len(groups)] = np.reshape(list(pool.map(one, tasks)), (len(groups), -1))
            if len(found) >= _ROUNDS[0]:
                estimate = _combine(found[:, 0], found[:, 1])
                if independent or estimate.error <= _WANTED_ERROR * estimate.mean:
                    break
    return estimate


def _shares(
    chosen: list[Params], positions: np.ndarray, event: Resolved, seed: int
) -> pd.DataFrame:
    rng, size = np.random.default_rng([seed, 2]), len(event.sites)
    counts = np.zeros(size + 1)
    for params in chosen:
        score = Scorer(params, positions, [event], False)
        (margin,) = score.margins(rng.standard_normal((_SHARE_DAYS, score.dimension)))
        counts += np.bincount((margin > 0).sum(axis=1), minlength=size + 1)
    table = {
        "sites": np.arange(size + 1),
        "share": np.arange(size + 1) / size,
        "probability": counts / counts.sum(),
    }
    return pd.DataFrame(table | {"at_least": np.cumsum(counts[::-1])[::-1] / counts.sum()})


def _calendar(
    times: np.ndarray, months: Sequence[int] | None
) -> tuple[np.ndarray, np.ndarray, float]:
    """The dates to average over, the record's days that compare with them, and their number a year."""
    if times.dtype.kind != "M":
        if months is not None:
            raise InputError("--months needs dates, but the fit's times are replicate numbers.")
        return times[:1], np.ones(len(times), bool), math.nan
    months = np.unique(month_of(times) if months is None else months).tolist()
    check_months(months)
    # The record's last year, which matters where the margins have a trend.
    year = times[-1] - np.arange(365).astype("m8[D]")
    in_months = [np.isin(month_of(x), months) for x in (year, times)]
    return year[in_months[0]], in_months[1], float(_DAYS_IN_MONTH[np.array(months) - 1].sum())


def assess(
    draws: Draws, event: Event, given: Event | None, months: Sequence[int] | None, seed: int
) -> Risk:
    """See ``Fit.risk``."""
    seed = check_seed(seed)
    dates, comparable, days_per_year = _calendar(draws.data["time"].to_numpy(), months)
    stated = [events.resolve(x, draws, dates) for x in (event, given) if x is not None]
    chosen = draws.spaced(_PARAMETER_DRAWS)
    found = _estimate(chosen, draws.positions, stated, False, seed)
    several = len({c.field for x in stated for c in x.conditions}) > 1
    independent = _estimate(chosen[::2], draws.positions, stated, True, seed) if several else found
    happened, *conditions = (events.observed(x, cube(draws.data), draws.scores) for x in stated)
    judged = comparable & ~np.isnan(happened) & np.all(np.equal(conditions, 1), axis=0)

    notes = [DAYS_NOT_EPISODES]
    if found.mean == 0:
        notes.append(
            f"The probability is below {splitting.SMALLEST:g}, or a threshold is beyond a fitted "
            "endpoint."
        )
    if found.error > 0.1 * found.mean:
        notes.append("The Monte Carlo error is above 10% of the probability.")
    if months is not None and draws.margins.kind != "seasonal":
        notes.append(
            f"The margins are {draws.margins.kind}, so the model is the same in every month."
        )
    description = f"{event}, given {given}" if given else str(event)
    if months is not None:
        description += f", in months {some(months, 12)}"
    return Risk(
        description,
        found.mean,
        found.interval,
        found.error,
        independent.mean,
        int(happened[judged].sum()),
        int(judged.sum()),
        math.nan if given else days_per_year,
        _shares(chosen, draws.positions, stated[0], seed),
        notes,
    )
