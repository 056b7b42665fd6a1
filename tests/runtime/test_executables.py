import os
import subprocess
import sys

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import jaxext as jx
from jaxext import cache
from jaxext.runtime import executables
from jaxext.runtime.compilation import Program
from tests.helpers import slow

TRACED = []


def total(tree):
    TRACED.append(1)
    return sum(x.sum() for x in jax.tree.leaves(tree))


def is_traced(argument):
    """Run a new program of an argument, as another process would."""
    TRACED.clear()
    assert Program(total)(argument) == pytest.approx(
        sum(x.sum() for x in jax.tree.leaves(argument))
    )
    return bool(TRACED)


@pytest.fixture
def folder(tmp_path, monkeypatch, x64):
    monkeypatch.setenv("JAXEXT_CACHE_DIR", str(tmp_path / "cache"))
    before = os.umask(0o002)
    yield tmp_path / "cache" / "compiled"
    os.umask(before)


def prior(**model):
    return jx.model.make_prior("ab", np.eye(2), **model)


def test_a_program_is_used_again_unless_the_form_or_the_code_changes(folder, monkeypatch):
    settings = dict(jax.config.values)
    assert is_traced(prior()) and not is_traced(prior())
    assert (
        is_traced(prior(covariance="matern32")) and is_traced(np.ones(2)) and is_traced(np.ones(3))
    )
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes()[:-9])
    assert is_traced(prior()) and not is_traced(prior()), "a damaged one is replaced"
    monkeypatch.setattr(executables, "_CODE", b"edited")
    assert is_traced(prior()) and jax.config.values == settings
    assert [x.stat().st_mode & 0o777 for x in (folder, folder.parent)] == [0o700, 0o700]


@pytest.mark.parametrize(
    "model", [{"covariance": lambda h: 1 / (1 + h)}, {"priors": {"alpha": dist.Gamma(2.0, 3.0)}}]
)
def test_what_the_name_cannot_cover_is_never_stored(folder, model):
    assert is_traced(prior(**model)) and not list(folder.iterdir())


@pytest.mark.parametrize(
    "modes", [(0o700, 0o775, 0o600), (0o777, 0o700, 0o600), (0o755, 0o755, 0o664)]
)
def test_a_cache_that_others_can_write_to_is_not_used(modes, folder):
    (entry := cache.folder("compiled") / "code").touch()
    for path, mode in zip((folder.parent, folder, entry), modes, strict=True):
        path.chmod(mode)
    with pytest.warns(jx.DataWarning, match="Other users can write"):
        assert is_traced(np.ones(2))
    assert list(folder.iterdir()) == [entry]


ELSEWHERE = """
import jax, numpy as np, jaxext.model as m
from jaxext.runtime.compilation import Program
def root(prior, x):
    print("traced")
    return jax.numpy.linalg.cholesky(x)[0, 0]
print(Program(root)(m.make_prior("ab", np.eye(2)), 4 * np.eye(9)))
"""


@pytest.mark.slow
def test_another_process_runs_a_stored_program_that_calls_lapack(folder):
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", ELSEWHERE], env=os.environ | {"PYTHONHASHSEED": x}, text=True
        )
        for x in "12"
    )
    assert first.split() == ["traced", "2.0"] and second.split() == ["2.0"]


@slow
def test_nothing_is_stored_beside_jaxs_own_cache(folder, tmp_path):
    own = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    subprocess.run([sys.executable, "-c", ELSEWHERE], env=os.environ | own, check=True)
    assert list((tmp_path / "jax").iterdir()) and not list(folder.iterdir())
