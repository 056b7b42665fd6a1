import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import numpyro.distributions as dist
import pytest
import xarray as xr

import jaxext as jx
from jaxext import summary
from jaxext.data.content import cube
from jaxext.imports import arviz
from jaxext.inference import collapsed, memory, runner, starts
from jaxext.study import prepare
from jaxext.theory import PAPER_STUDY
from tests.helpers import REFERENCE, SHORT, known_fit, small_data, small_shape, temperatures

pytestmark = [
    small_shape,
    pytest.mark.filterwarnings("ignore::jaxext.ConvergenceWarning", "ignore::jaxext.MisfitWarning"),
]


@pytest.fixture(scope="module")
def short():
    with pytest.warns(jx.ConvergenceWarning, match="bulk ESS"):
        return jx.fit(small_data(), **SHORT)


@pytest.fixture(scope="module")
def converged():
    return jx.fit(small_data(), margins="uniform")


def test_default_run_goes_on_until_arviz_agrees(converged):
    draws = converged.posterior
    assert converged.converged and draws.sizes["chain"] == 4
    assert min(x.min() for x in arviz().ess(draws).values()) >= 400
    assert max(x.max() for x in arviz().rhat(draws).values()) <= 1.01


def test_the_seed_alone_decides_the_draws(short):
    data = small_data()
    frame = data.to_dataframe().reset_index().sample(frac=1, random_state=0)
    assert jx.fit(frame, **SHORT).posterior.equals(short.posterior)
    arrays = jx.fit(cube(data), np.column_stack([data["x"], data["y"]]), **SHORT)
    assert arrays.posterior.equals(short.posterior)
    assert not jx.fit(data, **SHORT, seed=1).posterior.equals(short.posterior)


def test_the_unit_of_distance_only_scales_the_lengthscales(short):
    data = small_data()
    scaled = jx.fit(data.assign_coords(x=data["x"] * 1024, y=data["y"] * 1024), **SHORT).posterior
    xr.testing.assert_allclose(
        scaled.assign(lengthscale=scaled["lengthscale"] / 1024), short.posterior, atol=1e-3
    )


def test_a_saved_fit_opens_whole_and_extends_as_one_run_would(short, tmp_path):
    short.save(tmp_path / "fit.nc")
    loaded = jx.load(tmp_path / "fit.nc")
    assert summary.describe(loaded) == summary.describe(short) and loaded.data.equals(short.data)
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


def test_thinning_keeps_every_third_draw(short):
    thinned = jx.fit(small_data(), **SHORT | {"num_samples": 10}, thinning=3)
    np.testing.assert_array_equal(thinned.posterior["alpha"], short.posterior["alpha"][:, 2::3])


def test_a_replaced_prior_is_used_and_stored(tmp_path):
    fit = jx.fit(small_data(), **SHORT, priors={"alpha": dist.Exponential(300.0)})
    assert fit.posterior["alpha"].mean() < 0.1
    fit.save(tmp_path / "fit.nc")
    assert jx.extend(jx.load(tmp_path / "fit.nc"), 5).posterior.equals(jx.extend(fit, 5).posterior)


def test_a_process_pool_gives_the_same_draws(short):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert jx.fit(small_data(), **SHORT, executor=pool).posterior.equals(short.posterior)


def test_ctrl_c_keeps_the_draws_so_far(short, monkeypatch):
    advance = runner._advance

    def interrupted(problem, run, stop, *rest):
        if run.num_draws:
            raise KeyboardInterrupt
        return advance(problem, run, min(stop, 50), *rest)

    monkeypatch.setattr(runner, "_advance", interrupted)
    fit = jx.fit(small_data(), **SHORT)
    assert "interrupted" in fit.problems[0]
    assert fit.posterior.equals(short.posterior.isel(draw=slice(fit.posterior.sizes["draw"])))


def test_checkpoints_of_other_runs_and_damaged_ones_are_refused_untouched(tmp_path):
    jx.fit(small_data(), **SHORT, checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for data, settings, cause in [
        (small_data(1), {}, "other data"),
        (small_data(), {"seed": 3}, "other seed"),
    ]:
        with pytest.raises(jx.InputError, match=cause):
            jx.fit(data, **SHORT, **settings, checkpoint=tmp_path)
    victim = tmp_path / "jaxext-chains.npz"
    whole = before[victim]
    for damaged in (whole[:999], whole[:5000] + bytes([whole[5000] ^ 1]) + whole[5001:], b""):
        victim.write_bytes(damaged)
        with pytest.raises(jx.InputError, match="damaged"):
            jx.fit(small_data(), **SHORT, checkpoint=tmp_path)
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before | {
            victim: damaged
        }


def test_the_mode_is_a_maximum_of_the_integrated_posterior(x64):
    problem = prepare(small_data(), margins="uniform").problem("collapsed")
    theta = np.asarray(problem.prior.unconstrain(jx.find_mode(small_data(), margins="uniform")))
    top = starts.integrated_log_posterior(problem, theta)
    assert all(
        starts.integrated_log_posterior(problem, theta + e) < top
        for e in 0.1 * np.vstack([np.eye(9), -np.eye(9)])
    )


@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
def test_loo_prefers_the_true_model_to_the_gaussian_copula(converged):
    table = jx.compare(converged, num_draws=40)
    assert list(table.index) == ["model", "Gaussian copula"]


@pytest.mark.filterwarnings("ignore:.*heavily rounded")
def test_adjustment_leaves_honest_intervals_and_widens_those_of_repeated_days(converged):
    repeated = small_data().isel(time=np.repeat(np.arange(8), 5)).assign_coords(time=np.arange(40))
    ratios = []
    for fit in (converged, jx.fit(repeated, margins="uniform", num_samples=100)):
        adjusted = jx.adjust(fit, 40)
        ratios.append((adjusted.summary()["sd"] / fit.summary()["sd"]).median())
        assert "adjusted" in repr(adjusted) and not summary.notes(adjusted)
    assert 0.95 < ratios[0] < 1.25 < ratios[1]
    assert "serially dependent" in summary.notes(fit)[0]


def test_check_gradients_on_data_with_gaps():
    data = small_data()
    data["a"][3, 1] = np.nan
    table = jx.check_gradients(data, num_latents=4)
    assert len(table) == 2 * (9 + 4) and table["error"].max() < 1e-5


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fix": {"delta_upper": 1}}, "Fix it at 0.99"),
        ({"fix": {"gamma[a]": 0}}, "--sampler paper"),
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
    monkeypatch.setattr(collapsed, "sweeps", None)
    with pytest.raises(jx.InputError, match=cause):
        jx.fit(small_data(), **settings)


def test_a_fit_too_large_for_memory_is_refused_with_advice(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 5e8)
    with pytest.raises(jx.InputError, match=r"0\.5 GB is free.*shorter period"):
        jx.fit(small_data())


def test_dropping_incomplete_days_says_how_many():
    data = small_data()
    data["a"][:3, 0] = data["b"][:, 4] = np.nan
    with pytest.warns(jx.DataWarning, match="Dropped 3 incomplete days of 40"):
        assert prepare(data, missing="drop").data.sizes["time"] == 37
    assert prepare(data).data.sizes["time"] == 40


def test_format_version_1_opens():
    fit = jx.load(REFERENCE / "fit_version_1.nc")
    assert fit.settings["seed"] == 0 and fit.margins.kind == "seasonal"
    assert dict(fit.posterior.sizes) == {"chain": 2, "draw": 30, "field": 2, "pair": 1}
    assert fit.run.iteration == 70 and fit.simulate(2, scale="data")["a"].notnull().all()
    np.testing.assert_allclose(fit.params.alpha, fit.posterior["alpha"].mean(["chain", "draw"]))
    assert jx.extend(fit, 2).posterior.sizes["draw"] == 32


def test_files_that_are_not_whole_fits_are_refused(tmp_path):
    whole, path = (REFERENCE / "fit_version_1.nc").read_bytes(), tmp_path / "x.nc"
    for content in (
        b"site,time\n",
        whole[: len(whole) // 2],
        bytes(small_data().to_netcdf(engine="h5netcdf")),
    ):
        path.write_bytes(content)
        with pytest.raises(jx.InputError, match="is not a"):
            jx.load(path)
    tree = known_fit(temperatures(days=60), PAPER_STUDY)._tree()
    tree.attrs["format_version"] = 2
    tree.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(jx.InputError, match="Upgrade"):
        jx.load(path)


def test_the_cap_ends_a_run_and_extending_goes_past_it(monkeypatch):
    monkeypatch.setitem(
        runner.SAMPLERS, "collapsed", runner.SAMPLERS["collapsed"]._replace(cap=50, first_check=50)
    )
    capped = jx.fit(small_data(), **SHORT | {"num_samples": None})
    assert not capped.converged and capped.posterior.sizes["draw"] == 50
    assert jx.extend(capped).posterior.sizes["draw"] == 100
