import jax
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxext as jx
from jaxext.dependence import coregional
from jaxext.dependence.conditioning import Conditional, Given
from jaxext.dependence.departure import Departure
from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.gaussian import made_valid
from jaxext.dependence.particles import ABOVE, BELOW, EXACT, MISSING
from jaxext.dependence.protocol import Places
from jaxext.fitted import random_fields
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import known_fit, slow, temperatures


@pytest.fixture(scope="module")
def fit():
    data = temperatures()
    data["a"][200, 1] = np.nan
    return known_fit(data, PAPER_STUDY, spread=0.05)


def test_simulation_in_units_follows_the_seasons(fit):
    drawn = fit.simulate(dates=["2020-01-15", "2020-07-15"] * 500, scale="data")["a"].isel(site=0)
    for k, month in enumerate((1, 7)):
        record = fit.data["a"].isel(site=0).where(fit.data["time"].dt.month == month, drop=True)
        assert abs(drawn[k::2].mean() - record.mean()) < 4.5 * record.std() / len(record) ** 0.5
    assert fit.simulate(3, seed=1).equals(fit.simulate(3, seed=1))
    between = fit.simulate(grid=5, scale="data", dates=["2020-07-15"] * 500)["a"]
    assert abs(between.mean() - record.mean()) < 4.5 * record.std() / len(record) ** 0.5


def test_grids_have_the_models_dependence():
    drawn = jx.simulate(PAPER_STUDY, 20_000, grid=(3, 2))
    assert drawn["a"].dims == ("time", "y", "x") and drawn["a"].shape == (20_000, 2, 3)
    first = drawn["a"][:, 0, 0] > 0.9
    share = (drawn["a"][:, 0, 1] > 0.9)[first].mean()
    assert abs(share - jx.chi(PAPER_STUDY, 0.5)[0, 0, 0, 0, 0]) < 4.5 * 0.5 / first.sum() ** 0.5
    with pytest.raises(jx.InputError, match="limit"):
        jx.simulate(PAPER_STUDY, grid=1000)


@pytest.mark.slow
def test_conditional_draws_reproduce_observations_and_fill_gaps(fit):
    day = fit.data.isel(time=200)
    drawn = fit.predict(day["time"].to_numpy(), scale="data", num_draws=50)
    xr.testing.assert_equal(drawn["b"].isel(draw=7, drop=True), day["b"])
    assert (drawn["a"].std("draw") > 0.01).to_numpy().tolist() == [False, True, False, False, False]
    beside = np.column_stack([fit.data["lon"] + 1e-9, fit.data["lat"]])
    near = fit.predict("2019-07-20", at=beside, num_draws=50)
    np.testing.assert_allclose(
        near["b"].median("draw"), fit.margins.dataset["score"][200, :, 1], atol=1e-3
    )
    maps = jx.summarise_draws(near, above={"a": 0.5, "b": 0.5})
    assert (maps["joint"] <= maps["a_above"]).all() and (maps["a_low"] <= maps["a_high"]).all()
    with pytest.raises(jx.InputError, match="no day"):
        fit.predict("1999-01-01")


def dependence_of(p, positions):
    """With a reversed field, a departure from distance, and for three fields factors of subsets."""
    params = jx.Params(
        alpha=[3] * p,
        gamma=0.4,
        delta_upper=0.7,
        delta_lower=0.5,
        lengthscale=np.linspace(0.3, 0.8, p),
        rho=0.4,
        reverse=np.arange(p) == 1,
    )
    base = coregional.between(params, positions, positions).reshape(p * len(positions), -1)
    pattern = np.random.default_rng(1).normal(size=len(base))
    wanted = made_valid(base + 0.4 * np.outer(pattern, pattern))
    return FactorDependence(
        params, np.ones((2, 6)) if p == 3 else None, Departure.towards(positions, base, wanted)
    )


@pytest.mark.parametrize("p", [2, pytest.param(3, marks=slow)])
def test_conditional_draws_are_calibrated_with_censored_values_and_at_new_places(p):
    rng = np.random.default_rng(0)
    positions = rng.random((6, 2))
    dependence = dependence_of(p, positions[:5])
    copula = jax.device_put(dependence.copula(Places(positions, None), range(p)))
    z = np.asarray(
        jax.jit(lambda x: copula.normal_scores(x, np.zeros(500, int)))(
            rng.normal(size=(500, copula.dimension))
        )
    )
    seen = z[:, :5].clip([0, -9, -9][:p], [9, 1, 9][:p])
    known = np.select([seen > z[:, :5], seen < z[:, :5]], [BELOW, ABOVE], EXACT)
    known[:, 0] = MISSING
    drawn = Conditional(dependence, positions[:5]).draw(
        rng, Given(seen, known), 9, 128, positions[5:]
    )
    for ranks in (drawn < z).sum(axis=0)[:, [0, 5]].reshape(500, -1).T:
        assert stats.chisquare(np.bincount(ranks, minlength=10)).pvalue > 1e-4
    assert drawn[:, :, 0].std(axis=0).mean() < 0.7, "no sharper than a guess"
    assert ((drawn[:, :, :5] - seen) * known)[:, abs(known) == 1].max() < 0.01


@pytest.mark.slow
def test_the_particles_density_is_the_lattices_and_a_censored_one_is_its_mean():
    rng, positions = np.random.default_rng(0), np.random.default_rng(1).random((5, 2))
    scores = random_fields.draw(rng, PAPER_STUDY, positions, 60)
    scores[::3, 2, 1] = np.nan
    conditional = Conditional(FactorDependence(PAPER_STUDY), positions)

    def errors(z, known, exact):
        found = conditional.log_density(rng, Given(z, known), 128) - exact
        # The density is unbiased, and so its logarithm is low by half its variance.
        assert (
            abs(found.mean() + found.var() / 2) < 4 * found.std() / len(found) ** 0.5
            and found.std() < 0.5
        )

    def by_lattice(scores):
        return np.asarray(
            jx.model.integrated_log_likelihood(
                PAPER_STUDY, jx.model.observe(scores, positions, exact=False)
            )
        )

    z, known = stats.norm.ppf(scores), np.where(np.isnan(scores), MISSING, EXACT)
    errors(z, known, by_lattice(scores))
    day = np.flatnonzero((scores[:, 0, 0] < 0.3) & np.isnan(scores[:, 2, 1]))[[0] * 60]
    scores, z, known = scores[day], z[day], known[day]
    scores[:, 0, 0], z[:, 0, 0], known[:, 0, 0] = (
        (np.arange(60) + 0.5) / 200,
        stats.norm.ppf(0.3),
        BELOW,
    )
    errors(z, known, np.log(np.exp(by_lattice(scores)).mean()))


def test_new_days_score_higher_under_the_true_model():
    data, new = (
        jx.simulate(PAPER_STUDY, 60, at=np.random.default_rng(0).random((5, 2)), seed=s)
        for s in (0, 1)
    )
    wrong = jx.Params(**PAPER_STUDY.to_dict() | {"rho": 0.5})
    right, other = (
        known_fit(data, x, margins="uniform").log_likelihood(new).sum()
        for x in (PAPER_STUDY, wrong)
    )
    assert right > other + 20
