"""Where work runs: on threads of this process, on any executor, and on which devices."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from typing import Any, NamedTuple

import jax

from jaxext.cores import SINGLE_THREADED_BLAS, num_cores
from jaxext.errors import InputError
from jaxext.inference.checkpoint import Arrays, Checkpoint
from jaxext.inference.devices import find_devices, place

# Told the name of a stage, how much of it is done, and out of how much.
Report = Callable[[str, int, int], None]


def _task(function: Callable[..., Any], device: Any, shared: Any, arguments: Sequence[Any]) -> Any:
    with jax.enable_x64(True), SINGLE_THREADED_BLAS:
        return function(place(shared, find_devices(device)), *arguments)


class Workers(NamedTuple):
    """Runs independent tasks. A task is a pure function, so where it ran does not matter."""

    executor: Executor
    device: Any
    checkpoint: Checkpoint
    report: Report

    @property
    def vectorise(self) -> bool:
        """An accelerator runs all chains as one batch. A CPU gives each its own core."""
        return find_devices(self.device)[0].platform != "cpu"

    def each(
        self, function: Callable[..., Any], shared: Any, arguments: Sequence[Sequence[Any]]
    ) -> Iterator[tuple[int, Any]]:
        """Yield (i, ``function(shared, *arguments[i])``) as the tasks finish."""
        # As NumPy arrays: another process would round JAX's to float32 while unpickling them.
        shared = jax.device_get(shared)
        futures = {
            self.executor.submit(_task, function, self.device, shared, args): i
            for i, args in enumerate(arguments)
        }
        try:
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            for future in futures:
                future.cancel()

    def map(
        self, function: Callable[..., Any], shared: Any, arguments: Sequence[Sequence[Any]]
    ) -> list[Any]:
        """The results of :meth:`each`, in order."""
        results = dict(self.each(function, shared, arguments))
        return [results[i] for i in range(len(arguments))]

    def resumable_map(
        self,
        stage: str,
        function: Callable[..., Arrays],
        shared: Any,
        arguments: Sequence[Sequence[Any]],
    ) -> list[Arrays]:
        """As :meth:`map`, keeping each result in the checkpoint and reporting progress."""
        names = [f"{stage.replace(' ', '-')}-{i}" for i in range(len(arguments))]
        done = {i: found for i, name in enumerate(names) if (found := self.checkpoint.load(name))}
        left = [i for i in range(len(arguments)) if i not in done]
        self.report(stage, len(done), len(arguments))
        for j, result in self.each(function, shared, [arguments[i] for i in left]):
            self.checkpoint.save(names[left[j]], result)
            done[left[j]] = result
            self.report(stage, len(done), len(arguments))
        return [done[i] for i in range(len(arguments))]


@contextlib.contextmanager
def start_workers(
    executor: Executor | None = None,
    device: Any = None,
    checkpoint: Checkpoint | None = None,
    report: Report = lambda *_: None,
) -> Iterator[Workers]:
    """Workers on the given executor, or on one thread per core. Threads end with their process."""
    devices = find_devices(device)
    if executor is not None and not isinstance(device, str | None):
        raise InputError("With an executor, give the device by name, such as 'gpu:0'.")
    alone = len(devices) > 1 or devices[0].platform != "cpu"
    with contextlib.ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ThreadPoolExecutor(1 if alone else num_cores()))
        yield Workers(executor, device, checkpoint or Checkpoint(), report)
