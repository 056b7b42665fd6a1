import os
import subprocess
import sys

import jax
import numpy as np
import numpyro.distributions as dist
import pytest

import jaxext as jx
from jaxext.runtime import traces

pytestmark = pytest.mark.usefixtures("x64")


@pytest.fixture
def tracings(tmp_path, monkeypatch):
    """``count(argument)`` runs a program of it, and says whether that took tracing."""
    values = jax.config.values | {"jax_compilation_cache_dir": str(tmp_path)}
    monkeypatch.setattr(type(jax.config), "values", values)

    def count(argument):
        calls, leaves = [], jax.tree.leaves(argument)
        program = traces.program(
            "total",
            lambda tree: calls.append(1) or sum(x.sum() for x in jax.tree.leaves(tree)),
            (argument,),
            "cpu",
        )
        assert program.call(*leaves) == pytest.approx(sum(x.sum() for x in leaves))
        return len(calls)

    return count


def prior(**model):
    return jx.model.make_prior("ab", np.eye(2), **model)


def test_a_trace_is_used_again_unless_the_form_or_the_code_changes(tracings, tmp_path, monkeypatch):
    assert [tracings(prior()), tracings(prior()), tracings(prior(covariance="matern32"))] == [
        1,
        0,
        1,
    ]
    for path in tmp_path.glob("*.trace"):
        path.write_bytes(path.read_bytes()[:-9])
    assert [tracings(prior()), tracings(prior())] == [1, 0], "a damaged one is replaced"
    monkeypatch.setattr(traces, "_CODE", b"edited")
    assert tracings(prior()) == 1


@pytest.mark.parametrize(
    "model", [{"covariance": lambda h: 1 / (1 + h)}, {"priors": {"alpha": dist.Gamma(2.0, 3.0)}}]
)
def test_what_the_name_cannot_cover_is_never_stored(tracings, tmp_path, model):
    assert tracings(prior(**model)) == 1 and not list(tmp_path.glob("*.trace"))


def test_every_process_gives_the_default_prior_the_same_name():
    code = (
        "import jax, numpy, jaxext.model as m; from jaxext.runtime import traces; "
        "print(traces._describe(jax.tree.structure(m.make_prior('ab', numpy.eye(2)))))"
    )
    other = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": "1"}, text=True
    )
    assert other.strip() == traces._describe(jax.tree.structure(prior())) != "None"
