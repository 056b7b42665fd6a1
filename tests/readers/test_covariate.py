"""Invented values, in the layouts of the files that users download."""

import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.margins.forcing import Forcing
from jaxext.readers.covariate import read_covariate

pytestmark = pytest.mark.filterwarnings("ignore:.*1883 is missing or not a whole year")
VALUES = {1880: -0.17, 1881: 0.05, 1882: 1.2}
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
GISTEMP = ["Year", *MONTHS, "J-D", "D-N", "DJF", "MAM", "JJA", "SON"]


def rows(form):
    return "".join(form(year, x) + "\n" for year, x in VALUES.items())


FILES = {
    "two columns": "year,anomaly\n" + rows("{},{}".format),
    "decimal commas": "Jahr;Anomalie\n" + rows("{};{}".format).replace(".", ","),
    "no header": rows("{},{}".format),
    "no header, decimal commas": rows("{};{}".format).replace(".", ","),
    "GISTEMP's table": f"Land-Ocean: Global Means\n{','.join(GISTEMP)}\n"
    + rows(lambda year, x: f"{year},{'-.25,' * 12}{str(x).replace('0.', '.')},***,***,.1,.1,.1")
    + f"1883,.3{',***' * 17}\n",
    "GISTEMP's text": "   GLOBAL Temperature Index in 0.01 degrees Celsius   base period: 1951-1980\n\n"
    + rows(
        lambda year, x: (
            f"{'  '.join(GISTEMP)}  Year\n{year}{'  -25' * 12}  {round(100 * x)} ***  **** 1 1 1  {year}"
        )
    )
    + "\nDivide by 100 to get changes in degrees Celsius (deg-C).\n",
    "GISTEMP's graph": "Land-Ocean Temperature Index (C)\n--------------------------------\n\n"
    "Year No_Smoothing  Lowess(5)\n----------------------------\n"
    + rows("{}     {}     -0.09".format),
    "HadCRUT5": "Time,Anomaly (deg C),Lower confidence limit (2.5%),Upper confidence limit (97.5%)\n"
    + rows("{},{},-0.5,1.5".format),
    "HadCRUT5 by month": "Time,Anomaly (deg C),Lower confidence limit (2.5%),Upper confidence limit (97.5%)\n"
    + rows(
        lambda year, x: "\n".join(f"{year}-{m:02},{x + (-1) ** m:.2f},-9,9" for m in range(1, 13))
    )
    + "1883-01,7,-9,9\n",
    "HadCRUT5 before the year has ended": "Time,Anomaly,Lower confidence limit,Upper confidence limit\n"
    + rows(lambda year, x: f"{year},{x},{x - 0.04:.2f},{x + 0.04:.2f}")
    + "1883,0.7,0.45,0.95\n",
    "the Climate Explorer's": "# annual mean by year and time\n# file :: t.dat\n"
    + rows(" {}  {}  ".format),
    "NOAA's by month": "Global Anomalies\nUnits: Degrees Celsius\nMissing: -999\nYear,Anomaly\n"
    + rows(lambda year, x: "\n".join(f"{year}{m:02},{x + (-1) ** m:.2f}" for m in range(1, 13)))
    + "188301,7\n188302,-999\n",
    "a column of months": "year,month,index\n"
    + rows(lambda year, x: "\n".join(f"{year},{m},{x + (-1) ** m:.2f}" for m in range(1, 13))),
    "a column for each month": f"Year {' '.join(MONTHS)}\n"
    + rows(lambda year, x: f"{year}{f' {x - 1:.2f} {x + 1:.2f}' * 6}")
    + f"1883 0.5{' -99.99' * 11}\n",
    "HadCRUT4": rows(lambda year, x: f"{year}   {x}{'   -0.4' * 10}"),
    "the Climatic Research Unit's": rows(
        lambda year, x: f" {year}{' -0.25' * 12} {x}\n {year}{'   55' * 12}"
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_files_as_they_come(name, tmp_path):
    (tmp_path / "global.txt").write_text(FILES[name])
    found = read_covariate(tmp_path / "global.txt")
    assert found.to_dict() == pytest.approx(VALUES) and found.name == "global.txt"


def test_columns_with_no_header_are_named_by_their_numbers(tmp_path):
    path = tmp_path / "index.txt"
    lines = rows(lambda year, x: "\n".join(f"{year} {m:2} {x} 0.01" for m in range(1, 13)))
    path.write_text(f"% Year, Month, Anomaly, Unc.\n{lines}")
    with pytest.raises(jx.InputError, match=r"4 columns and no header.*index.txt:1,2,3"):
        read_covariate(path)
    with pytest.raises(jx.InputError, match="more than one value for 1880"):
        read_covariate(f"{path}:2")
    assert read_covariate(f"{path}:1,2,3").to_dict() == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("operation", "window"), [("4-yr running-mean filter", 1), ("anomalies", 15)]
)
def test_a_series_is_smoothed_once_and_its_last_value_is_told(operation, window, tmp_path):
    (tmp_path / "t.dat").write_text(f"# operation :: {operation}\n" + rows("{} {}".format))
    times = pd.to_datetime(["1880", "1882"]).to_numpy()
    forcing = Forcing.within(
        Forcing.of_covariate(read_covariate(tmp_path / "t.dat"), None, times)
        .stored()
        .assign_coords(time=times)
    )
    assert forcing.smoothing == window
    assert forcing.described() == "t.dat runs from 1880 to 1882, where it is 1.2."


def test_python_objects():
    series = pd.Series(VALUES)
    dated = series.set_axis(pd.to_datetime(series.index.astype(str)))
    frame = series.rename_axis("year").to_frame("anomaly")
    for source in (
        VALUES,
        series,
        dated,
        frame,
        frame.reset_index(),
        xr.DataArray(dated),
        series[::-1],
    ):
        assert read_covariate(source).to_dict() == pytest.approx(VALUES)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,land,sea\n1880,1,2\n1881,1,2\n", "a column of years and one of numbers"),
        ("source,year,value\na,1880,1\nb,1880,2\na,1881,1\n", "more than one value for 1880"),
        ("year,value\n1880,1\nlast,2\n", "'last' where a year should be"),
        ("year,t\n1880,1\n1881,2\n1851-1880,1\n", "line 4 has '1851-1880'"),
        ("1880,1\n1881,2\n1881,3\n", "line 3: there is more than one value for 1881"),
        ("year,t\n1880,1\n1881,-99.9\n1882,2\n", r"line 3: t is missing \(-99.9\) for 1881"),
        ("year,t\n1880,1\n1881,9999\n1882,2\n", "line 3: t is missing"),
        ("year,t\n1880,1\n1881,\n1882,2\n", "line 3: t is missing"),
        ("year,t\n1880,warm\n1881,1\n1882,2\n", "line 2: t is 'warm'"),
        ("Anomalies\n1880,1\n1881,1\n1882,2\n", "no header"),
    ],
)
def test_faults_are_named(text, message, tmp_path):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(jx.InputError, match=message):
        read_covariate(tmp_path / "c.csv")
