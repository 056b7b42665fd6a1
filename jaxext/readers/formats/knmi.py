"""KNMI's daily files, etmgeg_*.txt and the exports of its web service.

Scales are those that each file lists above its table. A blank is missing, and -1 is a trace of rain
or sunshine, under half a step.
"""

import re

import numpy as np
import pandas as pd

from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Places, Table
from jaxext.readers.tables import numbers, places
from jaxext.readers.times import column as times

_AGENCY = "KNMI"
_ELEMENTS = {
    "TX": Element("tmax", "degC", 10),
    "TN": Element("tmin", "degC", 10),
    "TG": Element("tmean", "degC", 10),
    "RH": Element("prcp", "mm", 10),
    "RD": Element("prcp", "mm", 10),
    "FG": Element("wind", "m s-1", 10),
    "FXX": Element("gust", "m s-1", 10),
    "UG": Element("rh_avg", "%"),
    "UX": Element("rh_max", "%"),
    "UN": Element("rh_min", "%"),
    "PG": Element("slp", "hPa", 10),
    "SQ": Element("sunshine", "h", 10),
    "T10N": Element("", "degC", 10),
    "DR": Element("", "h", 10),
    "Q": Element("", "J cm-2"),
    "SP": Element("", "%"),
    **dict.fromkeys(["FHVEC", "FHX", "FHN"], Element("", "m s-1", 10)),
    **dict.fromkeys(["RHX", "EV24"], Element("", "mm", 10)),
    **dict.fromkeys(["PX", "PN"], Element("", "hPa", 10)),
}
_WITH_TRACES = ("RH", "RHX", "SQ")
_PLACE = ("lon", "lat", "elevation")
_STATION = re.compile(r"^#? *(\d+):? +(-?\d+\.\d+) +(-?\d+\.\d+) +(-?\d+\.?\d*)", re.M)


def _stated(table: Table, code: str) -> Element:
    """An element outside the list above, such as an hourly one."""
    tenths = re.search(rf"^#? *{re.escape(code)} *[=:].*?\(in 0\.1 ([^)]*)\)", table.preamble, re.M)
    return Element("", re.sub(".*Celsius", "degC", tenths[1]), 10) if tenths else Element()


def read_table(table: Table, options: Options) -> Content | None:
    """A table that opens with STN and YYYYMMDD, and holds whole numbers."""
    names = list(table.cells.columns)
    codes = [x for x in names[2:] if x and x not in ("H", "HH")]
    known = {code: _stated(table, code) for code in codes if code not in _ELEMENTS} | _ELEMENTS
    present = fields.among(codes, known)
    if names[:2] != ["STN", "YYYYMMDD"] or not any(x.units for x in present.values()):
        return None
    wanted = fields.choose(present, options.fields or codes)
    stored = {code: numbers.values(table, code, options, usual=()) for _, code in wanted}
    # Someone has converted it already.
    converted = any(np.any(x % 1 > 0) for x in stored.values())
    time = times.parse(table, "YYYYMMDD", Options())
    for hour in {"H", "HH"} & set(names):
        time = times.in_utc(times.with_hours(table, hour, time), options)
    sites = places.site_column(table, "STN")
    series, found = fields.of_agency(_AGENCY, table, sites, time), []
    for field, code in wanted:
        values = np.where((stored[code] == -1) & (code in _WITH_TRACES), 0, stored[code])
        found.append(
            series(field, present[code]._replace(steps=1) if converted else present[code], values)
        )
    listed = pd.DataFrame(_STATION.findall(table.preamble), columns=["site", *_PLACE])
    located = Places(table.name, listed.astype(dict.fromkeys(_PLACE, float)), agency=_AGENCY)
    if listed.empty and (
        beside := places.beside(table, places.roles_in(table, options), sites, options)
    ):
        located = beside._replace(agency=_AGENCY)
    return Content(found, located, fields.offered(present))
