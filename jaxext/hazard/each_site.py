"""Each site's own return levels, all from one run.

A site's margin gives the chance of one step beyond each of a ladder of levels. Simulated years give the
spells that those steps make.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxext.analysis.fitted import FittedModel
from jaxext.hazard import checks, conditions, interval, level_ladders, site_checks, spells, trials
from jaxext.hazard.experiments import Experiment
from jaxext.hazard.judging import EachSite
from jaxext.hazard.level_ladders import HEIGHTS, Ladder
from jaxext.hazard.question import Question, pose_again
from jaxext.hazard.spell_curve import rarity
from jaxext.hazard.trials import Trial
from jaxext.margins import site_levels
from jaxext.runtime.workers import Workers

# Margins change slowly through the year, so about this many dates stand for all.
_DATES = 48
# Sites are taken in groups of this many, since each needs its margin at every date and version.
_GROUP = 250


def _dates(question: Question) -> np.ndarray:
    count = len(question.dates)
    if count <= _DATES:
        return question.dates
    return question.dates[((np.arange(_DATES) + 0.5) * count / _DATES).astype(int)]


def _values(_: None, question: Question, sites: np.ndarray) -> np.ndarray:
    """(2, versions, sites): the levels at the ladder's heights, and the rarity of one step of each."""
    (c,), observed, dates = question.events[0].conditions, question.observed, _dates(question)
    margin = observed.margins.by_field[c.field].at(sites)
    values = site_levels.levels_of(margin, len(sites), c.sign, ndtr(-HEIGHTS), dates)
    values = values.clip(*observed.record.bounds[c.field][:2])
    return np.array([values, rarity(site_levels.chances_of(margin, c.sign, values, dates))])


def _ladders(
    model: FittedModel, question: Question, seed: int, workers: Workers, resample: bool
) -> tuple[list[Ladder], Experiment | None]:
    (event,), (c,) = question.events, question.events[0].conditions
    groups = np.array_split(event.sites, -(-len(event.sites) // _GROUP))
    made = workers.map(_values, None, [(question, x) for x in groups])
    values, x = np.concatenate(made, axis=-1)
    found = [
        Ladder(values[None, :, j], question, x[:, j], np.zeros(len(x)), None)
        for j in range(len(event.sites))
    ]
    if not level_ladders.needs_years(question):
        return found, None
    experiment = Experiment.of(model, question, seed, spells.effort(question), in_units=True)
    judge = EachSite(c.field, c.sign, values, experiment.columns(event))
    return level_ladders.with_spells(experiment, judge, found, workers, resample), experiment


def _step_rarities(trial: Trial) -> np.ndarray:
    return rarity(trial.events[0].chances().mean(axis=-2))


def _resampled(
    model: FittedModel, question: Question, ladders: Sequence[Ladder], workers: Workers
) -> np.ndarray:
    """(sites, resamples, versions): the rarity of one step of each version, by each resample's margins."""
    if question.is_derived:
        return np.array([np.tile(x.x, (model.num_resamples, 1)) for x in ladders])
    (event,), (c,) = question.events, question.events[0].conditions
    edge = np.stack([x.values[0] for x in ladders], axis=-1)[:, None]
    every = question._replace(events=[event._replace(conditions=[c._replace(edge=edge)])])
    trial = trials.at_estimate(model, every, _dates(question))
    return interval.resampled(model, every, trial, _step_rarities, workers).transpose(2, 0, 1)


def _levels(own: Ladder, years: np.ndarray) -> np.ndarray:
    """NaN where no threshold is passed in spells that often."""
    wanted = own.needed(years)
    return np.where(wanted < own.rates.max(), own.levels(wanted)[0], np.nan)


def tables(
    model: FittedModel, question: Question, years: np.ndarray, seed: int, workers: Workers
) -> tuple[pd.DataFrame, pd.DataFrame, list[Ladder], Experiment | None]:
    """A row of levels for each site and period, the checks, and what those were made from."""
    ladders, experiment = _ladders(model, question, seed, workers, resample=True)
    unchecked, rows = checks.without_evidence(model, question), []
    for own, x in zip(ladders, _resampled(model, question, ladders, workers), strict=True):
        level = _levels(own, years)
        ends = level_ladders.band(model, own, years, unchecked, x)
        rows.append(
            np.column_stack([years, level, np.where(np.isnan(level[:, None]), np.nan, ends)])
        )
        workers.report("levels", len(rows), len(ladders))
    frame = question.observed.locations.frame.dropna(axis=1, how="all")
    table = frame.iloc[np.repeat(question.events[0].sites, len(years))].reset_index(drop=True)
    table[["years", "level", "low", "high"]] = np.concatenate(rows)
    return table, site_checks.table(question, table, ladders[0].needed(years)), ladders, experiment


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
                ladders, _ = _ladders(model, alone, seed, within, resample=False)
                levels = np.array([x.levels(x.needed(np.array(years)))[0] for x in ladders])
                field = observed.fields[c.field]
                own[k] = conditions.for_each_site(observed.margins, field, c.sign, levels, years)
        found.append(event._replace(conditions=own))
    return question._replace(events=found)
