import numpy as np

import jaxext as jx
from jaxext.inference.prepare import prepare
from tests.helpers import quiet, slow, small_data, small_shape

pytestmark = [small_shape, quiet]


def integrated_log_posterior(problem, theta):
    days = jx.model.integrated_log_likelihood(problem.prior.constrain(theta), problem.data)
    return days.sum() + problem.prior.log_density(theta)


@slow
def test_the_mode_is_a_maximum_of_the_integrated_posterior(x64):
    problem = prepare(small_data(), margins="uniform").problem("collapsed")
    theta = np.asarray(problem.prior.unconstrain(jx.find_mode(small_data(), margins="uniform")))
    top = integrated_log_posterior(problem, theta)
    assert all(
        integrated_log_posterior(problem, theta + e) < top
        for e in 0.1 * np.vstack([np.eye(9), -np.eye(9)])
    )
