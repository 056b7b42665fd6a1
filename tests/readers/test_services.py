"""Downloads from NOAA's, the USGS's and Open-Meteo's web services, in their published layouts."""

import numpy as np
import pandas as pd
import pytest

import jaxext as jx
from jaxext.stations import checks
from tests.readers.samples import dates, long, notes, place, read_text, record, same, write
from tests.readers.test_agencies import ncei

NAN = np.nan


def test_an_export_is_scaled_only_in_the_columns_that_it_pads(tmp_path):
    days = pd.date_range("2021-01-01", periods=400).astype(str)
    cells = ['"  170",,'] * 398 + ['"   20","95","  -33"', '"  350","101","  112"']
    rows = (f'"USW00000009","X, YY US","{day}",{x}\n' for day, x in zip(days, cells, strict=True))
    text = '"STATION","NAME","DATE","WDF2","TMAX","ADPT"\n' + "".join(rows)
    sites = pd.DataFrame({"site": ["USW00000009"], "lon": 0, "lat": 0})
    with pytest.warns(jx.DataWarning, match="does not state its units.*given for TMAX.$"):
        found = read_text(tmp_path, text, fields="tmax,ADPT", sites=sites)
    same(found.to_dataarray()[:, -2:], [95, 101, -3.3, 11.2])
    assert "units" not in found["tmax"].attrs and found["ADPT"].attrs["units"] == "degC"


@notes
def test_a_common_name_joins_the_codes_that_took_over_from_each_other(tmp_path):
    values = ['"  100",,,,,', '"  110",,"  111",,"  112",', ',,"  121",,"  122",', ',,,,"  132",']
    text = ncei(["WSFG", "WSF5", "WSFI"], *((f"2001-01-0{i}", x) for i, x in enumerate(values, 1)))
    with pytest.warns(jx.DataWarning, match="gust is joined from WSFG, WSF5, WSFI"):
        found = read_text(tmp_path, text, fields="gust")
    same(found["gust"], [10, 11, 12.1, 13.2])
    assert found["elevation"] == 5 and list(read_text(tmp_path, text)) == ["WSFG", "WSF5", "WSFI"]
    by_year = "USC00000001,19950101,WSFG,200,,,7,\nUSC00000001,19950102,WSF5,300,,,7,\n"
    listing = "USC00000001  31.0000  -91.0000   12.5 LA X\n"
    found = jx.read(write(tmp_path, {"1995.csv": by_year, "ghcnd-stations.txt": listing}), "gust")
    same([*found["gust"][:, 0], *found["elevation"]], [20, 30, 12.5])


@notes
def test_the_global_summary_of_the_day(tmp_path):
    text = (
        '"STATION","DATE","LATITUDE","LONGITUDE","SLP","STP","GUST","MAX","PRCP","PRCP_ATTRIBUTES"\n'
        '"01234099999","2021-01-01","60","5"," 999.9","003.2"," 36.0","  50.0"," 1.00","G"\n'
        '"01234099999","2021-01-02","60","5","9999.9","999.9","999.9","9999.9","99.99"," "\n'
        '"01234099999","2021-01-03","60","5","1012.0","987.6"," 18.0","  32.0"," 0.00","I"\n'
    )
    with pytest.warns(jx.DataWarning, match="1 zeros are flagged H or I"):
        found = read_text(tmp_path, text).to_dataarray()[..., 0]
    same(found[:, 0], [999.9, 1003.2, 36, 50, 1])
    assert found[:, 1].isnull().all()
    header, *lines = text.splitlines()
    edited = "\n".join([f"{header.lower()},own", ",,,,mb,mb,kn,F,in,,", *(f"{x},1" for x in lines)])
    same(read_text(tmp_path, edited.replace("slp", "wdsp"), fields="MAX,own")["MAX"], [50, NAN, 32])
    same(read_text(tmp_path, text, fields="tmax,prcp,gust").to_dataarray()[:, 0], [10, 25.4, 18.52])


def water_data():
    series = [("USGS-01", "00060", "a", [10, None, 30]), ("USGS-01", "00060", "b", [11, 21, None])]
    series += [("USGS-02", "00060", "c", [40, 50, 60]), ("USGS-02", "00065", "d", [1, 2, 3])]
    rows = [
        f"-{site[-1]}0,60,{name}{day},{name},{site},{code},00003,2021-07-0{day},{x or ''},unit\n"
        for site, code, name, values in series
        for day, x in enumerate(values, 1)
    ]
    names = "x,y,id,time_series_id,monitoring_location_id,parameter_code,statistic_id,time,value"
    return f"{names},unit_of_measure\n{''.join(rows)}"


@notes
def test_usgs_water_data(tmp_path):
    found = read_text(tmp_path, water_data())
    assert list(found) == ["discharge", "stage"] and place(found, "USGS-02") == (-20, 60)
    same(found["discharge"].T / 0.3048**3, [10, 21, 30, 40, 50, 60])
    for code in ("00060", "00060_00003"):
        same(read_text(tmp_path, water_data(), fields=code)[code][0], [10, 40])


def test_row_ids_name_no_sites_and_degrees_do_not_pass_for_planar_in_silence():
    table = long(record()).rename(columns={"site": "location", "lon": "x", "lat": "y"})
    found = jx.read(table.assign(id=range(len(table))))
    assert dict(found.sizes) == {"time": 45, "site": 3} and list(found) == ["tmax", "tmin"]
    assert any("--lon-column x" in x for x in checks.concerns(found))
    found = jx.read(table, columns={"lon": "x", "lat": "y"})
    assert place(found, "007") == (6.25, 46.5) and not list(checks.concerns(found))


@notes
def test_usgs_peaks_are_dated_by_their_water_year(tmp_path):
    rows = [
        "1889-00-00\t\t9000\t7,Bm\t",
        "1990-09-30\t06:30\t700\t\t9.1",
        "1990-10-01\t\t800\t5\t9.5",
    ]
    rows += ["1992-03-00\t\t\t\t7.5", "1992-12-24\t\t600\t\t8.0", "1993-04-01\t\t650\t\t8.2"]
    text = "# peaks\nagency_cd\tsite_no\tpeak_dt\tpeak_tm\tpeak_va\tpeak_cd\tgage_ht\n"
    text += "5s\t15s\t10d\t6s\t8s\t33s\t8s\n" + "".join(f"USGS\t0100\t{x}\n" for x in rows)
    listing = "agency_cd\tsite_no\tdec_lat_va\tdec_long_va\talt_va\n5s\t15s\t16s\t16s\t8s\n"
    files = write(
        tmp_path, {"peaks.txt": text, "sites.txt": f"{listing}USGS\t0100\t40\t-90\t 500\n"}
    )
    with pytest.warns(
        jx.DataWarning, match="peaks of 1889 are kept, but were noted for their size"
    ):
        found = jx.read(files, "peak_va,peak_stage")
    assert [x[:4] for x in dates(found)] == ["1889", "1990", "1991", "1992", "1993"]
    same(found["peak_va"], [9000, 700, 800, NAN, 650])
    assert found.attrs["time_step"] == "yearly" and found["elevation"] == 152.4
    assert list(jx.read(files)) == ["peak_discharge", "peak_stage"]


LOCATION = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"


def test_open_meteo_for_one_location_with_hours_and_days(tmp_path):
    text = f"{LOCATION}-33.9,151.2,39.0,36000,Australia/Sydney,AEST\n\ntime,rain (mm)\n"
    text += "1625061600,0.1\n1625065200,0.2\n\ntime,temperature_2m_max (°F),sunrise (iso8601)\n"
    text += "2021-07-01,50.0,2021-07-01T07:01\n2021-07-02,NaN,2021-07-02T07:01\n"
    resaved = text.replace(",", ";").replace("\n\n", "\n;;;;;\n")
    for path in write(tmp_path, {"a/sydney.csv": text, "b/sydney.csv": resaved}):
        found = jx.read(path)
        assert list(found) == ["temperature_2m_max"] and place(found, "sydney") == (151.2, -33.9)
        same([*jx.read(path, "tmax")["tmax"][:, 0], *found["elevation"]], [10, NAN, 39])
        assert str(jx.read(path, "rain")["time"][0].to_numpy()) == "2021-07-01T00:00:00"


def test_open_meteo_for_several_locations(tmp_path):
    text = f"location_id,{LOCATION}0,52.5,13.4,38.0,0,GMT,GMT\n1,48.1,-1.7,30.0,0,GMT,GMT\n\n"
    text += "location_id,time,precipitation_sum (mm)\n1,2021-07-01,1.5\n0,2021-07-01,2.5\n"
    found = read_text(tmp_path, text, fields="prcp")["prcp"].to_pandas()
    assert found.iloc[0].to_dict() == {"48.1N_1.7W": 1.5, "52.5N_13.4E": 2.5}
    one_cell = read_text(tmp_path, text.replace("48.1,-1.7", "52.5,13.4"))
    assert list(one_cell["site"]) == ["52.5N_13.4E_0", "52.5N_13.4E_1"]
    with pytest.raises(jx.InputError, match="line 8: its location is not among those at the top"):
        read_text(tmp_path, text + "2,2021-07-01,0\n")


def test_an_archive_of_wide_tables_may_hold_more_fields_than_are_wanted(tmp_path):
    names = ("cloud", "tmax", "tmin", "tx_anomaly")
    files = {f"{x}.txt": f"date,A,B\n2020-01-01,{i},{i}.5\n" for i, x in enumerate(names)}
    (path,) = write(tmp_path, {"a.zip": files | {"stations.txt": "id,lon,lat\nA,1,2\nB,3,4\n"}})
    with pytest.warns(jx.DataWarning, match=r"none of the wanted fields.*cloud\.txt.*anomaly"):
        same(jx.read(path, "tmin,tmax").to_dataarray(), [2, 2.5, 1, 1.5])
    with pytest.raises(jx.InputError, match="Cannot tell which"):
        jx.read(path, "tmax,wind")
