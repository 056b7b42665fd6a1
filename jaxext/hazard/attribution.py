"""How much a change of climate has changed an event: its odds, and its intensity at equal rarity.

One ladder of thresholds runs through the event, and each climate gives its versions their rates. Both
have the same resamples and the same noise, so that what they share cancels in the intervals.
"""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from jaxext.analysis.fitted import FittedModel
from jaxext.errors import InputError
from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import (
    checks,
    climates,
    each_site,
    interval,
    ladder,
    level_ladders,
    milder,
    peaks,
    remarks,
    spells,
)
from jaxext.hazard.checks import Checks
from jaxext.hazard.evidence import Doubt
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import OnLadders
from jaxext.hazard.level_ladders import Ladder
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import rarity
from jaxext.runtime.workers import Workers
from jaxext.stations import resampling
from jaxext.stations.calendar import year_of

# The ladder's versions lie this far apart in height, between these two.
_RUNG = 0.25
_HEIGHTS = (-4.0, 7.2)
# Beyond this ratio, one climate all but rules the event out, and the interval is open on that side.
_RULED_OUT = 1e4
# The resamples follow the ladder to chances this many times smaller than the event's.
_DEEPER = 1e3
# The periods of the return curves, in years.
_PERIODS = np.geomspace(1, 1000, 25)
# Spells run together where a step has a chance above this.
_COMMON = 0.1
LIMITS = (
    "This rests on the observations alone, with no climate model: whatever else changed along with the "
    "trend or the covariate, such as towns or instruments, counts as part of it. The dependence between "
    "sites, fields and days is held fixed."
)


@dataclasses.dataclass(frozen=True, eq=False)
class Attribution:
    """An event in one ``climate``, against the same in a ``baseline``. All intervals are 95%.

    Attributes:
        probability_ratio: its spells a year in the one over those in the other. Where a climate all but
            rules it out, ``ratio_interval`` is open at one end, and the other is the bound to quote.
        step_ratio: the same for the chance of one time step.
        intensity_change: how far the first field's threshold moves, in its ``units``, for an event
            that is as rare. A quantile, or a level for each site, counts by its mean.
        spell_return_period_years: the mean number of years between spells, with a
            ``return_period_interval``; and so for the baseline.
        thresholds: as for a ``Risk``.
        curves: the ``level`` of each period in ``years``, from ``low`` to ``high``, in each ``climate``.
        series: the record's most extreme ``level`` in each ``year``, beside any ``covariate``.
        checks: as for a ``Risk``, in the first climate; ``warnings`` says where they disagree.
        fit: the ``Fit`` that gave the answer, to save or to ask again.
    """

    description: str
    climate: str
    baseline: str
    probability_ratio: float
    ratio_interval: tuple[float, float]
    step_ratio: float
    intensity_change: float
    intensity_interval: tuple[float, float]
    units: str
    spell_return_period_years: float
    return_period_interval: tuple[float, float]
    baseline_spell_return_period_years: float
    baseline_return_period_interval: tuple[float, float]
    thresholds: dict[str, dict[str, Any]] = dataclasses.field(repr=False)
    curves: pd.DataFrame = dataclasses.field(repr=False)
    series: pd.DataFrame = dataclasses.field(repr=False)
    checks: pd.DataFrame = dataclasses.field(repr=False)
    model: str
    notes: list[str]
    warnings: list[str]
    fit: Any = dataclasses.field(default=None, repr=False)
    question: Any = dataclasses.field(default=None, repr=False)


def _through_event(question: Question) -> tuple[np.ndarray, int]:
    """A ladder's thresholds (conditions, versions), and the number of the version that is the event."""
    (event,), observed, (own,) = question.events, question.observed, milder.heights(question)
    if any(np.isinf(c.edge) for c in event.conditions):
        raise InputError(next(remarks.bounds(observed.margins, question)))
    below, above = (
        max(math.ceil(x / _RUNG), 0) for x in (own.max() - _HEIGHTS[0], _HEIGHTS[1] - own.max())
    )
    steps, found = _RUNG * np.arange(-below, above + 1), []
    for c, height in zip(event.conditions, own, strict=True):
        wanted = np.clip(height + steps, *_HEIGHTS)
        each = ladder.thresholds(
            observed.margins.by_field, observed.record, event, c, question.dates, wanted
        )
        beyond = c.sign * (each - c.edge)
        found.append(c.edge + c.sign * np.where(beyond * steps > 0, beyond, 0))
    return np.array(found), below


def _ladder(
    model: FittedModel, question: Question, values: np.ndarray, seed: int, workers: Workers
) -> Ladder:
    own = level_ladders.of_values(
        model, level_ladders.on_fewer_dates(model, question), values, seed, SMALLEST, workers
    )
    if not level_ladders.needs_years(question):
        return own
    experiment = Experiment.of(model, question, seed, spells.effort(question))
    judge = OnLadders([experiment.statistic(own.question.events[0])])
    return level_ladders.with_spells(experiment, judge, [own], workers, resample=True)[0]


class _Climate(NamedTuple):
    """A ``ladder`` in one climate, whose ``version`` is the event, and its harshness ``x`` by resample."""

    ladder: Ladder
    version: int
    x: np.ndarray

    @property
    def rate(self) -> float:
        """The event's spells for each time step."""
        found = float(self.ladder.rates[self.version])
        return found if found > SMALLEST else 0.0

    @property
    def rarity(self) -> float:
        """That of one step of the event."""
        x, curves = self.ladder.x[self.version], self.ladder.curves
        return float(x if curves is None else rarity(curves.curve.chance(x)))

    @property
    def resampled(self) -> np.ndarray:
        """The rates (resamples, versions)."""
        return self.ladder.resampled_rates(self.x)

    def period(self, blocks: float, checked: Checks) -> tuple[float, tuple[float, float]]:
        """The years between spells, with their interval."""
        own, k = self.ladder, self.version
        doubt = checked.doubt(self.rarity, of_spells=True) | Doubt(float(own.doubts[k]))
        estimate = Estimate(self.rate, self.rate * own.noise[k])
        low, high = interval.around(estimate, self.resampled[:, k], blocks, doubt)
        years, least, most = (
            _over(1, x * own.question.steps_per_year) for x in (self.rate, high, low)
        )
        return years, (least, most)


def _over(a: float, b: float) -> float:
    return a / b if b else math.inf


def _ratio(likelier: _Climate, rarer: _Climate, blocks: float) -> tuple[float, float]:
    """The interval of the ratio of two climates' rates.

    Each resample's ratio is applied to the likelier rate, which makes the interval that of a risk. The
    model's form is in doubt only over the way from the one rarity to the other.
    """
    k, question = likelier.version, likelier.ladder.question
    others = likelier.rate * rarer.resampled[:, k] / np.maximum(likelier.resampled[:, k], 1e-300)
    doubt = Doubt(
        checks.doubt_between(question, likelier.rarity, min(rarer.rarity, ladder.HIGHEST))
    )
    estimate = Estimate(rarer.rate, rarer.rate * rarer.ladder.errors[k])
    low, high = interval.around(estimate, others.clip(max=0.5), blocks, doubt)
    is_open = likelier.rate > _RULED_OUT * rarer.rate or likelier.rate > _RULED_OUT**2 * low
    return _over(likelier.rate, high), math.inf if is_open else likelier.rate / low


def _typical(question: Question, values: np.ndarray) -> np.ndarray:
    """The first threshold at some values, in the data's units: the mean over the sites and the dates."""
    (event,), dates = question.events, question.dates[:: 1 + len(question.dates) // 12]
    first = ladder.with_ladder(event._replace(conditions=event.conditions[:1]), values[None])
    levels = first.in_units(question.observed.margins.by_field, dates)[0]
    return np.ma.masked_invalid(levels).mean(axis=(1, 2)).filled(np.nan)


def _intensity(
    now: _Climate, then: _Climate, question: Question, blocks: float
) -> tuple[float, tuple[float, float]]:
    """The change in the level that comes as often as the event does now, or as it did if it cannot now."""
    rate, levels = np.array(now.rate or then.rate), _typical(question, now.ladder.values[0])
    if rate >= min(now.ladder.rates.max(), then.ladder.rates.max()):
        return math.nan, (math.nan, math.nan)
    each = [
        [
            np.interp(level_ladders.place(x, rate), range(len(levels)), levels)
            for x in (own.ladder.rates, *own.resampled)
        ]
        for own in (now, then)
    ]
    (change, *others), blocks = np.subtract(each[0], each[1]), max(blocks, 2.0)
    error = np.std(others, ddof=1) * math.sqrt((blocks + 1) / (blocks - 1))
    reach = stdtrit(1 / (1 / (blocks - 1) + 1 / (len(others) - 1)), 0.975) * error
    return float(change), (float(change - reach), float(change + reach))


def _curve(model: FittedModel, own: _Climate, checked: Checks) -> pd.DataFrame:
    years = _PERIODS[own.ladder.needed(_PERIODS) < own.ladder.rates.max()]
    if not len(years):
        return pd.DataFrame(columns=["years", "level", "low", "high"], dtype=float)
    low, high = level_ladders.band(model, own.ladder, years, checked, own.x).T
    level = own.ladder.levels(own.ladder.needed(years))[0]
    return pd.DataFrame({"years": years, "level": level, "low": low, "high": high})


def _series(question: Question) -> pd.DataFrame:
    recorded = question.as_recorded
    alone = recorded._replace(
        events=[x._replace(conditions=x.conditions[:1]) for x in question.events]
    )
    found = peaks.of_years(recorded.observed.record, alone).sort_values("time")
    years, forcing = year_of(found["time"].to_numpy()), question.locations.network.margins.forcing
    table = pd.DataFrame({"year": years, "level": found["level"].to_numpy()})
    if forcing is not None and forcing.covariate is not None:
        table["covariate"] = np.interp(years, forcing.years, forcing.covariate)
    return table


def _notes(now: _Climate, then: _Climate, question: Question) -> Iterator[str]:
    margins = question.locations.network.margins
    for own, which in ((now, "answer is for"), (then, "baseline is")):
        if epoch := own.ladder.question.locations.epoch:
            yield f"The {which} {climates.explained(margins, epoch)}."
    yield LIMITS
    if ndtr(-min(now.rarity, then.rarity)) > _COMMON and now.ladder.curves:
        yield "This event is so common that its spells run together. The ratio for one step says more."
    if len(question.events[0].conditions) > 1:
        yield "The change in intensity is the first field's, while all the thresholds move together."


def assess(
    model: FittedModel, question: Question, whole: Question, seed: int, workers: Workers
) -> Attribution:
    """See ``attribute``. The ``whole`` question has all the record's years, even any that the fit lacks."""
    question = each_site.settled(model, question, seed, workers)
    values, version = _through_event(question)
    questions = question, question._replace(observed=question.baseline or question.observed)
    stages = [workers._replace(checkpoint=workers.checkpoint.within(x)) for x in ("now", "then")]
    ladders = [_ladder(model, x, values, seed, w) for x, w in zip(questions, stages, strict=True)]
    least = max(min(ndtr(-x.x[version]) for x in ladders) / _DEEPER, SMALLEST)
    least = min(least, 1 / _PERIODS[-1] / question.steps_per_year / 100)
    now, then = (
        _Climate(x, version, level_ladders.resampled(model, x, least, seed, w))
        for x, w in zip(ladders, stages, strict=True)
    )
    if not (now.rate or then.rate):
        raise InputError(
            "Both climates all but rule this event out, so they cannot be compared on it."
        )
    blocks = resampling.effective_count(model.record.blocks)
    years = now.ladder.curves and checks.InYears(
        [now.ladder.curves.curve], float(now.ladder.x[version])
    )
    checked = checks.of(model, question, years, seed, workers)
    if now.rate >= then.rate:
        ends = _ratio(now, then, blocks)
    else:
        low, high = _ratio(then, now, blocks)
        ends = 1 / high, _over(1, low)
    names = [climates.name(model.margins, x.locations.epoch) for x in questions]
    curves = [
        _curve(model, x, checked).assign(climate=name)
        for x, name in zip((now, then), names, strict=True)
    ]
    observed, first = question.observed, question.events[0].conditions[0]
    change, change_ends = _intensity(now, then, question, blocks)
    (period, period_ends), (early, early_ends) = (x.period(blocks, checked) for x in (now, then))
    return Attribution(
        description=question.description,
        climate=names[0],
        baseline=names[1],
        probability_ratio=_over(now.rate, then.rate),
        ratio_interval=ends,
        step_ratio=_over(float(ndtr(-now.rarity)), float(ndtr(-then.rarity)) if then.rate else 0),
        intensity_change=change,
        intensity_interval=change_ends,
        units=str(observed.data[observed.fields[first.field]].attrs.get("units", "")),
        spell_return_period_years=period,
        return_period_interval=period_ends,
        baseline_spell_return_period_years=early,
        baseline_return_period_interval=early_ends,
        thresholds=question.thresholds,
        curves=pd.concat(curves, ignore_index=True),
        series=_series(whole._replace(events=question.events)),
        checks=checked.table[checks.COLUMNS],
        model=remarks.chosen(model),
        notes=[
            *_notes(now, then, question),
            *climates.of_covariate(model.margins),
            *climates.of_thresholds(question),
            *question.notes,
            *question.locations.remarks(),
            *remarks.reversals(model),
            *remarks.unsuited(model, question.months, question.locations, question.lasts),
        ],
        warnings=list(checked.warnings(now.rarity)),
        question=question,
    )
