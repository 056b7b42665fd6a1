"""From the shares that events destroy to money: gross, and net of each row's terms."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import numpy as np

from jaxext.readers.terms import Term

# Terms are applied to about so many pairs of an event and a row at once, which then stay in cache.
_PAIRS = 2**16


def _net(
    coverages: np.ndarray, terms: Sequence[Term], share: np.ndarray, affected: np.ndarray
) -> np.ndarray:
    """(events, rows), from the share (events, 1) that is destroyed, and that of the assets ``affected``.

    As in CLIMADA, only those bear a deductible.
    """
    unlimited, paid = set(range(len(coverages))), dict[tuple[int, ...], np.ndarray]()
    for own, deductible, deducted_share, limit, limit_share in terms:
        x = share * coverages[sorted(unlimited & set(own))].sum(axis=0)
        for earlier in [key for key in paid if set(key) <= set(own)]:
            x += paid.pop(earlier)
        unlimited -= set(own)
        if deducted_share.any() or limit_share.min() < 1:
            limit, x = np.minimum(limit, x * limit_share), x * (1 - deducted_share)
        x -= affected * deductible
        paid[own] = np.minimum(np.maximum(x, 0, out=x), limit, out=x)
    rest = [share * coverages[sorted(unlimited)].sum(axis=0)] if unlimited else []
    return functools.reduce(np.add, [*paid.values(), *rest])


@dataclasses.dataclass(frozen=True, eq=False)
class Cover:
    """An exposure's rows. Each is in a ``group``, and in a ``unit``: a place with its damage curves.

    Attributes:
        coverages: (coverages, rows), the parts of each value that the ``terms`` apply to.
        part: for each unit, 0 at a station and 1 elsewhere.
    """

    unit: np.ndarray
    group: np.ndarray
    coverages: np.ndarray
    terms: Sequence[Term]
    part: np.ndarray

    @functools.cached_property
    def value(self) -> np.ndarray:
        return self.coverages.sum(axis=0)

    @functools.cached_property
    def values(self) -> np.ndarray:
        """(units, parts, 1 + groups): each unit's whole value, and that in each group."""
        found = np.zeros((len(self.part), 2, self.group.max() + 2))
        for column in (0 * self.group, 1 + self.group):
            np.add.at(found, (self.unit, self.part[self.unit], column), self.value)
        return found

    @functools.cached_property
    def _units(self) -> list[tuple[np.ndarray, np.ndarray, list[Term], np.ndarray, np.ndarray]]:
        """For each, its rows by group with their coverages and terms; its groups, and where those start."""
        order, found = np.lexsort([self.group, self.unit]), []
        for rows in np.split(order, np.cumsum(np.bincount(self.unit))[:-1]):
            terms = [Term(x.coverages, *(y[rows] for y in x[1:])) for x in self.terms]
            groups, starts = np.unique(self.group[rows], return_index=True)
            found.append((rows, self.coverages[:, rows], terms, groups, starts))
        return found

    def _hit(self, shares: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each unit with some of the events that damage it."""
        for unit, own in enumerate(np.ascontiguousarray(shares.T > 0)):
            events, size = np.flatnonzero(own), max(_PAIRS // len(self._units[unit][0]), 1)
            yield from ((unit, events[i : i + size]) for i in range(0, len(events), size))

    def __call__(self, shares: np.ndarray, affected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The losses (events, parts, 1 + groups), gross and then net; and each row's net sum.

        Args:
            shares: (events, units), of the value that is destroyed; and ``affected``, of the assets.
        """
        losses = np.tensordot(shares, self.values, 1)
        if not self.terms:
            return losses, shares.sum(axis=0)[self.unit] * self.value
        losses[..., 1:], by_row = 0, np.zeros(len(self.unit))
        for unit, events in self._hit(shares):
            rows, coverages, terms, groups, starts = self._units[unit]
            net = _net(coverages, terms, shares[events, unit, None], affected[events, unit, None])
            losses[events[:, None], self.part[unit], 1 + groups] += np.add.reduceat(net, starts, 1)
            by_row[rows] += net.sum(axis=0)
        return losses, by_row
