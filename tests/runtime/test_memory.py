import numpy as np
import pytest

import jaxext as jx
from jaxext.inference import memory_needs
from jaxext.runtime import memory
from jaxext.runtime.workers import start_workers
from tests.helpers import FIRST, small_data


@pytest.mark.parametrize(
    "work",
    [
        lambda **where: jx.fit(small_data(), **where),
        lambda **where: jx.fit(small_data(), method="pairwise", **where),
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


def test_fewer_threads_come_before_a_refusal(monkeypatch):
    need = memory.Need(10, 10, 0, 1e9 / 8, 64, 0)
    monkeypatch.setenv("JAXEXT_MEMORY_GB", "4.5")
    with start_workers(allowed=lambda _: memory.check(need, 64)) as workers:
        assert workers.threads == 3
    monkeypatch.setenv("JAXEXT_MEMORY_GB", "2")
    with pytest.raises(jx.InputError, match=r"need about 2\.\d GB"):
        memory.check(need, 64)


@pytest.mark.parametrize("stated", ["8GB", "-1", "nan"])
def test_a_misstated_limit_is_named(stated, monkeypatch):
    monkeypatch.setenv("JAXEXT_MEMORY_GB", stated)
    with pytest.raises(jx.InputError, match="JAXEXT_MEMORY_GB"):
        memory.available()
