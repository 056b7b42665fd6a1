"""NOAA's GHCN-Daily: .dly files, by-year and by-station CSV, the station list, and the exports of
Climate Data Online. A value whose quality flag is set has failed a check, and counts as missing.
"""

import io
import re

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Series, Table
from jaxext.readers.tables import columns, numbers, times

_ID = "[A-Z]{2}[A-Z0-9_-]{9}"
_DLY = re.compile(rf"\s*{_ID}\d{{6}}[A-Z0-9*]{{4}}[ \d-]{{5}}")
_BY_YEAR = re.compile(rf"\s*(ID,DATE,ELEMENT,.*\n)?{_ID},\d{{8}},[A-Z0-9*]{{4}},-?\d+,")
_STATIONS = re.compile(rf"\s*{_ID} [ \d-]{{3}}\.\d{{4}} [ \d-]{{4}}\.\d{{4}} ")
# The elements that are stored in tenths, by their unit.
_TENTHS = {
    "degC": re.compile("TMAX|TMIN|TAVG|TAXN|TOBS|ADPT|AWBT|MDTN|MDTX|MNPN|MXPN|S[NX][0-8][1-7]"),
    "mm": re.compile("PRCP|EVAP|MDEV|MDPR|THIC|WESD|WESF"),
    "m s-1": re.compile("AWND|WSF[125GIM]"),
    "hPa": re.compile("ASLP|ASTP"),
}


def _flagged(name: str, field: str, count: int) -> None:
    if count:
        warn(f"{name}, {field}: {count} values failed a quality check, and count as missing.")


def _series(name: str, records: pd.DataFrame, present: set[str], options: Options) -> Content:
    """From records of site, date, element, value and flag, indexed by line."""
    series = []
    for field in options.fields or ("tmax", "tmin"):
        table = Table(name, records[records["element"] == field.upper()])
        if table.cells.empty:
            continue
        values = numbers.parse(table, "value", options)
        failed = table.cells["flag"].str.strip() != ""
        _flagged(name, field, int(failed.sum()))
        unit = next((u for u, elements in _TENTHS.items() if elements.fullmatch(field.upper())), "")
        rows = {
            "site": table.cells["site"].to_numpy(object),
            "time": times.parse(table, table.cells["date"], None),
            "value": np.where(failed | (values == -9999), np.nan, values) / (10 if unit else 1),
            "line": table.cells.index,
        }
        series.append(Series(name, field, pd.DataFrame(rows), unit))
    if not series:
        warn(
            f"{name} has none of the wanted fields and sites. Its elements: "
            f"{', '.join(sorted(present))}."
        )
    return Content(series)


def _dly(name: str, text: str, options: Options) -> Content:
    """A line is a month of one element: 21 characters, then 31 times a value and three flags."""
    wanted = {field.upper() for field in options.fields or ("tmax", "tmin")}
    records, present = [], set()
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        if not _DLY.match(line) or not 266 <= len(line.rstrip()) <= 269:
            raise InputError(
                f"{name}, line {number} is not a whole GHCN-Daily record. Is it cut short?"
            )
        present.add(line[17:21])
        if line[17:21] in wanted:
            cells = (line[21 + 8 * day : 29 + 8 * day] for day in range(31))
            records += [
                (number, line[:11], f"{line[11:17]}{day:02}", line[17:21], cell[:5], cell[6:7])
                for day, cell in enumerate(cells, 1)
                if cell[:5] != "-9999"
            ]
    frame = pd.DataFrame(records, columns=["line", "site", "date", "element", "value", "flag"])
    return _series(name, frame.set_index("line"), present, options)


def _by_year(name: str, text: str, options: Options) -> Content:
    """Rows of id, date, element, value, three flags and a time. Only wanted rows are kept."""
    wanted = [field.upper() for field in options.fields or ("tmax", "tmin")]
    names = ["site", "date", "element", "value", "measurement", "flag", "source", "clock"]
    kept, present = [], set()
    try:
        with pd.read_csv(
            io.BytesIO(text.encode()),
            names=names,
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            chunksize=1_000_000,
        ) as blocks:
            for block in blocks:
                present |= set(block["element"].unique())
                keep = block["element"].isin(wanted)
                kept.append(
                    block[keep & block["site"].isin(options.only_sites)]
                    if options.only_sites
                    else block[keep]
                )
    except pd.errors.ParserError as error:
        raise InputError(f"{name} is not a whole GHCN-Daily table: {error}") from error
    records = pd.concat(kept)
    return _series(name, records.set_axis(records.index + 1), present, options)


def _stations(name: str, text: str, options: Options) -> Content:
    lines = {i: line for i, line in enumerate(text.split("\n"), 1) if line.strip()}
    cells = [(line[:11], line[21:30], line[12:20]) for line in lines.values()]
    table = Table(name, pd.DataFrame(cells, index=list(lines), columns=["site", "lon", "lat"]))
    place = {axis: numbers.parse(table, axis, options) for axis in ("lon", "lat")}
    return Content(sites=table.cells.assign(**place))


def read(name: str, text: str, options: Options) -> Content | None:
    """The content of a GHCN-Daily file, or None if the text is something else."""
    for start, reader in ((_DLY, _dly), (_BY_YEAR, _by_year), (_STATIONS, _stations)):
        if start.match(text):
            return reader(name, text, options)
    return None


def tidy_export(table: Table, options: Options) -> Table:
    """Make a Climate Data Online export a plain long table. Other tables pass through."""
    names = list(table.cells.columns)
    if not {"STATION", "DATE"} <= set(names) or names.count("STATION") > 1:
        return table
    station = table.cells["STATION"].astype(str)
    if not station.str.fullmatch(f"(GHCND:)?{_ID}").all():
        return table
    cells = table.cells.assign(STATION=station.str.removeprefix("GHCND:"))
    elements = [
        n for n in names if re.fullmatch("[A-Z][A-Z0-9]{3}", n) and n not in ("DATE", "NAME")
    ]
    wanted = [columns.match(f, elements, table.name) for f in options.fields or elements]
    for element in filter(None, wanted):
        # The flags are packed as "measurement,quality,source", or, in old exports, in columns.
        at, flag = names.index(element), pd.Series("", cells.index)
        if f"{element}_ATTRIBUTES" in names:
            flag = cells[f"{element}_ATTRIBUTES"].astype(str).str.split(",").str[1].fillna("")
        elif names[at + 2 : at + 3] == ["Quality Flag"]:
            flag = cells.iloc[:, at + 2]
        failed = flag.str.strip() != ""
        _flagged(table.name, element, int(failed.sum()))
        cells[element] = cells[element].mask(failed, "").replace("9999", "-9999")
    warn(
        f"{table.name}: a Climate Data Online export does not state its units; values are kept as "
        "given."
    )
    places = [name for name in ("LATITUDE", "LONGITUDE") if name in names]
    return table._replace(
        cells=cells[["STATION", "DATE", *places, *elements]].replace("unknown", "")
    )
