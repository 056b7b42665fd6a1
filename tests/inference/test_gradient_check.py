import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxext as jx
from jaxext.inference import gradient_check
from tests.helpers import slow, small_data


@slow
def test_check_gradients_on_data_with_gaps():
    data = small_data()
    data["a"][3, 1] = np.nan
    table = jx.check_gradients(data, num_latents=4)
    assert len(table) == 2 * (9 + 4) and table["error"].max() < 1e-5


@pytest.mark.usefixtures("x64")
def test_gradient_check_passes_near_kinks_and_catches_a_wrong_gradient():
    def kinked(theta, latents):
        return jnp.abs(theta[0] - latents).sum() + jnp.sin(theta[1]) * latents.sum()

    def wrong(theta, latents):
        return kinked(theta, latents) + 0.01 * (theta[1] - jax.lax.stop_gradient(theta[1]))

    theta, latents = np.array([0.3, 0.5]), 0.3 + np.array([[3e-9, -4e-6, 5e-5, 1.0]])
    assert max(c.error for c in gradient_check.compare(kinked, theta, latents, np.arange(4))) < 1e-6
    assert gradient_check.compare(wrong, theta, latents, np.arange(4))[1].error > 1e-3
