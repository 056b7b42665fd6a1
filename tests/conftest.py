import os

import jax
import matplotlib
import pytest

import jaxext as jx
from jaxext.inference.posterior import starts
from jaxext.inference.prepare import prepare
from jaxext.runtime.workers import start_workers
from jaxext.samplers.collapsed import kernel
from tests.helpers import GRID, SHORT, TINY, select_data, small_data

matplotlib.use("Agg")
# The tests' data are small, so compiling takes most of their time. XLA's older code generator needs
# 40% less of it. Newer versions have only the default one, which is tested there.
if jax.__version__.startswith("0.10."):
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_use_fusion_emitters=false")


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """One cache for all test processes and their children, apart from the user's."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["JAXEXT_CACHE_DIR"] = str(base)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="session")
def short():
    with pytest.warns(jx.ConvergenceWarning, match="bulk ESS"):
        return jx.fit(small_data(), **SHORT)


@pytest.fixture(scope="session")
def converged():
    return jx.fit(small_data(), margins="uniform")


@pytest.fixture(scope="session")
def small_modes():
    with start_workers() as workers:
        return starts.find_modes(
            prepare(small_data(), margins="uniform").problem("collapsed"), workers, 0, 4
        )


@pytest.fixture
def climbed(small_modes, monkeypatch):
    """Spares fits of ``small_data()`` with seed 0 their climbs, which take most of their time."""
    monkeypatch.setattr(starts, "find_modes", lambda *_, **__: small_modes)


@pytest.fixture(scope="session")
def selected():
    before = len(kernel.sweeps.executables)
    found = jx.select(select_data(), grid=GRID, **TINY)
    assert len(kernel.sweeps.executables) <= before + 1, "the candidates share one compilation"
    return found
