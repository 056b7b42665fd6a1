"""Hourly amounts, in the layouts of ECMWF's files. The values are invented."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxext as jx

pytestmark = pytest.mark.filterwarnings("ignore:.*(running totals|days at single sites)")
DAYS = 8
STAMPS = pd.date_range("2011-04-28 01:00", periods=24 * DAYS, freq="h")
RNG = np.random.default_rng(0)
# By day, hour and cell. Each hour ends at its stamp.
RAIN = RNG.exponential(1e-3, (DAYS, 24, 2, 2)) * (RNG.random((DAYS, 24, 1, 1)) < 0.3)
ACCUMULATED = {"units": "m", "GRIB_stepType": "accum"}


def grid(values, attrs=ACCUMULATED, name="tp"):
    axes = {"valid_time": STAMPS, "latitude": [45.5, 45.6], "longitude": [7.1, 7.2]}
    return xr.Dataset({name: (tuple(axes), values.reshape(-1, 2, 2), attrs)}, axes)


def assert_daily(data, amounts=RAIN):
    (found,) = data.data_vars.values()
    np.testing.assert_array_equal(found["time"], STAMPS[::24].normalize())
    np.testing.assert_allclose(found, amounts.sum(axis=1).reshape(DAYS, 4), atol=1e-9)


@pytest.mark.parametrize("attrs", [ACCUMULATED, {"units": "m"}], ids=["GRIB's word", "older file"])
@pytest.mark.parametrize("values", [RAIN, RAIN.cumsum(axis=1)], ids=["ERA5", "ERA5-Land"])
def test_a_day_runs_from_01_to_00_utc(values, attrs):
    assert_daily(jx.read(grid(values, attrs), daily="sum"))


def test_running_totals_go_on_from_one_file_to_the_next():
    whole = grid(RAIN.cumsum(axis=1))
    months = [whole.sel(valid_time=month) for month in ("2011-04", "2011-05")]
    assert_daily(jx.read(months, daily="sum"))


def test_a_flux_of_either_sign():
    flux = np.sin(np.arange(24) / 24 * 2 * np.pi)[:, None, None] * 1e-3 - 5e-4 - RAIN
    for values in (flux, flux.cumsum(axis=1)):
        assert_daily(jx.read(grid(values, name="e"), daily="sum"), flux)


def test_four_stamps_a_day_make_a_day_only_of_running_totals():
    some = {"valid_time": slice(5, None, 6)}
    assert_daily(jx.read(grid(RAIN.cumsum(axis=1)).isel(some), daily="sum"))
    with pytest.raises(jx.InputError, match="6 hours apart"):
        jx.read(grid(RAIN).isel(some), daily="sum")


def test_hours_stay_hours_and_days_follow_a_time_zone():
    land = grid(RAIN.cumsum(axis=1))
    np.testing.assert_allclose(jx.read(land)["tp"], RAIN.reshape(-1, 4), atol=1e-12)
    local = jx.read(land, daily="sum", time_zone="+03:00")["tp"].sel(time="2011-04-29")
    np.testing.assert_allclose(local, RAIN.reshape(-1, 4)[21:45].sum(axis=0), atol=1e-9)


def test_running_totals_in_a_table():
    table = (
        grid(RAIN.cumsum(axis=1))
        .to_dataframe()
        .reset_index()
        .rename(columns={"valid_time": "time"})
    )
    table["site"] = table["latitude"].astype(str) + table["longitude"].astype(str)
    assert_daily(jx.read(table, daily="sum"))


def test_final_and_preliminary_versions_are_one_series():
    whole = grid(RAIN, {"units": "K"}, "t2m")
    final = whole["valid_time"] < STAMPS[100]
    versions = xr.concat([whole.where(final), whole.where(~final)], pd.Index([1, 5], name="expver"))
    assert jx.read(versions).identical(jx.read(whole))


@pytest.mark.parametrize("name", ["wind_direction (degrees)", "wd", "heading (deg)"])
def test_the_mean_of_directions_goes_round_the_circle(name):
    angles = np.concatenate([np.resize([350, 10], 24), np.resize([330, 10], 24), np.full(24, 90)])
    table = pd.DataFrame({"time": STAMPS[23:95], name: angles, "temp (degrees)": angles / 10})
    found = jx.read(table.assign(site="A"), daily="mean").to_dataarray().to_numpy()[..., 0]
    np.testing.assert_allclose(found, [[0, 350, 90], [18, 17, 9]], atol=1e-9)
