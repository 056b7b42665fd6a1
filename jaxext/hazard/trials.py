"""Events under one value of the parameters, in the form that the generator takes."""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np

from jaxext.analysis.fitted import FittedModel
from jaxext.analysis.locations import Locations
from jaxext.dependence.protocol import Dependence, join_seasons
from jaxext.generator.days import Calendar, Generator, fill
from jaxext.hazard.events import Dated
from jaxext.hazard.question import Question
from jaxext.hazard.statistics import FARTHEST, SiteShare

# A record's dates are thinned to this many. Shorter calendars are filled up to it, to share compiled code.
_MOST_DATES = 1500
# The same for a ladder of thresholds, which holds some thirty for each date.
LADDER_DATES = 130
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@dataclasses.dataclass(frozen=True, eq=False)
class Trial:
    """Some events on some dates, with a dependence for each season.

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
        cls,
        dependences: Sequence[Dependence],
        events: list[Dated],
        dates: np.ndarray,
        season: np.ndarray,
        locations: Locations,
    ) -> "Trial":
        """The trial with its dates in order: season by season, and then by their own chance."""
        ceiling = np.min([x.ceiling() for x in events], axis=0)
        ceiling = ceiling.reshape(-1, len(dates))
        middle = ceiling[len(ceiling) // 2]
        by_season = np.bincount(season, middle) / np.maximum(np.bincount(season), 1)
        order = np.lexsort((middle, season, by_season[season]))
        return cls(dependences, events, dates, season, order, locations)

    @property
    def _sites(self) -> np.ndarray:
        return np.unique(np.concatenate([x.event.sites for x in self.events]))

    @property
    def _field_numbers(self) -> list[int]:
        return sorted({c.field for x in self.events for c in x.event.conditions})

    @property
    def _size(self) -> int:
        unit = _MOST_DATES if self.events[0].normal.ndim == 3 else LADDER_DATES
        return -(-len(self.dates) // unit) * unit

    @functools.cached_property
    def generator(self) -> Generator:
        """Days of the events' fields and sites."""
        used, season = np.unique(self.season, return_inverse=True)
        places = self.locations.take(self._sites).places
        copulas = [
            self.dependences[i].copula(places, self._field_numbers, self.independent) for i in used
        ]
        calendar = Calendar.of(self.dates[self.order], season[self.order], self._size)
        return Generator(join_seasons(copulas), calendar)

    @functools.cached_property
    def statistics(self) -> list[SiteShare]:
        """Each event as a statistic of the generator's days."""
        found = []
        for event, normal in self.events:
            thresholds = np.full((*normal.shape[:-1], len(self._sites)), np.nan, np.float32)
            columns = np.searchsorted(self._sites, event.sites)
            thresholds[..., columns] = normal.clip(-FARTHEST, FARTHEST)
            thresholds = thresholds.take(fill(self.order, self._size), axis=-2)
            fields = [self._field_numbers.index(c.field) for c in event.conditions]
            found.append(event.statistic(fields, thresholds))
        return found


def at_estimate(model: FittedModel, question: Question, dates: np.ndarray) -> Trial:
    """The trial of a question on some dates, with the fitted margins and dependence."""
    observed, season = question.observed, model.season_of(dates)
    events = question.on(observed.margins, dates)
    return Trial.of(model.estimates, events, dates, season, observed.locations)


def over_draws(model: FittedModel, trial: Trial, count: int) -> list[Trial]:
    """``count`` trials with the fit's draws in place of its estimate."""
    each = zip(*(x.spaced(count) for x in model.seasons), strict=True)
    return [dataclasses.replace(trial, dependences=dependences) for dependences in each]


def averaged(model: FittedModel, trial: Trial, count: int) -> list[Trial]:
    """The ``count`` trials that an answer averages over.

    A fit for risks answers with its estimate, since each of its draws belongs to other margins.
    """
    return [trial] * count if model.estimator.for_risk else over_draws(model, trial, count)


def thinned(times: np.ndarray) -> np.ndarray:
    """Enough of some times to stand for all of them, at no stride that a season could follow."""
    if len(times) <= _MOST_DATES:
        return times
    shares = np.arange(_MOST_DATES) * _GOLDEN_RATIO % 1
    return np.sort(times[(shares * len(times)).astype(int)])


def on_record(
    model: FittedModel, question: Question, judged: np.ndarray, count: int
) -> list[Trial]:
    """``count`` trials of a question, on the record's own ``judged`` dates."""
    return averaged(model, at_estimate(model, question, thinned(model.record.times[judged])), count)
