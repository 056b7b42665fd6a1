"""NOAA NCEI's tables of GHCN stations: per-station "access" files, monthly and yearly summaries, and
the exports of Climate Data Online.

Daily access files hold GHCN-Daily's stored integers, padded to five characters. The summaries are
metric. An export is in the units that were ordered, and does not state them. It leaves some columns
unconverted, and pads those.
"""

import csv
import dataclasses
import io
import itertools
import re

import numpy as np

from jaxext.messages import some, warn
from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.formats import ghcn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Labels, Table
from jaxext.readers.tables import delimited, numbers, places, rows
from jaxext.readers.text import Text
from jaxext.readers.times import column as times

_HEADER = re.compile(r"\bSTATION\b.*\bDATE\b|\bDATE\b.*\bSTATION\b")
_ACCESS = ["STATION", "DATE", "LATITUDE", "LONGITUDE", "ELEVATION", "NAME"]
_SUMMARIES = {code: x._replace(steps=1) for code, x in ghcn.ELEMENTS.items()} | {
    **dict.fromkeys(["EMXT", "EMNT"], Element("", "degC")),
    **dict.fromkeys(["EMXP", "EMSN", "EMSD"], Element("", "mm")),
}


def _is_failure(attributes: object, daily: bool) -> bool:
    """A day's flags are measurement, quality and source. A summary has a quality flag only where it
    has four: days missing, measurement, quality and source. An extreme has its date there.
    """
    flags = [x.strip() for x in str(attributes).split(",")]
    return len(flags) > 1 and bool(flags[1]) if daily else len(flags) == 4 and flags[2].isalpha()


def _failed(table: Table, code: str, daily: bool) -> np.ndarray:
    names = list(table.cells.columns)
    if f"{code}_ATTRIBUTES" in names:
        flags = Labels.of(table.cells.iloc[:, names.index(f"{code}_ATTRIBUTES")])
        return np.array([_is_failure(x, daily) for x in flags.distinct])[flags.codes]
    if names[(at := names.index(code) + 2) : at + 1] == ["Quality Flag"]:
        flags = Labels.of(table.cells.iloc[:, at])
        return np.array([isinstance(x, str) and bool(x.strip()) for x in flags.distinct])[
            flags.codes
        ]
    return np.zeros(len(table.cells), bool)


def _padded(text: Text, table: Table, code: str, values: np.ndarray) -> bool:
    """Whether a column's first value is written as GHCN-Daily stores it."""
    number = table.cells.index[np.argmax(~np.isnan(values))]
    line = next(itertools.islice(io.BytesIO(text.raw), number - 1, None)).decode()
    cells = dict(zip(table.cells.columns, next(csv.reader([line])), strict=False))
    return bool(np.isnan(values).all() or re.fullmatch(r"[ \d-]{5}", cells.get(code, "")))


def _scales(table: Table, codes: list[str], daily: bool, options: Options) -> dict[str, Element]:
    """The elements' units and scales, as far as a table without padding shows them."""
    if list(table.cells.columns[:6]) != _ACCESS:
        return {}
    if not daily:
        return _SUMMARIES
    scaled = (x for x in codes if x in ghcn.ELEMENTS and ghcn.ELEMENTS[x].steps > 1)
    if any(np.any(numbers.parse(table, x, options) % 1 > 0) for x in scaled):
        return {}
    warn(
        f"{table.name} has the columns and the whole numbers of an access file, so it was read as in "
        "tenths of degrees and millimetres. If it is not, remove its ELEVATION column."
    )
    return ghcn.ELEMENTS


def _is_ncei(table: Table) -> bool:
    """Whether a table has GHCN's ids under STATION, and a DATE."""
    names = list(table.cells.columns)
    if names.count("STATION") != 1 or names.count("DATE") != 1:
        return False
    ids = Labels.of(table.cells["STATION"])
    own = np.array([bool(re.fullmatch(f"(GHCND:)?{ghcn.ID}", str(x))) for x in ids.distinct])
    return bool(own[ids.codes].mean() > 0.5)


def _content(table: Table, options: Options, padded: Text | None = None) -> Content:
    table, names = rows.without_notes(table), list(table.cells.columns)
    codes = [x for x in names if re.fullmatch("[A-Z][A-Z0-9]{3}", x) and x not in ("DATE", "NAME")]
    sites = places.site_column(table, "STATION")
    sites = sites.renamed([x.removeprefix("GHCND:") for x in sites.distinct])
    options = dataclasses.replace(options, missing_codes=[*options.missing_codes, "unknown"])
    first = str(table.cells["DATE"].iloc[0])
    daily = not re.fullmatch(r"\d{4}(-\d\d)?", first)
    dated = dataclasses.replace(options, date_format="year") if len(first) == 4 else options
    padded = padded if daily else None
    scales = ghcn.ELEMENTS if padded else _scales(table, codes, daily, options)
    present, found, as_given = fields.among(codes, scales or ghcn.ELEMENTS), [], []
    series = fields.of_agency(ghcn.AGENCY, table, sites, times.parse(table, "DATE", dated))
    for field, code in fields.choose(present, options.fields or codes):
        values, element = numbers.parse(table, code, options), present[code]
        if not (_padded(padded, table, code, values) if padded else scales):
            element = element._replace(units="", steps=1)
            values = np.where((values == 9999) & (code not in ("ASLP", "ASTP")), np.nan, values)
            as_given.append(code)
        source = f"{table.name}, {code}"
        values = ghcn.unflagged(values, _failed(table, code, daily), source)
        found.append(series(field, element, numbers.blank_codes(values, source, options, ())))
    if as_given:
        warn(
            f"{table.name}: a Climate Data Online export does not state its units; values are kept as "
            f"given for {some(as_given, 12)}."
        )
    located = places.under(table, ("LONGITUDE", "LATITUDE"), sites, options, ghcn.AGENCY)
    return Content(found, located, fields.offered(present))


def read_text(text: Text, options: Options) -> Content | None:
    """A file as NCEI wrote it, whose padding tells which columns are in stored units."""
    if not _HEADER.search(text.start) or not re.search(rb'," +-?\d+"', text.raw):
        return None
    table = delimited.parse(text, options)
    return _content(table, options, text) if _is_ncei(table) else None


def read_table(table: Table, options: Options) -> Content | None:
    """Any other of NCEI's tables."""
    return _content(table, options) if _is_ncei(table) else None
