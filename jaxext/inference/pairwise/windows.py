"""Which months share a dependence, and which months of the record it is fitted on."""

from typing import NamedTuple, Protocol

import numpy as np

from jaxext.questions.question import Question
from jaxext.results.study import Study
from jaxext.stations.calendar import SEASONS, in_months, month_of, months_apart, months_held
from jaxext.stations.time_step import YEARLY, time_step

# More months than this are cut into the usual seasons.
_LONGEST_SEASON = 4
# A window is widened until it holds this many time steps.
_LEAST_STEPS = 360
# The window holds the months with this share of an event's chances.
_HELD = 0.8
# A month says little of dependence if the values leave their atoms on under this share of it.
_LEAST_OFF_ATOM = 0.1


class Asked(Protocol):
    """What a fit must know of any question: its months."""

    @property
    def months(self) -> list[int] | None: ...


class Window(NamedTuple):
    """The months that a dependence answers for, and those that it is fitted on. None is all."""

    months: list[int] | None
    fitted: list[int] | None


class Plan(NamedTuple):
    """The seasons of a pairwise fit, and the sites that matter most."""

    windows: list[Window]
    focus: list[int]


def _likeliest(question: Question, months: list[int]) -> list[int]:
    """A hot spring day is a day in May, so it is May's dependence that matters."""
    dates = question.dates[in_months(question.dates, months)]
    events = question.on(question.observed.margins, dates)
    chance = np.min([np.median(event.chances(), axis=1) for event in events], axis=0)
    by_month = np.bincount(month_of(dates), chance, 13)[months]
    if not by_month.any():
        return months
    # Months that are as likely as each other stay together.
    ordered = np.sort(by_month)[::-1]
    least = ordered[np.searchsorted(np.cumsum(ordered), _HELD * ordered.sum())]
    return [month for month, x in zip(months, by_month, strict=True) if x >= 0.8 * least]


def _off_atom(study: Study) -> np.ndarray:
    """For each step, the share of the sites that are off their atoms, in the field with the most."""
    record = study.record
    seen = ~np.isnan(record.values)
    return ((seen & (record.sides == 0)).sum(axis=1) / np.maximum(seen.sum(axis=1), 1)).max(axis=1)


def _telling(times: np.ndarray, off_atom: np.ndarray) -> list[int]:
    """The months of a record that can show a dependence."""
    held = months_held(times)
    share = np.array([off_atom[month_of(times) == month].mean() for month in held])
    return np.array(held)[share >= min(_LEAST_OFF_ATOM, share.max() / 4)].tolist()


def _widened(times: np.ndarray, off_atom: np.ndarray, months: list[int]) -> list[int]:
    """The nearest telling months that hold enough steps.

    Months that tell nothing themselves must borrow in any case, so they take enough steps off the atoms.
    """
    telling = _telling(times, off_atom)
    worth = np.ones(len(times)) if set(months) & set(telling) else off_atom
    for reach in range(7):
        found = np.array(telling)[months_apart(telling, months) <= reach].tolist()
        if worth[in_months(times, found)].sum() >= _LEAST_STEPS:
            break
    return found


def _seasons(asked: list[int], telling: list[int]) -> list[list[int]]:
    """A few months are one season, and more are cut into the usual four.

    One that lies wholly at an atom needs no dependence of its own, and joins the nearest other.
    """
    if len(asked) <= _LONGEST_SEASON and months_apart(asked, asked[:1]).max() < _LONGEST_SEASON:
        return [asked]
    seasons = [own for season in SEASONS.values() if (own := [m for m in season if m in asked])]
    kept = [season for season in seasons if set(season) & set(telling)]
    if not kept:
        return [asked]
    for season in (x for x in seasons if x not in kept):
        min(kept, key=lambda other: months_apart(season, other).sum()).extend(season)
    return kept


def plan(study: Study, question: Asked | None = None) -> Plan:
    """The seasons that a question needs, or those of the whole record. Short records pool them."""
    times, locations = (
        study.record.times,
        question.locations if isinstance(question, Question) else study.network.stations,
    )
    focus = locations.stations_behind.tolist()
    if not study.margins.traits.seasonal or time_step(times) is YEARLY:
        return Plan([Window(None, None)], focus)
    asked = (question and question.months) or months_held(times)
    off_atom = _off_atom(study)
    joined: dict[tuple[int, ...], list[int]] = {}
    for months in _seasons(list(asked), _telling(times, off_atom)):
        core = _likeliest(question, months) if isinstance(question, Question) else months
        joined.setdefault(tuple(_widened(times, off_atom, core)), []).extend(months)
    return Plan([Window(sorted(months), list(fitted)) for fitted, months in joined.items()], focus)
