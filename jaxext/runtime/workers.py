"""Where work runs: on threads of this process, or on any executor."""

import collections
import contextlib
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxext.cores import SINGLE_THREADED_BLAS, num_cores
from jaxext.errors import InputError
from jaxext.runtime import jobs
from jaxext.runtime.background import meanwhile
from jaxext.runtime.checkpoint import Checkpoint
from jaxext.runtime.cluster import Cluster
from jaxext.runtime.devices import find_devices, place
from jaxext.runtime.progress import progress
from jaxext.runtime.records import Arrays

# Told the name of a stage, how much of it is done, and out of how much.
Report = Callable[[str, float, int], None]
# Jobs under way at once on an executor of unknown size. Each holds its state in memory.
_MOST_JOBS = 256


def run_task(
    function: Callable[..., Any], device: Any, shared: Any, arguments: Sequence[Any]
) -> Any:
    """``function(shared, *arguments)`` in this thread, as a worker runs it."""
    devices = find_devices(device)
    with jax.enable_x64(True), jax.default_device(devices[0]), SINGLE_THREADED_BLAS:
        return function(place(shared, devices), *arguments)


def _unshared(_: None, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def _in_one_step(
    _: None, __: Arrays, function: Callable[..., Any], *arguments: Any
) -> Iterator[jobs.Progress]:
    yield jobs.Progress({"found": np.asarray(function(*arguments))}, 1)


def _names(stage: str, count: int) -> list[str]:
    # The count is in the name, since other devices divide the same chains into other jobs.
    return [f"{stage.replace(' ', '-')}-{i + 1}-of-{count}" for i in range(count)]


class Workers(NamedTuple):
    """Runs independent tasks. A task is a pure function, so where it ran does not matter."""

    executor: Executor
    threads: int  # of this process; 0 where the executor is the user's
    device: Any
    checkpoint: Checkpoint
    report: Report

    @property
    def vectorise(self) -> bool:
        """An accelerator runs all chains as one batch. A CPU gives each its own core."""
        return find_devices(self.device)[0].platform != "cpu"

    def within(self, name: str) -> "Workers":
        """The same workers, with a part of the checkpoint for some work that repeats a stage."""
        return self._replace(checkpoint=self.checkpoint.within(name))

    @contextlib.contextmanager
    def _submitting(
        self, function: Callable[..., Any], shared: Any
    ) -> Iterator[Callable[..., Future]]:
        """Yield ``submit(*arguments)``, and cancel what has not begun on leaving."""
        # Another process gets NumPy arrays: it would round JAX's to float32 while unpickling them.
        shared = shared if self.threads else jax.device_get(shared)
        waiting: set[Future] = set()

        def submit(*arguments: Any) -> Future:
            future = self.executor.submit(run_task, function, self.device, shared, arguments)
            waiting.add(future)
            future.add_done_callback(waiting.discard)
            return future

        try:
            yield submit
        finally:
            for future in waiting.copy():
                future.cancel()

    def map(
        self, function: Callable[..., Any], shared: Any, arguments: Sequence[Sequence[Any]]
    ) -> list[Any]:
        """``function(shared, *arguments[i])`` for each i."""
        with self._submitting(function, shared) as submit:
            return [future.result() for future in [submit(*each) for each in arguments]]

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """``function(*arguments)``, on a worker and its device."""
        return self.map(_unshared, None, [(function, *arguments)])[0]

    def preparing(
        self, function: Callable[..., Any], *arguments: Any
    ) -> contextlib.AbstractContextManager[None]:
        """Run ``function(*arguments)`` during a block to fill its caches, if a thread is to spare."""
        chore = partial(run_task, _unshared, self.device, None, (function, *arguments))
        return meanwhile(*([chore] if self.threads > 1 else []))

    def each(
        self, stage: str, function: Callable[..., Any], arguments: Sequence[Sequence[Any]]
    ) -> list[np.ndarray]:
        """The arrays ``function(*arguments[i])``, with each kept in the checkpoint."""
        ends = self.complete(stage, _in_one_step, None, [(function, *x) for x in arguments])
        return [end["found"] for end in ends]

    def gather(
        self, stage: str, function: Callable[..., Any], arguments: Sequence[Sequence[Any]]
    ) -> np.ndarray:
        """The same, stacked."""
        return np.array(self.each(stage, function, arguments))

    def complete(
        self,
        stage: str,
        job: jobs.Job,
        shared: Any,
        arguments: Sequence[Sequence[Any]],
        enough: int | None = None,
    ) -> list[Arrays]:
        """The result of a job for each of the arguments, with every piece kept in the checkpoint.

        Ctrl-C returns the results up to the first that is missing, if they are ``enough``.
        """
        count = len(arguments)
        names = _names(stage, count)
        states = [self.checkpoint.load(name) or {} for name in names]
        shares = np.array([state.pop("share", 0.0) for state in states])
        queue = collections.deque(i for i in range(count) if shares[i] < 1)
        running: dict[Future, int] = {}
        try:
            with self._submitting(jobs.piece, shared) as submit:
                while queue or running:
                    self.report(stage, shares.sum(), count)
                    while queue and len(running) < (2 * self.threads or _MOST_JOBS):
                        i = queue.popleft()
                        running[submit(job, states[i], arguments[i])] = i
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        i = running.pop(future)
                        states[i], shares[i] = future.result()
                        self.checkpoint.save(names[i], states[i] | {"share": shares[i]})
                        if shares[i] < 1:
                            queue.appendleft(i)
        except KeyboardInterrupt:
            finished = int(np.cumprod(shares == 1).sum())
            if enough is None or finished < enough:
                raise
            return states[:finished]
        return states


@contextlib.contextmanager
def start_workers(
    executor: Executor | None = None,
    device: Any = None,
    report: Report = lambda *_: None,
    allowed: Callable[[int], int] = lambda threads: threads,
    host_bound: bool = False,
) -> Iterator[Workers]:
    """Workers on the given executor, or on a thread per core, as far as those are ``allowed``.

    Chains on an accelerator get a single thread, since they run as one batch. Work that is
    ``host_bound``, such as refitting margins, has every core whatever the device.
    """
    devices, threads = find_devices(device), 0
    if executor is not None and not isinstance(device, str | None):
        raise InputError("With an executor, give the device by name, such as 'gpu:0'.")
    with contextlib.ExitStack() as stack:
        stack.enter_context(jax.default_device(devices[0]))
        stack.enter_context(SINGLE_THREADED_BLAS)
        if executor is None:
            batched = len(devices) > 1 or devices[0].platform != "cpu"
            threads = 1 if batched and not host_bound else num_cores()
            # A thread does not inherit the default device of the one that started it.
            device = devices
            executor = stack.enter_context(ThreadPoolExecutor(threads := allowed(threads)))
        else:
            allowed(0)
            executor = Cluster(executor) if hasattr(executor, "get_executor") else executor
        yield Workers(executor, threads, device, Checkpoint(), report)


@contextlib.contextmanager
def on_all_cores(device: Any, progress_bar: bool) -> Iterator[Workers]:
    """Workers with a progress bar, for work that needs no checkpoint."""
    with (
        progress(progress_bar) as report,
        start_workers(None, device, report, host_bound=True) as workers,
    ):
        yield workers
