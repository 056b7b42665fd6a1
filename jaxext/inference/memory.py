"""How much memory a piece of work will need, and whether the machine has it.

The counts are of float64 arrays alive at once, by their size. `python -m benchmarks.size` prints
them beside measured peaks.
"""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from jaxext.errors import InputError

_BASE = 1.35e9  # Python, JAX and the compiler
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class Need(NamedTuple):
    """Numbers held throughout, and by each running task, for data of a shape (n, d, p)."""

    shape: tuple[int, ...]
    shared: float
    each: float
    tasks: int

    def peak(self, threads: int) -> float:
        """The most bytes at once, with up to ``threads`` of the tasks running in this process."""
        n, d, p = self.shape
        # The summary compares model and empirical chi for every pair of series.
        busiest = max(min(threads, self.tasks) * self.each, 16 * (p * d) ** 2)
        return _BASE + 8 * (20 * n * d * p + self.shared + busiest)


def _likelihood(scores: np.ndarray) -> float:
    """A gradient: cells, pairs of sites, and the blocks of missing cells."""
    n, d, p = scores.shape
    missing = np.isnan(scores).sum(axis=(1, 2)).astype(float)
    return (
        20 * n * d * p + 10 * p * d * d + 16 * (missing**2).sum() + 4 * (p * d) ** 2 * missing.any()
    )


def sampling(scores: np.ndarray, num_chains: int) -> Need:
    """For chains or climbs, given scores (n, d, p)."""
    n, _, p = scores.shape
    k = 3 * p + 2 + math.comb(p, 2)
    state = n * (p * (2 * k + 75) + (2 * p + 1) * (2 * p + 1 + k))
    mesh = 60 * n * (p + 1) * (math.comb(p + 1, 2) + 2)
    return Need(scores.shape, 3 * num_chains * state, _likelihood(scores) + mesh, num_chains)


def integrating(scores: np.ndarray, count: int) -> Need:
    """For evaluations of the integrated likelihood, which factor the whole covariance."""
    _, d, p = scores.shape
    return Need(scores.shape, 0, 3 * _likelihood(scores) + 10 * (p * d) ** 2, count)


def matching(scores: np.ndarray, num_thresholds: int, count: int) -> Need:
    """For matches to chi."""
    n, d, p = scores.shape
    return Need(scores.shape, 0, 8 * n * d * p + (33 + 10 * num_thresholds) * (p * d) ** 2, count)


def _limits() -> Iterator[int]:
    """The limits of this process's control groups, as containers and batch schedulers set them."""
    with contextlib.suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controller, group = line.split(":", 2)
            name = {"": "memory.max", "memory": "memory.limit_in_bytes"}.get(controller)
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents) if name else ():
                with contextlib.suppress(OSError, ValueError):
                    yield int((_CGROUPS / controller / folder / str(name)).read_text())


def available() -> float:
    """Bytes that this process may use: $JAXEXT_MEMORY_GB, or what it holds plus what is free."""
    if stated := os.environ.get("JAXEXT_MEMORY_GB"):
        with contextlib.suppress(ValueError):
            if float(stated) > 0:
                return 1e9 * float(stated)
        raise InputError(f"JAXEXT_MEMORY_GB must be a positive number, not {stated!r}.")
    return min([psutil.virtual_memory().available + psutil.Process().memory_info().rss, *_limits()])


def check(need: Need, threads: int) -> None:
    """Refuse work that cannot fit."""
    needed, free = need.peak(threads), available()
    if needed > free:
        n, d, _ = need.shape
        raise InputError(
            f"{n:,} days at {d:,} sites need about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB "
            "is free. Use a shorter period (--start, --end, --months) or fewer sites, leaving out "
            "those with many gaps first (--exclude-sites); or use a cluster (--scheduler). To try "
            "anyway, set JAXEXT_MEMORY_GB to a larger number."
        )
