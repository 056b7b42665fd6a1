import numpy as np
import pytest
import xarray as xr
from scipy import stats

import jaxext as jx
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


@pytest.mark.parametrize("p", [2, 3])
@slow
def test_conditional_draws_are_calibrated(p):
    params = jx.Params(
        alpha=[3] * p,
        gamma=0.4,
        delta_upper=0.7,
        delta_lower=0.5,
        lengthscale=np.linspace(0.3, 0.8, p),
        rho=0.4,
    )
    rng = np.random.default_rng(0)
    positions = rng.random((6, 2))
    scores = random_fields.draw(rng, params, positions, 400)
    drawn = random_fields.draw_given(rng, params, scores[:, 1:], positions[1:], positions[:1], 9)[
        :, :, 0
    ]
    for ranks in (drawn < scores[:, :1]).sum(axis=1).T:
        assert stats.chisquare(np.bincount(ranks, minlength=10)).pvalue > 1e-4
    assert drawn.std(axis=1).mean() < 0.2, "no sharper than a guess"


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
