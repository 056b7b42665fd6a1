"""From values at places to a loss for each time step: by damage curves, or by a user's function."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import show_time

# Values are judged in blocks of at least this many, since each call of a user's function has its cost.
_BLOCK_CELLS = 2**18
# A user's function is shown this many steps before those that count, for any windows of its own.
_LOOK_BACK = 100


class Totals(NamedTuple):
    """The losses in a stretch of time.

    Attributes:
        steps: that of each time step, and 0 where it does not count.
        by_place: the sum at each place, or nothing if that is not known.
        beyond: (fields, 2), the sum from values below each curve's first row, and above its last.
    """

    steps: np.ndarray
    by_place: np.ndarray
    beyond: np.ndarray


class Damage(Protocol):
    """Gives the losses of the last steps of some values (time, place, field)."""

    @property
    def fields(self) -> Sequence[str]: ...

    @property
    def look_back(self) -> int:
        """How many earlier steps it needs."""

    @property
    def signs(self) -> np.ndarray:
        """For each field, 1 if high values do the damage, and -1 if low ones do."""

    def __call__(self, values: np.ndarray, times: np.ndarray, counted: np.ndarray) -> Totals:
        """``counted`` says which of those last steps count."""


class CurveDamage(NamedTuple):
    """A curve (2, rows) for each of the ``fields``, and the ``value`` at each place.

    The shares that several fields destroy add up, to no more than the whole value.
    """

    fields: Sequence[str]
    curves: Sequence[np.ndarray]
    value: np.ndarray
    look_back: int = 0

    @property
    def signs(self) -> np.ndarray:
        return np.array([1 if damage[-1] >= damage[0] else -1 for _, damage in self.curves])

    def __call__(self, values: np.ndarray, times: np.ndarray, counted: np.ndarray) -> Totals:
        values = values if counted.all() else values[counted]
        shares = np.array([np.interp(values[..., i], *x) for i, x in enumerate(self.curves)])
        if len(shares) > 1:
            shares /= np.maximum(shares.sum(axis=0), 1)
        beyond = [
            [share.sum(axis=0, where=side) @ self.value for side in (x < rows[0], x > rows[-1])]
            for share, x, (rows, _) in zip(
                shares, np.moveaxis(values, -1, 0), self.curves, strict=True
            )
        ]
        total, steps = shares.sum(axis=0), np.zeros(len(counted))
        steps[counted] = total @ self.value
        return Totals(steps, total.sum(axis=0) * self.value, np.array(beyond))


class FunctionDamage(NamedTuple):
    """A user's ``function``, and the ``coords`` and each field's ``attrs`` of the Dataset that it takes."""

    function: Callable[[xr.Dataset], Any]
    attrs: Mapping[str, Mapping[str, Any]]
    coords: Mapping[str, Any]
    look_back: int = _LOOK_BACK

    @property
    def fields(self) -> list[str]:
        return list(self.attrs)

    @property
    def signs(self) -> np.ndarray:
        return np.ones(len(self.attrs), int)

    def _result(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        variables = {
            field: (("time", "site"), values[..., i].copy(), attrs)
            for i, (field, attrs) in enumerate(self.attrs.items())
        }
        days = xr.Dataset(variables, {"time": times, **self.coords})
        try:
            result = self.function(days)
        except Exception as error:
            raise InputError(
                f"The loss function raised {type(error).__name__}: {error}. It was given a Dataset of "
                f"{', '.join(self.fields)} over (time, site)."
            ) from error
        try:
            found = np.asarray(result, float)
        except (TypeError, ValueError):
            found = None
        if found is None or found.shape != times.shape:
            what = (
                type(result).__name__ if found is None or result is None else f"shape {found.shape}"
            )
            raise InputError(
                f"The loss function must return one number for each time step, in the shape "
                f"{times.shape}, but it returned {what}. Sum over the sites, and keep the time."
            )
        return found

    def __call__(self, values: np.ndarray, times: np.ndarray, counted: np.ndarray) -> Totals:
        found = self._result(values, times)[-len(counted) :]
        for step in np.flatnonzero(counted & ~np.isfinite(found))[:1] - len(counted):
            ranges = ", ".join(
                f"{field} from {x.min():g} to {x.max():g}"
                for field, x in zip(self.fields, values[step].T, strict=True)
            )
            raise InputError(
                f"The loss function returned {'NaN' if np.isnan(found[step]) else 'an infinite loss'} for "
                f"{show_time(times[step])}, with {ranges}. It must give a finite loss for any values."
            )
        return Totals(np.where(counted, found, 0), np.zeros(0), np.zeros((0, 2)))


def _gathered(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    waiting: list[np.ndarray] = []
    for block in blocks:
        waiting.append(block)
        if sum(x.size for x in waiting) >= _BLOCK_CELLS:
            yield np.concatenate(waiting) if waiting[1:] else block
            waiting = []
    if waiting:
        yield np.concatenate(waiting)


def over(
    damage: Damage, blocks: Iterable[np.ndarray], times: np.ndarray, counted: np.ndarray
) -> Totals:
    """The losses in consecutive blocks of values, which have these times.

    Before its first step, a function that looks back sees that step again and again.
    """
    found, start, back, past = [], 0, damage.look_back, None
    step = np.diff(times).min() if len(times) > 1 else np.timedelta64(1, "D")
    times = np.concatenate([times[0] - step * np.arange(back, 0, -1), times])
    for block in _gathered(blocks):
        end = start + len(block)
        if back:
            past = block = np.concatenate(
                [block[[0] * back] if past is None else past[-back:], block]
            )
        found.append(damage(block, times[start : back + end], counted[start:end]))
        start = end
    steps, by_place, beyond = zip(*found, strict=True)
    return Totals(np.concatenate(steps), np.sum(by_place, axis=0), np.sum(beyond, axis=0))
