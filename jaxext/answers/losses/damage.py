"""From the weather at places to the losses of events: by damage curves, or by a user's function."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from jaxext.answers.losses.cover import Cover
from jaxext.questions.functions import LOOK_BACK, Caller


class Outcome(NamedTuple):
    """What some events cost.

    Attributes:
        losses: (events, parts, 1 + groups): at stations and elsewhere, gross and then net in each group.
        by_row: the net sum of each row of the exposure, or nothing if that is not known.
        beyond: (fields, 3), the steps' gross sum from values below each curve's rows, above them, and in all.
    """

    losses: np.ndarray
    by_row: np.ndarray
    beyond: np.ndarray


class Damage(Protocol):
    """Gives the losses of values (time, place, field)."""

    @property
    def fields(self) -> Sequence[str]: ...

    @property
    def look_back(self) -> int:
        """How many earlier steps it needs."""

    @property
    def signs(self) -> np.ndarray:
        """For each field, 1 if high values do the damage, and -1 if low ones do."""

    def of_steps(self, values: np.ndarray, times: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """The gross loss of each of the last steps by itself, or 0 where it is not ``counted``."""

    def of_events(self, values: np.ndarray, losses: np.ndarray, firsts: np.ndarray) -> Outcome:
        """From some steps and their own losses. An event runs from each of the ``firsts`` to the next."""


class Vulnerability(NamedTuple):
    """Some ``places``, and each field's curve (3, rows) there: intensity, damage, and the share affected."""

    places: np.ndarray
    curves: Sequence[np.ndarray]


def _destroyed(x: np.ndarray, curve: np.ndarray) -> np.ndarray:
    share = np.interp(x, curve[0], curve[1])
    return share * np.interp(x, curve[0], curve[2]) if curve[2].min() < 1 else share


class CurveDamage(NamedTuple):
    """The curves of the ``cover``'s units, which are the places of each of the ``kinds`` in turn.

    The shares that several fields destroy add up, to no more than the whole value. A place's worst step in an
    event counts, unless the steps are to be summed.
    """

    fields: Sequence[str]
    kinds: Sequence[Vulnerability]
    cover: Cover
    sums_steps: bool = False
    look_back: int = 0

    @property
    def signs(self) -> np.ndarray:
        return np.array(
            [1 if x[1:, -1].prod() >= x[1:, 0].prod() else -1 for x in self.kinds[0].curves]
        )

    def _by_field(self, values: np.ndarray) -> list[np.ndarray]:
        """The share (time, units) that each field destroys by itself."""
        return [
            np.hstack(
                [_destroyed(values[:, places, i], curves[i]) for places, curves in self.kinds]
            )
            for i in range(len(self.fields))
        ]

    def _affected(self, values: np.ndarray) -> np.ndarray:
        each = [
            np.max([np.interp(values[:, places, i], *x[::2]) for i, x in enumerate(curves)], axis=0)
            for places, curves in self.kinds
        ]
        return np.hstack(each)

    def _beyond(self, values: np.ndarray, by_field: list[np.ndarray]) -> np.ndarray:
        places, value = (
            np.concatenate([x.places for x in self.kinds]),
            self.cover.values[..., 0].sum(axis=1),
        )
        total, found = sum(x.sum(axis=0) @ value for x in by_field), []
        for i, share in enumerate(by_field):
            ends = [x.curves[i][0, [0, -1]] for x in self.kinds]
            low, high = np.repeat(ends, [len(x.places) for x in self.kinds], axis=0).T
            x = values[:, places, i]
            found.append(
                [*(share.sum(axis=0, where=side) @ value for side in (x < low, x > high)), total]
            )
        return np.array(found)

    def of_steps(self, values: np.ndarray, times: np.ndarray, counted: np.ndarray) -> np.ndarray:
        first, *others = self._by_field(values if counted.all() else values[counted])
        shares, steps = np.minimum(sum(others, first), 1), np.zeros(len(counted))
        steps[counted] = shares @ self.cover.values[..., 0].sum(axis=1)
        return steps

    def of_events(self, values: np.ndarray, losses: np.ndarray, firsts: np.ndarray) -> Outcome:
        by_field = self._by_field(values)
        joined = np.add if self.sums_steps else np.maximum
        shares = np.minimum(over_events(joined, sum(by_field[1:], by_field[0]), firsts), 1)
        affected = np.broadcast_to(1.0, shares.shape)
        if self.cover.terms and any(x[2].min() < 1 for kind in self.kinds for x in kind.curves):
            affected = over_events(np.maximum, self._affected(values), firsts)
        return Outcome(*self.cover(shares, affected), self._beyond(values, by_field))

    def largest(self, window: int) -> np.ndarray:
        """(1 + groups,): the most that an event can cost."""
        each = [sum(x[1].max() * x[2].max() for x in curves) for _, curves in self.kinds]
        shares = np.repeat(each, [len(x.places) for x in self.kinds]) * (
            window if self.sums_steps else 1
        )
        is_whole = all(x[2].min() == 1 for kind in self.kinds for x in kind.curves)
        return self.cover(np.minimum(shares, 1)[None], np.full((1, len(shares)), is_whole))[0].sum(
            axis=(0, 1)
        )


def over_events(joined: np.ufunc, steps: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Some steps' values (time, ...), joined from each of the ``firsts`` to the next."""
    found, lengths = steps[firsts], np.diff(firsts, append=len(steps))
    # NumPy's own reduceat is many times slower along the first axis.
    for lag in range(1, lengths.max(initial=1)):
        longer = np.flatnonzero(lengths > lag)
        found[longer] = joined(found[longer], steps[firsts[longer] + lag])
    return found


class FunctionDamage(NamedTuple):
    """A user's function, whose sites are at some ``places``. Its losses are all of one ``part``."""

    caller: Caller
    places: np.ndarray
    part: int
    look_back: int = LOOK_BACK

    @property
    def fields(self) -> list[str]:
        return list(self.caller.attrs)

    @property
    def signs(self) -> np.ndarray:
        return np.ones(len(self.fields), int)

    def of_steps(self, values: np.ndarray, times: np.ndarray, counted: np.ndarray) -> np.ndarray:
        last = slice(-len(counted), None)
        found = self.caller.numbers(self.caller(values[:, self.places], times), times.shape)[last]
        self.caller.check_finite(counted & ~np.isfinite(found), found, values[last], times[last])
        return np.where(counted, found, 0)

    def of_events(self, values: np.ndarray, losses: np.ndarray, firsts: np.ndarray) -> Outcome:
        found = np.zeros((len(firsts), 2, 2))
        found[:, self.part] = over_events(np.add, losses, firsts)[:, None]
        return Outcome(found, np.zeros(0), np.zeros((0, 3)))
