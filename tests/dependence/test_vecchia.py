import jax
import numpy as np
import pytest

import jaxext as jx
from jaxext.dependence import vecchia
from jaxext.dependence.departure import Departure, Field
from jaxext.dependence.protocol import join_seasons
from jaxext.runtime.compilation import Program

POSITIONS = np.indices((20, 20)).reshape(2, -1).T / 20
_scores = Program(lambda copula, noise, season: copula.normal_scores(noise, season), brief=True)


def field(lengthscale, positions=POSITIONS):
    """Two fields, of which one is reversed, with a ridge that distance does not describe."""
    params = jx.Params(
        alpha=[2, 2],
        gamma=0.5,
        delta_upper=0.7,
        delta_lower=0.7,
        lengthscale=[lengthscale, 0.3],
        rho=0.6,
        nugget=0.05,
    )
    knots = POSITIONS[::7]
    ridge = np.tile(np.tanh(8 * knots[:, :1] - 4), (2, 1, 1))
    departure = Departure(knots, ridge, np.array([0.4]))
    return Field.of(params, departure, positions, [0, 1], np.outer([1, -1], [1, -1]))


def root(copula, season=0):
    size = copula.dimension
    return _scores(copula, np.eye(size, dtype=np.float32), np.full(size, season)).reshape(size, -1)


@pytest.fixture(scope="module")
def two_seasons():
    return join_seasons([vecchia.Vecchia.of(field(x), 0) for x in (0.2, 1.0)])


@pytest.mark.parametrize(("season", "lengthscale"), [(0, 0.2), (1, 1.0)])
def test_it_has_the_dense_correlations_of_each_season(two_seasons, season, lengthscale):
    found, dense = root(two_seasons, season), field(lengthscale).among_all().reshape(800, 800)
    error = found.T @ found - dense
    assert abs(np.diagonal(error)).max() < 0.015 and abs(error).max() < 0.05
    assert abs(error).mean() < 0.001
    weights = np.full((400, 2), 1 / 400)
    with_means = np.einsum("mjnf,mj->jnf", (dense + error).reshape(400, 2, 400, 2), weights)
    np.testing.assert_allclose(
        two_seasons.network_mean(weights).covariance[season], with_means, atol=1e-5
    )


def test_one_more_steady_place_leaves_the_others_as_they_were():
    positions = np.vstack([POSITIONS[:200], np.random.default_rng(0).random((31, 2))])
    fewer, more = (root(vecchia.Vecchia.of(field(0.5, positions[: 200 + x]), x)) for x in (30, 31))
    np.testing.assert_allclose(more[:460, :460], fewer, atol=1e-5)


def test_it_lowers_for_cuda(two_seasons):
    arguments = two_seasons, np.zeros((8, 800), np.float32), np.zeros(8, int)
    text = jax.jit(_scores.function).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    assert "while" in text and "callback" not in text
