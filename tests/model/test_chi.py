import numpy as np
import pytest
from scipy import special, stats

import jaxext as jx
from jaxext.diagnostics.tail_dependence import model_chi
from jaxext.model import chi
from jaxext.model.examples import CASES, PAPER_STUDY
from tests.helpers import slow

LEVELS = np.array([0.8, 0.99, 0.999])
SHARP = jx.Params(
    alpha=[2, 2], gamma=[0.39, 0.6], delta_upper=0.9, delta_lower=0.9, lengthscale=[2, 1.8], rho=0.6
)


def brute_force(params, h, rng, batches=12, size=1_000_000):
    """chi (tail, level, pair) by counting, and its standard error."""
    margin = params.alpha, params.gamma, params.delta_upper, params.delta_lower
    limits = jx.marginal.quantile(np.stack([LEVELS, 1 - LEVELS])[..., None], *margin)
    c, (rho,) = np.exp(-h / params.lengthscale), params.rho
    correlations = {(0, 0): c[0], (0, 1): rho * c[0], (1, 1): rho**2 * c[0] + (1 - rho**2) * c[1]}
    counts = np.zeros((2, 2, len(LEVELS), 3))
    for _ in range(batches):
        r, (z, noise) = rng.standard_exponential((6, size)), rng.standard_normal((2, size))
        upper = params.delta_upper * r[0] + (1 - params.delta_upper) * r[2::2]
        lower = params.delta_lower * r[1] + (1 - params.delta_lower) * r[3::2]
        t = (params.alpha * params.gamma)[:, None] * upper - (params.alpha * (1 - params.gamma))[
            :, None
        ] * lower
        w = -np.sign(z) * np.log(2 * special.ndtr(-np.abs(z)))
        for k, ((i, j), correlation) in enumerate(correlations.items()):
            for tail, sign in enumerate((1, -1)):
                for level in range(len(LEVELS)):
                    days = np.flatnonzero(sign * (t[i] + w - limits[tail, level, i]) > 0)[:100_000]
                    other = correlation * z[days] + np.sqrt(1 - correlation**2) * noise[days]
                    x = t[j, days] + stats.laplace.ppf(special.ndtr(other))
                    counts[:, tail, level, k] += (
                        np.sum(sign * (x - limits[tail, level, j]) > 0),
                        len(days),
                    )
    share = counts[0] / counts[1]
    return share, np.sqrt((share * (1 - share) + 1e-4) / counts[1])


@pytest.mark.parametrize(
    ("params", "h"), [(PAPER_STUDY, 0.2), (CASES["Case 1"], 0.02), (SHARP, 0.1)]
)
@slow
def test_chi_against_brute_force(params, h):
    expected, error = brute_force(params, h, np.random.default_rng(0), batches=6)
    found = jx.chi(params, h, LEVELS).to_numpy()[:, :, [0, 0, 1], [0, 1, 1], 0]
    assert np.all(np.abs(found - expected) < 4.5 * error + 0.001)


@slow
def test_chi_is_within_its_stated_accuracy_of_a_far_finer_rule(monkeypatch):
    offsets = np.array([0.001, 0.05, 0.5, 5])[:, None] * [1, 0]
    for params in (PAPER_STUDY, CASES["Case 1"]):
        with monkeypatch.context() as patch:
            patch.setattr(chi, "NUM_POINTS", 2**19)
            finer = model_chi(params, offsets, LEVELS)
        assert np.abs(model_chi(params, offsets, LEVELS) - finer).max() < 0.004


def test_without_factors_chi_is_the_gaussian_copulas():
    params = jx.Params(**PAPER_STUDY.to_dict() | {"alpha": [1e-9, 1e-9]})
    z, correlation = stats.norm.ppf(LEVELS), np.exp(-0.2 / 0.6)
    orthant = stats.norm.sf(z) - 2 * special.owens_t(
        z, np.sqrt((1 - correlation) / (1 + correlation))
    )
    np.testing.assert_allclose(
        jx.chi(params, 0.2, LEVELS)[0, :, 0, 0, 0], orthant / (1 - LEVELS), atol=5e-4
    )


def test_chi_falls_smoothly_with_distance_and_threshold():
    by_distance = jx.chi(SHARP, np.linspace(0.05, 2, 4), np.linspace(0.9, 0.906, 3))[
        0, :, 0, 0
    ].to_numpy()
    assert np.all(np.diff(by_distance, axis=1) < 0) and np.all(np.diff(by_distance, axis=0) < 0)
    assert np.abs(np.diff(by_distance, 2, axis=0)).max() < 2e-4
