"""Simulated years: each day is the copula's, and days persist as the record's do."""

import shutil

import jax
import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import jaxext as jx
from jaxext.cli import main
from jaxext.dependence.persistence import means, patterns
from jaxext.dependence.protocol import Places
from jaxext.diagnostics import year_checks
from jaxext.fitted import cf_labels
from jaxext.generator import order, years
from jaxext.generator.days import NormalScores
from jaxext.model.examples import PAPER_STUDY
from jaxext.runtime.workers import start_workers
from jaxext.stations.time_step import DAILY, calendar_year, one_year
from tests.helpers import (
    FIRST,
    SECOND,
    THIRD,
    days_of,
    known_fit,
    persistent,
    persistent_fit,
    record,
    slow,
    small_data,
)

pytestmark = pytest.mark.xdist_group("years shape")
TIMES = days_of(1990, 20)


def lag_one(x):
    return np.corrcoef(x[1:].ravel(), x[:-1].ravel())[0, 1]


@pytest.fixture(scope="module")
def two():
    """The paper's copula, on a record of rounded temperatures and of rain, with gaps."""
    t, rain = (persistent(seed, len(TIMES), 4, decay) for seed, decay in ((0, 0.8), (1, 0.4)))
    t[np.random.default_rng(0).random(t.shape) < 0.1] = t[1000:1400] = np.nan
    data = record(
        TIMES, [0, 0.001, 0.002, 0.003], t=np.round(4 * t), prcp=np.round(4 * rain, 1).clip(0)
    )
    params = jx.Params(**PAPER_STUDY.to_dict() | {"lengthscale": [200, 100], "alpha": [1.5, 1]})
    return known_fit(data, params, pairwise=True)


@pytest.fixture(scope="module")
def drawn(two):
    return two.simulate(years=600, estimate_only=True)


@pytest.mark.parametrize(
    ("above", "below", "months"),
    [({"t": 12}, {}, [7]), ({"t": 3, "prcp": 4}, {}, [3, 4]), ({}, {"t": -10, "prcp": 0.1}, [12])],
)
@slow
def test_frequencies_in_the_years_are_the_models_probabilities(
    two, drawn, above, below, months, recwarn
):
    risk = two.risk(jx.Event(above=above, below=below, share=0.5), months=months)
    own = drawn.sel(day=drawn["month"].isin(months))
    each = [own[k] > x for k, x in above.items()] + [own[k] < x for k, x in below.items()]
    by_year = (np.all(each, axis=0).sum(axis=-1) >= 2).mean(axis=1)
    error = np.hypot(by_year.std() / len(by_year) ** 0.5, risk.monte_carlo_error)
    assert abs(by_year.mean() - risk.model_probability) < 4.5 * error < 0.35 * risk.probability


def test_years_have_the_records_form_and_run_on_into_each_other(two, drawn):
    assert drawn["t"].dims == ("year", "day", "site") and drawn["t"].shape == (600, 365, 4)
    assert drawn["site"].to_numpy().tolist() == list("ABCD") and drawn["month"][
        [58, 59]
    ].values.tolist() == [2, 3]
    assert (drawn["t"] % 1 == 0).all() and drawn["prcp"].min() == 0 and (drawn["draw"] == -1).all()
    mean = drawn["t"].mean("site").to_numpy()
    within = np.corrcoef(mean[:, :5].ravel(), mean[:, 1:6].ravel())[0, 1]
    across = np.corrcoef(mean[:-1, -1], mean[1:, 0])[0, 1]
    assert abs(within - 0.8) < 0.08 and abs(across - within) < 4.5 * (1 - 0.8**2) / 600**0.5


def test_each_run_of_years_has_one_draw_and_the_seed_decides_them():
    fit = persistent_fit()
    found = fit.simulate(years=45, scale="uniform", seed=1)
    assert found.identical(fit.simulate(years=45, scale="uniform", seed=1))
    assert np.unique(found["draw"], return_counts=True)[1].tolist().count(10) == 4
    assert np.count_nonzero(np.diff(found["draw"])) == 4 and found.attrs["parameter_draws"] == 5
    assert stats.kstest(found["a"].to_numpy()[..., 0].ravel()[::30], "uniform").pvalue > 1e-4


def test_the_checks_pass_a_sound_model_and_fail_another_record():
    fit = persistent_fit()
    times = fit.study.record.times
    with start_workers() as workers:
        own, other = (
            year_checks.table(fit.fitted, x[..., None], times, 0, workers)
            for x in (persistent(0, len(times)), persistent(0, len(times), decay=0.85))
        )
    outside = [(~x["observed"].between(x["low"], x["high"])).sum() for x in (own, other)]
    assert outside[0] <= stats.binom.isf(1e-4, len(own), 0.05) < outside[1]
    assert "most often in the" in year_checks.verdict(other)


@pytest.mark.parametrize("p", [1, 2, 6])
def test_matching_permutes_days_within_their_month_and_follows_the_guide(p):
    rng, months = np.random.default_rng(0), np.repeat([0, 1], 30)
    guide, pool = rng.normal(size=(2, 60, 1000, p)) @ np.triu(0.5 + np.eye(p) / 2)
    taken = order.match(guide, pool, months).reshape(-1, p)
    assert (np.arange(60_000) == np.sort(taken, axis=0).T).all()
    assert (months[taken.T // 1000] == months.repeat(1000)).all()
    matched = np.take_along_axis(pool.reshape(-1, p), taken, 0)
    # So many days in one dimension, or in two, lie about this far apart.
    apart = 4 * 30_000 ** (-1 / (min(p, 2) + 1))
    assert np.all((matched - guide.reshape(-1, p)).std(axis=0) < apart * matched.std(axis=0))


@slow
def test_five_fields_keep_their_persistence_their_margins_and_their_correlation():
    each = [persistent(seed, len(TIMES), 2, 0.8) for seed in range(6)]
    data = record(TIMES, **{name: x + each[5] for name, x in zip("abcde", each, strict=False)})
    fit = jx.fit(data, dependence="gaussian", num_samples=5, trend=False)
    drawn = fit.simulate(years=200, estimate_only=True, scale="uniform").to_dataarray()
    z, own = stats.norm.ppf(drawn).reshape(5, -1, 2), stats.norm.ppf(fit.study.record.scores)
    error = 4.5 / (len(z[0]) * (1 - 0.8**2) / (1 + 0.8**2)) ** 0.5
    np.testing.assert_allclose(z.std(axis=1), 1, atol=error)
    np.testing.assert_allclose(np.corrcoef(z[..., 0]), np.corrcoef(own[:, 0].T), atol=0.03 + error)
    np.testing.assert_allclose([lag_one(x) for x in z], [lag_one(x.T) for x in own.T], atol=0.03)


@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_hours_have_their_daily_cycle_and_risks_average_over_it():
    times = np.arange("2000-01-01T01", "2004", 3, dtype="M8[h]")
    cycle = 3 * np.cos(2 * np.pi * np.arange(8) / 8 + 2)
    heat = persistent(0, len(times), 1) + np.resize(cycle, len(times))[:, None]
    fit = jx.fit(record(times, a=heat), dependence="gaussian", num_samples=5)
    drawn = fit.simulate(years=20, estimate_only=True)["a"].to_numpy().reshape(-1, 8)
    np.testing.assert_allclose(drawn.mean(axis=0), cycle, atol=4.5 * heat.std() / 1461**0.5)
    dates = one_year(fit.study.record.times, None)
    assert np.ptp(np.unique(dates.astype("M8[h]").astype(int) % 24, return_counts=True)[1]) <= 1
    scores = fit.study.record.scores.reshape(-1, 8)
    np.testing.assert_allclose((scores > 0.9).mean(axis=0), 0.1, atol=4.5 * 0.3 / 1461**0.5)


def test_a_blend_has_variance_one_and_the_wanted_autocorrelation():
    wanted = 0.6 * 0.5**patterns.LAGS + 0.3 * 0.95**patterns.LAGS
    steps = np.arange(3000)[:, None]
    response = (patterns.SCALES * patterns.DECAYS**steps) @ patterns.blends(wanted)
    assert response @ response == pytest.approx(1)
    np.testing.assert_allclose(
        [response[k:] @ response[:-k] for k in patterns.LAGS], wanted, atol=0.04
    )


def test_dry_days_and_gaps_do_not_weaken_the_persistence():
    rng, n = np.random.default_rng(0), 20_000
    z = signal.lfilter([0.51**0.5], [1, -0.7], rng.normal(size=n))
    seen = np.where(rng.random(n) < 0.2, np.nan, np.where(z < 0.3, -np.inf, z))
    filled = means.complete(seen[:, None], np.arange(n) / 365 % 1).scores
    # Under a third of the values are known.
    assert abs(lag_one(filled) - 0.7) < 4.5 * (0.51 / (0.1 * n)) ** 0.5


@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
@pytest.mark.parametrize(
    ("times", "steps"),
    [
        (np.arange("1950-01", "2020-01", dtype="M8[M]"), 12),
        pytest.param(np.arange("1990-01-03", "2020", 7, dtype="M8[D]"), 52, marks=slow),
        pytest.param(np.arange("2000-01-01", "2006", 6, dtype="M8[h]"), 1460, marks=slow),
        pytest.param(np.arange("1700", "2020", dtype="M8[Y]"), 1, marks=slow),
    ],
)
def test_other_time_steps_follow_suit(times, steps):
    z = signal.lfilter(
        [0.8], [1, -0.6], np.random.default_rng(0).normal(size=(len(times), 1)), axis=0
    )
    fit = jx.fit(record(times, a=z), dependence="gaussian", num_samples=5)
    found = fit.simulate(years=max(20, 20_000 // steps), estimate_only=True)["a"]
    assert (
        found.sizes["day"] == steps
        and abs(lag_one(found.to_numpy().ravel()) - 0.6) < 4.5 * 0.8 / len(z) ** 0.5
    )


@slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_every_released_fit_gives_years_or_says_why_not():
    made = 0
    for path in [*FIRST.glob("*.nc"), *SECOND.glob("*.nc"), *THIRD.glob("*.nc")]:
        try:
            found = jx.load(path).simulate(years=12)
        except jx.InputError as error:
            assert "has no dates" in str(error) or "function of your own" in str(error)
        else:
            assert all(np.isfinite(x).all() for x in found.data_vars.values())
            made += 1
    assert made >= 2


def test_the_command_writes_what_python_returns_and_refuses_what_cannot_be(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    persistent_fit().save("fit.nc")
    assert main(["simulate", "fit.nc", "--years", "25", "--out", "years.nc"]) == 0
    with xr.open_dataset("years.nc") as written:
        xr.testing.assert_identical(written, persistent_fit().simulate(years=25, time_axis=True))
    usage = shutil.disk_usage(".")._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    for more, cause in [
        ("--years=1000", "GB free"),
        ("--years=5 --year=2050", "trend"),
        ("--years=5 --days=3", "not both"),
    ]:
        assert main(["simulate", "fit.nc", "--out", "years.nc", *more.split()]) == 2
        assert cause in capsys.readouterr().err
    assert sorted(x.name for x in tmp_path.iterdir()) == ["fit.nc", "years.nc"]
    with pytest.raises(jx.InputError, match="has no dates"):
        known_fit(small_data(), PAPER_STUDY).simulate(years=3)


def test_new_places_persist_too(two):
    found = two.simulate(years=20, at=[[0.0015, 45.2]], scale="uniform", estimate_only=True)["t"]
    assert found.shape == (20, 365, 1) and lag_one(found.to_numpy().ravel()) > 0.65


def test_years_lower_for_cuda(two, x64):
    model, sites = two.fitted, np.arange(4)
    dates = calendar_year(model.record.times, None)
    layout = model.temporal.layout(dates, Places(model.positions, sites))
    made = years.Years.of(
        layout.generator(model.estimates, NormalScores()),
        layout.weights,
        model.temporal.persistence,
    )
    parts, sums = np.zeros((2, 365, 2, 2), np.float32), np.zeros(made.blends.shape[1:], np.float32)
    steering = made.weights, made._response(), None
    arguments = made.generator, *steering, made.blends, np.uint64(0), made.numbers, 0, parts, sums
    text = jax.jit(years._block).trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    assert "while" in text and "callback" not in text


@slow
def test_station_data_give_a_cf_file_that_is_read_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    heat, rain = (persistent(seed, len(TIMES), 3) for seed in (0, 1))
    data = record(TIMES, tmax=np.round(60 + 9 * heat), prcp=np.round(4 * rain, 1).clip(0))
    data["tmax"].attrs["units"], data["prcp"].attrs["units"] = "°F", "mm"
    data.assign_coords(elevation=("site", [10.0, 20, 30])).to_netcdf("data.nc", engine="h5netcdf")
    line = "simulate data.nc --dependence gaussian --resamples 5 --years 12 --out years.nc"
    assert main(line.split()) == 0
    with xr.open_dataset("years.nc") as years:
        assert years["tmax"].dims == ("time", "site") and years["time"].dt.calendar == "noleap"
        assert years["time"].dt.dayofyear.to_numpy().tolist() == [*range(1, 366)] * 12
        assert years["site"].attrs["cf_role"] == "timeseries_id"
        assert years["elevation"].to_numpy().tolist() == [10, 20, 30]
        assert (years["tmax"].attrs["units"], years["prcp"].attrs["units"]) == ("degF", "mm d-1")
        assert years["tmax"].attrs["standard_name"] == "air_temperature"
        again = jx.read("years.nc")
        assert list(again.data_vars) == ["tmax", "prcp"]
        np.testing.assert_allclose(again["tmax"], years["tmax"])
    assert main(["inspect", "years.nc"]) == 0


@pytest.mark.parametrize(("usual", "unit"), [(20, "degC"), (70, "degF"), (290, "K")])
def test_a_temperature_with_no_unit_is_labelled_by_its_size(usual, unit):
    with pytest.warns(jx.DataWarning, match=f"no unit, so its years are labelled {unit}"):
        attrs = cf_labels.of_field(xr.DataArray(usual + np.arange(9.0), name="TX"), DAILY)
    assert attrs == {
        "units": unit,
        "standard_name": "air_temperature",
        "cell_methods": "time: maximum",
    }
