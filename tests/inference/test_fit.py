import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr

import jaxext as jx
from jaxext.imports import arviz
from jaxext.inference.identity import identity
from jaxext.inference.posterior import loop
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.samplers.collapsed import kernel
from jaxext.samplers.schedule import SAMPLERS
from jaxext.stations.dataset import cube
from tests.helpers import SHORT, quiet, slow, small_data, small_shape

pytestmark = [small_shape, quiet]


@slow
def test_default_run_goes_on_until_arviz_agrees(converged):
    draws = converged.posterior
    assert converged.converged and draws.sizes["chain"] == 4
    assert min(x.min() for x in arviz().ess(draws).values()) >= 400
    assert max(x.max() for x in arviz().rhat(draws).values()) <= 1.01


@pytest.mark.slow
def test_the_seed_alone_decides_the_draws(short):
    data = small_data()
    frame = data.to_dataframe().reset_index().sample(frac=1, random_state=0)
    assert identity(prepare(frame)) == identity(prepare(data))
    arrays = jx.fit(cube(data), np.column_stack([data["x"], data["y"]]), **SHORT)
    assert arrays.posterior.equals(short.posterior)
    assert not jx.fit(data, **SHORT, seed=1).posterior.equals(short.posterior)


@slow
def test_the_unit_of_distance_only_scales_the_lengthscales(short):
    """The first draws follow from all the climbs and the warm-up.

    The unit's logarithm cancels between the prior and its Jacobian only to rounding, which later
    draws amplify.
    """
    data = small_data()
    scaled = jx.fit(data.assign_coords(x=data["x"] * 1024, y=data["y"] * 1024), **SHORT).posterior
    scaled = scaled.assign(lengthscale=scaled["lengthscale"] / 1024)
    xr.testing.assert_allclose(scaled.head(draw=3), short.posterior.head(draw=3), atol=1e-3)


def test_thinning_keeps_every_third_draw(short, climbed):
    thinned = jx.fit(small_data(), **SHORT | {"num_samples": 10}, thinning=3)
    np.testing.assert_array_equal(thinned.posterior["alpha"], short.posterior["alpha"][:, 2::3])


@slow
def test_a_process_pool_gives_the_same_draws(short):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert jx.fit(small_data(), **SHORT, executor=pool).posterior.equals(short.posterior)


def test_ctrl_c_keeps_the_draws_so_far(short, climbed, monkeypatch):
    advance = loop._advance

    def interrupted(problem, run, stop, *rest):
        if run.num_draws:
            raise KeyboardInterrupt
        return advance(problem, run, min(stop, 50), *rest)

    monkeypatch.setattr(loop, "_advance", interrupted)
    fit = jx.fit(small_data(), **SHORT)
    assert "interrupted" in fit.problems[0]
    assert fit.posterior.equals(short.posterior.isel(draw=slice(fit.posterior.sizes["draw"])))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fix": {"delta_upper": 1}}, "Fix it at 0.99"),
        ({"fix": {"gamma[a]": 0}}, 'sampler="paper"'),
        ({"fix": {"rho": 1}}, "singular"),
        ({"fix": PAPER_STUDY.to_dict()}, "nothing to fit"),
        ({"fix": {"lengthscale": 1e5}, "covariance": "matern52", "sampler": "paper"}, "nugget"),
        ({"num_chains": 0}, "chains"),
        ({"seed": -1}, "seed"),
        ({"sampler": "gibbs"}, "Unknown sampler"),
        ({"margins": "seasonal"}, "need dates"),
    ],
)
def test_bad_settings_are_named(settings, cause, monkeypatch):
    monkeypatch.setattr(kernel, "sweeps", None)
    with pytest.raises(jx.InputError, match=cause):
        jx.fit(small_data(), **settings)


def test_dropping_incomplete_days_says_how_many():
    data = small_data()
    data["a"][:3, 0] = data["b"][:, 4] = np.nan
    with pytest.warns(jx.DataWarning, match="Dropped 3 incomplete replicates of 40"):
        assert prepare(data, missing="drop").data.sizes["time"] == 37
    assert prepare(data).data.sizes["time"] == 40


def test_the_cap_ends_a_run_and_extending_goes_past_it(climbed, monkeypatch):
    monkeypatch.setitem(
        SAMPLERS, "collapsed", SAMPLERS["collapsed"]._replace(cap=50, first_check=50)
    )
    capped = jx.fit(small_data(), **SHORT | {"num_samples": None})
    assert not capped.converged and capped.posterior.sizes["draw"] == 50
    assert jx.extend(capped).posterior.sizes["draw"] == 100
