"""NOAA's US Climate Reference Network, product daily01: 28 blank-separated columns, no header."""

import re

import numpy as np
import pandas as pd

from jaxext.messages import warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Series, Table
from jaxext.readers.sources import stem
from jaxext.readers.tables import columns, delimited, numbers, times

_DEPTHS = (5, 10, 20, 50, 100)
_UNITS = {
    **dict.fromkeys(["T_DAILY_MAX", "T_DAILY_MIN", "T_DAILY_MEAN", "T_DAILY_AVG"], "degC"),
    "P_DAILY_CALC": "mm",
    "SOLARAD_DAILY": "MJ m-2",
    "SUR_TEMP_DAILY_TYPE": "",
    **{f"SUR_TEMP_DAILY_{kind}": "degC" for kind in ("MAX", "MIN", "AVG")},
    **{f"RH_DAILY_{kind}": "%" for kind in ("MAX", "MIN", "AVG")},
    **{f"SOIL_MOISTURE_{depth}_DAILY": "m3 m-3" for depth in _DEPTHS},
    **{f"SOIL_TEMP_{depth}_DAILY": "degC" for depth in _DEPTHS},
}
_HEADER = ["WBANNO", "LST_DATE", "CRX_VN", "LONGITUDE", "LATITUDE", *_UNITS]
_SHORT_NAMES = {
    "tmax": "T_DAILY_MAX",
    "tmin": "T_DAILY_MIN",
    "tmean": "T_DAILY_MEAN",
    "tavg": "T_DAILY_AVG",
    "prcp": "P_DAILY_CALC",
    "solar": "SOLARAD_DAILY",
    **{f"surf_t{kind.lower()}": f"SUR_TEMP_DAILY_{kind}" for kind in ("MAX", "MIN", "AVG")},
    **{f"rh_{kind.lower()}": f"RH_DAILY_{kind}" for kind in ("MAX", "MIN", "AVG")},
}
_FIRST_LINE = re.compile(r"\s*\d{5} +\d{8}( +\S+){9} +[RCU] ")


def recognise(text: str) -> bool:
    """Whether text starts as a daily01 file does."""
    return bool(_FIRST_LINE.match(text))


def read(name: str, text: str, options: Options) -> Content:
    """One file. The site takes its name from the file's, or else from its WBAN number."""
    lines = ((i, line.split()) for i, line in enumerate(text.split("\n"), 1))
    table = Table(name, delimited.collect(name, _HEADER, lines, pad=False))
    named = re.fullmatch(r"CRND\d{4}-\d{4}-(.+)", stem(name))
    sites = named[1] if named else table.cells["WBANNO"].to_numpy(object)
    time = times.parse(table, table.cells["LST_DATE"], None)
    series = []
    for field in options.fields or ("tmax", "tmin"):
        known = [*_SHORT_NAMES, *_UNITS]
        if (column := columns.match(field, known, name)) is None:
            raise columns.no_such_field(field, known, name)
        column = _SHORT_NAMES.get(column, column)
        values = numbers.parse(table, column, options)
        # A missing value is the lowest number that its column's format holds.
        coded = values == (-99 if "MOISTURE" in column else -9999)
        if coded.any():
            warn(
                f"{name}, {field}: missing-value codes found: {coded.sum()} of "
                f"{values[coded][0]:g}."
            )
        rows = {
            "site": sites,
            "time": time,
            "value": np.where(coded, np.nan, values),
            "line": table.cells.index,
        }
        series.append(Series(name, field, pd.DataFrame(rows), _UNITS[column]))
    lon, lat = (numbers.parse(table, column, options) for column in ("LONGITUDE", "LATITUDE"))
    places = pd.DataFrame({"site": sites, "lon": lon, "lat": lat}).drop_duplicates()
    return Content(series, places.replace(-9999.0, np.nan))
