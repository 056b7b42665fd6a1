"""What ArviZ makes of a fit, in whichever version is installed."""

import matplotlib.pyplot as plt
import pytest

import jaxext as jx
from jaxext.imports import arviz
from jaxext.model.examples import PAPER_STUDY
from tests.helpers import FIRST, known_fit, quiet, small_data

pytestmark = quiet


def test_the_schema_and_a_file_saved_by_arviz(tmp_path):
    fit = jx.load(FIRST / "seasonal.nc")
    inference = fit.to_arviz()
    assert inference.posterior.attrs["inference_library"] == "jaxext"
    assert (inference.sample_stats["acceptance_rate"] == fit.run.trace.acceptance).all()
    inference.to_netcdf(str(tmp_path / "again.nc"), engine="h5netcdf")
    again = jx.load(tmp_path / "again.nc")
    assert again.posterior.equals(fit.posterior) and again.study.data.equals(fit.study.data)


@pytest.mark.filterwarnings("ignore")
def test_one_field_plots_and_keeps_its_empty_rho(tmp_path):
    params = jx.Params(alpha=[4], gamma=0.4, delta_upper=0.8, delta_lower=0.6, lengthscale=0.5)
    fit = known_fit(small_data()[["a"]], params, 0.1)
    fit.save(tmp_path / "fit.nc")
    assert jx.load(tmp_path / "fit.nc").posterior.identical(fit.posterior)
    for inference in (fit.to_arviz(), arviz().from_netcdf(str(tmp_path / "fit.nc"))):
        assert "rho" not in inference.posterior and arviz().plot_forest(inference) is not None
    plt.close("all")


def test_draws_that_are_no_posterior_warn_of_loo():
    with pytest.warns(jx.DataWarning, match="no posterior"):
        known_fit(small_data(), PAPER_STUDY).to_arviz(log_likelihood=2)
