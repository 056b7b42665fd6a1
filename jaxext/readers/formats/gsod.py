"""NOAA's Global Summary of the Day, as CSV. Its units are American, and a missing value is all 9s."""

import re

import numpy as np

from jaxext.messages import warn
from jaxext.readers import fields
from jaxext.readers.fields import Element
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Table
from jaxext.readers.tables import columns, numbers, places, rows
from jaxext.readers.times import column as times

_AGENCY = "GSOD"
_ELEMENTS = {
    "TEMP": Element("tmean", "degF"),
    "DEWP": Element("dew_point", "degF"),
    "SLP": Element("slp", "hPa"),
    "STP": Element("pressure", "hPa"),
    "VISIB": Element("", "mi"),
    "WDSP": Element("wind", "knots"),
    "MXSPD": Element("", "knots"),
    "GUST": Element("gust", "knots"),
    "MAX": Element("tmax", "degF"),
    "MIN": Element("tmin", "degF"),
    "PRCP": Element("prcp", "in"),
    "SNDP": Element("snow_depth", "in"),
}
_OWN_COLUMNS = {"FRSHTT", "MXSPD", "WDSP", "SNDP", "VISIB"}
_MISSING = {"SLP": (9999.9,), "PRCP": (99.99,)}
# No station's pressure is this low: the column is too narrow for 1,000 hPa, and drops the thousand.
_LEAST_PRESSURE = 300


def _is_gsod(table: Table) -> bool:
    """By columns that no other table has; or, where a few were ordered, by ids of 11 characters."""
    names = set(table.cells.columns)
    if not names >= {"STATION", "DATE"} or not names & set(_ELEMENTS):
        return False
    ids = numbers.column(table, "STATION").head(3)
    numbered = any(re.fullmatch(r"[A\d]\d{10}", str(x)) for x in ids)
    plain = all(
        x in _ELEMENTS or x.endswith("_ATTRIBUTES") or not columns.could_be_field(x) for x in names
    )
    return len(names & _OWN_COLUMNS) > 1 or (numbered and (plain or bool(names & _OWN_COLUMNS)))


def _values(table: Table, code: str, options: Options) -> np.ndarray:
    values = numbers.values(table, code, options, usual=_MISSING.get(code, (999.9, 9999.9)))
    if code == "PRCP" and "PRCP_ATTRIBUTES" in table.cells:
        doubtful = table.cells["PRCP_ATTRIBUTES"].isin(["H", "I"]).to_numpy() & (values == 0)
        if doubtful.any():
            warn(
                f"{table.name}, PRCP: {doubtful.sum()} zeros are flagged H or I, for days on which "
                "rain may have gone unreported. They are kept."
            )
    return np.round(values + 1000 * (values < _LEAST_PRESSURE), 1) if code == "STP" else values


def read_table(table: Table, options: Options) -> Content | None:
    """A station's year, or an order of several."""
    cells = table.cells.set_axis([x.upper().replace(" ", "_") for x in table.cells.columns], axis=1)
    if not _is_gsod(table := table._replace(cells=cells)):
        return None
    table, names = rows.without_notes(table), list(cells.columns)
    present = fields.among(filter(columns.could_be_field, names), _ELEMENTS)
    named = columns.match(options.columns.get("site", "STATION"), names, table.name)
    sites = places.site_column(table, named or "STATION")
    series = fields.of_agency(_AGENCY, table, sites, times.parse(table, "DATE", options))
    found = [
        series(field, present[code], _values(table, code, options))
        for field, code in fields.choose(
            present, options.fields or [x for x in names if x in _ELEMENTS]
        )
    ]
    located = places.under(table, ("LONGITUDE", "LATITUDE"), sites, options, _AGENCY)
    return Content(found, located, fields.offered(present))
