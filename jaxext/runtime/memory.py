"""Whether the machine has the memory for a piece of work."""

import contextlib
import os
from typing import NamedTuple

import psutil

from jaxext import cgroups
from jaxext.errors import InputError

_BASE = 1.35e9  # Python, JAX and the compiler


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


def available() -> float:
    """Bytes that this process may use: $JAXEXT_MEMORY_GB, or what it holds plus what is free."""
    if stated := os.environ.get("JAXEXT_MEMORY_GB"):
        with contextlib.suppress(ValueError):
            if float(stated) > 0:
                return 1e9 * float(stated)
        raise InputError(f"JAXEXT_MEMORY_GB must be a positive number, not {stated!r}.")
    own = psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available + own, *cgroups.memory_left(own)])


def check(need: Need, threads: int) -> int:
    """The most threads, up to those given, whose work fits. Refuse work that fits on none."""
    free = available()
    threads = next((x for x in range(threads, 1, -1) if need.peak(x) <= free), min(threads, 1))
    needed = need.peak(threads)
    if needed > free:
        n, d = need.days, need.sites
        raise InputError(
            f"{n:,} days at {d:,} sites need about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB "
            "is free. Use a shorter period (--start, --end, --months) or fewer sites, leaving out "
            "those with many gaps first (--exclude-sites); or use a cluster (--scheduler). To try "
            "anyway, set JAXEXT_MEMORY_GB to a larger number."
        )
    return threads
