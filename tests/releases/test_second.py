"""What the second release stored opens whole, and goes on."""

import numpy as np
import pytest

import jaxext as jx
from jaxext.samplers.collapsed import climb
from tests.helpers import SECOND, count_calls, pairwise_shape, quiet, slow, small_shape
from tests.releases import cases
from tests.releases.stored import Release

pytestmark = [quiet, pytest.mark.filterwarnings("ignore::jaxext.DataWarning")]
RELEASE = Release(SECOND)
FITS = [pytest.param("pairwise", marks=pairwise_shape), pytest.param("shaped", marks=small_shape)]


def assert_same_risk(risk, name):
    probability, error = RELEASE.expected(name)["risk"]
    assert abs(risk.model_probability - probability) < 4.5 * np.hypot(error, risk.monte_carlo_error)


@pytest.mark.parametrize("name", FITS)
def test_a_fit_keeps_every_season_draw_and_margin_also_when_saved_again(name, tmp_path):
    fit = jx.load(SECOND / f"{name}.nc")
    RELEASE.assert_whole(fit, name)
    fit.save(tmp_path / "again.nc")
    again = jx.load(tmp_path / "again.nc")
    RELEASE.assert_whole(again, name)
    assert again.settings == fit.settings and again.problems == fit.problems
    assert fit.margins.kind == "shaped" and len(fit.seasons) == (4 if name == "pairwise" else 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_a_fit_gives_its_summary_and_its_risk(name):
    fit = jx.load(SECOND / f"{name}.nc")
    np.testing.assert_allclose(fit.summary()["mean"], RELEASE.expected(name)["means"], rtol=1e-12)
    if name == "pairwise":
        assert_same_risk(fit.risk(cases.STORM), name)
    else:
        assert_same_risk(fit.risk(cases.EVENT, months=cases.MONTHS), name)


@small_shape
def test_a_posterior_extends_with_its_own_margins():
    RELEASE.assert_goes_on(fit := jx.extend(jx.load(SECOND / "shaped.nc"), 15), "shaped", 30, 45)
    stored = RELEASE.expected("shaped")["margins.score"]
    np.testing.assert_array_equal(fit.margins.dataset["score"], stored)


@small_shape
def test_sampling_resumes(tmp_path):
    RELEASE.assert_sampling_resumes("shaped", cases.SHAPED, tmp_path)


@small_shape
def test_a_warm_up_resumes_without_climbing_again(tmp_path, monkeypatch):
    steps, data = count_calls(monkeypatch, climb, "_step"), jx.load(SECOND / "shaped.nc").data
    fit = jx.fit(data, **cases.SHAPED, checkpoint=RELEASE.unpacked("warm_up", tmp_path))
    RELEASE.assert_goes_on(fit, "shaped", 0, 30)
    assert not steps


@pairwise_shape
@slow
def test_a_risk_is_worked_out_again_with_todays_model(tmp_path):
    data = jx.load(SECOND / "pairwise.nc").data
    with RELEASE.worked_out_again("risk", tmp_path):
        risk = jx.risk(data, **cases.RISK, checkpoint=tmp_path)
    assert risk.fit.converged and risk.interval == jx.risk(data, **cases.RISK).interval


def test_a_checkpoint_of_other_data_is_refused_untouched(tmp_path):
    before = sorted(RELEASE.unpacked("risk", tmp_path).iterdir())
    with pytest.raises(jx.InputError, match="other data"):
        jx.risk(2 * jx.load(SECOND / "pairwise.nc").data, **cases.RISK, checkpoint=tmp_path)
    assert sorted(tmp_path.iterdir()) == before


@pairwise_shape
@slow
def test_a_backtest_is_worked_out_again(tmp_path):
    with RELEASE.worked_out_again("validate", tmp_path):
        table = jx.validate(jx.load(SECOND / "pairwise.nc").data[["gust"]], checkpoint=tmp_path)
    assert len(table) == len(RELEASE.expected("validate")["predicted"])
    assert not table["unsettled"].any()
