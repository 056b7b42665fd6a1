import numpy as np

import jaxext as jx
from jaxext.methods.prepare import prepare
from jaxext.samplers.collapsed.modes import integrated_log_posterior
from tests.helpers import quiet, slow, small_data, small_shape

pytestmark = [small_shape, quiet]


@slow
def test_the_mode_is_a_maximum_of_the_integrated_posterior(x64):
    problem = prepare(small_data(), margins="uniform").problem("collapsed")
    theta = np.asarray(problem.prior.unconstrain(jx.find_mode(small_data(), margins="uniform")))
    top = integrated_log_posterior(problem, theta)
    assert all(
        integrated_log_posterior(problem, theta + e) < top
        for e in 0.1 * np.vstack([np.eye(9), -np.eye(9)])
    )
