"""The one-step risk and its backtest, on records whose true risks are known."""

import dataclasses
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import jaxext as jx
from benchmarks import seasonal_records
from jaxext.cli import main
from jaxext.generator import splitting
from jaxext.inference.pairwise import likelihood
from jaxext.margins.recipe import Recipe
from jaxext.stations.calendar import in_months, month_of
from tests.helpers import (
    Crash,
    Failing,
    correlated,
    count_calls,
    days_of,
    near,
    pairwise_shape,
    record,
    shared,
    slow,
    summer,
)

pytestmark = pairwise_shape
HOT = jx.Event(above={"tmax": 35, "tmin": 22}, share=0.5)
FEW = {"num_resamples": 6}


@pytest.fixture(scope="module")
def data():
    return seasonal_records.record(0, "ours", 12)


@pytest.fixture(scope="module")
def hot(data):
    return jx.risk(data, HOT, months=[7, 8], num_resamples=16)


def test_a_risk_in_degrees_is_near_the_truth_and_says_what_it_chose(hot, data):
    (truth,) = seasonal_records.truth("ours", [HOT], [7, 8], 100_000)
    assert near(hot, truth) and 1.3 < hot.interval[1] / hot.interval[0] < 6
    assert (
        hot.model == "shaped margins with a trend; dependence by a pairwise likelihood, on Jul-Aug"
    )
    july = data.sel(time=data["time"].dt.month.isin([7, 8]))
    assert hot.observed_days == (((july["tmax"] > 35) & (july["tmin"] > 22)).sum("site") >= 5).sum()
    assert hot.observed_interval[0] < hot.observed < hot.observed_interval[1]
    assert hot.fit.converged and not hot.warnings and len(hot.notes) == 4
    assert hot.notes[1].startswith("The answer is for the climate of 2012, by a linear trend.")


def same(*figures):
    """Sums run in another order over arrays that were read from a file."""
    return pytest.approx(figures, rel=1e-12)


@pytest.mark.slow
def test_the_fit_is_saved_and_asked_again(hot, tmp_path):
    hot.fit.save(tmp_path / "fit.nc")
    fit = jx.load(tmp_path / "fit.nc")
    again = jx.risk(tmp_path / "fit.nc", HOT)
    assert (again.probability, *again.interval) == same(hot.probability, *hot.interval)
    assert fit.summary()["2.5%"].isna().all() and "pairwise fit for Jul-Aug" in repr(fit)
    assert set(month_of(fit.simulate(100, scale="data")["time"].to_numpy())) == {7, 8}
    winter = fit.risk(jx.Event(below={"tmin": "q0.1"}, sites="s0"), months=[1])
    assert "is for Jul-Aug, not Jan" in winter.notes[-1]
    with pytest.raises(jx.InputError, match="cannot tell the climate of 2400"):
        fit.risk(HOT, year=2400)
    with pytest.raises(jx.InputError, match="margins cannot be set"):
        jx.risk(fit, HOT, margins="ranks")


@slow
def test_resampled_margins_are_fitted_once_and_kept_in_the_file(hot, tmp_path, monkeypatch):
    hot.fit.save(tmp_path / "fit.nc")
    refits = count_calls(monkeypatch, Recipe, "fit")
    assert jx.risk(tmp_path / "fit.nc", HOT).interval == same(*hot.interval) and not refits
    older = dataclasses.replace(hot.fit, resampled_margins={})
    assert older.risk(HOT).interval == older.risk(HOT).interval == same(*hot.interval)
    assert len(refits) == 16


def test_a_question_to_a_fit_runs_on_the_executor_and_resumes(hot, tmp_path, monkeypatch):
    where = {"checkpoint": tmp_path, "device": "cpu"}
    with pytest.raises(Crash):
        jx.risk(hot.fit, HOT, executor=Failing(15), **where)
    runs = count_calls(monkeypatch, splitting, "survival")
    assert jx.risk(hot.fit, HOT, executor=Failing(1000), **where).interval == hot.interval
    assert runs
    runs.clear()
    assert jx.risk(hot.fit, HOT, **where).probability == hot.probability and not runs


@slow
def test_other_cuts_and_tails_give_another_fit_and_a_like_answer(hot, data, tmp_path, capsys):
    data.to_netcdf(tmp_path / "data.nc", engine="h5netcdf")
    line = "--above tmax=35 --above tmin=22 --share 0.5 --months 7,8 --resamples 5 --json"
    line += " --cuts 0.1,0.3,0.7,0.9 --tail-share 0.15"
    assert main(["risk", f"{tmp_path}/data.nc", "--out", f"{tmp_path}/fit.nc", *line.split()]) == 0
    assert near(hot, json.loads(capsys.readouterr().out)["probability"])
    other = jx.load(tmp_path / "fit.nc")
    assert other.study.model.cuts == [0.1, 0.3, 0.7, 0.9] and other.margins.tail_share == 0.15
    assert np.isclose(other.margins.dataset["level"], stats.norm.isf(0.15)).any()
    assert not other.estimate.equals(hot.fit.estimate)


def test_beyond_the_record_the_answer_is_small_uncertain_and_says_so(hot, data):
    beyond = round(float(data["tmax"].max()) + 1, 1)
    risk = hot.fit.risk(jx.Event(above={"tmax": beyond}, share=0.1))
    assert 0 < risk.interval[0] < risk.interval[1] / 4 < 0.005
    assert "extrapolates" in risk.notes[1] and f"never above {beyond} at 10 of" in risk.notes[2]


def test_resamples_resume_and_belong_to_their_event(hot, data, tmp_path, monkeypatch):
    settings = {"checkpoint": tmp_path, **FEW}
    jx.risk(data, HOT, months=[7, 8], **settings)
    for i in (2, 5):
        (tmp_path / f"jaxext-bootstrap-{i}-of-6.npz").unlink()
    searches = count_calls(monkeypatch, likelihood, "maximise")
    with ThreadPoolExecutor(1) as executor:
        resumed = jx.risk(data, HOT, months=[7, 8], executor=executor, **settings)
    assert len(searches) == 2
    assert resumed.fit.posterior.equals(hot.fit.posterior.isel(draw=slice(6)))
    with pytest.raises(jx.InputError, match="other event or months"):
        jx.risk(data, HOT, months=[1], **settings)


@pytest.mark.slow
def test_a_whole_year_adds_up_seasons_whose_dependence_differs(tmp_path):
    times = days_of(1990, 20)
    winter = in_months(times, [12, 1, 2])[:, None]
    z = np.where(winter, correlated(0, len(times), 6, 0.9), correlated(1, len(times), 6, 0.2))
    event = jx.Event(above={"t": "q0.9"}, share=0.8)
    risk = jx.risk(record(times, t=z), event, **FEW)
    assert abs(np.log(risk.probability / risk.observed)) < 4.5 * risk.observed_days**-0.5
    risk.fit.save(tmp_path / "fit.nc")
    fit = jx.load(tmp_path / "fit.nc")
    assert list(fit.seasons) == ["Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov"]
    assert list(fit.summary()["season"].unique()) == list(fit.seasons)
    assert fit.risk(event, months=[1]).probability > 10 * fit.risk(event, months=[7]).probability
    drawn = fit.simulate(3650)
    together = ((drawn["t"] > 0.9).sum("site") >= 5).groupby("time.season").mean()
    assert together.sel(season="DJF") > 4 * together.sel(season="JJA")


@slow
def test_a_year_moves_the_risk_along_the_trend():
    times = days_of(1990, 30)
    years = np.arange(len(times))[:, None] / 365.2425
    data = record(times, t=8 * summer(times) + 0.05 * years + 2 * correlated(2, len(times), 4))
    risk = jx.risk(data, jx.Event(above={"t": 13}, sites="A"), months=[7], year=2050)
    july = summer(times[in_months(times, [7])])
    # The trend is carried 5.3 standard deviations of the years, and is fitted to 12 times July's days.
    assert near(risk, stats.norm.sf((13 - 8 * july - 0.05 * 60.5) / 2).mean(), 1 + 5.3**2 / 12)
    assert risk.interval[0] > 2 * risk.observed and not risk.warnings
    assert "climate of 2050" in risk.notes[1] and "31 years beyond" in risk.notes[1]


@slow
def test_monthly_data_count_months_stay_positive_and_cross_the_date_line():
    times = np.arange("1950-01", "2020-01", dtype="M8[M]")
    flow = np.exp(1 + summer(times) + 0.5 * correlated(3, len(times), 4))
    data = record(times, [177.4, 179, -179.5, -178.2], flow=flow)
    risk = jx.risk(data, jx.Event(below={"flow": 0.7}, sites="A"), months=[1, 2], **FEW)
    assert near(risk, stats.norm.cdf((np.log(0.7) - 1 - summer(times[:2])) / 0.5).mean())
    assert risk.time_step == "monthly" and "count months" in risk.notes[0]
    assert risk.return_period_years == pytest.approx(1 / risk.probability / 2)
    assert risk.return_period_days == pytest.approx(30.44 * risk.return_period_steps, rel=1e-3)
    assert "flow at least 0, from its name" in risk.model and "840 months" in repr(risk.fit)
    drawn = risk.fit.simulate(4000, scale="data")
    assert drawn["flow"].min() > 0 and jx.read(drawn).attrs["time_step"] == "monthly"
    np.testing.assert_allclose(risk.fit.simulate(grid=3)["lon"], [177.4, 179.6, 181.8])


@pytest.mark.slow
def test_a_list_of_the_highest_days_is_not_taken_for_a_daily_record():
    times = days_of(1980, 40)
    flow = 100 * np.exp(0.3 * correlated(4, len(times), 3))
    highest = np.sort(np.argsort(flow[:, 0])[-200:])
    event = jx.Event(above={"flow": np.sort(flow[:, 0])[-41]}, sites="A")
    with pytest.warns(jx.DataWarning, match="holds 1.4% of its days"):
        risk = jx.risk(record(times[highest], flow=flow[highest]), event, **FEW)
    assert abs(np.log(risk.return_period_years)) < 4.5 / 40**0.5


@pytest.mark.slow
def test_the_command_takes_data_or_its_own_fit(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data.assign(rain=xr.zeros_like(data["tmax"])).isel(site=slice(4)).to_netcdf(
        "data.nc", engine="h5netcdf"
    )
    event = "--above tmax=35 --share 0.5 --months 7,8"
    assert main(f"risk data.nc {event} --resamples 6 --out fit.nc --json".split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert (
        found["record_days"] == 744 and jx.load("fit.nc").data.sizes["time"] == data.sizes["time"]
    )
    assert main(f"risk fit.nc {event}".split()) == 0
    out = capsys.readouterr().out
    assert f"{found['probability']:.3g} (95% interval" in out
    assert out.index("Probability") < out.index("Model: shaped margins")
    assert main(f"risk fit.nc {event} --start 2005".split()) == 2
    assert "give the station data" in capsys.readouterr().err


@pytest.mark.slow
def test_validate_counts_on_the_years_that_it_did_not_fit(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    summers = data[["tmax"]].sel(time=data["time"].dt.season == "JJA")
    table = jx.validate(summers)
    assert len(table) == 4 and set(table["out_of"]) == {6 * 92} and not table["disagrees"].any()
    checks = pd.DataFrame(table.attrs["years"])
    assert set(checks["check"]) == {
        "spells",
        "autocorrelation",
        "means",
        "spread",
        "lagged",
        "rises",
        "sites",
    }
    late = summers["time"].dt.year > 2006
    (summers + 3 * late).to_netcdf("warmer.nc", engine="h5netcdf")
    assert main(["validate", "warmer.nc", "--held-out", "2007-2012", "--json", "--plot=x.png"]) == 0
    assert (tmp_path / "x.png").stat().st_size > 20_000
    rows = json.loads(capsys.readouterr().out)["events"]
    assert rows[0]["disagrees"] and rows[0]["observed"] > 3 * rows[0]["predicted"]
    with pytest.raises(jx.InputError, match="`held_out`"):
        jx.validate(summers, held_out=[1900])


@slow
def test_intervals_hold_the_truth_of_another_copula():
    (truth,) = seasonal_records.truth("Student", [HOT], [7, 8], 200_000)
    records = (seasonal_records.record(seed, "Student", 8) for seed in range(1000, 1016))
    intervals = np.array(
        [jx.risk(x, HOT, months=[7, 8], num_resamples=20).interval for x in records]
    )
    held = ((intervals[:, 0] < truth) & (truth < intervals[:, 1])).sum()
    assert (
        held >= stats.binom.ppf(0.001, 16, 0.95)
        and np.median(intervals[:, 1] / intervals[:, 0]) < 8
    )


@slow
@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_alabamas_cold_winter_days():
    event = jx.Event(below={"tmax": 5, "tmin": -5}, share=0.5)
    risk = jx.risk(shared("data/alabama_2010_2024.csv.gz"), event, months=[12, 1, 2])
    assert 1 / 1.8 < risk.probability / risk.observed < 1.8
