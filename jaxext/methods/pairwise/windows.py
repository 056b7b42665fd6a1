"""Which months share a dependence, and which months of the record it is fitted on."""

from typing import NamedTuple

import numpy as np

from jaxext.analysis.risk.question import Question
from jaxext.margins.seasons import SEASONAL_KINDS
from jaxext.results.study import Study
from jaxext.stations.calendar import SEASONS, in_months, month_of, months_apart, months_held
from jaxext.stations.time_step import YEARLY, time_step

_LONGEST_SEASON, _LEAST_STEPS = 4, 360
# The window holds the months with this share of an event's chances.
_HELD = 0.8


class Window(NamedTuple):
    """The months that a dependence answers for, and those that it is fitted on. None is all."""

    months: list[int] | None
    fitted: list[int] | None


class Plan(NamedTuple):
    """The seasons of a pairwise fit, and the sites that matter most."""

    windows: list[Window]
    focus: list[int]


def _likeliest(study: Study, question: Question, months: list[int]) -> list[int]:
    """A hot spring day is a day in May, so it is May's dependence that matters."""
    dates = question.dates[in_months(question.dates, months)]
    events = question.on(study.margins, dates)
    chance = np.min([np.median(event.chances(), axis=1) for event in events], axis=0)
    by_month = np.bincount(month_of(dates), chance, 13)[months]
    if not by_month.any():
        return months
    # Months that are as likely as each other stay together.
    ordered = np.sort(by_month)[::-1]
    least = ordered[np.searchsorted(np.cumsum(ordered), _HELD * ordered.sum())]
    return [month for month, x in zip(months, by_month, strict=True) if x >= 0.8 * least]


def _widened(times: np.ndarray, months: list[int]) -> list[int]:
    held = np.array(months_held(times))
    for reach in range(7):
        found = held[months_apart(held.tolist(), months) <= reach].tolist()
        if in_months(times, found).sum() >= _LEAST_STEPS:
            break
    return found


def plan(study: Study, question: Question | None = None) -> Plan:
    """A few months are one season, and more are cut into the usual four. Short records pool them."""
    times, sites = study.record.times, range(len(study.positions))
    focus = sorted({int(j) for x in question.events for j in x.sites} if question else sites)
    if study.margins.kind not in SEASONAL_KINDS or time_step(times) is YEARLY:
        return Plan([Window(None, None)], focus)
    asked = (question and question.months) or months_held(times)
    groups = [[m for m in season if m in asked] for season in SEASONS.values()]
    if len(asked) <= _LONGEST_SEASON and months_apart(asked, asked[:1]).max() < _LONGEST_SEASON:
        groups = [asked]
    joined: dict[tuple[int, ...], list[int]] = {}
    for months in filter(None, groups):
        core = _likeliest(study, question, months) if question else months
        joined.setdefault(tuple(_widened(times, core)), []).extend(months)
    return Plan([Window(sorted(months), list(fitted)) for fitted, months in joined.items()], focus)
