"""The Deutscher Wetterdienst's daily climate files, their metadata, and its lists of stations.

Values are in plain units, and -999 is missing. The QN columns give the stage of quality control:
values that failed it are not published. "Recent" files have not finished it.
"""

import re

import numpy as np
import pandas as pd

from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.options import Options
from jaxext.readers.parsed import BESIDE, LISTED, Content, Table
from jaxext.readers.tables import columns, numbers, places
from jaxext.readers.text import Text
from jaxext.readers.times import column as times

_AGENCY = "DWD"
_ELEMENTS = {
    "TXK": Element("tmax", "degC"),
    "TNK": Element("tmin", "degC"),
    "TMK": Element("tmean", "degC"),
    "RSK": Element("prcp", "mm"),
    "RS": Element("prcp", "mm"),
    "FM": Element("wind", "m s-1"),
    "FX": Element("gust", "m s-1"),
    "UPM": Element("rh_avg", "%"),
    "PM": Element("pressure", "hPa"),
    "SDK": Element("sunshine", "h"),
    "SHK_TAG": Element("snow_depth", "cm"),
    "TGK": Element("", "degC"),
    "VPM": Element("", "hPa"),
}
_NOT_FIELDS = re.compile("stationsid|messdatum.*|qn.*|qualitaets.*|eor|")
_NUMBER = r"(-?\d+\.\d+)"
# The start of each kind of list, a line of it, and its rank. A station's history ends with its place now.
_LISTS = {
    "Stations_id von_datum": (rf" *(\d+) +\d+ +\d+ +(-?\d+) +{_NUMBER} +{_NUMBER}", LISTED),
    "Stations_id;Stationshoehe;Geogr": (rf" *(\d+);([^;]*); *{_NUMBER}; *{_NUMBER};", BESIDE),
}


def read_text(text: Text, options: Options) -> Content | None:
    """Lists of stations and Metadaten_Geographie give places. Other metadata give nothing."""
    for start, (line, rank) in _LISTS.items():
        if " ".join(text.start[:200].split()).lower().startswith(start.lower()):
            found = [m.groups() for x in text.lines().values() if (m := re.match(line, x))]
            cells = pd.DataFrame(found, columns=["site", "elevation", "lat", "lon"])
            latest = Table(text.name, cells.drop_duplicates("site", keep="last"))
            listed = places.site_list(latest, Options())
            return Content(places=listed._replace(rank=rank, agency=_AGENCY))
    return Content() if re.search(r"(^|[/\\])Metadaten_[^/\\]*$", text.name) else None


def read_table(table: Table, options: Options) -> Content | None:
    """A produkt_* file."""
    names = {columns.key(x): x for x in table.cells.columns}
    date = names.get("messdatum") or names.get("messdatumbeginn")
    if "stationsid" not in names or date is None:
        return None
    present = fields.among([x for k, x in names.items() if not _NOT_FIELDS.fullmatch(k)], _ELEMENTS)
    common = [x.common for x in _ELEMENTS.values() if x.common]
    default = list(dict(fields.choose(present, common))) or [
        x for x in present if numbers.is_numeric(numbers.column(table, x))
    ]
    sites, time = places.site_column(table, names["stationsid"]), times.parse(table, date, options)
    if times.has_clock(time):
        time = times.in_utc(time, options)
    series, found = fields.of_agency(_AGENCY, table, sites, time), []
    recent = bool(re.search(r"_akt\b|\brecent\b", table.name))
    for field, code in fields.choose(present, options.fields or default):
        values = numbers.values(table, code, options, usual=())
        own = series(field, present[code], np.where(values == -999, np.nan, values))
        found.append(own._replace(standby=own.standby + recent))
    beside = places.beside(table, places.roles_in(table, options), sites, options)
    return Content(found, beside and beside._replace(agency=_AGENCY), fields.offered(present))
