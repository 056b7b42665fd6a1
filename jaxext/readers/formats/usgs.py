"""The US Geological Survey's files: daily values, annual peaks and sites.

In a tab-separated RDB file, a header is followed by a line of widths. A file of several sites has a table
for each, whose columns are named by a series' number, a parameter code and a statistic code. The Water
Data service gives CSV, with a row for each value and those codes in columns.
"""

import dataclasses
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.options import Options
from jaxext.readers.parsed import LISTED, Content, Labels, Places, Series, Table, Times
from jaxext.readers.tables import blocks, numbers, places, rows
from jaxext.readers.text import Text
from jaxext.readers.times import column as times
from jaxext.readers.times import counts
from jaxext.stations.calendar import year_of
from jaxext.stations.names import clean

_AGENCY = "USGS"
_HEADER = re.compile(rb"^(agency_cd\tsite_no\t.*)(?:\n\d*[sdn](?:\t\d*[sdn])*)?(?:\n|$)", re.M)
_SERIES = re.compile(r"(?:\d+_)?(\d{5})_(\d{5})|\d+_(\d{5})")
_PARAMETERS = {
    "00060": Element("discharge", "ft3 s-1"),
    "00065": Element("stage", "ft"),
    "00010": Element("water_temp", "degC"),
    "00045": Element("prcp", "in"),
}
_STATISTICS = {"00003": "", "00006": "", "00011": "", "": "", "00001": "_max", "00002": "_min"}
_NO_FLOW = ("zfl", "dry")
_WATER_DATA = {"monitoring_location_id", "parameter_code", "time", "value"}
_PEAKS = {"peak_va": Element("peak_discharge", "ft3 s-1"), "gage_ht": Element("peak_stage", "ft")}
_PEAK_CODES = {
    "3": "came of a dam's failure",
    "4": "were lower than is stated",
    "8": "were higher than is stated",
    "[7O]": "were noted for their size, outside the gauged years. They make floods seem too "
    "frequent; --start leaves out the early ones",
}
_FIRST_MONTH = 10


def _tables(text: Text, options: Options) -> Iterator[Table]:
    for match, span, line in blocks.below(_HEADER, text.raw):
        shape = blocks.Shape(text.name, match[1].decode().rstrip().split("\t"), "\t")
        if len(cells := blocks.read(shape, text.raw, span, line, options)):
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
            for field, _ in fields.choose(present, options.fields or [element.common or code]):
                made = series(field, element, _values(table, column, code, options))
                found.append(made._replace(standby=sum(x.field == field for x in found)))
    return found, offered


def _content(found: list[Series], located: Places | None, offered: list[str]) -> Content:
    if any(x.units == "m3 s-1" for x in found):
        code = "peak_va" if found[0].alias.startswith("peak") else "00060_00003"
        warn(
            f"USGS discharge was converted to m3 s-1. For cubic feet a second, give --fields {code}."
        )
    return Content(found, located, offered)


def _water_years(table: Table) -> Times:
    """A water year runs from October, and is named for its end. An unknown month is written as 00."""
    dates = table.cells["peak_dt"].astype(str).str.extract(r"^(\d{4})(?:-(\d\d))?").astype(float)
    for row in dates.index[dates[0].isna()][:1]:
        raise InputError(
            f"{table.where(row)}: peak_dt is not a date such as 1990-08-17. Correct it."
        )
    years = dates[0] + (dates[1] >= _FIRST_MONTH)
    return Times.of(counts.years(years.to_numpy()))


def _peaks(table: Table, options: Options) -> tuple[list[Series], list[str]]:
    """The largest peak of each water year."""
    sites, time = places.site_column(table, "site_no"), _water_years(table)
    present = {code: x for code, x in _PEAKS.items() if code in table.cells}
    series, found = fields.of_agency(_AGENCY, table, sites, time), []
    for field, code in fields.choose(
        present, options.fields or [x.common for x in present.values()]
    ):
        values = pd.Series(_values(table, code, code, options))
        largest = values.groupby([sites.codes, time.codes]).transform("max").to_numpy()
        found.append(series(field, present[code], largest))
    for mark, meaning in _PEAK_CODES.items() if "peak_cd" in table.cells else ():
        marked = table.cells["peak_cd"].astype(str).str.contains(rf"\b{mark}(?:\.0)?\b").to_numpy()
        if years := sorted(set(year_of(time.each()[marked]).tolist())):
            warn(f"{table.name}: the peaks of {some(years)} are kept, but {meaning}.")
    return found, fields.offered(present)


def read_text(text: Text, options: Options) -> Content | None:
    """An RDB file: daily values, annual peaks, or sites with their decimal coordinates."""
    if not any(line.startswith("agency_cd\tsite_no\t") for line in text.head):
        return None
    found, offered = list[Series](), list[str]()
    for table in _tables(text, options):
        if date := next((x for x in ("datetime", "dv_dt", "peak_dt") if x in table.cells), None):
            series, names = (
                _peaks(table, options) if date == "peak_dt" else _series(table, date, options)
            )
            found, offered = found + series, offered + names
        elif listed := places.under(
            table,
            ("dec_long_va", "dec_lat_va"),
            places.site_column(table, "site_no"),
            options,
            _AGENCY,
        ):
            return Content(places=listed._replace(rank=LISTED))
    return _content(found, None, offered) if offered else None


def read_table(table: Table, options: Options) -> Content | None:
    """A table of the Water Data service, unless the user has named its columns."""
    if options.columns or not set(table.cells.columns) >= _WATER_DATA:
        return None
    table = rows.without_notes(table)
    sites, cells = places.site_column(table, "monitoring_location_id"), table.cells
    time, values = times.parse(table, "time", options), _values(table, "value", "", options)
    series, found, offered = fields.of_agency(_AGENCY, table, sites, time), list[Series](), []
    # A gauge may have several series of one kind, of which the later fill the gaps of the first.
    ids = cells.get("time_series_id", cells["parameter_code"]).astype(str).to_numpy()
    keys = cells.reindex(columns=["parameter_code", "statistic_id", "unit_of_measure"]).astype(
        object
    )
    for (*codes, unit), own in keys.groupby(list(keys), dropna=False).indices.items():
        name = "_".join(clean(x).zfill(5) for x in codes if clean(x))
        code, element = _element(f"0_{name}") or (name, Element())
        element = element._replace(units=element.units or clean(unit))
        offered += fields.offered({code: element})
        standby = np.full(len(cells), -1)
        standby[own] = pd.Series(ids[own]).groupby(sites.codes[own]).rank(method="dense") - 1
        present = {code: element, code[:5]: element._replace(common="")}
        for field, _ in fields.choose(present, options.fields or [element.common or code]):
            whole = series(field, element, values)
            found += [
                whole.take(standby == k)._replace(standby=k) for k in range(standby.max() + 1)
            ]
    return _content(found, places.under(table, ("x", "y"), sites, options, _AGENCY), offered)
