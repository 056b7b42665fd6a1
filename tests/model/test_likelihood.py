import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

import jaxext as jx
from benchmarks import numpy_reference
from jaxext.inference.prepare import prepare
from jaxext.model import gaussian
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import REFERENCE, reference, shared, slow


@pytest.fixture(scope="module")
def paper():
    return prepare(REFERENCE / "paper_scores.csv", margins="uniform")


def problem(p, d, n, missing):
    rng = np.random.default_rng(p)
    params = jx.Params(
        alpha=rng.uniform(1, 3, p), gamma=rng.uniform(0.3, 0.7, p), delta_upper=0.6, delta_lower=0.4,
        lengthscale=rng.uniform(0.2, 0.8, p), rho=rng.uniform(-0.4, 0.4, p * (p - 1) // 2),
    )  # fmt: skip
    positions = rng.random((d, 2))
    scores = np.array(jx.model.simulate(jax.random.key(0), params, positions, n))
    scores[rng.random(scores.shape) < missing * np.linspace(0, 2, n)[:, None, None]] = np.nan
    return params, positions, scores


def dense_covariance(params, positions):
    p = params.num_fields
    correlation = np.eye(p)
    correlation[np.triu_indices(p, 1)[::-1]] = params.rho
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    columns = np.linalg.cholesky(correlation).T
    return sum(
        np.kron(np.outer(c, c), np.exp(-distances / r))
        for c, r in zip(columns, params.lengthscale, strict=True)
    )


def dense_day(params, positions, scores, r):
    """The paper's log-likelihood of one day's observed cells, for each row of factors."""
    margin = params.alpha, params.gamma, params.delta_upper, params.delta_lower
    upper = params.delta_upper * r[:, :1] + (1 - params.delta_upper) * r[:, 2::2]
    lower = params.delta_lower * r[:, 1:2] + (1 - params.delta_lower) * r[:, 3::2]
    t = params.alpha * (params.gamma * upper - (1 - params.gamma) * lower)
    x = jx.marginal.quantile(np.nan_to_num(scores, nan=0.5), *margin)
    seen = ~np.isnan(scores.T).ravel()
    w = (x.T - t[:, :, None]).reshape(len(r), -1)[:, seen]
    z = np.sign(w) * stats.norm.isf(stats.laplace.sf(np.abs(w)))
    joint = stats.multivariate_normal(
        cov=dense_covariance(params, positions)[np.ix_(seen, seen)]
    ).logpdf(z)
    jacobian = (stats.laplace.logpdf(w) - stats.norm.logpdf(z)).sum(axis=1)
    return joint + jacobian - jx.marginal.log_pdf(x, *margin).T.ravel()[seen].sum()


@pytest.mark.parametrize("exact", [True, False])
def test_reference_conditional_likelihood(paper, exact):
    data = jx.model.observe(paper.record.scores, paper.positions, exact=exact)
    found = jx.model.conditional_log_likelihood(PAPER_STUDY, np.ones((300, 6)), data)
    assert found == pytest.approx(
        reference("paper_posterior.json")["conditional_log_likelihood"]["value"], abs=1e-6
    )


@pytest.mark.parametrize(
    ("p", "d", "exact"),
    [(2, 20, False), pytest.param(1, 6, True, marks=slow), pytest.param(3, 4, True, marks=slow)],
)
def test_missing_cells_integrate_out_as_in_a_dense_calculation(p, d, exact):
    params, positions, scores = problem(p, d, 14, 0.25)
    scores[:, 0, 0] = np.nan
    if p > 1:
        scores[3, :, 1] = np.nan
    r = np.random.default_rng(0).exponential(size=(14, 2 * p + 2))
    expected = sum(
        dense_day(params, positions, day, row[None])[0] for day, row in zip(scores, r, strict=True)
    )
    data = jx.model.observe(scores, positions, exact=exact)
    assert jx.model.conditional_log_likelihood(params, r, data) == pytest.approx(expected, abs=1e-6)


def test_numpy_reference_in_value_and_gradient(x64, paper):
    rng, scores = np.random.default_rng(0), paper.record.scores[:30]
    theta = np.asarray(paper.prior.unconstrain(PAPER_STUDY)) + 0.2 * rng.normal(size=9)
    log_factors, data = rng.normal(size=(30, 6)) - 0.5, jx.model.observe(scores, paper.positions)
    value, gradients = jax.value_and_grad(jx.model.log_posterior, (0, 1))(
        theta, log_factors, data, paper.prior
    )
    for exact in (False, True):
        plain = numpy_reference.Posterior(scores, paper.positions, exact)
        expected, by_hand = plain.evaluate(plain.terms(theta), log_factors, gradient=True)
        # jaxext leaves out the normalising constant 1/2 of rho's uniform prior.
        assert value - np.log(2) == pytest.approx(expected, abs=1e-7 if exact else 1e-2)
    np.testing.assert_allclose(gradients[1], by_hand, rtol=1e-8, atol=1e-8)
    ends = [
        [plain.evaluate(plain.terms(theta + s * e), log_factors)[0] for s in (1, -1)]
        for e in 1e-6 * np.eye(9)
    ]
    np.testing.assert_allclose(gradients[0], -np.diff(ends).ravel() / 2e-6, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("name", ["paper", "alabama"])
def test_reference_integrated_likelihood(name):
    scores = (
        REFERENCE / "paper_scores.csv" if name == "paper" else shared("data/alabama_scores.csv")
    )
    folder = REFERENCE if name == "paper" else shared("reference")
    case = reference(folder / f"{name}_posterior.json")["integrated_log_likelihood"]
    study = prepare(scores, margins="uniform")
    params = study.prior.split(np.array(list(case["at"].values())))
    days = jx.model.integrated_log_likelihood(
        params, jx.model.observe(study.record.scores, study.positions)
    )
    assert days.sum() == pytest.approx(case["value"], abs=0.5)


@pytest.mark.parametrize("p", [1, 2, 3])
@slow
def test_integrated_likelihood_with_gaps_against_plain_monte_carlo(p):
    params, positions, scores = problem(p, 4, 4, 0.15)
    found = jx.model.integrated_log_likelihood(
        params, jx.model.observe(scores, positions), num_points=2**15 if p > 2 else None
    )
    r = np.random.default_rng(1).exponential(size=(100_000, 2 * p + 2))
    for day, value in zip(scores, found, strict=True):
        logs = dense_day(params, positions, day, r)
        expected = logsumexp(logs) - np.log(len(r))
        assert abs(value - expected) < 4.5 * np.exp(logs - expected).std() / np.sqrt(len(r))


def test_gaussian_copula_baseline(x64):
    params, positions, scores = problem(2, 4, 6, 0.1)
    found = jax.jit(gaussian.copula_log_density)(params, jx.model.observe(scores, positions))
    for value, z in zip(found, stats.norm.ppf(scores.mT.reshape(6, -1)), strict=True):
        seen = ~np.isnan(z)
        joint = stats.multivariate_normal(
            cov=dense_covariance(params, positions)[np.ix_(seen, seen)]
        )
        assert value == pytest.approx(
            joint.logpdf(z[seen]) - stats.norm.logpdf(z[seen]).sum(), abs=1e-9
        )


@slow
def test_simulation_has_the_models_margins_and_moments():
    positions, n = np.array([[0, 0], [0.3, 0.1]]), 40_000
    u, x = (
        jx.model.simulate(jax.random.key(1), PAPER_STUDY, positions, n, scale=s)
        for s in ("uniform", "x")
    )
    assert min(stats.kstest(column, "uniform").pvalue for column in u.reshape(n, -1).T) > 1e-4
    assert np.all(
        np.abs(x.mean(axis=0) - 4 * (2 * PAPER_STUDY.gamma - 1)) < 4.5 * x.std(axis=0) / n**0.5
    )
    no_factors = jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [1e-9, 1e-9]})
    z = stats.norm.ppf(jx.model.simulate(jax.random.key(2), no_factors, positions, n)).mT.reshape(
        n, -1
    )
    np.testing.assert_allclose(
        np.corrcoef(z.T), dense_covariance(no_factors, positions), atol=4.5 / n**0.5
    )


@slow
@pytest.mark.parametrize("exact", [True, False])
def test_second_derivatives_pass_through_the_hand_written_rules(x64, exact):
    params, positions, scores = problem(2, 4, 6, 0.15)
    prior, rng = jx.model.make_prior("ab", positions), np.random.default_rng(0)
    data, levels = jx.model.observe(scores, positions, exact=exact), rng.normal(size=(6, 2))
    theta, direction = prior.unconstrain(params), rng.normal(size=9)
    gradient = jax.grad(lambda x: jx.model.collapsed_log_posterior(x, levels, data, prior))
    along = jax.jit(lambda x: jax.jvp(gradient, (x,), (direction,)))
    ahead, behind = (along(theta + h * direction)[0] for h in (1e-6, -1e-6))
    np.testing.assert_allclose(along(theta)[1], (ahead - behind) / 2e-6, rtol=1e-5, atol=1e-5)
