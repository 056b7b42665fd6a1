"""The fit file."""

import numpy as np
import numpyro.distributions as dist
import pandas as pd
import pytest

import jaxext as jx
from jaxext.imports import arviz
from jaxext.model.examples import PAPER_STUDY
from jaxext.pages import summary
from jaxext.results import fit_file
from jaxext.results.fit import contents
from jaxext.results.fit_file import to_tree
from tests.helpers import (
    FIRST,
    SHORT,
    known_fit,
    quiet,
    small_data,
    small_shape,
    temperatures,
)

pytestmark = [small_shape, quiet]


def test_a_saved_fit_opens_whole_and_extends_as_one_run_would(short, climbed, tmp_path):
    short.save(tmp_path / "fit.nc")
    loaded = jx.load(tmp_path / "fit.nc")
    for now, was in zip(summary.summarise(loaded), summary.summarise(short), strict=True):
        assert now.equals(was) if isinstance(was, pd.DataFrame) else now == was
    assert loaded.data.equals(short.data)
    opened = arviz().from_netcdf(tmp_path / "fit.nc").posterior
    assert opened["alpha"].dims == ("chain", "draw", "field") and opened["rho"].dims == (
        "chain",
        "draw",
        "pair",
    )
    longer = jx.extend(loaded, 20)
    assert longer.posterior.equals(jx.fit(small_data(), **SHORT | {"num_samples": 50}).posterior)
    for name in ("step_size", "root", "shift", "archive"):
        np.testing.assert_array_equal(
            longer.run.chains[name], short.run.chains[name], "adapted after warm-up"
        )


@pytest.mark.slow
def test_a_replaced_prior_is_used_and_stored(tmp_path):
    fit = jx.fit(small_data(), **SHORT, priors={"alpha": dist.Exponential(300.0)})
    assert fit.posterior["alpha"].mean() < 0.1
    fit.save(tmp_path / "fit.nc")
    assert jx.extend(jx.load(tmp_path / "fit.nc"), 5).posterior.equals(jx.extend(fit, 5).posterior)


def test_format_version_1_opens():
    fit = jx.load(FIRST / "seasonal.nc")
    assert fit.settings["seed"] == 0 and fit.margins.kind == "seasonal"
    assert dict(fit.posterior.sizes) == {"chain": 2, "draw": 30, "field": 2, "pair": 1}
    assert fit.run.iteration == 70 and fit.simulate(2, scale="data")["a"].notnull().all()
    np.testing.assert_allclose(fit.params.alpha, fit.posterior["alpha"].mean(["chain", "draw"]))
    assert jx.extend(fit, 2).posterior.sizes["draw"] == 32


def test_files_that_are_not_whole_fits_are_refused(tmp_path):
    whole, path = (FIRST / "seasonal.nc").read_bytes(), tmp_path / "x.nc"
    for content in (
        b"site,time\n",
        whole[: len(whole) // 2],
        bytes(small_data().to_netcdf(engine="h5netcdf")),
    ):
        path.write_bytes(content)
        with pytest.raises(jx.InputError, match="is not a"):
            jx.load(path)
    tree = to_tree(contents(known_fit(temperatures(days=60), PAPER_STUDY)))
    tree.attrs["format_version"] = fit_file.FORMAT_VERSION + 1
    tree.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(jx.InputError, match="Upgrade"):
        jx.load(path)


def test_elevations_are_kept(tmp_path):
    data = temperatures().assign_coords(elevation=("site", [5, 80, np.nan, 300, 1200]))
    known_fit(data, PAPER_STUDY).save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(jx.load(tmp_path / "fit.nc").data["elevation"], data["elevation"])
