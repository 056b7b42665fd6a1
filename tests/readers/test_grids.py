"""Grids as sites, further dimensions, model calendars and elevations."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.cli import main
from jaxext.stations import checks
from tests.readers.samples import dates, long, place, read_text, record, same, write

DAYS = pd.date_range("2021-07-01", periods=4)


def grid(lon=(358, 359, 0, 1, 2), lat=(52, 51, 50), **more):
    """Each value spells out its own day, latitude and longitude."""
    axes = {"valid_time": DAYS, "latitude": np.float32(lat), "longitude": np.float32(lon)}
    empty = xr.Dataset(coords=axes)
    values = 1e6 * empty["valid_time"].dt.day + 1e3 * empty["latitude"] + empty["longitude"]
    empty["valid_time"].attrs = {"standard_name": "time"}
    return empty.assign(t2m=(values.dims, values.to_numpy(), {"units": "K"}), **more)


def in_place(found):
    expected = 1e6 * found["time"].dt.day + 1e3 * found["lat"] + found["lon"]
    same(found["t2m"], expected.to_numpy().ravel())
    return found.sizes["site"]


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
def test_a_grid_gives_a_site_for_each_cell_that_has_values(tmp_path, engine):
    data = grid().transpose("longitude", "valid_time", "latitude").assign_coords(height=2.0)
    data["t2m"] = data["t2m"].where((data["latitude"] > 50) | (data["longitude"] > 0))
    data.isel(valid_time=[0, 1]).to_netcdf(tmp_path / "a.nc", engine=engine)
    data.isel(valid_time=[2, 3]).to_netcdf(tmp_path / "b.nc", engine=engine)
    with pytest.warns(jx.DataWarning, match="1 of the grid's 15 cells are always empty"):
        found = jx.read(tmp_path)
    assert in_place(found) == 14 and len(dates(found)) == 4 and place(found, "51N_2W") == (358, 51)
    assert found["t2m"].attrs["units"] == "K" and "elevation" not in found.coords
    xr.testing.assert_identical(jx.read(found), found)


def test_one_cell_or_one_row_in_any_form():
    assert in_place(jx.read(grid([7.5], [45]))) == 1
    assert in_place(jx.read(grid().isel(latitude=0, longitude=0))) == 1
    assert in_place(jx.read(grid().isel(latitude=0))) == 5
    stacked = jx.read(grid().stack(site=("latitude", "longitude")))
    assert in_place(stacked) == 15 and stacked.to_netcdf(engine="h5netcdf")


def test_a_box_across_greenwich_and_thinning(tmp_path, capsys):
    grid().to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    found = jx.read(path, box=(-1, 50.5, 1, 52))
    assert in_place(found) == 6 and set(found["lon"].to_numpy()) == {359, 0, 1}
    found = jx.read(path, thin=2)
    assert in_place(found) == 6 and set(found["lat"].to_numpy()) == {50, 52}
    assert main(["inspect", str(path), "--box", "-2,51,0,52", "--thin", "2"]) == 0
    assert capsys.readouterr().out.startswith("2 sites")
    assert in_place(jx.read(grid([170, 179, -179, -170]), box=(175, 50, -175, 50))) == 2
    assert jx.read(grid([0.1, 0.3], [0.1]), box=(0.1, 0.1, 0.3, 0.1)).sizes["site"] == 2


def test_a_box_chooses_stations_too():
    assert jx.read(record(), box=(7, 46, 9, 47))["site"].item() == "Genève"


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (grid(), {"box": (10, 50, 20, 52)}, "Nothing lies in --box.*lat 50 to 52"),
        (grid(), {"box": (52, 0, 50)}, "four numbers"),
        (grid(), {"thin": 0}, "--thin must be a whole number"),
        (record(), {"thin": 2}, "--thin is for grids"),
    ],
)
def test_choices_that_mean_nothing(source, options, cause):
    with pytest.raises(jx.InputError, match=cause):
        jx.read(source, **options)


def test_the_limits_name_the_box_and_thinning(monkeypatch):
    large = grid(np.arange(80) / 4, np.arange(80) / 4)
    monkeypatch.setattr(checks, "MAX_SITES", 5000)
    assert any("--box" in x and "--thin" in x for x in checks.obstacles(jx.read(large)))
    monkeypatch.setattr("jaxext.readers.netcdf.layouts.MAX_CELLS", 10_000)
    with pytest.raises(jx.InputError, match="--box or --thin"):
        jx.read(large)
    assert in_place(jx.read(large, thin=2)) == 1600


def test_a_rotated_grid_is_placed_by_its_cells_own_coordinates():
    row, column = np.mgrid[:4, :5]
    lon, lat = 5.0 + column + row / 2, 45.0 + row - column / 4
    values = 1e6 * DAYS.day.to_numpy()[:, None, None] + 1e3 * lat + lon
    cell = ("rlat", "rlon")
    data = xr.Dataset(
        {"t2m": (("time", *cell), values), "orog": (cell, 100 * lat), "rotated_pole": 0},
        {"time": DAYS, "lon": (cell, lon), "lat": (cell, lat), "rlon": np.arange(5.0)},
    )
    found = jx.read(data, box=(6, 45, 8, 47))
    assert in_place(found) == np.sum((abs(lon - 7) <= 1) & (abs(lat - 46) <= 1))
    same(found["elevation"], 100 * found["lat"])


def test_a_grids_elevations_may_come_in_a_file_of_their_own(tmp_path):
    grid().to_netcdf(tmp_path / "tx.nc", engine="h5netcdf")
    heights = (grid()["t2m"].isel(valid_time=0, drop=True) % 1000).to_dataset(name="elevation")
    heights.to_netcdf(tmp_path / "elev.nc", engine="h5netcdf")
    found = jx.read(tmp_path)
    same(found["elevation"], found["lon"])


@pytest.mark.parametrize(
    "data", [grid(), record(), record().isel(site=0, drop=False).drop_vars("site")]
)
def test_a_further_dimension_is_named_and_can_be_picked(data):
    field = next(iter(data))
    members = data + xr.DataArray([0.0, 100], {"realization": [3, 7]})
    with pytest.raises(jx.InputError, match=r"realization \(3, 7\).*--pick realization=3"):
        jx.read(members)
    with pytest.raises(jx.InputError, match=r"has no realization 1\. It has: 3, 7"):
        jx.read(members, pick={"realization": 1})
    same(jx.read(members, pick={"realization": "7"})[field], np.ravel(jx.read(data)[field] + 100))
    same(jx.read(members.isel(realization=[0]))[field], np.ravel(jx.read(data)[field]))


def test_a_variable_over_levels_troubles_only_those_who_ask_for_it():
    data = grid(soil=grid()["t2m"].expand_dims(depth=np.float32([0.1, 0.5])))
    assert list(jx.read(data)) == ["t2m"]
    with pytest.raises(jx.InputError, match="soil also runs over depth"):
        jx.read(data, "soil")
    assert list(jx.read(data, "soil", pick={"depth": 0.1})) == ["soil"]


def test_the_impossible_dates_of_360_days_are_dropped_on_request(tmp_path):
    counted = {"units": "days since 2003-01-01", "calendar": "360_day", "bounds": "time_bnds"}
    number = np.arange(720.0)
    data = record(days=720).fillna(0).assign_coords(time=("time", number + 0.5, counted))
    data["tmax"][:] = number[:, None]
    data["time_bnds"] = ("time", "nv"), np.column_stack([number, number + 1])
    with pytest.raises(jx.InputError, match="--drop-impossible-dates"):
        jx.read(data)
    with pytest.warns(jx.DataWarning, match="3 times on dates that do not exist"):
        found = jx.read(data, "tmax,tmax:sum2", drop_impossible_dates=True).isel(site=0)
    assert len(dates(found)) == 717 and found["tmax:sum2"][1:].notnull().all()
    same(found["tmax"].sel(time=["2003-02-28", "2003-03-01", "2004-02-29"]), [57, 60, 418])
    for header, date in (("date", "2003-02-{}"), ("year,month,day", "2003,2,{}")):
        rows = "".join(f"A,1,2,{date.format(day)},{day}\n" for day in range(27, 31))
        with pytest.raises(jx.InputError, match=r"line 4.*--drop-impossible-dates"):
            read_text(tmp_path, text := f"site,lon,lat,{header},tas\n{rows}")
        with pytest.warns(jx.DataWarning, match="2 dates that do not exist"):
            same(read_text(tmp_path, text, drop_impossible_dates=True)["tas"], [27, 28])


def test_elevations_are_kept_in_metres(tmp_path):
    table = long(record(days=3))
    listed = (
        "site,lon,lat,Altitude (ft)\n007,6,46,1000\nGenève,7,46,-999.9\nZürich Fluntern,8,47,\n"
    )
    (sites,) = write(tmp_path, {"sites.csv": listed})
    same(jx.read(table, sites=sites)["elevation"], [304.8, np.nan, np.nan])
    beside = table.assign(elevation=100 * table["lon"])
    same(jx.read(beside, sites=sites)["elevation"], [304.8, 750, 875])
    assert list(jx.read(beside, "elevation").data_vars) == ["elevation"]
    with pytest.warns(jx.DataWarning, match="elevations were left out"):
        assert "elevation" not in jx.read(table.assign(elevation="high")).coords
    sensors = record().assign_coords(alt=("site", [2.0, 2, 2], {"standard_name": "height"}))
    assert "elevation" not in jx.read(sensors).coords
