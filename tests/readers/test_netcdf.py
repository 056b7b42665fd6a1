"""CF's layouts of time series, its missing values and its times."""

import numpy as np
import pytest
import xarray as xr

import jaxext as jx
from tests.readers.samples import dates, notes, place, same

NAN = np.nan
DAYS = {"units": "days since 2001-05-01", "standard_name": "time"}
STATIONS = {
    "label": ("n", ["P", "Q"], {"cf_role": "timeseries_id"}),
    "a": ("n", [1.5, 2.5], {"units": "degreesE"}),
    "b": ("n", [50.0, 51.0], {"units": "degree_N"}),
}


def read(folder, variables, **options):
    """From a file; and the same from the Dataset that xarray decodes it to."""
    plain = xr.Dataset(variables)
    encoding = {
        k: {"_FillValue": None} for k, x in plain.variables.items() if "_FillValue" not in x.attrs
    }
    plain.to_netcdf(folder / "a.nc", engine="h5netcdf", encoding=encoding)
    found = jx.read(folder / "a.nc", **options)
    with xr.open_dataset(folder / "a.nc", engine="h5netcdf") as opened:
        xr.testing.assert_allclose(jx.read(opened, **options), found)
    return found


@pytest.mark.parametrize(
    "layout",
    [
        {"t": (("n", "k"), [[0, 1], [1, NAN]], DAYS), "u": (("n", "k"), [[1, 2], [3, NAN]])},
        {
            "t": ("k", [0, 1, 1], DAYS),
            "u": ("k", [1, 2, 3]),
            "size": ("n", [2, 1], {"sample_dimension": "k"}),
        },
        {
            "t": ("k", [1, 1, 0], DAYS),
            "u": ("k", [3, 2, 1]),
            "of": ("k", [1, 0, 0], {"instance_dimension": "n"}),
        },
        {"t": ("t", [0, 1], DAYS), "u": (("t", "height", "n"), [[[1, NAN]], [[2, 3]]])},
    ],
)
def test_layouts(tmp_path, layout):
    found = read(tmp_path, STATIONS | layout)
    same(found.to_dataarray(), [1, NAN, 2, 3])
    assert dates(found) == ["2001-05-01", "2001-05-02"] and place(found, "Q") == (2.5, 51)


def test_one_station(tmp_path):
    scalars = {name: ((), x[1][0], x[2]) for name, x in STATIONS.items()}
    found = read(tmp_path, scalars | {"time": ("time", [0, 1], DAYS), "u": ("time", [1, 2])})
    assert found["u"].shape == (2, 1) and place(found, "P") == (1.5, 50)


def series(values, attrs, time=("time", [0, 1], DAYS), **more):
    return STATIONS | {"time": time, "u": (("n", "time"), np.reshape(values, (2, 2)), attrs)} | more


@pytest.mark.parametrize(
    ("values", "attrs"),
    [
        ([1, 99, -99, 2.5], {"valid_range": [-50.0, 50]}),
        (np.float32([1, 1e20, 9.96921e36, 2.5]), {"missing_value": 1e20}),
        (
            np.int16([100, -32767, 9000, 250]),
            {"scale_factor": np.float32(0.01), "valid_max": np.int16(5000)},
        ),
        (
            np.int16([0, -1, 900, 15]),
            {"scale_factor": 0.1, "add_offset": 1, "_FillValue": -1, "valid_max": 50.0},
        ),
    ],
)
def test_fills_and_valid_ranges(tmp_path, values, attrs):
    same(read(tmp_path, series(values, attrs))["u"], [1, NAN, NAN, 2.5])


@notes
@pytest.mark.parametrize(
    "codes",
    [
        {"flag_values": [0, 1, 2, 4], "flag_meanings": "good probably_bad estimated suspect"},
        {"flag_masks": [1, 2, 4], "flag_meanings": "failed_range not_suspect sensor_bad"},
    ],
)
def test_flags_are_no_field_and_blank_what_failed(tmp_path, codes):
    flags = (("n", "time"), np.int8([[0, 1], [4, 2]]), codes)
    found = read(tmp_path, series([1, 2, 3, 4], {"ancillary_variables": "q"}, q=flags))
    same(found.to_dataarray(), [1, NAN, NAN, 4])


@pytest.mark.parametrize(
    ("times", "attrs", "bounds", "expected"),
    [
        (
            [0, 1],
            {"units": "days since 2001-05-01 00:00:00 +09:00"},
            None,
            ["2001-05-01", "2001-05-02"],
        ),
        (
            [30, 54],
            {"units": "hours since 2001-05-01"},
            [[6, 30], [30, 54]],
            ["2001-05-01", "2001-05-02"],
        ),
        ([31, 61], DAYS, [[0, 31], [31, 61]], ["2001-05-01", "2001-06-01"]),
        (
            [0, 1],
            {"units": "days since 2004-02-28", "calendar": "noleap"},
            None,
            ["2004-02-28", "2004-03-01"],
        ),
        (
            [15, 45],
            {"units": "days since 0850-01-01", "calendar": "360_day"},
            None,
            ["0850-01-16", "0850-02-16"],
        ),
    ],
)
def test_zones_bounds_and_calendars(tmp_path, times, attrs, bounds, expected):
    more = {"edges": (("time", "two"), bounds)} if bounds else {}
    time = ("time", times, attrs | ({"bounds": "edges"} if bounds else {}))
    found = read(tmp_path, series([1, 2, 3, 4], {}, time, **more))
    assert dates(found) == expected and list(found) == ["u"]


def test_dates_that_do_not_exist(tmp_path):
    time = ("time", [0, 1], {"units": "days since 2001-02-29", "calendar": "360_day"})
    with pytest.raises(jx.InputError, match=r"360_day calendar.*convert_calendar"):
        read(tmp_path, series([1, 2, 3, 4], {}, time))


def test_bare_numbers_are_years_only_where_they_look_so(tmp_path):
    with pytest.warns(jx.DataWarning, match="read as years"):
        assert (
            dates(read(tmp_path, series([1, 2, 3, 4], {}, ("time", [1990, 1991]))))[0]
            == "1990-01-01"
        )
    assert (
        read(tmp_path, series([1, 2, 3, 4], {}, ("time", [20_000, 20_001]))).attrs["time_step"]
        == "undated"
    )
