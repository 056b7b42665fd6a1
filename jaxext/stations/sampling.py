"""A sample of a wide network's sites, for work that gains little from the rest."""

import numpy as np


def spread(points: np.ndarray, count: int) -> np.ndarray:
    """The numbers of up to so many points (m, axes): the middle one, then always the farthest from those."""
    axes, chosen = np.ascontiguousarray(points.T), []
    apart, number = (
        np.full(len(points), np.inf),
        np.argmin(((points - points.mean(axis=0)) ** 2).sum(axis=1)),
    )
    for _ in range(min(count, len(points))):
        chosen.append(number)
        np.minimum(apart, ((axes - axes[:, [number]]) ** 2).sum(axis=0), out=apart)
        apart[number] = -1
        number = np.argmax(apart)
    return np.array(chosen)


def evenly(size: int, most: int) -> np.ndarray:
    """No more than the ``most`` of so many numbers, at no stride that a grid's rows could follow."""
    if size <= most:
        return np.arange(size)
    return np.unique((np.arange(most) * (5**0.5 - 1) / 2 % 1 * size).astype(int))
