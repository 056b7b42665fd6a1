"""How an event's steps cluster in a record: the runs estimator of Smith and Weissman (1994).

With q_k the chance that k steps in a row are followed by another, 1 - q_1 is the extremal index, and
q_1 ... q_(D-1) (1 - q_D) is the number of spells of at least D steps for each step of the event. Each
q_k counts only steps whose successor is known, so a gap neither joins two spells nor ends one.
"""

from typing import NamedTuple

import numpy as np

from jaxext.hazard.question import Question
from jaxext.stations.time_step import consecutive, next_month, selected


class Order(NamedTuple):
    """Which steps are followed by the next in the record, and which by one that cannot be of the event.

    ``next`` is the place of that step, which is farther on where other sites report more often.
    """

    follows: np.ndarray
    closes: np.ndarray
    next: np.ndarray


def order_of(times: np.ndarray, question: Question) -> Order:
    """A spell ends with its season. In a list of floods, the days left out were not floods."""
    steps, own = question.steps, times[question.steps]
    follows = np.append(consecutive(own), False)
    closes = ~follows if selected(own) else np.zeros(len(own), bool)
    if question.months is not None:
        closes |= ~np.isin(next_month(own), question.months)
    order = Order(*(np.zeros(len(times), kind) for kind in (bool, bool, int)))
    order.follows[steps], order.closes[steps] = follows & ~closes, closes
    order.next[steps] = np.roll(steps, -1)
    return order


class Runs(NamedTuple):
    """Each step of an event: its number, its place in its run, and whether the next is one too.

    That is 1, 0, or NaN where it is not known.
    """

    step: np.ndarray
    place: np.ndarray
    goes_on: np.ndarray

    def chances(self, depth: int) -> np.ndarray:
        """q_1 to q_depth. The last is of all the steps that far into their run, or farther."""
        place = np.minimum(self.place, depth) - 1
        each = [np.bincount(place, self.goes_on == x, depth) for x in (1, 0)]
        on, off = np.cumsum(np.array(each)[:, ::-1], axis=1)[:, ::-1]
        return np.divide(on, on + off, out=np.zeros(depth), where=on + off > 0)

    def per_year(self, num_judged: int, question: Question) -> float:
        """The spells a year of at least the question's duration, if so many steps could be judged."""
        if question.duration > self.place.max(initial=0):
            return 0.0
        *going_on, last = self.chances(question.duration)
        ratio = np.prod(going_on) * (1 - last)
        return float(len(self.step) / num_judged * question.steps_per_year * ratio)


def find(happened: np.ndarray, order: Order) -> Runs:
    """From each step's outcome: 1, 0 or NaN."""
    after = np.where(order.follows, happened[order.next], np.where(order.closes, 0, np.nan))
    step = np.flatnonzero(happened == 1)
    number, starts = np.arange(len(step)), np.roll(after[step], 1) != 1
    return Runs(step, number - np.maximum.accumulate(number * starts) + 1, after[step])
