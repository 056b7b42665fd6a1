"""The thresholds that a record's own days passed at enough sites, to set beside return levels."""

import numpy as np
import pandas as pd

from jaxext.hazard import episodes, events, runs
from jaxext.hazard.question import Question
from jaxext.margins.record import Record
from jaxext.stations.calendar import in_months

# The highest levels that are looked at. Lower ones are passed too often to be on a return plot.
_MOST_TRIED = 600


def _reached(record: Record, question: Question, count: int) -> np.ndarray:
    """The levels (count, n) of the first conditions that each day reached together, times their signs.

    NaN for a day that cannot be judged, and minus infinity where it fails the other conditions.
    """
    (event,) = question.events
    varied, held = event.conditions[:count], event.conditions[count:]
    eligible = reported = events.passing(event, record)[1]
    if held:
        eligible = reported & events.passing(event._replace(conditions=held), record)[0]
    x = np.array(
        [np.where(eligible, c.sign * events.series(event, c, record), -np.inf) for c in varied]
    )
    # The sites that decide are those that rank highest that day, in their lesser field.
    ranks = [pd.DataFrame(each).rank(axis=1, method="max").to_numpy() for each in x]
    merit = np.min(ranks, axis=0) * eligible
    worst = np.minimum.accumulate(np.take_along_axis(x, np.argsort(-merit)[None], -1), axis=-1)
    needed = event.needed_of(reported.sum(axis=1)) * in_months(record.times, question.months)
    return np.where(needed > 0, worst[:, np.arange(len(needed)), needed - 1], np.nan)


def of_one(record: Record, question: Question, shortest: float) -> pd.DataFrame:
    """The level of each of the highest spells, and the record's years over the spells that reached it."""
    (reached,), order = _reached(record, question, 1), runs.order_of(record.times, question)
    (event,), judged, rows, most = question.events, ~np.isnan(reached), [], 0
    for level in np.unique(reached[np.isfinite(reached)])[::-1][:_MOST_TRIED]:
        found = runs.find(np.where(judged, reached >= level, np.nan), order)
        rate = episodes.Version(event, found, len(found.step) / judged.sum()).rate(question)
        if rate * shortest > 1:
            break
        if (count := (found.place == question.duration).sum()) > most and rate:
            time, most = record.times[np.argmax(reached == level)], count
            rows.append((time, event.conditions[0].sign * level, 1 / rate))
    return pd.DataFrame(rows, columns=["time", "level", "years"])


def of_two(record: Record, question: Question) -> pd.DataFrame:
    """Each day's two levels."""
    reached = _reached(record, question, 2)
    first, second = reached * [[c.sign] for c in question.events[0].conditions[:2]]
    table = pd.DataFrame({"time": record.times, "level_1": first, "level_2": second})
    return table[np.isfinite(first)].reset_index(drop=True)
