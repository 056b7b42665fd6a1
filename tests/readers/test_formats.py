import numpy as np
import pytest
import xarray as xr

import jaxext as jx
from jaxext.stations import sites
from tests.helpers import shared
from tests.readers.samples import write

pytestmark = pytest.mark.filterwarnings("ignore::jaxext.DataWarning")
STATIONS = "USW00000001  34.6442  -86.7861  189.9 AL SOMEWHERE\n"


def uscrn_line(day, tmax):
    return (
        f"01234 202001{day:02}  2.622  -86.50   32.25 {tmax:7.1f}    -1.5 7.0 7.0 0.0 9.1 C"
        + " 1.0" * 6
        + " -99.000" * 5
        + " 4.0" * 5
        + "\n"
    )


def test_uscrn(tmp_path):
    (path,) = write(
        tmp_path, {"CRND0103-2020-AL_Here_2_N.txt": uscrn_line(1, 15.4) + uscrn_line(2, -9999)}
    )
    found = jx.read(path)
    np.testing.assert_array_equal(found["tmax"].sel(site="AL_Here_2_N"), [15.4, np.nan])
    with pytest.raises(jx.InputError, match="Every value of SOIL_MOISTURE_5_DAILY is missing"):
        jx.read(path, ["tmax", "SOIL_MOISTURE_5_DAILY"])


def test_ghcn_forms_agree_on_tenths_and_quality_flags(tmp_path):
    dly = "USW00000001202002TMAX  154  0  -11 X0  200T 0" + "-9999   " * 28 + "\n"
    by_year = "".join(
        f"USW00000001,2020020{i},TMAX,{v},\n"
        for i, v in [(1, "154,,,0"), (2, "-11,,X,0"), (3, "200,T,,0")]
    )
    export = "STATION,NAME,DATE,TMAX,TMAX_ATTRIBUTES\n" + "".join(
        f'USW00000001,"X, AL US",2020-02-0{i},{v}\n'
        for i, v in [(1, '15.4,",,0"'), (2, '-1.1,",X,0"'), (3, '20.0,"T,,0"')]
    )
    *paths, stations = write(
        tmp_path,
        {"a.dly": dly, "2020.csv": by_year, "export.csv": export, "stations.txt": STATIONS},
    )
    for path in paths:
        with pytest.warns(jx.DataWarning, match="1 values failed a quality check"):
            found = jx.read(path, ["tmax"], sites=stations)
        np.testing.assert_array_equal(found["tmax"][:, 0], [15.4, np.nan, 20])
        assert (found["lon"].item(), found["lat"].item()) == (-86.7861, 34.6442)


def test_ecad(tmp_path):
    series = (
        "17-21 TX   : maximum temperature in 0.1 &#176;C\n\nSTAID, SOUID,    DATE,   TX, Q_TX\n"
    )
    series += "".join(
        f"    7,     1,2020010{i},{v}\n"
        for i, v in [(1, "   82,    0"), (2, "  500,    1"), (3, "-9999,    9")]
    )
    listing = (
        "STAID,STANAME,CN,      LAT,       LON,HGHT\n\n    7,HERE  ,GB,+52:30:00,-000:15:00,  1\n"
    )
    found = jx.read(write(tmp_path, {"TX_STAID000007.txt": series, "stations.txt": listing}))
    np.testing.assert_array_equal(found["tmax"].sel(site="7"), [8.2, np.nan, np.nan])
    assert (found["lon"].item(), found["lat"].item()) == (-0.25, 52.5)


def test_raw_uscrn_files_give_the_alabama_table_and_the_papers_distances():
    table = jx.read(shared("data/alabama_2020.csv"))
    xr.testing.assert_equal(jx.read(shared("data/uscrn_2020")), table)
    points = sites.positions(table)
    distances = np.linalg.norm(points[:, None] - points, axis=-1)
    for geodesic in (493.71, 432.79, 232.73, 28.39):
        assert np.abs(distances / geodesic - 1).min() < 3e-4


@pytest.mark.parametrize(
    ("names", "sizes"),
    [
        (["ahccd_1950-2013.nc"], (64 * 365, 3)),
        (["cf_timeseries_huc_eta.nc"], (25, 2)),
        (["cdo_legacy_helsinki.txt"], (1100, 1)),
        (["USW00003870.dly", "ghcnd-stations-excerpt.txt"], (1073, 1)),
        (["ecad_TX_STAID000162.txt", "ecad_TN_STAID000162.txt", "ecad_stations.txt"], (1100, 1)),
    ],
)
def test_real_samples_read(names, sizes):
    found = jx.read([shared(f"data/formats/{name}") for name in names])
    assert (found.sizes["time"], found.sizes["site"]) == sizes


@pytest.mark.parametrize(
    "name",
    ["ghcn_by_year_1800.csv", "ecad_stations.txt"],
)
def test_real_samples_say_what_else_they_need(name):
    with pytest.raises(jx.InputError, match="--sites"):
        jx.read(shared(f"data/formats/{name}"))


@pytest.mark.parametrize("name", ["cdo_death_valley_2021.csv", "cdo_legacy_seattle_2014.csv"])
def test_a_real_download_of_one_station_needs_no_place(name):
    assert jx.read(shared(f"data/formats/{name}")).sizes["site"] == 1
