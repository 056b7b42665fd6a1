"""Following what a message says succeeds. Times, layouts and agencies have theirs beside their readers."""

import numpy as np
import pytest
import xarray as xr

import jaxext as jx
from jaxext.cli import main
from tests.readers.samples import notes, record, write
from tests.readers.test_agencies import ncei

pytestmark = notes
HEADER = "site,x,y,date,u\n"


@pytest.mark.parametrize(
    ("text", "option", "value"),
    [
        ("where,x,y,date,u\na,0,0,2020-01-01,1\nb,1,0,2020-01-01,1", "--site-column", "where"),
        ("site,x,y,when,u\na,0,0,2020-01-01,1\na,0,0,2020-01-02,1", "--time-column", "when"),
        (
            HEADER + "a,0,0,2020-01-01,1\na,0,0,2020-01-02,2\na,0,0,2020-01-03,lost",
            "--missing-code",
            "lost",
        ),
        (HEADER + 'a,0,0,2020-01-01,"1,234"', "--decimal", ","),
        (HEADER + "a,0,0,01/02/2020,1", "--date-format", "dmy"),
        (HEADER + "a,0,0,2020_01_02,1", "--date-format", "%Y_%m_%d"),
        (HEADER + "a,0,0,2020-01-01,1\nb,,,2020-01-01,1", "--exclude-sites", "b"),
        (HEADER + "a,0,0,2020-01-01,1\na,5,5,2020-01-02,1", "--sites", "sites.csv"),
        ("date,a\n2020-01-01,1", "--sites", "sites.csv"),
    ],
)
def test_the_option_that_a_refusal_names(tmp_path, monkeypatch, capsys, text, option, value):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, {"data.csv": text, "sites.csv": "site,x,y\na,0,0"})
    assert main(["inspect", "data.csv"]) == 2 and option in capsys.readouterr().err
    assert main(["inspect", "data.csv", option, value]) == 0


def test_a_code_page_that_was_guessed(tmp_path):
    (path := tmp_path / "a.csv").write_bytes((HEADER + "Łódź,0,0,2020-01-01,1").encode("cp1250"))
    with pytest.warns(jx.DataWarning, match="--encoding"):
        jx.read(path)
    assert jx.read(path, encoding="cp1250")["site"].item() == "Łódź"


def test_whole_degrees_that_look_like_an_access_file(tmp_path):
    text = ncei(["TMAX"], ("2001-01-01", '"87",",,7"'))
    with pytest.warns(jx.DataWarning, match="remove its ELEVATION column"):
        jx.read(write(tmp_path, {"a.csv": text}))
    text = text.replace('"ELEVATION",', "").replace('"5.0",', "")
    assert jx.read(write(tmp_path, {"a.csv": text}))["TMAX"].item() == 87


def test_a_calendar_of_360_days():
    times = xr.date_range("2001-01-01", periods=70, calendar="360_day", use_cftime=True)
    data = record(days=70).assign_coords(time=times)
    with pytest.raises(jx.InputError, match=r"convert_calendar\('noleap', align_on='year'\)"):
        jx.read(data)
    found = jx.read(data.convert_calendar("noleap", align_on="year"))
    np.testing.assert_array_equal(found["tmax"], data["tmax"])
