"""NOAA NCEI's tables of GHCN stations: per-station "access" files, monthly and yearly summaries, and
the exports of Climate Data Online.

Daily access files hold GHCN-Daily's stored integers, and the summaries' are metric. An export is in
the units that were ordered, and does not state them.
"""

import dataclasses
import re

import numpy as np

from jaxext.messages import warn
from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.formats import ghcn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Labels, Places, Table
from jaxext.readers.tables import numbers, places
from jaxext.readers.times import column as times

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


def _known(
    table: Table, codes: list[str], daily: bool, options: Options
) -> dict[str, Element] | None:
    """The elements' units and scales, if the table's look shows them."""
    access = list(table.cells.columns[:6]) == _ACCESS
    if not daily:
        return _SUMMARIES if access else None
    if re.search(r'," +-?\d+"', table.sample):
        return ghcn.ELEMENTS
    scaled = (x for x in codes if x in ghcn.ELEMENTS and ghcn.ELEMENTS[x].steps > 1)
    if not access or any(np.any(numbers.parse(table, x, options) % 1 > 0) for x in scaled):
        return None
    warn(
        f"{table.name} has the columns and the whole numbers of an access file, so it was read as in "
        "tenths of degrees and millimetres. If it is not, remove its ELEVATION column."
    )
    return ghcn.ELEMENTS


def read_table(table: Table, options: Options) -> Content | None:
    """A table with GHCN's ids under STATION, and a DATE."""
    names = list(table.cells.columns)
    if names.count("STATION") != 1 or names.count("DATE") != 1:
        return None
    ids = Labels.of(table.cells["STATION"]).distinct
    codes = [x for x in names if re.fullmatch("[A-Z][A-Z0-9]{3}", x) and x not in ("DATE", "NAME")]
    if 2 * sum(bool(re.fullmatch(f"(GHCND:)?{ghcn.ID}", str(x))) for x in ids) <= len(ids):
        return None
    sites = places.site_column(table, "STATION")
    sites = sites.renamed([x.removeprefix("GHCND:") for x in sites.distinct])
    options = dataclasses.replace(options, missing_codes=[*options.missing_codes, "unknown"])
    first = str(table.cells["DATE"].iloc[0])
    daily = not re.fullmatch(r"\d{4}(-\d\d)?", first)
    dated = dataclasses.replace(options, date_format="year") if len(first) == 4 else options
    known = _known(table, codes, daily, options)
    present = fields.among(codes, known or {c: Element(x.common) for c, x in ghcn.ELEMENTS.items()})
    series, found = (
        fields.of_agency(ghcn.AGENCY, table, sites, times.parse(table, "DATE", dated)),
        [],
    )
    for field, code in fields.choose(present, options.fields or codes).items():
        values = numbers.parse(table, code, options)
        if known is None and code not in ("ASLP", "ASTP"):
            values = np.where(values == 9999, np.nan, values)
        source = f"{table.name}, {code}"
        values = ghcn.unflagged(values, _failed(table, code, daily), source)
        found.append(series(field, present[code], numbers.blank_codes(values, source, options, ())))
    if known is None and found:
        warn(
            f"{table.name}: a Climate Data Online export does not state its units; values are kept as given."
        )
    located, axes = None, {"lon": "LONGITUDE", "lat": "LATITUDE"}
    if set(axes.values()) <= set(names):
        located = Places(
            table.name, places.coordinates(table, axes, sites, options), agency=ghcn.AGENCY
        )
    return Content(found, located, fields.offered(present))
