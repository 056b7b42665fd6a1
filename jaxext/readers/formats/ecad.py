"""The European Climate Assessment & Dataset: a file for each element and station, and lists of them.

Each series states its scale above its table. A quality code of 0 is valid, 1 suspect and 9 missing.
"""

import re

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import warn
from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.options import Options
from jaxext.readers.parsed import BESIDE, LISTED, Content, Labels, Places, Table
from jaxext.readers.sources import stem
from jaxext.readers.tables import numbers, places
from jaxext.readers.text import Text
from jaxext.readers.times import column as times

_AGENCY = "ECA&D"
_ELEMENTS = {
    "TX": Element("tmax", "degC", 10),
    "TN": Element("tmin", "degC", 10),
    "TG": Element("tmean", "degC", 10),
    "RR": Element("prcp", "mm", 10),
    "FG": Element("wind", "m s-1", 10),
    "FX": Element("gust", "m s-1", 10),
    "HU": Element("rh_avg", "%"),
    "PP": Element("slp", "hPa", 10),
    "SD": Element("snow_depth", "cm"),
    "SS": Element("sunshine", "h", 10),
}
_NAMED_BY_DEFAULT = ("TX", "TN", "TG", "RR")
_LIST = re.compile(r"^ *STAID, *(SOUID, *SOU|STA)NAME *,.*LAT, *LON", re.M)
_ANGLE = r" *([+-]?\d+:\d\d:\d\d) *"
# Names hold commas, and are not quoted.
_STATION = re.compile(rf" *(\d+) *,.*?,{_ANGLE},{_ANGLE}(?:, *(-?\d*).*)?")


def read_text(text: Text, options: Options) -> Content | None:
    """stations.txt and sources.txt give places. The other files beside the series give nothing."""
    if kind := _LIST.search(text.start):
        found = {i: m.groups("") for i, x in text.lines().items() if (m := _STATION.fullmatch(x))}
        if not found:
            return None
        names = ["site", "lat", "lon", "elevation"]
        table = Table(text.name, pd.DataFrame(found.values(), list(found), names))
        frame = places.site_list(table, Options()).frame.drop_duplicates("site", keep="last")
        return Content(
            places=Places(text.name, frame, LISTED if kind[1] == "STA" else BESIDE, _AGENCY)
        )
    paperwork = stem(text.name).startswith(("elements", "metadata", "date_timestamp"))
    return Content() if paperwork and "ECA&D" in text.start else None


def _element(table: Table, code: str) -> Element:
    known = _ELEMENTS.get(code, Element())
    stated = re.search(rf"\b{re.escape(code)}\s*:.*\bin +(0\.0*1|1)? *([^,\n]*)", table.preamble)
    if stated is None:
        whole = not np.any(numbers.parse(table, code, Options()) % 1 > 0)
        return known if whole else known._replace(steps=1)
    unit = re.sub(r"^(&#176;|\W+)C$", "degC", stated[2].strip())
    return Element(known.common, unit, round(1 / float(stated[1] or 1)))


def read_table(table: Table, options: Options) -> Content | None:
    """A series, whose last columns are DATE, the element and its quality; or a list of stations."""
    names = list(table.cells.columns)
    if names[:3] == ["STAID", "STANAME", "CN"] and places.is_site_list(table, options):
        return Content(places=places.site_list(table, options)._replace(agency=_AGENCY))
    if len(names) < 3 or names[-3::2] != ["DATE", f"Q_{names[-2]}"] or len(set(names)) < len(names):
        return None
    present = {(code := names[-2]): _element(table, code)}
    default = present[code].common if code in _NAMED_BY_DEFAULT else code
    if not (wanted := fields.choose(present, options.fields or [default])):
        return Content(offered=fields.offered(present))
    if "STAID" in names:
        sites = places.site_column(table, "STAID")
    elif station := re.search(r"STAID:?\s*0*(\d+)", f"{table.preamble} {stem(table.name)}"):
        sites = Labels.constant(station[1], len(table.cells))
    else:
        raise InputError(f"{table.name} does not say which station (STAID) it is from.")
    values, quality = (numbers.parse(table, column, options) for column in names[-2:])
    if (missing := (quality != 0) | (values == -9999)).any():
        suspect = int((quality == 1).sum())
        warn(
            f"{table.name}: {suspect} suspect and {missing.sum() - suspect} coded values count as missing."
        )
    series = fields.of_agency(_AGENCY, table, sites, times.parse(table, "DATE", Options()))
    values = np.where(missing, np.nan, values)
    return Content(
        [series(f, present[code], values) for f, _ in wanted], None, fields.offered(present)
    )
