import jax
import jax.numpy as jnp
import pytest

from jaxext.inference import lbfgs
from jaxext.inference.lbfgs import Status
from jaxext.results import verdict


def valley(x):
    return (1 - x[0]) ** 2 + 10 * (x[1] - x[0] ** 2) ** 2


def misleading(x):
    """Its gradient points the wrong way, so no step along it is better."""
    return 2 * jax.lax.stop_gradient(x @ x) - x @ x


@pytest.mark.parametrize(
    ("function", "evaluations", "status", "words"),
    [
        (valley, 500, Status.CONVERGED, ""),
        (valley, 4, Status.OUT_OF_EVALUATIONS, "ran out of evaluations"),
        (misleading, 500, Status.LINE_SEARCH_FAILED, "line search"),
        (lambda x: jnp.log(x[0]), 500, Status.NOT_FINITE, "not finite"),
    ],
)
def test_a_search_says_why_it_ended(x64, function, evaluations, status, words):
    _, found = lbfgs.minimise(function, jnp.array([-1.0, 2.0]), 1e-4, evaluations)
    problems = verdict.of_searches(False, [lbfgs.reason(found)], [""] * 10)
    assert found == status and words in "".join(problems) and bool(problems) == bool(words)


def test_a_few_failed_refits_are_borne():
    failure = lbfgs.reason(Status.LINE_SEARCH_FAILED)
    assert not verdict.of_searches(False, [""], [failure] * 2 + [""] * 38)
    (problem,) = verdict.of_searches(False, [""], [failure] * 4 + [""] * 36)
    assert "10% of the bootstrap refits" in problem and "line search" in problem
