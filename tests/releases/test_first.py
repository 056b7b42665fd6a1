"""What the first release stored opens whole, and goes on."""

import numpy as np
import pytest
import xarray as xr

import jaxext as jx
from tests.helpers import FIRST, pairwise_shape, quiet, select_shape, slow, small_shape
from tests.releases import cases
from tests.releases.stored import Release, shares

pytestmark = [quiet, pytest.mark.filterwarnings("ignore:.*earlier jaxext")]
RELEASE = Release(FIRST)
FITS = ["posterior", "tails", "adjusted"]


@pytest.fixture
def data():
    return jx.load(FIRST / "posterior.nc").data


@pytest.mark.parametrize("name", FITS)
def test_a_fit_keeps_every_draw_and_margin_also_when_saved_again(name, tmp_path):
    fit = jx.load(FIRST / f"{name}.nc")
    RELEASE.assert_whole(fit, name)
    fit.save(tmp_path / "again.nc")
    again = jx.load(tmp_path / "again.nc")
    RELEASE.assert_whole(again, name)
    assert again.settings == fit.settings and again.problems == fit.problems
    assert fit.margins.kind == "seasonal" and fit.margins.dataset.attrs["trend"] == (
        name != "tails"
    )
    assert fit.data["a"].attrs == ({"units": "degC"} if name == "tails" else {})


@pytest.mark.slow
@pytest.mark.parametrize("name", [FITS[0], *(pytest.param(x, marks=slow) for x in FITS[1:])])
def test_a_fit_gives_its_summary_its_risk_and_days_in_units(name):
    fit, stored = jx.load(FIRST / f"{name}.nc"), RELEASE.expected(name)
    np.testing.assert_allclose(fit.summary()["mean"], stored["means"], rtol=1e-12)
    risk, (probability, error) = fit.risk(cases.EVENT, months=cases.MONTHS), stored["risk"]
    assert abs(risk.model_probability - probability) < 4.5 * np.hypot(error, risk.monte_carlo_error)
    dates = cases.probes(fit)["time"].to_numpy()[[4] * 200]
    below = fit.simulate(dates=dates, scale="data")["a"][:, 0] < stored["values.a"][4, 0]
    assert abs(below.mean() - 0.5) < 4.5 * 0.5 / 200**0.5, "the stored median"


def assert_same_margins(fit):
    stored = RELEASE.expected("posterior")
    for name in ("mean", "log_variance", "score", "xi"):
        np.testing.assert_allclose(fit.margins.dataset[name], stored[f"margins.{name}"], atol=1e-8)


@pytest.mark.slow
@small_shape
def test_a_posterior_extends():
    RELEASE.assert_goes_on(
        fit := jx.extend(jx.load(FIRST / "posterior.nc"), 15), "posterior", 30, 45
    )
    assert_same_margins(fit)


@small_shape
def test_sampling_resumes(tmp_path):
    # That release chose these margins by default.
    settings = cases.POSTERIOR | {"margins": None}
    assert_same_margins(RELEASE.assert_sampling_resumes("posterior", settings, tmp_path))


@pairwise_shape
@slow
def test_a_bootstrap_of_chi_goes_on_by_the_pairwise_method(data, tmp_path):
    before = {x.name: x.read_bytes() for x in RELEASE.unpacked("bootstrap", tmp_path).glob("*.npz")}
    fit = jx.fit(data, **cases.TAILS | {"method": "pairwise"}, checkpoint=tmp_path)
    assert fit.converged and fit.posterior.sizes["draw"] == 6
    assert before and before == {x.name: x.read_bytes() for x in (tmp_path / "originals").iterdir()}


def test_an_adjusted_fit_has_the_chains_that_it_came_from():
    plain, adjusted = (jx.load(FIRST / f"{name}.nc") for name in ("posterior", "adjusted"))
    count = plain.posterior.sizes["draw"]
    xr.testing.assert_allclose(adjusted.plain.posterior.isel(draw=slice(count)), plain.posterior)


@select_shape
@pytest.mark.slow
def test_select_resumes(data, tmp_path):
    before = shares(RELEASE.unpacked("select", tmp_path), "screening")
    assert len(before) == 2 and before[1] < 1
    table, best = jx.select(data, **cases.SELECT, checkpoint=tmp_path)
    found, was = (
        table.sort_values("alpha[a]")["log_likelihood"],
        RELEASE.expected("select")["log_likelihood"],
    )
    np.testing.assert_array_equal(found[before == 1], was[before == 1])
    # A climb ends within about a posterior standard deviation of its mode, in five parameters.
    np.testing.assert_allclose(found, was, atol=2.5)
    assert best.posterior.sizes["draw"] == 30 and not best.diagnosis.frozen.any()
