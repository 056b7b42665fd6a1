"""The steps of some weather that do harm, and the events that they make."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxext.answers.losses import clause
from jaxext.answers.losses.damage import Damage, Outcome, over_events
from jaxext.questions.functions import with_past

# Events are costed in batches of about so many values.
_BATCH_CELLS = 2**19


class Harm(NamedTuple):
    """Events, in order of time, and the steps in them that have a loss.

    Attributes:
        start: each event's first step, and ``length`` its number of them.
        firsts: where each begins among the ``values`` (steps, places, fields) and their own ``losses``.
    """

    start: np.ndarray
    length: np.ndarray
    firsts: np.ndarray
    values: np.ndarray
    losses: np.ndarray

    @classmethod
    def of(
        cls,
        damage: Damage,
        blocks: Iterable[np.ndarray],
        times: np.ndarray,
        counted: np.ndarray,
        window: int,
        line: np.ndarray | None = None,
    ) -> "Harm":
        """From consecutive blocks of values with some times, which have places on any ``line`` with gaps."""
        each, kept, done = [], [], 0
        for block, own in with_past(blocks, times, back := damage.look_back):
            each.append(damage.of_steps(block, own, counted[done : done + len(block) - back]))
            kept.append(block[back:][each[-1] != 0])
            done += len(each[-1])
        steps, line = np.concatenate(each), np.arange(done) if line is None else line
        spread, harmful = np.zeros(line[-1] + 1), np.flatnonzero(steps)
        spread[line] = steps
        events = clause.events(spread, window)
        start = np.searchsorted(line, events.start)
        return cls(
            start, events.length, harmful.searchsorted(start), np.concatenate(kept), steps[harmful]
        )

    @classmethod
    def joined(cls, each: Sequence["Harm"]) -> "Harm":
        """The events of several, in a row."""
        offsets = np.cumsum([0, *(len(x.losses) for x in each[:-1])])
        moved = [
            x._replace(firsts=x.firsts + offset) for x, offset in zip(each, offsets, strict=True)
        ]
        return cls._make(map(np.concatenate, zip(*moved, strict=True)))

    def take(self, events: np.ndarray) -> "Harm":
        """Some of the events, by number."""
        sizes = np.diff(self.firsts, append=len(self.losses))[events]
        firsts = np.cumsum(sizes) - sizes
        steps = np.repeat(self.firsts[events] - firsts, sizes) + np.arange(sizes.sum())
        return Harm(
            self.start[events], self.length[events], firsts, self.values[steps], self.losses[steps]
        )

    def outcome(self, damage: Damage) -> Outcome:
        """What the events cost."""
        batches = np.array_split(np.arange(len(self.start)), 1 + self.values.size // _BATCH_CELLS)
        each = (damage.of_events(x.values, x.losses, x.firsts) for x in map(self.take, batches))
        losses, by_row, beyond = zip(*each, strict=True)
        return Outcome(np.concatenate(losses), np.sum(by_row, axis=0), np.sum(beyond, axis=0))

    def worst(self, damage: Damage) -> np.ndarray:
        """(events, places, fields): the most harmful values on each event's steps with a loss."""
        return damage.signs * over_events(np.maximum, damage.signs * self.values, self.firsts)
