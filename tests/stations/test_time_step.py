import numpy as np
import pandas as pd
import pytest

import jaxext as jx
from jaxext.stations import sites
from jaxext.stations.calendar import month_of, show_months, year_of
from jaxext.stations.time_step import one_year, steps_per_year, time_step
from tests.helpers import correlated, days_of, record


@pytest.mark.parametrize(
    ("rule", "name", "a_year"),
    [
        ("D", "daily", 365),
        ("W", "weekly", 52),
        ("MS", "monthly", 12),
        ("ME", "monthly", 12),
        ("YE", "yearly", 1),
    ],
)
def test_the_step_survives_gaps_and_sets_the_year(rule, name, a_year):
    times = pd.date_range("1900-01-01", periods=120, freq=rule).to_numpy("M8[s]")
    times = times[np.random.default_rng(0).random(120) > 0.15]
    assert jx.read(record(times, a=correlated(0, len(times), 2))).attrs["time_step"] == name
    assert steps_per_year(times, range(1, 13)) == pytest.approx(a_year, rel=0.005)
    year = one_year(times, 2050)
    assert len(year) == a_year and set(year_of(year)) == {2050}
    assert len(set(month_of(year))) == min(a_year, 12)


def test_annual_maxima_are_yearly_and_a_season_of_days_is_daily():
    firsts = np.arange("1950", "2000", dtype="M8[Y]").astype("M8[D]")
    assert (
        time_step(firsts + np.random.default_rng(0).integers(365, size=50).astype("m8[D]")).name
        == "yearly"
    )
    assert time_step(firsts[::2]).name == "yearly"
    days = days_of(2000, 10)
    assert steps_per_year(days[month_of(days) == 7], [7]) == 31
    assert steps_per_year(days[::6], [7]) == 31, "every sixth day is a sample of all days"
    assert time_step(np.arange(9)).name == "undated"


def test_months_in_words():
    assert [show_months(x) for x in ([1, 2, 12], [3, 7, 8], range(1, 13))] == [
        "Dec-Feb",
        "Mar, Jul-Aug",
        "all year",
    ]


@pytest.mark.parametrize(
    ("lon", "expected"),
    [([177, -178], [177, 182]), ([358, 3], [-2, 3]), ([-87, -85], [-87, -85]), ([-2, 3], [-2, 3])],
)
def test_neighbours_stay_neighbours_in_longitude(lon, expected):
    np.testing.assert_allclose(sites.unwrap(np.array(lon, float)), expected)
