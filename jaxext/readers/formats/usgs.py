"""The US Geological Survey's tab-separated RDB files: daily values, and descriptions of sites.

A header is followed by a line of widths. A file of several sites has a table for each, whose columns
are named by a series' number, a parameter code and a statistic code.
"""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np

from jaxext.messages import some, warn
from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.options import Options
from jaxext.readers.parsed import LISTED, Content, Labels, Places, Series, Table
from jaxext.readers.tables import blocks, numbers, places
from jaxext.readers.text import Text
from jaxext.readers.times import column as times

_AGENCY = "USGS"
_HEADER = re.compile(rb"^(agency_cd\tsite_no\t.*)(?:\n\d*[sdn](?:\t\d*[sdn])*)?(?:\n|$)", re.M)
_SERIES = re.compile(r"(?:\d+_)?(\d{5})_(\d{5})|\d+_(\d{5})")
_PARAMETERS = {
    "00060": Element("discharge", "ft3 s-1"),
    "00065": Element("stage", "ft"),
    "00010": Element("water_temp", "degC"),
    "00045": Element("prcp", "in"),
}
_STATISTICS = {"00003": "", "00006": "", "": "", "00001": "_max", "00002": "_min"}
_NO_FLOW = ("zfl", "dry")


def _tables(text: Text, options: Options) -> Iterator[Table]:
    headers, line, counted = list(_HEADER.finditer(text.raw)), 1, 0
    for match, end in zip(headers, [*(x.start() for x in headers[1:]), len(text.raw)], strict=True):
        line, counted = line + text.raw.count(b"\n", counted, match.end()), match.end()
        shape = blocks.Shape(text.name, match[1].decode().rstrip().split("\t"), "\t")
        if len(cells := blocks.read(shape, text.raw, range(match.end(), end), line, options)):
            yield Table(text.name, cells)


def _element(column: str) -> tuple[str, Element] | None:
    """The code of a column of values, without its series' number, and what it holds."""
    if not (match := _SERIES.fullmatch("00060_00003" if column == "dv_va" else column)):
        return None
    parameter, statistic = match[1] or match[3], match[2] or ""
    known = _PARAMETERS.get(parameter, Element())
    common = (
        known.common + _STATISTICS[statistic] if known.common and statistic in _STATISTICS else ""
    )
    return f"{parameter}_{statistic}".rstrip("_"), known._replace(common=common)


def _values(table: Table, column: str, code: str, options: Options) -> np.ndarray:
    """A word such as Ice or Eqp stands for a value that is withheld."""
    cells = Labels.of(numbers.column(table, column))
    words = [x for x in cells.distinct if isinstance(x, str) and re.fullmatch(r"[A-Za-z]+|\*+", x)]
    values = numbers.parse(table, column, dataclasses.replace(options, missing_codes=words))
    zeros = [x for x in words if x.lower() in _NO_FLOW and code.startswith("00060")]
    if withheld := sorted(set(words) - set(zeros)):
        warn(f"{table.name}, {column}: values marked {some(withheld)} count as missing.")
    values = np.where(np.array([x in zeros for x in cells.distinct])[cells.codes], 0, values)
    return numbers.blank_codes(values, f"{table.name}, {column}", options, (-999999,))


def _series(table: Table, date: str, options: Options) -> tuple[list[Series], list[str]]:
    sites, found, offered = places.site_column(table, "site_no"), list[Series](), list[str]()
    series = fields.of_agency(_AGENCY, table, sites, times.parse(table, date, options))
    for column in table.cells.columns:
        if (own := _element(column)) is not None:
            code, element = own
            offered += fields.offered({code: element})
            present = {code: element, column: element._replace(common="")}
            for field in fields.choose(present, options.fields or [element.common or code]):
                made = series(field, element, _values(table, column, code, options))
                found.append(made._replace(provisional=any(x.field == field for x in found)))
    return found, offered


def read_text(text: Text, options: Options) -> Content | None:
    """Daily values, or sites with their decimal coordinates."""
    if not any(line.startswith("agency_cd\tsite_no\t") for line in text.head):
        return None
    found, offered = list[Series](), list[str]()
    for table in _tables(text, options):
        if date := next((x for x in ("datetime", "dv_dt") if x in table.cells), None):
            series, names = _series(table, date, options)
            found, offered = found + series, offered + names
        elif {"dec_long_va", "dec_lat_va"} <= set(table.cells.columns):
            sites, axes = (
                places.site_column(table, "site_no"),
                {"lon": "dec_long_va", "lat": "dec_lat_va"},
            )
            frame = places.coordinates(table, axes, sites, options)
            return Content(places=Places(text.name, frame, LISTED, _AGENCY))
    if any(x.units == "m3 s-1" for x in found):
        warn(
            "USGS discharge was converted to m3 s-1. For cubic feet a second, give --fields 00060_00003."
        )
    return Content(found, None, offered) if offered else None
