"""The limits of this process's control groups, as containers and batch schedulers set them."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

_ROOT = Path("/sys/fs/cgroup")
_OWN = Path("/proc/self/cgroup")


def _folders(controller: str) -> Iterator[Path]:
    """Of this process's group and those around it, in either version of the file system."""
    with contextlib.suppress(OSError, ValueError):
        for line in _OWN.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controller in (controllers or controller).split(","):
                own = Path(group.lstrip("/"))
                for mount in {controllers, controller if controllers else ""}:
                    yield from (_ROOT / mount / folder for folder in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _numbers(folder: Path, *names: str) -> list[int]:
    return [int(x) for name in names for x in _words(folder / name) if x.isdigit()]


def cpu_quotas() -> Iterator[float]:
    """The CPU quota of each control group that has one, in cores."""
    for folder in _folders("cpu"):
        # With no limit, the quota is "max" or -1.
        if len(found := _numbers(folder, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")) == 2:
            yield found[0] / found[1]


def memory_left(own: int) -> Iterator[int]:
    """Bytes for a process that holds ``own``: each limit, less what others hold beyond page cache."""
    for folder in _folders("memory"):
        words = _words(folder / "memory.stat")
        stat = dict(zip(words[::2], map(int, words[1::2]), strict=False))
        each = "total_" if "total_cache" in stat or "total_inactive_file" in stat else ""
        lists = [stat[k] for k in (f"{each}active_file", f"{each}inactive_file") if k in stat]
        whole = stat.get(f"{each}cache", stat.get("file", 0)) - stat.get(f"{each}shmem", 0)
        used = sum(_numbers(folder, "memory.current", "memory.usage_in_bytes"))
        others = max(used - max(sum(lists), whole) - own, 0)
        for limit in _numbers(folder, "memory.max", "memory.high", "memory.limit_in_bytes"):
            yield max(limit - others, 0)
