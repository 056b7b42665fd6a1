"""Margins that follow a changing climate, where the truth is known."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxext as jx
from jaxext.margins.forcing import smoothed
from jaxext.stations import jumps
from jaxext.stations.calendar import year_of
from tests.helpers import correlated, days_of, persistent, record, summer

TIMES = days_of(1941, 80)
YEARS = np.arange(1850, 2061)
# Flat until 1970, and one degree warmer by 2020.
WARMING = pd.Series(np.maximum(YEARS - 1970, 0) / 50, YEARS, name="warming")
INDEX = WARMING[year_of(TIMES)].to_numpy()[:, None]


def in_year(margins, year, date, scores):
    """Each site's quantiles (scores, sites) on a date of a year."""
    scores = np.array(scores)[:, None, None] * np.ones(margins.dataset.sizes["site"])
    return margins.by_field[0].to_values(scores, np.array([f"{year}-{date}"], "M8[s]"))[:, 0]


@pytest.mark.parametrize("how", [{"covariate": WARMING}, {"trend": True}])
def test_the_mean_and_the_spread_follow_with_slopes_that_follow_the_season(how):
    season, z = summer(TIMES), correlated(0, len(TIMES), 5, 0.3)
    data = record(
        TIMES, t=10 + 8 * season + (2 + season) * INDEX + np.exp(0.25 * season * INDEX) * z
    )
    margins = jx.fit_margins(data, **how)
    for year, date, side in ((2015, "07-20", 1), (2015, "01-19", -1), (1955, "07-20", 1)):
        low, middle, high = in_year(margins, year, date, stats.norm.cdf([-1, 0, 1])).mean(axis=1)
        # A spline with two bends follows the kink to about 0.04 of the whole rise.
        assert middle == pytest.approx(10 + 8 * side + (2 + side) * WARMING[year], abs=0.2)
        assert (high - low) / 2 == pytest.approx(np.exp(0.25 * side * WARMING[year]), rel=0.08)
    scores = margins.dataset["score"].to_numpy()[-3650:]
    assert abs(stats.norm.ppf(scores).mean()) < 0.06


def test_with_no_change_there_is_little_but_the_main_slopes_noise():
    margins = jx.fit_margins(record(TIMES, t=correlated(1, len(TIMES), 5)), covariate=WARMING)
    change = np.subtract(*(in_year(margins, x, "07-20", [0.02, 0.5, 0.98]) for x in (2020, 1950)))
    # The network's slope has a standard error of 0.015, and each other term about as much.
    assert abs(change).max() < 4 * 0.015 * 3**0.5


def test_a_sinking_gauge_keeps_its_own_trend_and_a_closed_one_follows_the_others():
    times = TIMES[-30 * 365 :]
    years = np.arange(len(times))[:, None] / 365.25
    values = 10 * correlated(2, len(times), 6) + years * np.array([1.5, 0.3, 0.3, 0.3, 0.3, 0.3])
    values[5 * 365 :, 5] = np.nan
    margins = jx.fit_margins(record(times, level=values), trend=True)
    slopes = np.subtract(*(in_year(margins, x, "07-01", [0.5])[0] for x in (2020, 1991))) / 29
    np.testing.assert_allclose(slopes, [1.5, 0.3, 0.3, 0.3, 0.3, 0.3], atol=4 * 0.015)


def test_rain_scales_and_its_dry_share_moves():
    u = stats.norm.cdf(correlated(3, len(TIMES), 4, 0.3))
    dry = 0.6 + 0.1 * INDEX
    rain = np.exp(0.3 * INDEX) * 8 * stats.gamma.ppf(np.clip((u - dry) / (1 - dry), 0, 1), 0.9)
    margins = jx.fit_margins(record(TIMES, prcp=rain), covariate=WARMING)
    for year in (1950, 2020):
        share = 0.6 + 0.1 * WARMING[year]
        masses = margins.censored[0].masses(days_of(year, 1))[0]
        assert masses.mean() == pytest.approx(share, abs=0.02)
        truth = np.exp(0.3 * WARMING[year]) * 8 * stats.gamma.ppf((0.99 - share) / (1 - share), 0.9)
        found = np.mean([in_year(margins, year, f"{m:02}-15", [0.99]) for m in range(1, 13)])
        assert found == pytest.approx(truth, rel=0.08)


def test_a_held_margin_is_that_of_its_year_on_any_date():
    data = record(TIMES[:7300], t=correlated(4, 7300, 2) + np.arange(7300)[:, None] / 3000)
    margins, scores = jx.fit_margins(data, trend=True), np.full((365, 2), 0.9)
    held = margins.by_field[0].held(margins.climate(2041))
    expected = margins.by_field[0].to_values(scores, days_of(2041, 1))
    np.testing.assert_allclose(held.to_values(scores, days_of(2041, 1)), expected, rtol=1e-9)
    np.testing.assert_allclose(held.to_values(scores, days_of(2441, 1)), expected, rtol=1e-9)


def test_smoothing_keeps_a_line_to_its_ends_and_leaves_lone_years():
    line = pd.Series(np.arange(30.0), np.arange(1990, 2020))
    lone = pd.concat([line, pd.Series([99.0], [2050])])
    np.testing.assert_allclose(smoothed(lone, 15), lone, atol=1e-9)
    noisy = line + (-1.0) ** np.arange(30)
    assert abs(smoothed(noisy, 15) - line)[5:-5].max() < 0.1
    np.testing.assert_allclose(smoothed(noisy, 1), noisy)


def test_years_that_a_covariate_lacks_are_errors():
    data = record(TIMES[-3650:], t=correlated(5, 3650, 2))
    with pytest.raises(jx.InputError, match="no value for 5 years from 2016 to 2020 of the record"):
        jx.fit_margins(data, covariate=WARMING.loc[:2015])
    with pytest.raises(jx.InputError, match="the same in all the record's years"):
        jx.fit_margins(data, covariate=WARMING * 0)
    with pytest.raises(jx.InputError, match="goes with shaped margins"):
        jx.fit_margins(data, "seasonal", covariate=WARMING)
    margins = jx.fit_margins(data, covariate=WARMING + 5, smoothing=1)
    with pytest.raises(jx.InputError, match=r"no value for 2100\. It runs from 1850 to 2060"):
        margins.climate(2100)
    assert margins.climate(warming=1.6).forcing == pytest.approx(margins.climate(2050).forcing)


def test_steady_records_stay_nearer_their_average_than_a_free_line_would():
    times, free, ours = TIMES[-15 * 365 :], [], []
    for seed in range(6):
        values = persistent(seed, len(times), decay=0.9)
        margins = jx.fit_margins(record(times, t=values))
        ours.append(
            np.subtract(*(in_year(margins, x, "07-01", [0.5]).mean() for x in (2020, 2006)))
        )
        free.append(14 * np.polyfit(range(15), values.reshape(15, -1).mean(axis=1), 1)[0])
    assert np.linalg.norm(ours) < 0.5 * np.linalg.norm(free)


def test_the_spread_stops_at_the_records_end_and_far_climates_are_refused():
    times, index = TIMES[-7305:], INDEX[-7305:]
    data = record(times, t=np.exp(index) * correlated(6, len(times), 3))
    for how in ({}, {"covariate": WARMING}):
        margins = jx.fit_margins(data, **how)
        first, last, later = (
            np.ptp(in_year(margins, x, "07-01", [0.1, 0.9]), axis=0) for x in (2001, 2020, 2060)
        )
        assert (last > 1.2 * first).all() and later == pytest.approx(last, rel=1e-3)
    with pytest.raises(
        jx.InputError, match=r"cannot tell .* warming of 10 .*changes.* or .*projection"
    ):
        margins.climate(warming=10)
    with pytest.raises(jx.InputError, match="cannot tell the climate of 2200"):
        jx.fit_margins(data).climate(2200)


def test_an_index_that_swings_is_not_smoothed_but_a_noisy_warming_is():
    noise = pd.Series(np.random.default_rng(0).normal(size=len(YEARS)), YEARS)
    times = TIMES[-7305:]
    data = record(
        times, t=correlated(7, len(times), 3) + 0.5 * noise[year_of(times)].to_numpy()[:, None]
    )
    margins = jx.fit_margins(data, covariate=noise)
    medians = [in_year(margins, year, "07-01", [0.5]).mean() for year in range(2001, 2021)]
    np.testing.assert_allclose(medians, 0.5 * noise.loc[2001:2020], atol=0.15)
    assert jx.fit_margins(data, covariate=WARMING + noise / 10).forcing.smoothing == 15


@pytest.mark.parametrize("is_rain", [False, True])
def test_a_station_that_moved_is_taken_as_it_is_now(is_rain):
    times = TIMES[-30 * 365 :]
    control = correlated(8, len(times), 4, 0.9)
    control = np.maximum(control, 0) ** 1.5 if is_rain else control
    moved, before = control.copy(), year_of(times) < 2010
    moved[before, 0] = moved[before, 0] / 1.5 if is_rain else moved[before, 0] - 0.7
    assert not list(jumps.described(record(times, a=control)))
    (sentence,) = jumps.described(record(times, a=moved))
    assert re.search(r"at A by \+(0\.[67]\d*|[45]\d%) in (2009-1|2010-0)\d\. ", sentence)
    found, expected = (jx.fit_margins(record(times, a=x)) for x in (moved, control))
    for year in (1995, 2020):
        levels = [
            x.by_field[0]
            .held(x.climate(year))
            .to_values(np.full((365, 4), 0.98), days_of(2001, 1))
            .mean(axis=0)
            for x in (found, expected)
        ]
        np.testing.assert_allclose(*levels, rtol=0.05)
    scores = found.to_scores(record(times, a=moved))["a"][:, 0]
    assert (scores[before] > 0.9).mean() == pytest.approx(0.1, abs=0.015)
