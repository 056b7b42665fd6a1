"""What the third release stored opens whole, and goes on."""

import numpy as np
import pytest

import jaxext as jx
from tests.helpers import THIRD, pairwise_shape, quiet, slow, small_shape
from tests.releases import cases
from tests.releases.stored import Release

pytestmark = [quiet, pytest.mark.filterwarnings("ignore::jaxext.DataWarning")]
RELEASE = Release(THIRD)


def test_a_fit_keeps_its_covariate_its_departures_and_its_resampled_margins(tmp_path):
    fit = jx.load(THIRD / "forced.nc")
    fit.save(tmp_path / "again.nc")
    again = jx.load(tmp_path / "again.nc")
    for each in (fit, again):
        RELEASE.assert_whole(each, "forced")
    assert again.settings == fit.settings and len(again.resampled_margins) == 5
    assert again.margins.forcing.described() == "The covariate runs from 1950 to 2050."


@pairwise_shape
def test_a_fit_gives_its_summary_and_its_risk():
    fit, stored = jx.load(THIRD / "forced.nc"), RELEASE.expected("forced")
    np.testing.assert_allclose(fit.summary()["mean"], stored["means"], rtol=1e-12)
    risk, (probability, error) = fit.risk(cases.STORM), stored["risk"]
    assert abs(risk.model_probability - probability) < 4.5 * np.hypot(error, risk.monte_carlo_error)
    assert sum("Fitting again from the data would mend" in x for x in risk.notes) == 1


@small_shape
def test_sampling_resumes(tmp_path):
    RELEASE.assert_sampling_resumes("posterior", cases.SHAPED, tmp_path)


@pairwise_shape
@slow
def test_a_loss_is_worked_out_again_and_its_files_are_kept(tmp_path):
    data = jx.load(THIRD / "forced.nc").data
    exposure = dict.fromkeys(data["site"].to_numpy().tolist(), 1e6)
    with RELEASE.worked_out_again("loss", tmp_path):
        loss = jx.loss(data, exposure=exposure, **cases.LOSS, checkpoint=tmp_path)
    assert loss.table.equals(jx.loss(data, exposure=exposure, **cases.LOSS).table)
