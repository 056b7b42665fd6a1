import os

import jax
import matplotlib
import pytest

import jaxext as jx
from tests.helpers import SHORT, small_data

matplotlib.use("Agg")


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """One cache for all test processes and their children, apart from the user's."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    os.environ["JAXEXT_CACHE_DIR"] = str(base)
    folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(base / "compiled"))
    jax.config.update("jax_compilation_cache_dir", folder)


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
