"""With stand-in files for the kernel's."""

import os

import pytest

import jaxext as jx
from jaxext import cgroups, cores
from jaxext.runtime import memory

GB = 10**9


@pytest.fixture
def groups(tmp_path, monkeypatch):
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_OWN", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("JAXEXT_MEMORY_GB", "JAXEXT_THREADS"):
        monkeypatch.delenv(name, raising=False)

    def write(line, folder, files):
        (tmp_path / "own").write_text(f"9:pids:/a\n{line}\n")
        (tmp_path / folder).mkdir(parents=True)
        for name, text in files.items():
            (tmp_path / folder / name).write_text(f"{text}\n")

    return write


@pytest.mark.parametrize(
    ("line", "folder", "files", "expected"),
    [
        ("0::/job/step", "job", {"cpu.max": "150000 100000"}, 2),
        ("0::/job", "job", {"cpu.max": "max 100000"}, 64),
        (
            "3:cpu,cpuacct:/a",
            "cpu,cpuacct/a",
            {"cpu.cfs_quota_us": 300, "cpu.cfs_period_us": 100},
            3,
        ),
        ("3:cpu:/a", "cpu/a", {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100}, 64),
    ],
)
def test_a_quota_counts_unless_threads_are_stated(
    groups, monkeypatch, line, folder, files, expected
):
    groups(line, folder, files)
    assert cores.num_cores() == expected
    monkeypatch.setenv("JAXEXT_THREADS", "5")
    assert cores.num_cores() == 5
    monkeypatch.setenv("JAXEXT_THREADS", "0")
    with pytest.raises(jx.InputError, match="--threads"):
        cores.num_cores()


@pytest.mark.parametrize(
    ("line", "folder", "limit", "usage", "cache"),
    [
        ("0::/job/step", "job", "memory.max", "memory.current", "file"),
        ("0::/job", "job", "memory.high", "memory.current", "inactive_file"),
        (
            "4:cpuset,memory:/a",
            "cpuset,memory",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_cache",
        ),
    ],
)
def test_what_others_hold_is_not_free_but_page_cache_is(groups, line, folder, limit, usage, cache):
    groups(
        line, folder, {limit: 8 * GB, usage: 8 * GB, "memory.stat": f"anon 1\n{cache} {GB // 2}"}
    )
    assert list(cgroups.memory_left(GB // 2)) == [GB]


def test_the_limit_bounds_what_is_available(groups):
    groups("0::/job", "job", {"memory.max": 12345, "memory.high": "max"})
    assert memory.available() == 12345
