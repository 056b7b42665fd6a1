"""Sharing the machine's cores among threads."""

import contextlib
import functools
import math
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import scipy.linalg  # noqa: F401  Loads the BLAS that JAX calls, so that it can be limited.
from threadpoolctl import ThreadpoolController

from jaxext import cgroups
from jaxext.errors import InputError, whole
from jaxext.limits import MOST

T = TypeVar("T")


def num_cores() -> int:
    """$JAXEXT_THREADS, or else the cores that this process may use and its quota pays for."""
    if stated := os.environ.get("JAXEXT_THREADS"):
        if not stated.isdecimal() or not int(stated):
            raise InputError(
                f"JAXEXT_THREADS and --threads take a positive whole number, not {stated!r}."
            )
        return whole("The number of threads", int(stated), 1, MOST["threads"])
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    return max(math.ceil(min([cores, *cgroups.cpu_quotas()])), 1)


class _SingleThreadedBlas:
    """BLAS threads spin against the chains' threads. The limit holds while any task runs.

    Only the thread that set it can lift it, so whoever starts other threads should come first.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limit = contextlib.ExitStack()

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(self._controller.limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


SINGLE_THREADED_BLAS = _SingleThreadedBlas()


@contextlib.contextmanager
def threads() -> Iterator[ThreadPoolExecutor]:
    """One thread per core, each with a single-threaded BLAS."""
    pool = ThreadPoolExecutor(num_cores())
    try:
        with SINGLE_THREADED_BLAS:
            yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def in_blocks(function: Callable[[slice], T], count: int, size: int) -> list[T]:
    """A function of each block of so many rows or columns. Several blocks share the cores."""
    blocks = [slice(start, start + size) for start in range(0, count, size)]
    if len(blocks) < 2 or threading.current_thread() is not threading.main_thread():
        return list(map(function, blocks))
    with threads() as pool:
        return list(pool.map(function, blocks))
