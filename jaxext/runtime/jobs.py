"""Long computations cut into short steps, so that they can be saved and taken up anywhere.

A job is a function ``job(shared, state, *arguments)``. It sets itself up, and returns an iterator
over the states that follow ``state``, which is empty at first. The steps are pure, so the result
does not depend on where the job was cut.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxext.runtime.records import Arrays, from_arrays, to_arrays

# About how long work goes on before progress is shown and the checkpoint is written.
PIECE_SECONDS = 1.5

T = TypeVar("T")


class Progress(NamedTuple):
    """A job's state, and the share of it that is done. At 1, the state is the result."""

    state: Arrays
    share: float


Job = Callable[..., Iterable[Progress]]


def in_steps(
    steps: Sequence[Callable[[T], T]],
    start: T,
    state: Arrays,
    result: Callable[[T], Any] = lambda record: record,
) -> Iterator[Progress]:
    """Apply the steps in turn to a record: to ``start``, or from where ``state`` has got to."""
    state = dict(state)
    for done in range(int(state.pop("step", 0)) + 1, len(steps) + 1):
        record = steps[done - 1](from_arrays(start, state))
        if done == len(steps):
            yield Progress(to_arrays(result(record)), 1.0)
        else:
            state = to_arrays(record)
            yield Progress(state | {"step": np.asarray(done)}, done / len(steps))


def piece(shared: Any, job: Job, state: Arrays, arguments: Sequence[Any]) -> Progress:
    """Work on a job for a short while."""
    steps = job(shared, state, *arguments)
    deadline = time.monotonic() + PIECE_SECONDS
    for progress in steps:
        if progress.share == 1 or time.monotonic() > deadline:
            return progress
    raise RuntimeError(f"{job} ended without a result.")


def pack(tree: Any) -> Arrays:
    """A library's state as numbered arrays, since the library may rename its fields."""
    return {str(i): np.asarray(x) for i, x in enumerate(jax.tree.leaves(tree))}


def unpack(fresh: Any, state: Arrays) -> Any:
    """The tree that :func:`pack` put into ``state``; or ``fresh``, if that has another form.

    So after an upgrade that changes its state, an optimiser forgets its past steps and goes on.
    """
    leaves, structure = jax.tree.flatten(fresh)
    stored = [state.get(str(i)) for i in range(len(leaves) + 1)]
    forms = [None if x is None else (x.shape, x.dtype) for x in (*stored, *leaves, None)]
    if forms[: len(stored)] != forms[len(stored) :]:
        return fresh
    return jax.tree.unflatten(structure, stored[:-1])
