import dataclasses

import jax
import numpy as np
import numpyro.distributions as dist
import pytest
from scipy import stats
from sklearn.gaussian_process import kernels

import jaxext as jx
from jaxext.model.correlation import latent_correlation
from jaxext.model.examples import CASES, PAPER_STUDY

POSITIONS = np.array([[0, 0], [3, 4], [1, 1.0]])


def changed(**values):
    return jx.Params(**PAPER_STUDY.to_dict() | values)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"alpha": [-1, 2]}, "alpha must be above 0"),
        ({"gamma": [0.2, np.nan]}, "gamma must be"),
        ({"alpha": [1, 2, 3]}, "needs 3 value"),
        ({"power": 1.5}, "powered_exponential"),
        ({"covariance": "cubic"}, "Unknown covariance"),
        ({"alpha": [1] * 3, "gamma": 0.5, "lengthscale": 1, "rho": -0.9}, "correlation matrix"),
    ],
)
def test_bad_parameters_are_named(values, cause):
    with pytest.raises(jx.InputError, match=cause):
        changed(**values)


def test_tail_classes_of_the_papers_examples():
    assert jx.model.tail_label(PAPER_STUDY) == "U: AD, AD--AD; L: AD, AI--AI"
    # The paper's figure calls this lower cross tail AI, against its own table.
    assert jx.model.tail_label(CASES["Case 1"]) == "U: AD, AI--AI; L: AD, AD--AD"
    assert jx.model.tail_label(CASES["Case 2"]) == "U: AI, AI--AI; L: AD, AD--AD"
    alabama = changed(alpha=[2, 2], gamma=[0.39, 0.6], delta_upper=0.9, delta_lower=0.9)
    assert jx.model.tail_label(alabama) == "U: AI, AD--AI; L: AD, AI--AI"


@pytest.mark.parametrize("straight", [False, True])
def test_prior_density_is_scipys_times_the_jacobian(x64, straight):
    priors = {"alpha[b]": dist.Uniform(1, 6), "gamma": dist.Beta(2, 3)}
    prior = jx.model.make_prior(
        "ab", POSITIONS, priors=priors, fix={"delta_upper": 0.8, "gamma[a]": 0}
    )
    prior = dataclasses.replace(prior, straight=straight)
    assert prior.labels("ab") == [
        "alpha[a]",
        "alpha[b]",
        "gamma[b]",
        "delta_lower",
        "lengthscale[a]",
        "lengthscale[b]",
        "rho",
    ]
    free = jax.jit(lambda theta: prior.scalars(theta)[0][prior.free])
    laws = [
        stats.expon(),
        stats.uniform(1, 5),
        stats.beta(2, 3),
        stats.uniform(),
        *[stats.expon(scale=5)] * 2,
    ]
    for theta in 2 * np.random.default_rng(0).normal(size=(3, 7)):
        expected = sum(law.logpdf(x) for law, x in zip(laws, free(theta), strict=False))
        expected += np.linalg.slogdet(jax.jacfwd(free)(theta))[1]
        assert jax.jit(prior.log_density)(theta) == pytest.approx(expected, abs=1e-6)
        np.testing.assert_allclose(prior.unconstrain(prior.constrain(theta)), theta, atol=1e-6)
        assert np.isfinite(jax.jit(jax.grad(prior.log_density))(theta)).all()


def test_rho_stays_a_correlation_matrix_and_takes_lkj(x64):
    flat, peaked = (
        jx.model.make_prior("abc", POSITIONS, priors=x) for x in ({}, {"rho": dist.LKJ(3, 4.0)})
    )
    theta = np.r_[np.zeros(11), 0.5, -0.3, 0.8]
    a, b, c = np.tanh(theta[-3:] / 2)
    gain = jax.jit(peaked.log_density)(theta) - jax.jit(flat.log_density)(theta)
    assert gain == pytest.approx(3 * np.log(np.linalg.det([[1, a, b], [a, 1, c], [b, c, 1]])))
    assert jax.jit(flat.log_density)(np.r_[np.zeros(11), 3, -3, 3]) == -np.inf


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fix": {"beta": 1}}, "no parameter 'beta'"),
        ({"fix": {"alpha": [1, 2, 3]}}, "one value, or 2"),
        ({"fix": {"delta_upper": 1.2}}, "at most 1"),
        ({"priors": {"alpha": dist.Poisson(2.0)}}, "continuous"),
        ({"priors": {"gamma": dist.Uniform(2, 3)}}, "no mass"),
    ],
)
def test_bad_priors_are_named(arguments, cause):
    with pytest.raises(jx.InputError, match=cause):
        jx.model.make_prior("ab", POSITIONS, **arguments)


@pytest.mark.parametrize(
    ("model", "kernel"),
    [
        ({}, kernels.Matern(0.6, nu=0.5)),
        ({"covariance": "matern32"}, kernels.Matern(0.6, nu=1.5)),
        (
            {"covariance": "matern52", "nugget": 0.2},
            0.8 * kernels.Matern(0.6, nu=2.5) + kernels.WhiteKernel(0.2),
        ),
        ({"covariance": "powered_exponential", "power": 2}, kernels.RBF(0.6 / 2**0.5)),
        ({"covariance": lambda h: 1 / (1 + h**2 / 2)}, kernels.RationalQuadratic(0.6, 1)),
    ],
)
def test_covariances_match_scikit_learn(x64, model, kernel):
    points = np.random.default_rng(0).random((6, 2))
    found = jax.jit(latent_correlation)(changed(**model), points[:, None] - points)
    np.testing.assert_allclose(found[0], kernel(points), rtol=1e-12)


def test_anisotropy_is_a_rotated_pair_of_lengthscales(x64):
    points, angle, ratio = np.random.default_rng(0).random((6, 2)), 0.4, 3.0
    size = (ratio - 1 / ratio) / 2
    params = changed(
        stretch_east=size * np.cos(2 * angle), stretch_northeast=size * np.sin(2 * angle)
    )
    rotated = points @ [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    expected = kernels.Matern(0.6 * ratio ** np.array([0.5, -0.5]), nu=0.5)(rotated)
    np.testing.assert_allclose(
        jax.jit(latent_correlation)(params, points[:, None] - points)[0], expected, rtol=1e-12
    )
