"""Downloads as the agencies lay them out. All values are invented."""

import shutil
import tarfile

import numpy as np
import pytest

import jaxext as jx
from tests.readers.samples import dates, notes, place, same, write

pytestmark = notes
NAN = np.nan
KNMI = """# SOURCE: ROYAL NETHERLANDS METEOROLOGICAL INSTITUTE (KNMI)
# STN         LON(east)   LAT(north)  ALT(m)      NAME
# 260         5.180       52.100      1.90        Some Place
# STN,YYYYMMDD,   TX,   TN,   RH,  FXX,   UG
  260,20050601,  214,   -1,   -1,  120,   80
  260,20050602,     ,   95,   37,   95,   75
"""
ECAD = "EUROPEAN CLIMATE ASSESSMENT & DATASET (ECA&D)\n\n"
ECAD_ZIP = {
    "TX_STAID000260.txt": ECAD + "17-21 TX   : maximum temperature in 0.1 &#176;C\n\n"
    "This is the blended series of station NOWHERE, LONG NAME (STAID: 260).\n\n"
    " SOUID,    DATE,   TX, Q_TX\n     1,20050601,  305,    0\n     1,20050602,  999,    1\n",
    "stations.txt": ECAD + "STAID,STANAME     ,CN,      LAT,       LON,HGHT\n\n"
    "  260,LONG, NAME  ,RU,+55:30:00,+040:15:00, 100\n",
    "sources.txt": ECAD + "STAID, SOUID,SOUNAME,CN,      LAT,       LON,HGHT,ELEI,PARNAME\n\n"
    "  260,     1,A      ,RU,+55:00:00,+040:00:00, 100, TX1,X, Y\n"
    "  260,     2,A      ,RU,+55:40:00,+040:00:00, 100, TX1,X\n",
    "elements.txt": ECAD + "ELEID,DESC,UNIT\nTX1,Maximum temperature,0.1 C\n",
}


def dwd(number, tmax, day="20050601"):
    return {
        f"produkt_klima_tag_{number:05}.txt": "STATIONS_ID;MESS_DATUM;QN_3;  FX;QN_4; RSK;RSKF;"
        f"SHK_TAG; TXK;eor\n  {number};{day};   10;-999;  9;  1.5;   6;   2; {tmax};eor\n",
        f"Metadaten_Geographie_{number:05}.txt": "Stations_id;Stationshoehe;Geogr.Breite;Geogr.Laenge;"
        f"von_datum;bis_datum;Stationsname\n{number}; 10.00; 50.0000; 7.0000;19500101;19791231;Ort\n"
        f"{number}; 12.00; 50.2000; 7.3000;19800101;        ;Ort\n",
        f"Metadaten_Parameter_{number:05}.txt": "Stations_ID;Von_Datum;Parameter\n1;1950;FX\nLegende: x",
        f"Metadaten_Geraete_{number:05}.html": "<html></html>",
    }


def test_knmi_scales_traces_and_places_by_either_name(tmp_path):
    (path,) = write(tmp_path, {"result.txt": KNMI})
    own, common = jx.read(path), jx.read(path, "tmax,tmin,prcp,gust,rh_avg")
    expected = [21.4, NAN, -0.1, 9.5, 0, 3.7, 12, 9.5, 80, 75]
    assert list(own) == ["TX", "TN", "RH", "FXX", "UG"] and place(own, "260") == (5.18, 52.1)
    same(own.to_dataarray(), expected), same(common.to_dataarray(), expected)
    assert [x.attrs["units"] for x in common.values()] == ["degC", "degC", "mm", "m s-1", "%"]


def test_knmi_hours_end_at_their_stamp(tmp_path):
    text = "# 260: 5.180 52.100 1.90 X\n# T = Temperatuur (in 0.1 graden Celsius)\n# STN,YYYYMMDD,HH,T,RH\n"
    text += "".join(f"260,20050601,{h},{10 * h},{-1 if h % 2 else 2}\n" for h in range(1, 25))
    found = jx.read(write(tmp_path, {"a.txt": text}), daily={"T": "max", "RH": "sum"})
    assert dates(found) == ["2005-06-01"]
    same(found.to_dataarray(), [24, 2.4])


def test_a_list_is_for_its_own_agency(tmp_path):
    bare = KNMI.replace("# 260  ", "# ")
    data, wrong, right = write(
        tmp_path,
        {"a.txt": bare, "e.txt": ECAD_ZIP["stations.txt"], "s.csv": "id,lon,lat\n00260,5,52"},
    )
    with pytest.raises(
        jx.InputError, match=r"numbers the stations of ECA&D.*a table of site, lon and lat"
    ):
        jx.read(data, sites=wrong)
    assert place(jx.read(data, sites=right), "260") == (5, 52)


def test_ecad_archive(tmp_path):
    found = jx.read(write(tmp_path, {"ECA_blend_tx.zip": ECAD_ZIP}))
    same(found["tmax"], [30.5, NAN])
    assert place(found, "260") == (40.25, 55.5)


def test_dwd_archives_in_folders_with_recent_values_giving_way(tmp_path):
    files = {"hist/KL_00044_hist.zip": dwd(44, 20.5), "new/KL_00044_akt.zip": dwd(44, 20.9)}
    write(tmp_path, files | {"new/KL_00073_akt.zip": dwd(73, 18.0, "20050602")})
    with pytest.warns(jx.DataWarning, match="1 values of tmax .* are provisional"):
        found = jx.read(tmp_path)
    assert list(found) == ["tmax", "prcp", "snow_depth"] and place(found, "44") == (7.3, 50.2)
    same(found["tmax"], [20.5, NAN, NAN, 18])
    assert found["snow_depth"].max() == 20 and jx.read(tmp_path, "SHK_TAG")["SHK_TAG"].max() == 2
    listing = "Stations_id von_datum bis_datum Stationshoehe geoBreite geoLaenge Stationsname Bundesland\n"
    listing += "----------- ---------\n00044 19500101 20200630  12  50.2100  7.3100 Bad Ort (Süd)  Hessen\n"
    (tmp_path / "list.txt").write_bytes(listing.encode("cp1252"))
    assert place(jx.read(tmp_path / "hist", sites=tmp_path / "list.txt"), "44") == (7.31, 50.21)


def test_agencies_mix_under_common_names_and_keep_their_ids_apart(tmp_path):
    write(tmp_path, {"knmi.txt": KNMI, "ecad.zip": ECAD_ZIP, "dwd.zip": dwd(260, 25.5)})
    for fields in (None, ["tmax", "prcp"]):
        found = jx.read(tmp_path, fields)
        assert found["site"].to_numpy().tolist() == ["DWD 260", "ECA&D 260", "KNMI 260"]
        same(found["tmax"][0], [25.5, 30.5, 21.4]), same(found["prcp"][0], [1.5, NAN, 0])
        same(found["lon"], [7.3, 40.25, 5.18])


def test_a_plain_list_places_the_shared_id_of_the_files_beside_it(tmp_path):
    files = {
        "nl/a.txt": KNMI.replace("# 260  ", "# "),
        "nl/s.csv": "id,lon,lat\n260,5,52",
        "de.zip": dwd(260, 25.5),
    }
    write(tmp_path, files)
    same(jx.read([tmp_path / "nl", tmp_path / "de.zip"], "tmax")["lon"], [7.3, 5])


def ncei(elements, *rows, station="USC00000001"):
    names = "".join(f',"{x}","{x}_ATTRIBUTES"' for x in elements)
    lines = (f'"{station}","{day}","30.5","-90.5","5.0","A, B US",{cells}\n' for day, cells in rows)
    return f'"STATION","DATE","LATITUDE","LONGITUDE","ELEVATION","NAME"{names}\n' + "".join(lines)


def test_ncei_access_files_are_in_tenths_and_a_station_may_lack_the_fields(tmp_path):
    rows = (
        ("2001-01-01", '"  287",",,7"," 9999",",,W"'),
        ("2001-01-02", '"  590",",G,7","10002",",,W"'),
    )
    text, rain = (
        ncei(["TMAX", "ASTP"], *rows),
        ncei(["PRCP"], ("2001-01-01", '"    5",",,N"'), station="US10abcd001"),
    )
    by_station = "USC00000002,20010101,TMAX,301,,,7,\n"
    listing = "USC00000002  31.0000  -91.0000   10.0 LA X\n"
    write(
        tmp_path, {"a.csv": text, "b.csv": rain, "c.csv": by_station, "ghcnd-stations.txt": listing}
    )
    with pytest.warns(jx.DataWarning, match=r"none of the wanted fields.*b\.csv"):
        found = jx.read(tmp_path, "tmax,ASTP")
    same(found.to_dataarray(), [28.7, 30.1, NAN, NAN, 999.9, NAN, 1000.2, NAN])
    same(jx.read(tmp_path)["tmax"][0], [NAN, 28.7, 30.1])
    (resaved,) = write(tmp_path, {"x/a.csv": text.replace('"  ', '"').replace('" 9', '"9')})
    with pytest.warns(jx.DataWarning, match="read as in tenths"):
        assert jx.read(resaved, "tmax")["tmax"].max() == 28.7


def test_ncei_summaries_have_flags_of_their_own(tmp_path):
    rows = (
        ("2001-01", '"25.0",",7,09,+","80.5","2,T,,7"'),
        ("2001-02", '"26.1",",7,11,","1.0",",,X,7"'),
    )
    found = jx.read(write(tmp_path, {"a.csv": ncei(["EMXT", "PRCP"], *rows)}), "EMXT,prcp")
    same(found.to_dataarray(), [25, 26.1, 80.5, NAN])
    assert found.attrs["time_step"] == "monthly" and found["EMXT"].attrs["units"] == "degC"


def test_an_export_with_ids_in_mixed_case_keeps_its_flags(tmp_path):
    text = "STATION,LATITUDE,LONGITUDE,DATE,PRCP,PRCP_ATTRIBUTES\n"
    cells = ['0.5,",,N"', '40.0,",X,N"', 'T,"T,,N"', "9999,"]
    text += "".join(f"US10abcd001,40,-98,2001-01-0{i},{x}\n" for i, x in enumerate(cells, 1))
    same(jx.read(write(tmp_path, {"a.csv": text}))["PRCP"], [0.5, NAN, 0, NAN])


def test_usgs_sites_in_one_file_with_codes_for_values(tmp_path):
    def table(site, series, *cells):
        head = f"#\nagency_cd\tsite_no\tdatetime\t{series}_00060_00003\t{series}_00060_00003_cd\n"
        rows = (f"USGS\t{site}\t2010-01-0{i}\t{x}\tA\n" for i, x in enumerate(cells, 1))
        return head + "5s\t15s\t20d\t14n\t10s\n" + "".join(rows)

    values = (
        "# remarks\n" * 400
        + table("0100", 11, 100, "Ice", "ZFl")
        + table("0200", 12, 50, "", -999999)
    )
    sites = "#\nagency_cd\tsite_no\tlat_va\tdec_lat_va\tdec_long_va\n5s\t15s\t9s\t9s\t9s\n"
    sites += "USGS\t0100\t403000\t40.5\t-75\nUSGS\t0200\t410000\t41\t-76\n"
    write(tmp_path, {"dv.txt": values, "site.txt": sites})
    with pytest.warns(jx.DataWarning, match="cubic feet a second, give --fields 00060_00003"):
        found = jx.read(tmp_path)
    same(found["discharge"], [2.8316846592, 1.4158423296, NAN, NAN, 0, NAN])
    assert jx.read(tmp_path, "00060_00003").to_dataarray().max() == 100 and place(
        found, "0100"
    ) == (
        -75,
        40.5,
    )
    with pytest.raises(jx.InputError, match=r"line 405: .*'1x'"):
        jx.read(write(tmp_path, {"dv.txt": values.replace("Ice", "1x")}))


def test_paperwork_is_skipped_but_damaged_records_are_not(tmp_path):
    files = {
        "d/README.txt": "The date of each station is given.\nSee site and name, or ask.\nVersion 1.2, 2020\n",
        "d/notes.txt": "Made on one day\nby a script, twice\n",
        "d/variables.csv": "variable,unit\ntmax,degC\n",
        "d/changes.csv": "date,what\n2020-01-01,first\n",
        "d/metadata.csv": "id,lon,lat\n1,5,50\n",
        "d/tmax.csv": "date,001\n2020-01-01,3\n2020-01-02,4\n",
        "d/old/tmax.csv": "date,001\n2020-01-01,9\n",
    }
    write(tmp_path, files)
    (tmp_path / "d" / "logo.bin").write_bytes(b"\1\2\0\3")
    with pytest.warns(jx.DataWarning, match="were not read: old"):
        same(jx.read(tmp_path / "d")["tmax"], [3, 4])
    shutil.rmtree(tmp_path / "d" / "old")
    with tarfile.open(tmp_path / "d.tar.gz", "w:gz") as archive:
        archive.add(tmp_path / "d", "d")
    with pytest.warns(jx.DataWarning, match=r"Skipped as holding no records: .*variables\.csv"):
        same(jx.read(tmp_path / "d.tar.gz")["tmax"], [3, 4])
    write(tmp_path, {"d/tmin.csv": "date,001\n2020-01-01,3\n2020-01-02,4,5\n"})
    with pytest.raises(jx.InputError, match=r"tmin\.csv, line 3"):
        jx.read(tmp_path / "d")
