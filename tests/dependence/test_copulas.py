import jax
import numpy as np
import pytest
from scipy import stats

import jaxext as jx
from benchmarks.common import simulate_scores
from jaxext.dependence import coregional
from jaxext.dependence.departure import Departure
from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.gaussian import GaussianDependence
from jaxext.dependence.protocol import Places, join_seasons, multiply_by_season
from jaxext.model.examples import PAPER_STUDY

POSITIONS = np.random.default_rng(0).random((4, 2))
PLACES = Places(POSITIONS, np.arange(4))
THREE = jx.Params(
    alpha=[0.3, 4, 30],
    gamma=[0.2, 0.5, 0.9],
    delta_upper=0.7,
    delta_lower=0.4,
    lengthscale=[0.2, 1, 3],
    rho=[0.6, -0.3, 0.1],
)
N = 200_000


def scores(copula, season=0, noise=None):
    if noise is None:
        noise = np.random.default_rng(1).standard_normal((N, copula.dimension), np.float32)
    make = jax.jit(lambda copula, *rest: copula.normal_scores(*rest))
    return np.asarray(make(copula, noise, np.full(len(noise), season)))


def orthants(z):
    """For each tail, how often each two series pass their 5% points together."""
    flat = z.reshape(len(z), -1)
    return np.array([(1.0 * (x > 1.645)).T @ (x > 1.645) for x in (flat, -flat)]) / len(z)


def alike(first, second):
    return np.all(abs(first - second) <= 4.5 * np.sqrt((first + second) / N))


@pytest.mark.parametrize("fields", [[0, 1, 2], [2], [2, 1]])
def test_any_of_the_fields_have_the_joint_tails_of_a_plain_numpy_simulation(fields):
    z = scores(FactorDependence(THREE).copula(PLACES, fields))
    plain = stats.norm.ppf(simulate_scores(np.random.default_rng(2), THREE, POSITIONS, N))
    assert alike(orthants(z), orthants(plain[..., fields]))
    assert stats.kstest(z[:, 0, -1], "norm").pvalue > 1e-4


def test_single_precision_and_the_table_keep_normal_scores_to_two_thousandths_far_out():
    noise = 1.6 * np.random.default_rng(0).standard_normal((20_000, 5), np.float32).clip(-3.3, 3.3)
    for i in range(3):
        one = {k: getattr(THREE, k)[i] for k in ("alpha", "gamma")}
        z = scores(FactorDependence(THREE).copula(Places(POSITIONS[:1], None), [i]), noise=noise)
        w, r = np.sign(noise[:, 0]) * -np.log(2 * stats.norm.sf(abs(noise[:, 0]))), noise[:, 1:]
        weights = np.outer([one["gamma"], one["gamma"] - 1], [1, 1]) * [[0.7, 0.3], [0.4, 0.6]]
        x = w - one["alpha"] * stats.norm.logsf(r.astype(float)) @ weights.ravel()
        exact = stats.norm.ppf(np.asarray(jx.marginal.cdf(x, *one.values(), 0.7, 0.4)))
        assert abs(exact).max() > 5 and abs(z.ravel() - exact).max() < 0.002


def test_independent_fields_keep_their_own_dependence_and_share_none():
    dependence = FactorDependence(PAPER_STUDY)
    joint, apart = (scores(dependence.copula(PLACES, [0, 1], x)) for x in (False, True))
    assert all(alike(orthants(joint[..., i]), orthants(apart[..., i])) for i in (0, 1))
    assert alike(orthants(apart[:, 0])[:, 0, 1], 0.05**2)


def test_a_gaussian_copula_has_its_correlations_and_its_chi_in_each_season():
    within = np.exp(-np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=-1))
    matrices = [np.kron([[1, rho], [rho, 1]], within) for rho in (0.7, -0.4)]
    seasons = [GaussianDependence(x.reshape(2, 4, 2, 4)) for x in matrices]
    copula = join_seasons([x.copula(PLACES, [0, 1]) for x in seasons])
    for i, (matrix, dependence) in enumerate(zip(matrices, seasons, strict=True)):
        z = scores(copula, i).mT
        assert abs(np.corrcoef(z.reshape(N, -1).T) - matrix).max() < 4.5 / N**0.5
        chi = dependence.chi(POSITIONS, np.array([0.95]))[:, 0]
        assert alike(orthants(z)[:, *np.triu_indices(8, 1)], 0.05 * chi)
    with pytest.raises(jx.InputError, match="only between its stations"):
        seasons[0].copula(Places(POSITIONS, None), [0])


def test_a_reversed_field_is_the_models_field_negated_in_days_chi_and_tail_classes():
    turned = jx.Params(**THREE.to_dict(), reverse=[0, 1, 0])
    plain = stats.norm.ppf(simulate_scores(np.random.default_rng(2), THREE, POSITIONS, N))
    expected = orthants((plain * [1, -1, 1]).mT)
    dependence = FactorDependence(turned)
    assert alike(orthants(scores(dependence.copula(PLACES, [0, 1, 2])).mT), expected)
    chi = dependence.chi(POSITIONS, np.array([0.95]))[:, 0]
    assert alike(expected[:, *np.triu_indices(12, 1)], 0.05 * chi)
    both = jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [4, 1.9], "gamma": [0.5, 0.9]})
    assert jx.model.tail_label(both) == "U: AD, AD--AD; L: AD, AI--AI"
    one = jx.Params(**both.to_dict(), reverse=[0, 1])
    assert jx.model.tail_label(one) == "U: AD, AI--AI; L: AD, AD--AI"


def test_a_mixing_in_another_order_is_the_model_of_the_fields_in_that_order():
    order, back = [2, 0, 1], [1, 2, 0]
    listed = {k: x[order] if np.ndim(x) else x for k, x in THREE.to_dict().items()}
    listed = jx.Params(**listed | {"rho": [-0.3, 0.1, 0.6]})
    plain = stats.norm.ppf(simulate_scores(np.random.default_rng(2), listed, POSITIONS, N))
    z = scores(
        FactorDependence(jx.Params(**THREE.to_dict(), order=order)).copula(PLACES, [0, 1, 2])
    )
    assert alike(orthants(z), orthants(plain[..., back]))


def test_subset_factors_leave_each_field_as_it_was_and_share_extremes_by_their_weights():
    params = jx.Params(alpha=[40] * 3, gamma=0.9, delta_upper=1, delta_lower=1, lengthscale=1)
    # The subsets are a, b, c, ab, ac and bc. So a and b share all their extremes, and c a fifth of them.
    weights = np.tile([0, 0, 4, 4, 0, 0], (2, 1)) + 1e-9
    dependence = FactorDependence(params, weights)
    z = scores(dependence.copula(PLACES, [0, 1, 2]))
    paper = scores(FactorDependence(params).copula(PLACES, [2]))
    assert (
        alike(orthants(z[..., 2]), orthants(paper))
        and stats.kstest(z[:, 0, 2], "norm").pvalue > 1e-4
    )
    a, b, c = (z[:, 0] > stats.norm.isf(0.005)).T
    assert b[a].mean() > 0.9 and abs(c[a].mean() - 0.2) < 4.5 * np.sqrt(0.16 / a.sum())
    chi = dependence.chi(POSITIONS, np.array([0.95]))[:, 0]
    assert alike(orthants(z.mT)[:, *np.triu_indices(12, 1)], 0.05 * chi)
    apart = FactorDependence(params, weights * 100).tail_classes()[0]
    assert apart[0, 1] and not apart[0, 2] and apart[2, 2]


@pytest.mark.parametrize("size", [6, 100])
def test_a_departure_reaches_its_correlations_and_stays_valid_at_new_places(size):
    rng = np.random.default_rng(0)
    stations, new = rng.random((size, 2)), rng.random((30, 2))
    params = jx.Params(**PAPER_STUDY.to_dict() | {"rho": 0.4}, nugget=0.1)
    base = coregional.between(params, stations, stations).reshape(2 * size, -1)
    # Weather is not shared across a ridge.
    west = np.tile(stations[:, 0] < 0.5, 2)
    wanted = base * (west[:, None] == west)
    departure = Departure.towards(stations, base, wanted)
    found, every = (
        FactorDependence(params, None, departure)._at_stations(x)
        for x in (stations, np.vstack([stations, new]))
    )
    assert abs(found.reshape(base.shape) - wanted).max() < 0.01 < abs(base - wanted).max() / 30
    np.testing.assert_allclose(every[:, :size, :, :size], found, atol=1e-3)
    assert np.linalg.eigvalsh(every.reshape(2 * (size + 30), -1)).min() > 0
    # Given the stations, the new places are the paper's field.
    own, near = (coregional.between(params, new, x).reshape(60, -1) for x in (new, stations))
    kriging = np.linalg.solve(base, near.T).T
    expected = own + kriging @ (wanted - base) @ kriging.T
    expected /= np.sqrt(np.outer(*[np.diag(expected)] * 2))
    error = abs(every[:, size:, :, size:].reshape(60, 60) - expected).max()
    assert error < 0.01 < abs(own - expected).max() / 10


@pytest.mark.parametrize("season", [np.arange(70) % 4, np.arange(70) // 60 * 3, np.full(70, 2)])
def test_wide_matrices_are_multiplied_season_by_season(season):
    rng = np.random.default_rng(0)
    rows, matrices = rng.normal(size=(70, 130)), rng.normal(size=(4, 130, 131))
    found = multiply_by_season(*map(jax.numpy.asarray, (rows, matrices, season)))
    np.testing.assert_allclose(found, np.einsum("dk,dkm->dm", rows, matrices[season]), atol=1e-4)
