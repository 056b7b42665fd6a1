"""Any partial correlations make a valid matrix, and lead back to themselves."""

import jax.numpy as jnp
import numpy as np

from jaxext.inference.pairwise import partials


def test_any_point_gives_a_valid_matrix_and_is_found_again(x64):
    own = np.arange(2, 12)
    for point in 2 * np.random.default_rng(0).normal(size=(5, 13)):
        theta, matrix = np.asarray(partials.to_theta(jnp.asarray(point), own, 5)), np.eye(5)
        matrix[np.triu_indices(5, 1)] = np.tanh(theta[own] / 2)
        assert np.linalg.eigvalsh(matrix, "U").min() > 0
        np.testing.assert_allclose(partials.from_theta(theta, own, 5), point, atol=1e-7)
