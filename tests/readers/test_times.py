"""No century, unit or zone is guessed in silence, and dates never pass for replicate numbers."""

import pandas as pd
import pytest

import jaxext as jx
from tests.readers.samples import dates, notes

DAYS = pd.date_range("1999-12-01", periods=150)
EXPECTED = DAYS.strftime("%Y-%m-%d").tolist()
SINCE_1970 = (DAYS - pd.Timestamp("1970-01-01")).days.to_numpy()


def read(times, name="time", **options):
    columns = {"site": "a", "x": 0, "y": 0, name: times, "u": range(len(times))}
    return jx.read(pd.DataFrame(columns), **options)


@pytest.mark.parametrize(
    ("unit", "ticks"), [("seconds", 1), ("milliseconds", 10**3), ("nanoseconds", 10**9)]
)
def test_unix_times(unit, ticks):
    with pytest.warns(jx.DataWarning, match=f"as {unit} since 1970.*--date-format number"):
        assert dates(read(SINCE_1970 * 86400 * ticks)) == EXPECTED
    labels = read(SINCE_1970 * 86400 * ticks, date_format="number")
    assert labels.attrs["time_step"] == jx.read(labels).attrs["time_step"] == "undated"


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%j", "%Y%m%d07", "%Y%m%d0730", "%Y-%m-%d 24:00"])
def test_packed_dates(form):
    assert dates(read(DAYS.strftime(form))) == EXPECTED


@notes
@pytest.mark.parametrize(
    ("times", "form"),
    [
        (SINCE_1970 + 25569, "excel"),
        (SINCE_1970, "days since 1970-01-01"),
        (DAYS[:31].strftime("%y%m%d"), "%y%m%d"),
    ],
)
def test_counts_that_could_be_either_are_refused_with_options_that_work(times, form):
    with pytest.raises(jx.InputError, match=f"{form}.*--date-format number"):
        read(times)
    assert dates(read(times, date_format=form)) == EXPECTED[: len(times)]
    assert read(times, date_format="number").attrs["time_step"] == "undated"


def test_months_and_years_as_numbers():
    months = pd.date_range("1990-06-01", periods=30, freq="MS")
    assert dates(read(months.strftime("%Y%m"))) == months.strftime("%Y-%m-%d").tolist()
    with pytest.warns(jx.DataWarning, match="read as years"):
        assert dates(read(months.year + (months.month - 0.5) / 12)) == dates(read(months))
    assert read(range(1990, 2000), "replicate").attrs["time_step"] == "undated"


@pytest.mark.parametrize("form", ["%d/%m/%y", "%d-%b-%y"])
def test_years_of_two_digits_run_on_and_say_so(form):
    days = pd.date_range("1960-01-01", "2010-01-01", freq="29D")
    order = {"date_format": "dmy"} if "/" in form else {}
    with pytest.warns(jx.DataWarning, match="read as 1960 to 2009.*--century"):
        assert dates(read(days.strftime(form), **order)) == days.strftime("%Y-%m-%d").tolist()
    assert dates(read(days.strftime(form), century=2000, **order))[0] == "2060-01-01"


def test_local_midnights_written_in_utc():
    for zone in ("Europe/London", "Europe/Berlin", "Australia/Sydney"):
        stamps = DAYS.tz_localize(zone).tz_convert("UTC")
        for times in (stamps, stamps.astype(str)):
            with pytest.warns(jx.DataWarning, match="taken for midnights.*--time-zone"):
                assert dates(read(times)) == EXPECTED
            assert dates(read(times, time_zone=zone)) == EXPECTED
        assert dates(read(DAYS.tz_localize(zone).astype(str))) == EXPECTED
    tokyo = DAYS.tz_localize("Asia/Tokyo").tz_convert("UTC").astype(str)
    with pytest.warns(jx.DataWarning, match="15:00 UTC, and keep their dates as written"):
        assert dates(read(tokyo))[0] == "1999-11-30"
    assert dates(read(tokyo, time_zone="+09:00")) == EXPECTED
    with pytest.raises(jx.InputError, match="Europe/London"):
        read(tokyo, time_zone="Mars/Olympus")


def test_sites_in_two_zones_keep_step():
    stamps = [
        DAYS.tz_localize(zone).tz_convert("UTC").astype(str) for zone in ("Etc/GMT-2", "Etc/GMT+5")
    ]
    frame = pd.concat(
        pd.DataFrame({"site": i, "x": i, "y": 0, "time": x, "u": range(150)})
        for i, x in enumerate(stamps)
    )
    with pytest.warns(jx.DataWarning, match="05:00, 22:00 UTC.*or UTC, to keep the dates"):
        assert (jx.read(frame)["u"].diff("site") == 0).all()
    assert jx.read(frame, time_zone="UTC").sizes["time"] == 151


def test_selection_in_far_years():
    found = read(["0850-01-01", "2290-06-30", "2290-07-01", "9999-12-31"], start=851, end="2290-06")
    assert dates(found) == ["2290-06-30"]
    assert dates(read(DAYS, start="Jan 2000", end=pd.Timestamp("2000-01-02"))) == EXPECTED[31:33]
