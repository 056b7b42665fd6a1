"""Whether the machine has the memory for a piece of work."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from jaxext.errors import InputError

_BASE = 1.35e9  # Python, JAX and the compiler
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class Need(NamedTuple):
    """Counts of float64 numbers: held throughout, by each running task, and once all are done."""

    days: int
    sites: int
    shared: float
    each: float
    tasks: int
    afterwards: float

    def peak(self, threads: int) -> float:
        """The most bytes at once, with up to ``threads`` of the tasks running in this process."""
        busiest = max(min(threads, self.tasks) * self.each, self.afterwards)
        return _BASE + 8 * (self.shared + busiest)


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
        n, d = need.days, need.sites
        raise InputError(
            f"{n:,} days at {d:,} sites need about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB "
            "is free. Use a shorter period (--start, --end, --months) or fewer sites, leaving out "
            "those with many gaps first (--exclude-sites); or use a cluster (--scheduler). To try "
            "anyway, set JAXEXT_MEMORY_GB to a larger number."
        )
