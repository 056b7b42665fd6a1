"""Maxima on each site's own date, and records that are hourly in part."""

import numpy as np
import pandas as pd
import pytest

import jaxext as jx
from jaxext.stations import checks
from tests.readers.samples import same


def peaks(starts, within):
    """One value in each period, which is its number, some days into it."""
    rng = np.random.default_rng(0)
    return pd.concat(
        pd.DataFrame(
            {"site": site, "lon": i, "lat": 45, "flow": np.arange(len(starts), dtype=float)}
        ).assign(date=starts + pd.to_timedelta(rng.integers(*within, len(starts)), "D"))
        for i, site in enumerate("ABC")
    )


@pytest.mark.parametrize(
    ("frequency", "within", "step", "first"),
    [
        ("YS", (0, 365), "yearly", "1980-01-01"),
        ("YS-OCT", (30, 240), "yearly", "1981-01-01"),
        ("YS-JUL", (0, 365), "yearly", "1981-01-01"),
        ("MS", (0, 28), "monthly", "1980-01-01"),
    ],
)
def test_maxima_of_one_period_share_a_time(frequency, within, step, first):
    table = peaks(pd.date_range("1980", periods=40, freq=frequency), within)
    with pytest.warns(jx.DataWarning, match=f"count as {step}"):
        found = jx.read(table)
    assert found.attrs["time_step"] == step and found["time"][0] == np.datetime64(first)
    same(found["flow"], np.repeat(np.arange(40), 3))
    assert jx.read(found).identical(found)


def test_a_list_of_floods_and_a_single_gauges_calendar_maxima_keep_their_dates():
    floods = peaks(pd.date_range("1980", periods=60, freq="200D"), (0, 200))
    single = peaks(pd.date_range("1980", periods=40, freq="YS"), (0, 365)).query("site == 'A'")
    for table in (floods, single):
        assert set(jx.read(table)["time"].to_index()) == set(table["date"])


def test_a_record_that_turns_hourly_near_its_end_is_named_and_can_be_made_daily():
    times = pd.date_range("2000", "2005-12-31").union(pd.date_range("2006", periods=240, freq="6h"))
    values = np.random.default_rng(0).normal(size=len(times))
    table = pd.DataFrame({"site": "A", "lon": 0, "lat": 0, "time": times, "level": values})
    (said,) = checks.concerns(jx.read(table))
    assert "every day, but every 6 hours from 2006-01-01" in said and "--daily" in said
    daily = jx.read(table, daily="max")
    assert daily.sizes["time"] == 2192 + 60 and not list(checks.concerns(daily))
