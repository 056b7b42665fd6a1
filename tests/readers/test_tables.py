import gzip
import zipfile

import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.readers import sources
from tests.readers.samples import long, notes, read_text, record


@notes
def test_wide_tables_by_name_by_order_and_in_an_archive(tmp_path):
    data = record()
    long(data)[["site", "lon", "lat"]].drop_duplicates().to_csv(tmp_path / "sites.csv", index=False)
    for field, name in [
        ("tmax", "high"),
        ("tmin", "low"),
        ("tmax", "ch_tmax"),
        ("tmin", "ch_tmin"),
    ]:
        data[field].to_pandas().to_csv(tmp_path / f"{name}.csv")
    for names in (["high", "low"], ["ch_tmin", "ch_tmax"]):
        found = jx.read(
            [tmp_path / f"{name}.csv" for name in names],
            ["tmax", "tmin"],
            sites=tmp_path / "sites.csv",
        )
        xr.testing.assert_equal(found, data)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in ("ch_tmax.csv", "ch_tmin.csv", "sites.csv"):
            archive.write(tmp_path / name, name)
    xr.testing.assert_equal(jx.read(tmp_path / "all.zip", ["tmax", "tmin"]), data)
    with pytest.raises(jx.InputError, match="--sites"):
        jx.read(tmp_path / "high.csv", ["tmax"])


def test_excel_parquet_frames_and_netcdf(tmp_path):
    data = record()
    long(data).to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    long(data).to_parquet(tmp_path / "a.parquet")
    renamed = data.rename(site="station", lon="longitude").transpose().isel(station=[2, 0, 1])
    renamed.convert_calendar("noleap").to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    for source in (*tmp_path.iterdir(), long(data), data.to_dataframe(), renamed):
        xr.testing.assert_equal(jx.read(source), data)


def test_selection_and_named_columns(tmp_path):
    data = record(days=400)
    text = (
        long(data)
        .rename(columns={"site": "gauge", "time": "when", "lon": "e", "lat": "n"})
        .to_csv(index=False)
    )
    columns = {"site": "gauge", "time": "when", "lon": "e", "lat": "n"}
    found = read_text(
        tmp_path,
        text,
        columns=columns,
        start="2020-02-10",
        end="2020",
        months=[1, 2, 12],
        exclude_sites=["007"],
    )
    assert found.sizes == {"time": 20 + 31, "site": 2}
    with pytest.raises(jx.InputError, match="no site Bern"):
        jx.read(data, only_sites=["Bern"])


HEADER = "site,lon,lat,date,tmax\n"


def test_missing_codes_are_counted(tmp_path):
    rows = "".join(
        f"a,1,2,2020-01-0{i + 1},{v}\n"
        for i, v in enumerate(["-999", "-9999.0", "NA", "3", "-999", "77"])
    )
    with pytest.warns(jx.DataWarning, match="1 of -9999, 2 of -999, 1 of 77; and 1 blank"):
        assert read_text(tmp_path, HEADER + rows, missing_codes=[77])["tmax"].count() == 1


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (
            "a,1,2,2020-01-01,3\na,1,2,2020-01-01,4",
            r"Site a has conflicting .* line 2\) and 4 .* line 3",
        ),
        ("a,1,2,2020-01-01,3\na,1,2,2020-01-02,warm", "line 3: tmax is 'warm'"),
        ("a,1,2,2020-01-01,3\na,1,2,2020-01-02,inf", "line 3: tmax is 'inf'"),
        ("a,1,2,2020-01-01,1e999", "line 2: tmax is infinite"),
        ("a,1,95,2020-01-01,3", "Site a has lat = 95"),
        ("a,,2,2020-01-01,3", "no coordinates for site a"),
        ("a,1,2,2020-01-01,3\na,3,2,2020-01-02,4", "more than one place"),
        ("a,1,2,01/02/2020,3\na,1,2,01/03/2020,4", "--date-format dmy"),
        ("a,1,2,2020-01-01,3\na,1,2,2020-02-30,4", "line 3: cannot read '2020-02-30'"),
        ("a,1,2,43831,3", "--date-format excel"),
        ("a,1,2,2020-01-01,3\n,1,2,2020-01-02,4", "line 3: the site cell is empty"),
        ("a,1,2,2020-01-01,3\na,1,2,2020-01-02,4,5", "line 3: there are 6 cells"),
        ('a,1,2,2020-01-01,"1,234"', "--decimal"),
        ('a,1,2,2020-01-01,3\n"New York,1,2,2020-01-02,4\nb,1,2,2020-01-01,3', "line 3: a quote"),
        ("", "no rows"),
    ],
)
def test_bad_tables_are_refused_with_the_place_and_the_cause(tmp_path, rows, cause):
    with pytest.raises(jx.InputError, match=cause):
        read_text(tmp_path, HEADER + rows, fields=["tmax"])


def test_options_settle_what_is_ambiguous(tmp_path):
    found = read_text(tmp_path, HEADER + 'a,1,2,01/02/2020,"1,234"', date_format="dmy", decimal=",")
    assert found["tmax"].item() == 1.234 and found.indexes["time"][0] == pd.Timestamp("2020-02-01")
    assert read_text(tmp_path, HEADER + "a,1,2,43831,3", date_format="excel").indexes["time"][
        0
    ] == pd.Timestamp("2020-01-01")


def test_oversized_cut_and_absent_files_are_refused(tmp_path, monkeypatch):
    (tmp_path / "bomb.gz").write_bytes(gzip.compress(b"0" * 2**24) * 500)
    (tmp_path / "cut.gz").write_bytes(gzip.compress(long(record()).to_csv().encode())[:-40])
    for name, cause in [
        ("bomb.gz", "unpacks to over"),
        ("cut.gz", "complete"),
        ("none.csv", "no file"),
    ]:
        with pytest.raises(jx.InputError, match=cause):
            jx.read(tmp_path / name)
    monkeypatch.setattr(sources, "MAX_BYTES", 100)
    with pytest.raises(jx.InputError, match="limit for one file"):
        jx.read(tmp_path / "cut.gz")
