"""A curve for each site by itself. Its margin gives the chance of a step, so no splitting is needed."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from jaxext.fitted.model import FittedModel
from jaxext.frequency import estimate, record, splitting
from jaxext.frequency.curve import ModelRates
from jaxext.frequency.estimate import Curves
from jaxext.frequency.interval import probit
from jaxext.frequency.ladder import PROBITS, Ladder
from jaxext.frequency.record import Series
from jaxext.frequency.spells import Timeline
from jaxext.frequency.splitting import RareEvent
from jaxext.frequency.years import QuestionYears, Simulated, needs_years
from jaxext.margins import site_levels
from jaxext.questions import conditions
from jaxext.questions.question import Question, pose_again
from jaxext.runtime.workers import Workers

# Margins change slowly through the year, so about this many dates stand for all.
_DATES = 48
# Sites are taken in groups of this many, since each needs its margin at every date and rung.
_GROUP = 250


@dataclasses.dataclass(frozen=True)
class _AtSites:
    """A series for each of some ``columns`` of simulated years, whose rungs are ``levels`` (rungs, sites)."""

    field: int
    sign: int
    levels: np.ndarray
    columns: np.ndarray

    def __call__(self, values: np.ndarray, date: np.ndarray) -> np.ndarray:
        signed = self.sign * values[:, self.columns, self.field]
        passes = np.zeros(signed.shape, np.int8)
        for level in self.sign * self.levels:
            passes += signed > level
        return passes


def _dates(question: Question) -> np.ndarray:
    count = len(question.dates)
    if count <= _DATES:
        return question.dates
    return question.dates[((np.arange(_DATES) + 0.5) * count / _DATES).astype(int)]


def _rungs(_: None, question: Question, sites: np.ndarray) -> np.ndarray:
    """(2, rungs, sites): the levels at the ladder's probits, and the chance of one step beyond each."""
    (c,), observed, dates = question.events[0].conditions, question.observed, _dates(question)
    margin = observed.margins.by_field[c.field].at(sites)
    levels = site_levels.levels_of(margin, len(sites), c.sign, ndtr(-PROBITS), dates)
    levels = levels.clip(*observed.record.bounds[c.field][:2])
    levels = c.sign * np.maximum.accumulate(c.sign * levels)
    return np.array([levels, site_levels.chances_of(margin, c.sign, levels, dates)])


def _chances(event: RareEvent) -> np.ndarray:
    return event.events[0].chances().mean(axis=-2)


def curves(
    model: FittedModel, question: Question, seed: int, workers: Workers, resample: bool
) -> list[Curves]:
    """Those of a question's one threshold, at each of its sites."""
    (event,), (c,), observed = question.events, question.events[0].conditions, question.observed
    groups = np.array_split(event.sites, -(-len(event.sites) // _GROUP))
    levels, chances = np.concatenate(workers.map(_rungs, None, [(question, x) for x in groups]), -1)
    probits = np.maximum.accumulate(probit(chances)) + 1e-7 * np.arange(len(PROBITS))[:, None]
    every = event._replace(conditions=[c._replace(edge=levels[:, None], is_quantile=False)])
    passes = record.site_passes(question, every.conditions[0], event.sites, levels)
    timeline = Timeline.of(question, observed.record.times)
    by_site = zip(passes.T, record.monthly_weights(question, every, PROBITS).T, strict=True)
    series = [Series(question, timeline, x, len(PROBITS), by_month) for x, by_month in by_site]
    chances, others = chances[None], None
    if resample and not question.is_derived:
        asked = question._replace(events=[every], dates=_dates(question))
        others = splitting.in_resamples(model, asked, _chances, workers, _DATES + 1)
        chances = np.vstack([chances, others.stacked("chances")])
    simulated: Sequence[Simulated | None] = [None] * len(series)
    if needs_years(question):
        years = QuestionYears.of(model, question, seed, in_units=True)
        classify = _AtSites(c.field, c.sign, levels, years.columns(event))
        simulated = years.simulate(classify, [x.first_month for x in series], workers, resample)
    bootstrap, results = estimate.bootstrap(model, question, resample), list[Curves]()
    for j, site in enumerate(event.sites):
        steps, resamples = None, bootstrap
        if not question.is_derived:
            at_site = others.change_in([c.field], [site]) if others else None
            steps = ModelRates(chances[..., j], np.zeros(len(PROBITS)), at_site)
        if observed.weights is None:
            resamples = bootstrap._replace(interpolated=bool(observed.locations.is_new[site]))
        ladder = Ladder(question, [levels[None, :, j]], probits[:, j])
        results.append(estimate.tied(ladder, series[j], steps, simulated[j], resamples))
        workers.report("levels", len(results), len(series))
    return results


def with_levels(model: FittedModel, question: Question, seed: int, workers: Workers) -> Question:
    """The question with thresholds such as T10 at their levels, which need the fit's simulated years.

    They are those of single steps over the whole year, whatever the question's duration and months.
    """
    observed, events = question.observed, []
    for i, event in enumerate(question.events):
        settled = list(event.conditions)
        for k, c in enumerate(settled):
            if c.by_site is not None and (years := c.by_site.years):
                alone = pose_again(question, event._replace(conditions=[c._replace(by_site=None)]))
                each = curves(model, alone, seed, workers.within(f"level-{i}-{k}"), resample=False)
                rate = alone.rate_of(np.array(years))
                levels = np.array([x.ladder.levels(x.spells.positions(rate))[0, 0] for x in each])
                field = observed.fields[c.field]
                settled[k] = conditions.for_each_site(
                    observed.margins, field, c.sign, levels, years
                )
        events.append(event._replace(conditions=settled))
    return question._replace(events=events)
