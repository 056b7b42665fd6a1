"""Events under an hours clause: an event is so many steps in a row, and no step counts twice.

As an insured party would choose them, the run with the largest loss comes first, then the largest of what
is left, and so on. Between two earlier events, a later one may be shorter.
"""

from typing import NamedTuple

import numpy as np
import scipy

# Equal losses are told apart by this share, so that many events can be taken at once.
_TIE = 1e-7


class Events(NamedTuple):
    """The first step of each event, its number of steps, and its loss. They are in order of time."""

    start: np.ndarray
    length: np.ndarray
    loss: np.ndarray


def _candidates(losses: np.ndarray, free: np.ndarray, window: int) -> Events:
    """The runs that start with a loss, as far as their steps are free."""
    start = np.flatnonzero(free & (losses != 0))
    taken = np.append(np.flatnonzero(~free), len(losses))
    length = np.minimum(window, taken[np.searchsorted(taken, start)] - start)
    total = np.zeros(len(start))
    for lag in range(min(window, len(losses))):
        total += np.where(lag < length, losses.take(start + lag, mode="clip"), 0)
    return Events(start, length, total)


def events(losses: np.ndarray, window: int) -> Events:
    """The events in the losses of consecutive steps. Together they have all of the loss."""
    free = np.ones(len(losses), bool)
    if window == 1 or not losses.any():
        return _candidates(losses, free, 1)
    found, luck = [], 1 + _TIE * np.random.default_rng(0).random(len(losses))
    while len((left := _candidates(losses, free, window)).start):
        merit = np.full(len(losses), -np.inf)
        merit[left.start] = left.loss * luck[left.start]
        # A run that beats all that could overlap it would be taken in any order.
        is_best = (merit == scipy.ndimage.maximum_filter1d(merit, 2 * window - 1))[left.start]
        is_best[is_best] = np.diff(left.start[is_best], prepend=-window) >= window
        found.append(best := Events._make(x[is_best] for x in left))
        for lag in range(best.length.max()):
            free[(best.start + lag)[lag < best.length]] = False
    start, length, loss = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(start)
    return Events(start[order], length[order], loss[order])


def by_year(losses: np.ndarray, year: np.ndarray, num_years: int) -> np.ndarray:
    """(2, years): each year's largest event and its sum, given the year in which each event starts."""
    largest = np.zeros(num_years)
    np.maximum.at(largest, year, losses)
    return np.array([largest, np.bincount(year, losses, num_years)])
