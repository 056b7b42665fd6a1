"""The highest levels that a record's own steps passed at enough sites, to set beside return levels."""

import dataclasses

import numpy as np
import pandas as pd

from jaxext.frequency.record import Series
from jaxext.frequency.spells import UNKNOWN
from jaxext.questions.on_date import reached
from jaxext.questions.question import Question
from jaxext.stations.calendar import in_months

# The highest levels that are looked at. Lower ones are passed too often to be on a return plot.
_MOST_LEVELS = 600


def _ranked(series: Series, question: Question, most: int) -> tuple[Series, np.ndarray]:
    """A series whose rungs are the ``most`` highest levels that a question's record reached; and those."""
    record, (event, *_) = question.observed.record, question.events
    (levels,) = reached(record, event, 1)
    counted = np.isfinite(levels) & in_months(record.times, question.months)
    rungs = np.unique(levels[counted])[-most:]
    passes = np.where(np.isnan(levels), UNKNOWN, np.searchsorted(rungs, levels, "right"))
    ranked = dataclasses.replace(series, question=question, passes=passes, num_rungs=len(rungs))
    return ranked, event.conditions[0].sign * rungs


def of_years(series: Series, question: Question) -> pd.DataFrame:
    """Each year's highest level that lasted the duration, at Weibull's plotting position."""
    ranked, levels = _ranked(series, question, len(series.passes))
    years = ranked.whole_years().query("passes > 0").sort_values("passes", ascending=False)
    return pd.DataFrame(
        {
            "time": question.observed.record.times[years["step"]],
            "level": levels[years["passes"] - 1],
            "years": (len(years) + 1) / np.arange(1, len(years) + 1),
        }
    )


def of_spells(series: Series, question: Question, shortest: float) -> pd.DataFrame:
    """The level of each of the highest spells, and the record's years over the spells that reached it."""
    ranked, levels = _ranked(series, question, _MOST_LEVELS)
    counts, length = ranked.spells.hits.sum(axis=0)[::-1], ranked.spells.exposure.sum()
    years = length / question.steps_per_year / np.maximum(counts, 1)
    is_new = np.diff(np.maximum.accumulate(counts), prepend=0) > 0
    shown = np.flatnonzero(is_new & (years >= shortest))
    places = [np.argmax(ranked.sustained == len(levels) - i) for i in shown]
    times = ranked.timeline.spread(question.observed.record.times)[places]
    return pd.DataFrame({"time": times, "level": levels[::-1][shown], "years": years[shown]})


def of_pairs(question: Question) -> pd.DataFrame:
    """The two levels that each step reached together."""
    record, (event, *_) = question.observed.record, question.events
    first, second = reached(record, event, 2) * [[c.sign] for c in event.conditions[:2]]
    table = pd.DataFrame({"time": record.times, "level_1": first, "level_2": second})
    shown = np.isfinite(first) & in_months(record.times, question.months)
    return table[shown].reset_index(drop=True)
