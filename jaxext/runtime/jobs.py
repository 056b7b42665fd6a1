"""Long computations cut into short steps, so that they can be saved and taken up anywhere.

A job is a function ``job(shared, state, *arguments)``. It sets itself up, and returns an iterator
over the states that follow ``state``, which is empty at first. The steps are pure, so the result
does not depend on where the job was cut.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

# About how long work goes on before progress is shown and the checkpoint is written.
PIECE_SECONDS = 1.5

Arrays = dict[str, np.ndarray]


class Progress(NamedTuple):
    """A job's state, and the share of it that is done. At 1, the state is the result."""

    state: Arrays
    share: float


Job = Callable[..., Iterable[Progress]]
Step = Callable[[Arrays], Arrays]


def in_steps(steps: Sequence[Step], state: Arrays) -> Iterator[Progress]:
    """Apply the steps in turn, from the one that ``state`` has reached."""
    state = dict(state)
    for done in range(int(state.pop("step", 0)) + 1, len(steps) + 1):
        # NumPy's order of summation follows the layout in memory, which saving may change.
        state = {name: np.asarray(x, order="C") for name, x in steps[done - 1](state).items()}
        place = {"step": np.asarray(done)} if done < len(steps) else {}
        yield Progress(state | place, done / len(steps))


def piece(shared: Any, job: Job, state: Arrays, arguments: Sequence[Any]) -> Progress:
    """Work on a job for a short while."""
    steps = job(shared, state, *arguments)
    deadline = time.monotonic() + PIECE_SECONDS
    for progress in steps:
        if progress.share == 1 or time.monotonic() > deadline:
            return progress
    raise RuntimeError(f"{job} ended without a result.")


def pack(prefix: str, tree: Any) -> Arrays:
    """A library's state as numbered arrays, since the library may rename its fields."""
    return {f"{prefix}.{i}": x for i, x in enumerate(jax.device_get(jax.tree.leaves(tree)))}


def unpack(prefix: str, fresh: Any, state: Arrays) -> Any:
    """The tree that :func:`pack` put into ``state``; or ``fresh``, if that has another form.

    So after an upgrade that changes its state, an optimiser forgets its past steps and goes on.
    """
    leaves, structure = jax.tree.flatten(fresh)
    stored = [state.get(f"{prefix}.{i}") for i in range(len(leaves) + 1)]
    forms = [None if x is None else (x.shape, x.dtype) for x in (*stored, *leaves, None)]
    if forms[: len(stored)] != forms[len(stored) :]:
        return fresh
    return jax.tree.unflatten(structure, stored[:-1])


def without(prefix: str, state: Arrays) -> Arrays:
    """The state, less the working arrays of a stage that is over."""
    return {name: x for name, x in state.items() if not name.startswith(prefix)}
