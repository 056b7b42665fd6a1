"""The one counter of spells, for a record and for simulated years alike.

It takes a line of consecutive time steps, and for each the number of a ladder's rungs that it passes. A
step is only counted as the start of a spell if all of that spell, and the step before it, are known. So a
gap neither joins two spells nor ends one.
"""

from typing import NamedTuple

import numpy as np

from jaxext.questions.question import Question
from jaxext.stations.time_step import consecutive, next_month, selected

# In place of the number of rungs, for a step that cannot be judged. Any minimum over it is unknown too.
UNKNOWN = -1


def sustained(passes: np.ndarray, duration: int) -> np.ndarray:
    """The rungs that each step passes, along with those before it that make up the duration."""
    least, covered = passes.copy(), 1
    while covered < duration:
        reach = min(covered, duration - covered)
        least[reach:] = np.minimum(least[reach:], least[:-reach])
        least[:reach], covered = np.minimum(least[:reach], 0), covered + reach
    return least


def at_least(passes: np.ndarray, num_rungs: int, groups: np.ndarray | int, size: int) -> np.ndarray:
    """(size, rungs): how many steps of each of so many groups pass each rung."""
    cells = groups * (num_rungs + 1) + passes.astype(int)
    exactly = np.bincount(cells, minlength=size * (num_rungs + 1)).reshape(size, -1)
    return np.cumsum(exactly[:, ::-1], axis=1)[:, -2::-1]


def starts(
    passes: np.ndarray, num_rungs: int, groups: np.ndarray | None = None, size: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The spells (size, rungs) in some :func:`sustained` steps; and the steps that could show a start."""
    continued = sustained(passes, 2)
    known = continued != UNKNOWN
    group = 0 if groups is None else groups[known]
    steps, later = (at_least(x[known], num_rungs, group, size) for x in (passes, continued))
    return steps - later, known


class Timeline(NamedTuple):
    """A record's own ``steps`` on a line, with one ``blank`` place wherever the next step is absent.

    Attributes:
        place: that of each of the steps.
        blank: the line without them. It is 0 where what is absent cannot be of the event.
    """

    steps: np.ndarray
    place: np.ndarray
    blank: np.ndarray

    @classmethod
    def of(cls, question: Question, times: np.ndarray) -> "Timeline":
        """A spell ends with its season. In a list of floods, the days left out were not floods."""
        times = times[question.steps]
        breaks = ~np.append(consecutive(times), False)
        ends = np.full(len(times), selected(times))
        if question.months is not None:
            ends |= ~np.isin(next_month(times), question.months)
        place = np.arange(len(times)) + np.cumsum(breaks) - breaks
        blank = np.full(place[-1] + 2, UNKNOWN)
        blank[place[breaks & ends] + 1] = 0
        return cls(question.steps, place, blank)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Any values of the record's steps, on the line. A blank place has that of the step before it."""
        return values[self.steps].repeat(np.diff(self.place, append=len(self.blank)))

    def passes(self, passes: np.ndarray) -> np.ndarray:
        """The rungs that each step of the record passes, on the line."""
        line = self.blank.copy()
        line[self.place] = passes[self.steps]
        return line
