import numpy as np
import pandas as pd
import pytest

import jaxext as jx
from jaxext.readers.by_site import read_by_site
from jaxext.readers.curve import read_curves
from jaxext.readers.points import read_points


def written(tmp_path, text, encoding="utf-8"):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return tmp_path / "t.csv"


@pytest.mark.parametrize(
    "text",
    [
        "site,value\n007,1500.5\nŁódź,2\n",
        "\ufeffStation ID;Value (EUR)\r\n007;1.500,5\r\n\r\nŁódź;2\r\n",
        "Sums insured, 2024\n\nvalue\tsite\n1500.5\t007\n2\tŁódź\n",
        'site,built,value\n007,1990,"$1,500.50"\nŁódź,2001,2\n',
        "site;value\n007;1 500,50 €\nŁódź;2,00 €\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text):
    table = read_by_site(written(tmp_path, text), ["value"], "It")
    assert table.frame["site"].tolist() == ["007", "Łódź"]
    assert table.column.values.tolist() == [1500.5, 2]
    assert "has 2 rows" in table.described("value") and "value is 1,502.5" in table.described(
        "value"
    )


def test_a_column_is_named_after_the_file(tmp_path):
    path = written(tmp_path, "site,Sum insured (k€),year built\nA,250,1990\nB,900,2001\n")
    with pytest.raises(jx.InputError, match=r"Sum insured \(k€\), year built. .*t.csv:COLUMN"):
        read_by_site(path, ["value"], "It")
    table = read_by_site(f"{path}:sum insured", ["value"], "It")
    assert table.described("value").endswith("The total value is 1,150 k€.")


def test_places_need_no_names(tmp_path):
    path = written(tmp_path, "Latitude;Longitude;Elevation (ft);value\n45,5;7;1000;3\n45,5;7;;4\n")
    table = read_by_site(path, ["value"], "It")
    frame = table.frame.assign(value=table.column.values)
    np.testing.assert_allclose(
        frame.drop(columns="site"), [[7, 45.5, 304.8, 3], [7, 45.5, np.nan, 4]]
    )
    assert read_points(path)["site"].tolist() == ["p1", "p2"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,1\nB,2\n", "needs a site column"),
        ("site,men,women\nA,1,2\n", "needs a column value"),
        ("site,value\nA,1\nB,\n", r"line 3 \(B\) has no value"),
        ("site,value\nA,1\nB,lots\n", "line 3: value is 'lots'"),
        ('site,value\nA,"1,500"\n', "no thousands separator"),
        ("site,built\nA,1990\n", "needs a column value. It has: site, built"),
        ("site;value\nA;120.000\nB;75\n", "line 2: value is 120.000, which could"),
        ("lon,lat,value\n" + "8.5,50.25,120.000\n" * 400, "line 2: value is 120.000"),
        ("site,value\nA,\nB,2\n", r"line 2 \(A\) has no value"),
        ("site,value\nA,tbc\nB,2\n", "line 2: value is 'tbc'"),
        ("site,value\nA,1\nNorth depot,\n", r"line 3 \(North depot\) has no value"),
        ("site,value\nA,1\nB,T\n", "line 3: value is 'T'"),
        ("site,value\nA,1\nB,-9999\n", "has no value, but -9999"),
        ("site,value\nA,$1\nB,€2\n", "line 3.*one unit"),
        ("lon,lat,value\n8,50,1\n,,1\n", "line 3 needs both lon and lat"),
        ("site,elevation,value\nA,high,1\n", "line 2: elevation is 'high'"),
    ],
)
def test_faults_are_named(tmp_path, text, message):
    with pytest.raises(jx.InputError, match=message):
        read_by_site(written(tmp_path, text), ["value"], "It")


def rows_of(source, unit=""):
    (curve,) = read_curves(source, "gust").values()
    return [curve.intensity.in_unit(unit, "It").values.tolist(), curve.damage.tolist()]


@pytest.mark.parametrize(
    ("text", "unit", "intensities"),
    [
        ("intensity (km/h),damage\n72,0\n180,0.004\n", "m s-1", [20, 50]),
        ("intensity [ft],damage (%)\n0,0\n10,0.4\n", "m", [0, 3.048]),
        ("intensity (degF),damage %\n32,0\n212,0.4\n", "K", [273.15, 373.15]),
        ("intensity,damage,unit\n20,0,mm\n50,0.4%,mm\n", "m", [0.02, 0.05]),
        ("intensity (kW m-2),damage (-)\n1,0\n2,0.004\n", "W/m2", [1000, 2000]),
        ("intensity (km/h),damage\n72,0\n180,0.004\n", "", [72, 180]),
    ],
)
def test_a_curves_units_are_converted(tmp_path, text, unit, intensities):
    np.testing.assert_allclose(rows_of(written(tmp_path, text), unit), [intensities, [0, 0.004]])


def test_a_sum_is_converted_step_by_step(tmp_path):
    table = read_by_site(written(tmp_path, "site,level (degF)\nA,150\n"), ["level"], "It")
    assert table.column.in_unit("degC", "It", steps=3).values.tolist() == [30]


def test_a_curve_in_any_form(tmp_path):
    rows = [(20, 0), (30.5, 0.25)]
    frame = pd.DataFrame(rows, columns=["intensity", "damage"])
    for form in (
        rows,
        np.array(rows),
        dict(rows),
        frame,
        frame.to_dict("list"),
        frame.set_index("intensity"),
    ):
        assert rows_of(form) == [[20, 30.5], [0, 0.25]]
    for text in ("Damage;Intensity (m/s)\n0;20\n0,25;30,5\n", "gust,damage\n20,0\n30.5,.25\n"):
        assert rows_of(written(tmp_path, text)) == [[20, 30.5], [0, 0.25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20,0\n30,1\n40,1\n", "no header"),
        ("intensity,damage\n20,0\n40,1\n30,1\n", "line 4: the curve is not sorted"),
        ("intensity,damage\n20,0\n40,-1\n", "line 3: the damage -1 is negative"),
        ("intensity,damage\n20,1\n", "two rows or more"),
        ("speed,damage\n20,0\n40,1\n", "It has: speed, damage.*t.csv:INTENSITY,DAMAGE"),
        ("intensity,damage\nkm/h,%\n20,0\n40,1\n", "line 2: intensity is 'km/h'"),
        ("intensity,damage\n20,0\n40,15\n", r"line 3.*head the column damage \(%\)"),
        ("intensity,damage\n20,1\n40,15%\n", "line 2.*one unit"),
        ("intensity,damage (EUR)\n20,0\n40,1\n", "damage in EUR"),
        ("intensity (mm),damage\n20,0\n40,1\n", "in mm, which cannot be converted"),
        ("intensity (3-s gust),damage\n20,0\n40,1\n", "cannot be converted to the record's m/s"),
    ],
)
def test_faulty_curves_are_named(tmp_path, text, message):
    with pytest.raises(jx.InputError, match=message):
        rows_of(written(tmp_path, text), "m/s")
