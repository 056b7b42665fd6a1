"""The chance of one step on each rung of a ladder, by multilevel splitting on the generator's days."""

import dataclasses
import functools
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxext.dependence.protocol import Dependence, join_seasons
from jaxext.fitted import resampled
from jaxext.fitted.locations import Locations
from jaxext.fitted.model import FittedModel
from jaxext.frequency.curve import ModelRates
from jaxext.generator import days, noise, splitting
from jaxext.generator.days import Calendar, Generator, fill
from jaxext.generator.splitting import SMALLEST
from jaxext.margins.protocol import Margin
from jaxext.questions.events import Dated
from jaxext.questions.question import Question
from jaxext.questions.statistics import FARTHEST, AllOf, HighestPassed, SiteShare, SitesPassing
from jaxext.runtime.jobs import Arrays
from jaxext.runtime.workers import Workers

# So many dates stand for all. Shorter calendars are filled up to it, to share compiled code.
DATES = 130
# A resample only shows how far a curve moves, for which these will do.
_RESAMPLE_DATES = 24
# The runs behind a curve, which leave an error of 3% to 7%. A posterior has a draw for each.
RUNS = 16
_POSTERIOR_RUNS = 40
# The days behind the table of shares, which then resolves chances down to about 1 in 10,000.
_SHARE_DAYS = 100_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Depth(NamedTuple):
    """How far a ladder is followed: ``through`` one rung, and on to the ``least`` chance."""

    through: float = -1.0
    least: float = 1.0


@dataclasses.dataclass(frozen=True, eq=False)
class RareEvent:
    """Some events that must all happen, on some dates, with a dependence for each season.

    Attributes:
        season: that of each date.
        order: the dates from the least likely to the likeliest. Splitting moves between neighbours.
        locations: those that the events' sites are numbered among.
        independent: whether the fields are kept from moving together.
    """

    dependences: Sequence[Dependence]
    events: list[Dated]
    dates: np.ndarray
    season: np.ndarray
    order: np.ndarray
    locations: Locations
    independent: bool = False

    @classmethod
    def of(
        cls, question: Question, dates: np.ndarray, model: FittedModel | None = None
    ) -> "RareEvent":
        """At a model's estimate; or with one season, whose dependence is left to be given."""
        events = question.on(question.observed.margins, dates)
        season = model.season_of(dates) if model else np.zeros(len(dates), int)
        ceiling = np.min([x.ceiling() for x in events], axis=0).reshape(-1, len(dates))
        middle = ceiling[len(ceiling) // 2]
        by_season = np.bincount(season, middle) / np.maximum(np.bincount(season), 1)
        order = np.lexsort((middle, season, by_season[season]))
        dependences = model.estimates if model else []
        return cls(dependences, events, dates, season, order, question.observed.locations)

    def under(self, dependences: Sequence[Dependence]) -> "RareEvent":
        return dataclasses.replace(self, dependences=dependences)

    @property
    def _sites(self) -> np.ndarray:
        return np.unique(np.concatenate([x.event.sites for x in self.events]))

    @property
    def _fields(self) -> list[int]:
        return sorted({c.field for x in self.events for c in x.event.conditions})

    @property
    def _size(self) -> int:
        return -(-len(self.dates) // DATES) * DATES

    @functools.cached_property
    def generator(self) -> Generator:
        """Days of the events' fields and sites."""
        used, season = np.unique(self.season, return_inverse=True)
        places = self.locations.take(self._sites).places
        copulas = [self.dependences[i].copula(places, self._fields, self.independent) for i in used]
        calendar = Calendar.of(self.dates[self.order], season[self.order], self._size)
        return Generator(join_seasons(copulas), calendar)

    @functools.cached_property
    def statistics(self) -> list[SiteShare]:
        """Each event as a statistic of the generator's days."""
        statistics = []
        for event, normal in self.events:
            thresholds = np.full((*normal.shape[:-1], len(self._sites)), np.nan, np.float32)
            columns = np.searchsorted(self._sites, event.sites)
            thresholds[..., columns] = normal.clip(-FARTHEST, FARTHEST)
            thresholds = thresholds.take(fill(self.order, self._size), axis=-2)
            fields = [self._fields.index(c.field) for c in event.conditions]
            statistics.append(event.statistic(fields, thresholds))
        return statistics

    def chances(self, key: Sequence[int], depth: Depth) -> np.ndarray:
        """One run's estimate for each rung of a ladder. One ``key`` gives one set of noise."""
        rungs = np.arange(self.statistics[0].thresholds.shape[1], dtype=np.float32)
        statistic = AllOf(tuple(map(HighestPassed, self.statistics)))
        limits = max(float(depth.least), SMALLEST), float(depth.through)
        return splitting.survival(self.generator, statistic, noise.key(*key), rungs, *limits)

    def site_counts(self, key: Sequence[int], num_days: int) -> np.ndarray:
        """On how many of some plain days 0, 1, 2, ... sites pass the one event's thresholds."""
        (event,), num_sites = self.statistics, len(self._sites)
        arguments = jax.device_put((self.generator, SitesPassing(event), noise.key(*key)))
        size = days.block_size(num_days, num_sites * len(event.fields))
        starts = range(0, num_days, size)
        passing = [days.on_any_dates(*arguments, start + np.arange(size)) for start in starts]
        return np.bincount(np.concatenate(passing), minlength=num_sites + 1)


def thinned(times: np.ndarray) -> np.ndarray:
    """Enough of a record's times to stand for all of them, at no stride that a season could follow."""
    if len(times) <= DATES:
        return times
    return np.sort(times[(np.arange(DATES) * _GOLDEN_RATIO % 1 * len(times)).astype(int)])


def _on_fewer_dates(model: FittedModel, question: Question, most: int) -> RareEvent:
    """The question on no more than so many of its dates, if those hold all its seasons."""
    stride = 1 + len(question.dates) // most
    dates = question.dates[stride // 2 :: stride]
    has_all = set(model.season_of(dates)) == set(model.season_of(question.dates))
    return RareEvent.of(question, dates if has_all else question.dates, model)


def _over_draws(model: FittedModel, event: RareEvent, count: int) -> list[RareEvent]:
    return [event.under(x) for x in zip(*(x.spaced(count) for x in model.seasons), strict=True)]


def runs(model: FittedModel, event: RareEvent, count: int) -> list[RareEvent]:
    """The runs that an answer averages over.

    A fit for risks answers with its estimate, since each of its draws belongs to other margins.
    """
    if model.estimator.for_risk:
        return [event] * count
    return _over_draws(model, event, count * _POSTERIOR_RUNS // RUNS)


def at_estimate(
    model: FittedModel,
    question: Question,
    depth: Depth,
    seed: int,
    workers: Workers,
    count: int = RUNS,
    independent: bool = False,
) -> ModelRates:
    """The chances of a question on a ladder, from so many runs."""
    event = dataclasses.replace(_on_fewer_dates(model, question, DATES), independent=independent)
    arguments = [(x, (seed, 4, i), depth) for i, x in enumerate(runs(model, event, count))]
    stage = "independent fields" if independent else "probability"
    chances = workers.gather(stage, RareEvent.chances, arguments)
    mean = chances.mean(axis=0)
    error = chances.std(axis=0, ddof=1) / len(chances) ** 0.5
    return ModelRates(mean[None], error / np.maximum(mean, SMALLEST))


def _with_margins(
    evaluate: Callable[[RareEvent], np.ndarray], event: RareEvent, margins: Sequence[Margin] | None
) -> Arrays:
    events = []
    for stated, fitted in event.events:
        z = fitted if margins is None else stated.on(margins, event.dates).normal
        # A resample may leave too little of a short series for plain margins.
        events.append(Dated(stated, np.where(np.isnan(z), fitted, z)))
    return {"chances": evaluate(dataclasses.replace(event, events=events))}


def in_resamples(
    model: FittedModel,
    question: Question,
    evaluate: Callable[[RareEvent], np.ndarray],
    workers: Workers,
    num_dates: int = _RESAMPLE_DATES,
) -> resampled.Resampled:
    """The ``chances`` that ``evaluate`` gives a question in each resample.

    A fit for risks has its draw i from resample i, so margins and dependence move together. Other fits
    pair the resample's margins with an unrelated draw.
    """
    event = _on_fewer_dates(model, question, num_dates)
    draws = _over_draws(model, event, model.num_resamples)
    tasks = [partial(_with_margins, evaluate, x) for x in draws]
    refit = question.leans_on_margins
    return resampled.run("interval", tasks, model, event.locations, question.dates, refit, workers)


def site_counts(model: FittedModel, question: Question, seed: int, workers: Workers) -> np.ndarray:
    """On how many plain simulated days 0, 1, 2, ... sites pass the first event's thresholds."""
    first = _on_fewer_dates(model, question._replace(events=question.events[:1]), DATES)
    each = runs(model, first, RUNS // 4)
    arguments = [(x, (seed, 2, i), _SHARE_DAYS // len(each)) for i, x in enumerate(each)]
    return workers.gather("shares of sites", RareEvent.site_counts, arguments).sum(axis=0)
