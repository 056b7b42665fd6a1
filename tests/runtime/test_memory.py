import numpy as np
import pytest

import jaxext as jx
from jaxext.methods import memory_needs
from jaxext.runtime import memory
from tests.helpers import FIRST, small_data


@pytest.mark.parametrize(
    "work",
    [
        lambda **where: jx.fit(small_data(), **where),
        lambda **where: jx.fit(small_data(), method="tails", **where),
        lambda **where: jx.select(small_data(), **where),
        lambda **where: jx.extend(jx.load(FIRST / "seasonal.nc"), **where),
    ],
)
def test_work_too_large_is_refused_with_advice_before_it_starts(work, monkeypatch, tmp_path):
    monkeypatch.setenv("JAXEXT_MEMORY_GB", "0.5")
    with pytest.raises(jx.InputError, match=r"0\.5 GB is free.*shorter period"):
        work(checkpoint=tmp_path / "work")
    assert not (tmp_path / "work").exists()


def test_the_estimate_follows_days_gaps_and_threads():
    def above_base(days, threads=2, gaps=0):
        scores = np.full((days, 50, 2), 0.5)
        scores[:, :gaps] = np.nan
        return memory_needs.sampling(scores, 4).peak(threads) - memory._BASE

    # These lengths fill the room that their records are padded to.
    assert above_base(16 * 4096) == pytest.approx(16 * above_base(4096), rel=0.01)
    assert above_base(2000) > above_base(4096) * 2000 / 4096
    assert above_base(2000, gaps=25) > 2 * above_base(2000)
    assert above_base(2000, 0) < above_base(2000, 2) < above_base(2000, 4) == above_base(2000, 64)


@pytest.mark.parametrize(
    ("line", "file"),
    [
        ("0::/slurm/job/step", "slurm/job/memory.max"),
        ("4:memory:/a", "memory/memory.limit_in_bytes"),
    ],
)
def test_a_limit_on_an_enclosing_control_group_counts(line, file, tmp_path, monkeypatch):
    (tmp_path / "own").write_text(f"3:cpu,cpuacct:/a\n{line}\n")
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text("12345\n")
    (tmp_path / "memory.max").write_text("max\n")
    monkeypatch.delenv("JAXEXT_MEMORY_GB", raising=False)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    assert memory.available() == 12345


@pytest.mark.parametrize("stated", ["8GB", "-1", "nan"])
def test_a_misstated_limit_is_named(stated, monkeypatch):
    monkeypatch.setenv("JAXEXT_MEMORY_GB", stated)
    with pytest.raises(jx.InputError, match="JAXEXT_MEMORY_GB"):
        memory.available()
