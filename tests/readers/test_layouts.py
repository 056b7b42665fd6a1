"""Layouts, coordinates, names and units. Where a message gives advice, following it succeeds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.cli import main
from tests.readers.samples import dates, long, notes, place, read_text, record, same, write

pytestmark = notes


def tidy(data, **names):
    return long(data).melt(["site", "lon", "lat", "time"], **names)


def test_a_row_for_each_variable(tmp_path):
    data = record()
    frame = tidy(data, var_name="Parameter").assign(quality=10, unit="degC")
    xr.testing.assert_equal(found := jx.read(frame), data)
    assert found["tmin"].attrs == {"units": "degC"} and list(jx.read(frame, "TMIN")) == ["TMIN"]
    xr.testing.assert_equal(jx.read([x for _, x in frame.groupby("Parameter")]), data)
    assert list(jx.read(frame[frame["Parameter"] == "tmax"].drop(columns="quality"))) == ["value"]
    odd = tidy(data, var_name="what", value_name="reading")
    with pytest.raises(jx.InputError, match="--variable-column and --value-column"):
        jx.read(odd)
    odd.to_csv(path := tmp_path / "odd.csv", index=False)
    assert (
        main(["inspect", str(path), "--variable-column", "what", "--value-column", "reading"]) == 0
    )


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("year,yday", ["2019,365", "2020,60"], ["2019-12-31", "2020-02-29"]),
        ("Year,Day", ["2019,365", "2020,60"], ["2019-12-31", "2020-02-29"]),
        ("year,month", ["1991,12", "1992,Jan"], ["1991-12-01", "1992-01-01"]),
        ("year,month,day", ["850,2,28", "2300,3.0,1"], ["0850-02-28", "2300-03-01"]),
        ("year", ["1991", "1992"], ["1991-01-01", "1992-01-01"]),
    ],
)
def test_dates_in_parts(tmp_path, header, rows, expected):
    text = f"site,x,y,{header},rain\n" + "".join(f"a,0,0,{row},1\n" for row in rows)
    assert dates(read_text(tmp_path, text)) == expected


def test_a_day_that_its_year_lacks(tmp_path):
    with pytest.raises(jx.InputError, match="line 2: there is no date with year 2019, doy 366"):
        read_text(tmp_path, "site,x,y,year,doy,rain\na,0,0,2019,366,1\n")


def test_one_sites_file_with_its_place_above_the_table(tmp_path):
    text = "Latitude: 35.5  Longitude: -84.25\nElevation: 3 meters\nyear,yday,tmax (deg c)\n2019,1,5.5\n"
    assert place(jx.read(write(tmp_path, {"Oak.csv": text})), "Oak") == (-84.25, 35.5)


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("33°30'36\" S", "0°15'00\" W"),
        ("33 30 36 S", "W 0 15"),
        ("-33:30:36", "-000:15:00"),
        ("S33°30.6\u2032", "0.25W"),
        ("33d30m36s S", "-0.25°"),
        ("33,51 S", "-0,25"),
    ],
)
def test_degrees_minutes_and_seconds(lat, lon):
    frame = pd.DataFrame({"site": "a", "lat": lat, "lon": lon, "date": ["2020-01-01"], "t2": 1})
    assert place(jx.read(frame), "a") == (-0.25, -33.51)
    for wrong in ("33°75' S", "33°30' E"):
        with pytest.raises(jx.InputError, match="line 1: lat is"):
            jx.read(frame.assign(lat=wrong))


def test_one_site_in_both_conventions_of_longitude():
    frame = pd.DataFrame({"site": "a", "lat": 0, "lon": [-87.1, 272.9], "time": [1, 2], "u": 1})
    assert place(jx.read(frame), "a") == (-87.1, 0)
    assert abs(jx.read(frame.assign(lon=[179.99, -179.99]))["lon"].item()) == 180


def test_names_with_other_spaces_commas_and_leading_zeros():
    names = ["Fort A, AL", "Fort\u00a0A,\u2009AL\u200b", "012", "Troy", "AL"]
    frame = pd.DataFrame({"site": names, "x": [0, 0, 1, 2, 3], "y": 0, "time": range(5), "u": 1})
    assert jx.read(frame, exclude_sites="Fort A,AL,12")["site"].to_numpy().tolist() == [
        "AL",
        "Troy",
    ]
    assert jx.read(frame, only_sites="AL, Fort A, AL")["u"].count() == 3
    assert jx.read([frame, frame[2:3].assign(site="12", time=9)]).sizes["site"] == 4
    both = frame[2:4].assign(site=["01", "1"])
    assert jx.read(both).sizes["site"] == 2
    with pytest.raises(jx.InputError, match="no coordinates for site 01, 1"):
        jx.read(both[["site", "time", "u"]], sites=both[:1].assign(site="001")[["site", "x", "y"]])


def test_wide_tables_say_which_file_became_which_field(tmp_path):
    files = {"tmax.txt": "date,a\n2020-01-01,9\n", "tmin.txt": "date,a\n2020-01-01,1\n"}
    paths, sites = write(tmp_path, files), pd.DataFrame({"site": ["a"], "x": 0, "y": 0})
    with pytest.warns(jx.DataWarning, match=r"tmax\.txt as TX; .*tmin\.txt as TN"):
        same(jx.read(paths, "TN,TX", sites=sites).to_dataarray(), [1, 9])
    with pytest.warns(jx.DataWarning, match=r"tmax\.txt as u; .*tmin\.txt as v"):
        same(jx.read(paths, "u,v", sites=sites).to_dataarray(), [9, 1])


@pytest.mark.parametrize(
    "rows", ["12 -9999 40\n13 7 41\n", "a,1.5,2,2020-01-01,3\na,1.5,2,2020-01-02,4\n"]
)
def test_a_missing_header_is_named(tmp_path, rows):
    with pytest.raises(jx.InputError, match="has no header"):
        read_text(tmp_path, rows)


def test_stated_units_are_brought_together():
    frames = [
        pd.DataFrame({"site": [unit], "x": x, "y": 0, "time": 1, f"tmax ({unit})": x})
        for unit, x in (("K", 293.15), ("°C", 20), ("deg F", 68))
    ]
    with pytest.warns(jx.DataWarning, match="converted to degC"):
        same(jx.read(frames)["tmax"], [20, 20, 20])


def hourly():
    times = pd.date_range("2020-03-01", periods=72, freq="h")
    parts = {x: getattr(times, x) for x in ("year", "month", "day", "hour")}
    frame = pd.DataFrame({"site": "a", "x": 0, "y": 0, **parts, "temp": times.hour, "rain": 0.1})
    return frame.drop([30, *range(60, 70)])


def test_hourly_data_are_named_and_made_daily(tmp_path, capsys):
    hourly().to_csv(path := str(tmp_path / "hours.csv"), index=False)
    assert main(["inspect", path]) == 0 and "are hourly" in capsys.readouterr().err
    assert main(["inspect", path, "--daily", "temp=max,rain=sum"]) == 0
    assert "are hourly" not in capsys.readouterr().err
    for statistic, expected in {"mean": [11.5, 270 / 23], "max": [23, 23], "min": [0, 0]}.items():
        same(jx.read(path, "temp", daily=statistic)["temp"], [*expected, np.nan])
    same(jx.read(path, "rain", daily="sum")["rain"], [2.4, np.nan, np.nan])
    same(jx.read(path, "rain", daily="sum", min_coverage=0.5)["rain"], [2.4, 2.3, 1.4])
    with pytest.raises(jx.InputError, match="temp=mean,rain=mean"):
        jx.read(path, daily={"temp": "max"})


def test_hours_in_a_column_of_another_name_or_form():
    frame = hourly().rename(columns={"hour": "uur"})
    for options in ({}, {"daily": "max"}):
        with pytest.raises(jx.InputError, match="--hour-column"):
            jx.read(frame, "temp", **options)
    expected = jx.read(hourly(), "temp")
    for hours in (frame["uur"] + 1, 100 * frame["uur"], frame["uur"].astype(str) + ":00"):
        xr.testing.assert_equal(
            jx.read(frame.assign(uur=hours), "temp", columns={"hour": "uur"}), expected
        )


def test_a_wide_table_with_remarks_and_a_list_with_units_and_another_case(tmp_path):
    files = {
        "u.csv": "date,TROY,Remarks\n2020-01-01,9,checked\n",
        "s.csv": "site,lon,lat\n,deg,deg\nTroy,1,2\n",
    }
    assert place(jx.read(write(tmp_path, files)), "TROY") == (1, 2)


def test_spare_names_stay_fields_and_a_list_may_hold_a_year(tmp_path):
    files = {
        "a.csv": "site,date,HR,value\n7,2020-01-01,80,1\n",
        "s.csv": "site,x,y,year\n7,1,2,1950\n",
    }
    assert list(jx.read(write(tmp_path, files))) == ["HR", "value"]
