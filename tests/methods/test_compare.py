"""Leave-one-day-out comparison."""

import pytest

import jaxext as jx
from tests.helpers import quiet, slow, small_shape

pytestmark = [small_shape, quiet]


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@slow
def test_loo_prefers_the_true_model_to_the_gaussian_copula(converged):
    table = jx.compare(converged, num_draws=40)
    assert list(table.index) == ["model", "Gaussian copula"]
