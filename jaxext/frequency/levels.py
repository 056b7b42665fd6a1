"""The inverse of a curve: one threshold's level by period, or the points of a joint curve of two."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from jaxext.fitted.model import FittedModel
from jaxext.frequency import estimate, interval, splitting
from jaxext.frequency.curve import between
from jaxext.frequency.estimate import Curves
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.record import Series
from jaxext.frequency.splitting import Depth
from jaxext.frequency.years import QuestionYears, Simulated, needs_years
from jaxext.questions.question import Question
from jaxext.runtime.workers import Workers

# How much milder one field's threshold is than the other's, at the points of a joint curve.
_SKEWS = (0.5, 1.0, 1.6, 2.4, 3.5, 9.0)
# Each of those points gets this many times fewer runs of splitting, and they share as many times fewer years.
_JOINT_SAVING = 4


def band(curves: Curves, years: np.ndarray) -> pd.DataFrame:
    """The ``level`` of each period, from ``low`` to ``high``; NaN where spells never come that often."""
    question, curve = curves.question, curves.spells
    c, wanted = question.events[0].conditions[0], question.rate_of(years)
    positions = curve.positions(wanted)
    levels = c.sign * curves.ladder.levels(positions)[0]
    noisy = curve.positions(wanted / (1 + between(positions[0], curve.noise)))[0]
    noise = c.sign * curves.ladder.levels(noisy)[0] - levels[0]
    low, high = np.sort(
        c.sign * interval.rising(interval.ends(levels, curve.blocks, noise)), axis=0
    )
    table = pd.DataFrame({"level": c.sign * levels[0], "low": low, "high": high})
    if c.by_site is None or c.by_site.multiplied:
        least, most, _ = question.observed.record.bounds[c.field]
        table = table.clip(*((0, 1) if c.is_quantile else (least, np.inf if c.by_site else most)))
    table.loc[wanted >= curve.rates[0].max()] = np.nan
    table.insert(0, "years", years)
    return table


def skewed_curves(
    model: FittedModel, question: Question, depth: Depth, seed: int, workers: Workers
) -> list[Curves]:
    """The curves of ladders that run from one field's extremes to the other's, with no resamples."""
    skews = [*((0.0, x) for x in _SKEWS[::-1]), (0.0, 0.0), *((x, 0.0) for x in _SKEWS)]
    ladders = [Ladder.even(question, skew) for skew in skews]
    series = [Series.on_ladder(x) for x in ladders]
    simulated: Sequence[Simulated | None] = [None] * len(ladders)
    if needs_years(question):
        years = QuestionYears.of(model, question, seed).with_fewer(_JOINT_SAVING)
        first_months = [x.first_month for x in series]
        simulated = years.simulate(years.classifier(ladders), first_months, workers, resample=False)
    bootstrap, each = estimate.bootstrap(model, question, resample=False), []
    for i, ladder in enumerate(ladders):
        steps, runs = None, splitting.RUNS // _JOINT_SAVING
        if not question.is_derived:
            within = workers.within(f"ladder-{i}")
            steps = splitting.at_estimate(model, ladder.question, depth, seed, within, runs)
        each.append(estimate.tied(ladder, series[i], steps, simulated[i], bootstrap))
    return each


def joint_curve(each: Sequence[Curves], years: float) -> np.ndarray:
    """The points (points, 2) of one curve, along which the first threshold eases as the second hardens."""
    question = each[0].question
    wanted, signs = (
        question.rate_of(np.array(years)),
        np.array([c.sign for c in question.events[0].conditions[:2]]),
    )
    on = [
        signs * x.ladder.levels(x.spells.positions(wanted))[:2, 0]
        for x in each
        if x.spells.rates[0, -1] < wanted < x.spells.rates.max()
    ]
    if not on:
        return np.empty((0, 2))
    # Where a threshold stops at an atom, several ladders find the same point.
    points = pd.DataFrame(on).groupby(1, sort=False, as_index=False).median()
    points = points.groupby(0, sort=False, as_index=False).median()
    # The ladders' own noise must not bend the curve back on itself.
    each = [scipy.optimize.isotonic_regression(points[i], increasing=bool(i)).x for i in (0, 1)]
    return signs * np.transpose(each)
