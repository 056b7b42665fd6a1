"""Answers in a warming climate, where the truth is known."""

import functools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxext as jx
from jaxext.answers import compared_years
from jaxext.cli import main
from jaxext.fitted.when import When
from jaxext.inference.prepare import prepare
from jaxext.stations.calendar import year_of
from tests.helpers import days_of, parse_page, persistent, record, slow

pytestmark = pytest.mark.xdist_group("years shape")
TIMES = days_of(1981, 40)
WARMING = pd.Series((np.arange(1850, 2061) - 1970).clip(0) / 50, np.arange(1850, 2061))
SLOPE = 1.2
QUICK = {"dependence": "gaussian", "progress_bar": False}


def warmed():
    return record(
        TIMES, a=persistent(0, len(TIMES)) + SLOPE * WARMING[year_of(TIMES)].to_numpy()[:, None]
    )


@functools.cache
def fit(resamples=10):
    return jx.fit(warmed(), covariate=WARMING, num_samples=resamples, **QUICK)


@functools.cache
def steady():
    return persistent(1, 3000 * 365)


def spells(series, level):
    above = series > level
    return (above[1:] & ~above[:-1]).sum() / 3000


@pytest.mark.parametrize("weighted", [False, pytest.param(True, marks=slow)])
def test_the_ratio_and_the_change_in_intensity_hold_the_truth(weighted):
    event = jx.Event(above={"a": 5}, **{"weights": "equal"} if weighted else {"share": 0.5})
    found = jx.attribute(fit(40), event)
    series = steady().mean(axis=1) if weighted else np.median(steady(), axis=1)
    now, then = spells(series, 5 - SLOPE), spells(series, 5)
    low, high = found.ratio_interval
    assert 1 < low < now / then < high
    assert found.intensity_interval[0] < SLOPE < found.intensity_interval[1] < 2 * SLOPE
    assert (
        found.baseline_return_period_interval[0]
        < 1 / then
        < found.baseline_return_period_interval[1]
    )
    periods = found.baseline_spell_return_period_years / found.spell_return_period_years
    assert found.probability_ratio == pytest.approx(periods)
    separate = found.baseline_return_period_interval[1] / found.return_period_interval[0]
    assert high < separate and (found.climate, found.baseline) == (
        "the climate of 2020",
        "the climate of 1900",
    )
    assert found.spell_return_period_years == pytest.approx(
        fit().risk(event).spell_return_period_years, rel=0.2
    )


@slow
def test_what_the_baseline_rules_out_gets_a_bound_and_so_does_the_reverse(tmp_path):
    hot = jx.attribute(fit(), jx.Event(above={"a": 10}, share=0.5), warming=4.5)
    assert hot.ratio_interval[0] > 10 and hot.ratio_interval[1] == np.inf
    jx.report(hot, tmp_path / "page.html")
    assert "this is at least" in parse_page(tmp_path / "page.html")[1]
    cold = jx.attribute(fit(), jx.Event(below={"a": -5}, share=0.5), warming=4.5)
    assert cold.ratio_interval[0] == 0 and cold.ratio_interval[1] < 0.1


@slow
def test_quantiles_and_return_levels_belong_to_a_baseline():
    found = fit(40).risk(jx.Event(above={"a": "q0.95"}, sites=["A"]), year=2040, baseline=1990)
    truth = stats.norm.sf(stats.norm.ppf(0.95) - SLOPE / 1.5)
    assert 0.1 < found.interval[0] < truth < found.interval[1] and not found.warnings
    assert (
        "those of the climate of 1990" in " ".join(found.notes)
        and found.climate == "the climate of 2040"
    )
    assert 0.05 < found.observed < 0.1
    event = jx.Event(above={"a": "T10"}, sites=["A"])
    assert fit().risk(event, year=1990, baseline=1990).spell_return_period_years == pytest.approx(
        10, rel=0.2
    )
    assert fit().risk(event, year=2040, baseline=1990).spell_return_period_years < 3


@slow
def test_years_days_levels_and_losses_move_with_the_climate(tmp_path):
    fit(40).save(tmp_path / "fit.nc")
    saved = jx.load(tmp_path / "fit.nc")
    early, late = (
        saved.simulate(years=20, estimate_only=True, **x)
        for x in ({"year": 1900}, {"warming": 1.0})
    )
    change = float(late["a"].mean() - early["a"].mean())
    # The slope has a standard error of about 0.11.
    assert change == pytest.approx(SLOPE, abs=4 * 0.11) and early.attrs["climate_year"] == 1900
    dates = np.concatenate([days_of(1900, 1), days_of(2020, 1)[:365]]).repeat(20)
    days = saved.simulate(dates=dates, scale="data")["a"].to_numpy().reshape(2, -1)
    assert np.diff(days.mean(axis=1)) == pytest.approx(change, abs=0.2)
    asked = {"exposure": {"A": 1}, "damage": {"a": [(3, 0), (6, 1)]}, "years": 300, "periods": [10]}
    found = jx.loss(saved, **asked, year=2040)
    truth = np.interp(steady()[:, 0] + SLOPE * 1.4, [3, 6], [0, 1]).sum() / 3000
    assert (
        found.observed_annual_mean
        < found.annual_mean_interval[0]
        < truth
        < found.annual_mean_interval[1]
    )
    assert found.checks["count"].min() > 0 and not found.warnings


def test_persistence_is_fitted_on_what_remains():
    years = fit().simulate(years=200, estimate_only=True)["a"].mean(["day", "site"])
    truth = steady().reshape(3000, -1).mean(axis=1).std()
    assert years.std() == pytest.approx(truth, rel=4 / (2 * 40) ** 0.5)


@slow
def test_the_default_is_today_beside_the_record_in_the_same_climate(tmp_path, capsys):
    event, series = jx.Event(above={"a": 4}, share=0.5), np.median(steady(), axis=1)
    today, average = (
        jx.risk(warmed(), event, trend=x, num_resamples=10, **QUICK) for x in (None, False)
    )
    assert (today.climate, average.climate) == (
        "the climate of 2020",
        "the average climate of 1981 to 2020",
    )
    # The truth is 1.9 times the record's average, and the estimate's logarithm has an error of about 0.13.
    truth = np.mean(series + SLOPE > 4)
    assert (
        abs(np.log([today.probability / truth, today.observed_in_climate / truth])).max() < 3 * 0.13
    )
    assert today.observed == average.observed == average.observed_in_climate < truth / 1.4
    today.fit.save(tmp_path / "fit.nc")
    assert main(["risk", str(tmp_path / "fit.nc"), "--above", "a=4", "--share", "0.5"]) == 0
    assert f"{today.observed_in_climate:.3g} in this climate" in capsys.readouterr().out
    with pytest.raises(jx.InputError, match="needs margins with a trend"):
        jx.attribute(average.fit, event)


@slow
def test_a_design_life_has_each_years_own_climate():
    highest = np.median(steady(), axis=1).reshape(3000, 365).max(axis=1)
    truth = 1 - np.prod([np.mean(highest + SLOPE * x < 7.3) for x in WARMING.loc[2021:2060]])
    found = fit(40).risk(jx.Event(above={"a": 7.3}, share=0.5), during=(2021, 2060))
    low, high = found.chance_during_interval
    assert (
        low < truth < high
        and found.chance_during > 2 * (1 - np.exp(-40 * found.spells_per_year)) - 0.2
    )
    levels = jx.return_levels(
        fit(), above="a", periods=[100], yearly=True, during=(2020, 2020), progress_bar=False
    )
    assert levels.table["chance_during"][0] == pytest.approx(0.01, rel=0.1)
    asked = {"exposure": {"A": 1}, "damage": {"a": [(3, 0), (6, 1)]}, "years": 300, "periods": [10]}
    same, later = (jx.loss(fit(), **asked, during=x).table for x in ((2020, 2020), (2050, 2050)))
    assert same["aggregate_chance_during"][0] == pytest.approx(0.1, rel=0.05)
    assert later["aggregate_chance_during"][0] > 0.3
    years = fit().simulate(years=40, during=(2021, 2060), estimate_only=True)
    assert years["climate_year"].to_numpy().tolist() == list(range(2021, 2061))
    slope = stats.linregress(WARMING.loc[2021:2060], years["a"].mean(["day", "site"]))
    assert abs(slope.slope - SLOPE) < 4 * np.hypot(slope.stderr, 0.12)


@slow
def test_a_change_of_rain_is_given_in_percent_too():
    wet = np.maximum(persistent(2, len(TIMES), decay=0.3), 0) ** 1.5
    data = record(TIMES, prcp=wet * np.exp(0.4 * WARMING[year_of(TIMES)].to_numpy()[:, None]))
    found = jx.attribute(
        data, jx.Event(above={"prcp": 12}, sites=["A"]), covariate=WARMING, **QUICK
    )
    low, high = found.intensity_percent_interval
    assert 0 < low < 100 * np.expm1(0.4) < high < 150


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"baseline": 1700}, "no value for 1700"),
        ({"baseline": 2020}, "Both climates are that of 2020"),
        ({"year": 2030, "warming": 2}, "takes the place of"),
        ({"leave_out_year": True}, "give the station data"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(jx.InputError, match=message):
        jx.attribute(fit(), jx.Event(above={"a": 5}), **arguments)


@pytest.mark.slow
def test_the_command_can_leave_the_events_year_out(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = warmed()
    data.to_netcdf("data.nc", engine="h5netcdf")
    WARMING.rename_axis("year").to_csv("global.csv", header=["anomaly"])
    date = str(data["a"].mean("site").sel(time="2015").idxmax().dt.date.item())
    command = (
        f"attribute data.nc --above a:mean3 --on {date} --weights equal --covariate global.csv"
    )
    options = "--dependence gaussian --resamples 5 --leave-out-year --out fit.nc --report page.html --json"
    assert main(f"{command} {options}".split()) == 0
    printed = json.loads(capsys.readouterr().out)
    level = data["a"].sel(time=slice(None, date))[-3:].mean()
    assert printed["thresholds"]["above"]["a:mean3"] == pytest.approx(float(level))
    assert printed["climate"] == "the climate of 2015" and printed["probability_ratio"] > 1
    assert 2015 in [row["year"] for row in printed["series"]]
    apart = abs(jx.load("fit.nc").data["time"] - np.datetime64(date)) / np.timedelta64(1, "D")
    assert np.sort(apart)[:2].tolist() == [183, 183], "the season goes, wherever New Year falls"
    assert "observations alone" in parse_page(tmp_path / "page.html")[1]
    assert main(["attribute", "fit.nc", "--above", "a=q0.99"]) == 0
    assert "Probability ratio:" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:Far from all")
def test_an_event_with_no_date_loses_the_season_that_came_nearest_to_it():
    data = warmed().copy(deep=True)
    data["a"].loc["2015-01-01"] = data["a"].max().item() + 0.1
    study, event = prepare(data, pairwise=True, trend=True), jx.Event(above={"a": 5})
    left_out = data["time"][compared_years.around_event(study, event, When(2015), None, 1)]
    assert left_out.dt.date[[0, -1]].to_numpy().astype(str).tolist() == ["2014-07-03", "2015-07-02"]
