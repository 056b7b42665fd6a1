"""Each site's own return levels, all from one run.

A site's margin gives the chance of one step beyond each rung of its own ladder. Simulated years give the
spells that those steps make.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from jaxext.analysis.fitted import FittedModel
from jaxext.hazard import conditions, curves, record_counts, runs, trials
from jaxext.hazard.curves import Curves, Steps
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.interval import probit
from jaxext.hazard.judging import EachSite
from jaxext.hazard.ladder import HEIGHTS, Ladder
from jaxext.hazard.question import Question, pose_again
from jaxext.hazard.record_counts import Series
from jaxext.hazard.trials import Trial
from jaxext.margins import site_levels
from jaxext.runtime.workers import Workers

# Margins change slowly through the year, so about this many dates stand for all.
_DATES = 48
# Sites are taken in groups of this many, since each needs its margin at every date and rung.
_GROUP = 250


def _dates(question: Question) -> np.ndarray:
    count = len(question.dates)
    if count <= _DATES:
        return question.dates
    return question.dates[((np.arange(_DATES) + 0.5) * count / _DATES).astype(int)]


def _rungs(_: None, question: Question, sites: np.ndarray) -> np.ndarray:
    """(2, rungs, sites): the levels at the ladder's heights, and the chance of one step beyond each."""
    (c,), observed, dates = question.events[0].conditions, question.observed, _dates(question)
    margin = observed.margins.by_field[c.field].at(sites)
    values = site_levels.levels_of(margin, len(sites), c.sign, ndtr(-HEIGHTS), dates)
    values = c.sign * np.maximum.accumulate(
        c.sign * values.clip(*observed.record.bounds[c.field][:2])
    )
    return np.array([values, site_levels.chances_of(margin, c.sign, values, dates)])


def _chances(trial: Trial) -> np.ndarray:
    return trial.events[0].chances().mean(axis=-2)


def curves_of(
    model: FittedModel, question: Question, seed: int, workers: Workers, resample: bool
) -> list[Curves]:
    """Those of a question's one threshold, at each of its sites."""
    (event,), (c,) = question.events, question.events[0].conditions
    groups = np.array_split(event.sites, -(-len(event.sites) // _GROUP))
    values, chances = np.concatenate(workers.map(_rungs, None, [(question, x) for x in groups]), -1)
    heights = np.maximum.accumulate(probit(chances)) + 1e-7 * np.arange(len(HEIGHTS))[:, None]
    ladders = [Ladder(question, [x[None]], h) for x, h in zip(values.T, heights.T, strict=True)]
    every = event._replace(conditions=[c._replace(edge=values[:, None], is_quantile=False)])
    chances, order = chances[None], None
    simulated: Sequence[curves.Simulated | None] = [None] * len(ladders)
    if resample and not question.is_derived:
        asked = question._replace(events=[every], dates=_dates(question))
        chances = np.vstack([chances, trials.resampled(model, asked, _chances, workers)])
    if curves.needs_years(question):
        experiment = Experiment.of(model, question, seed, curves.effort(question), in_units=True)
        judge = EachSite(c.field, c.sign, values, experiment.columns(event))
        simulated = curves.simulate(experiment, judge, ladders, workers, resample)
        order = runs.order_of(question.observed.record.times, question)
    passes = record_counts.site_passes(question, every.conditions[0], event.sites, values)
    by_month = record_counts.monthly_weights(question, every, HEIGHTS)
    bootstrap, found = curves.bootstrap(model, question, resample), []
    is_new = np.full(len(ladders), bootstrap.interpolated)
    if question.observed.weights is None:
        is_new = question.observed.locations.is_new[event.sites]
    for j, ladder in enumerate(ladders):
        steps = None if question.is_derived else Steps(chances[..., j], np.zeros(len(HEIGHTS)))
        series = Series.of(question, passes[:, j], by_month[:, j], len(HEIGHTS))
        own = bootstrap._replace(interpolated=bool(is_new[j]))
        found.append(curves.tied(ladder, series, steps, simulated[j], own, order))
        workers.report("levels", len(found), len(ladders))
    return found


def settled(model: FittedModel, question: Question, seed: int, workers: Workers) -> Question:
    """The question with thresholds such as T10 at their levels, which need the fit's simulated years.

    They are those of single steps over the whole year, whatever the question's duration and months.
    """
    observed, found = question.observed, []
    for i, event in enumerate(question.events):
        own = list(event.conditions)
        for k, c in enumerate(own):
            if c.by_site is not None and (years := c.by_site.years):
                alone = pose_again(question, event._replace(conditions=[c._replace(by_site=None)]))
                within = workers._replace(checkpoint=workers.checkpoint.within(f"level-{i}-{k}"))
                rate = alone.rate_of(np.array(years))
                each = curves_of(model, alone, seed, within, resample=False)
                levels = np.array([x.ladder.levels(x.spells.positions(rate))[0, 0] for x in each])
                field = observed.fields[c.field]
                own[k] = conditions.for_each_site(observed.margins, field, c.sign, levels, years)
        found.append(event._replace(conditions=own))
    return question._replace(events=found)
