"""How much memory a fit will need, and whether the machine has it."""

import contextlib
from pathlib import Path

import numpy as np
import psutil

from jaxext.errors import InputError

_BASE = 1.55e9  # Python, JAX and the compiler


def estimate(observed: np.ndarray, num_chains: int, concurrent: int) -> float:
    """Peak bytes for data (n, d, p), with ``concurrent`` of the chains running at once."""
    n, d, p = observed.shape
    missing = (~observed).sum(axis=(1, 2)).astype(float)
    # Float64 arrays alive at once, by their size: cells, site pairs, gap blocks, mesh corners.
    working = 30 * n * d * p + 16 * p * d * d + 100 * n * (p + 1) * (p * (p + 1) // 2 + 2)
    if missing.any():
        working += 20 * (missing**2).sum() + 4 * (p * d) ** 2
    k = 3 * p + 2 + p * (p - 1) // 2
    state = n * (p * (2 * k + 45) + (2 * p + 1) * (2 * p + 1 + k))
    return _BASE + 8 * (concurrent * working + 4 * num_chains * state + 12 * n * d * p)


def available() -> float:
    """Free bytes, with what this process holds already, within a container's limit."""
    free = float(psutil.virtual_memory().available + psutil.Process().memory_info().rss)
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", name).read_text()))
    return free


def check(observed: np.ndarray, num_chains: int, concurrent: int) -> None:
    """Refuse a fit that cannot fit."""
    needed, free = estimate(observed, num_chains, concurrent), available()
    if needed > free:
        n, d, _ = observed.shape
        raise InputError(
            f"Fitting {n} days at {d} sites needs about {needed / 1e9:.1f} GB, and "
            f"{free / 1e9:.1f} GB is free. Use a shorter period (--start, --end, --months), leave "
            "out sites with many gaps (--exclude-sites), run fewer chains (--chains), or use a "
            "cluster (--scheduler)."
        )
