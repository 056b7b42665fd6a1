"""Records whose true answers are known: heavy tails, snowless seasons, and steps of their own."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxext as jx
from tests.helpers import correlated, days_of, near, pairwise_shape, record, summer

pytestmark = [pairwise_shape, pytest.mark.slow]
TIMES = days_of(1990, 30)
NOISE = correlated(1, len(TIMES), 4)
QUICK = {"num_resamples": 12}


@pytest.mark.parametrize("side", ["above", "below"])
def test_a_heavy_tail_is_found_in_a_field_of_both_signs(side):
    sign, law = (1 if side == "above" else -1), stats.genpareto(0.7, loc=-20, scale=10)
    data = record(TIMES, surge=sign * law.ppf(stats.norm.cdf(NOISE)))
    found = jx.return_levels(data, **{side: ["surge"]}, sites=["A"], periods=[10, 100], **QUICK)
    days = 365.25 * np.array([10, 100])
    # The shape's standard error, were four sites worth two, is carried from the top 5% to the level.
    error = 1.7 / np.sqrt(2 * 0.05 * len(TIMES)) * np.log(0.05 * days)
    assert np.all(abs(np.log(sign * found.table["level"] / law.isf(1 / days))) < 3 * error)


def test_a_climate_models_drizzle_does_not_distort_real_rain():
    law, rng = stats.gamma(0.7, scale=6), np.random.default_rng(0)
    wet = law.ppf(np.maximum(2 * stats.norm.cdf(NOISE) - 1, 0))
    flux = (wet + 10 ** rng.uniform(-22, -3, wet.shape)) / 86400
    event = jx.Event(above={"pr": 30 / 86400}, sites=["A"])
    assert near(jx.risk(record(TIMES, pr=flux), event, **QUICK), law.sf(30) / 2)


def test_a_season_without_snow_adds_no_risk_and_needs_no_dependence(tmp_path):
    mean = -1.5 - 2.5 * summer(TIMES)
    depth = np.where(summer(TIMES) < 0.3, 20 * np.maximum(NOISE + mean, 0), 0)
    event = jx.Event(above={"snow": 30}, sites=["A"])
    risk = jx.risk(record(TIMES, snow=depth), event, **QUICK)
    assert near(risk, stats.norm.sf(1.5 - mean).mean()) and risk.fit.converged
    risk.fit.save(tmp_path / "fit.nc")
    fit = jx.load(tmp_path / "fit.nc")
    july = fit.risk(jx.Event(above={"snow": 0}, share=0.25), months=[7])
    assert july.probability == 0 and any("never left 0 in Jul" in x for x in july.notes)
    levels = jx.return_levels(fit, above=["snow"], months=[7])
    assert levels.table.empty and "has no levels" in levels.notes[0]


def test_annual_peaks_on_each_gauges_own_date_are_yearly():
    rng, law = np.random.default_rng(0), stats.lognorm(0.4, scale=300)
    starts = pd.date_range("1950", periods=60, freq="YS-OCT")
    flows = law.ppf(stats.norm.cdf(NOISE[:60]))
    table = record(starts, flow=flows).to_dataframe().reset_index()
    table["time"] += pd.to_timedelta(rng.integers(0, 365, len(table)), "D")
    with pytest.warns(jx.DataWarning, match="count as yearly"):
        risk = jx.risk(table, jx.Event(above={"flow": 450}, sites=["A"]), **QUICK)
    assert near(risk, law.sf(450))
    assert risk.return_period_years == pytest.approx(1 / risk.probability)


def test_a_weekly_site_among_daily_ones_counts_its_own_steps():
    level = 10 + NOISE
    level[np.arange(len(TIMES)) % 7 > 0, 0] = np.nan
    with pytest.warns(jx.DataWarning, match="differ in their time step"):
        risk = jx.risk(
            record(TIMES, level=level), jx.Event(above={"level": 11.5}, sites=["A"]), **QUICK
        )
    assert risk.time_step == "weekly" and near(risk, stats.norm.sf(1.5))
    assert risk.return_period_years * risk.probability == pytest.approx(7 / 365.2425)
    assert risk.observed_spells_per_year == pytest.approx(len(risk.episodes) / 30, rel=0.02)
    assert risk.fit.risk(jx.Event(above={"level": 11.5}, sites=["B"])).time_step == "daily"


def test_an_episode_runs_on_through_a_leap_day_that_the_calendar_lacks():
    data = record(TIMES, sst=NOISE).convert_calendar("noleap")
    data["sst"].loc["2004-02-26":"2004-03-03", "A"] = 3 + np.arange(6) / 10
    event = jx.Event(above={"sst": 2.9}, sites=["A"])
    episodes = jx.risk(data, event, months=[2, 3], duration=5, **QUICK).episodes
    assert episodes[["start", "end"]].astype(str).to_numpy().tolist() == [
        ["2004-02-26", "2004-03-03"]
    ]


@pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
def test_sites_that_share_no_clock_time_are_told_of_daily_values():
    times = pd.date_range("2000", periods=8000, freq="3h")
    level = np.where(np.arange(8000)[:, None] % 4 == np.arange(4), NOISE[:8000], np.nan)
    with pytest.raises(jx.InputError, match=r"different clock times.*`daily="):
        jx.risk(record(times, level=level), jx.Event(above={"level": 2}, sites=["A"]))
