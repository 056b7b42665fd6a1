"""From cells to series and sites: long tables, wide tables and lists of sites."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Series, Table
from jaxext.readers.sources import stem
from jaxext.readers.tables import columns, numbers, times

_SEXAGESIMAL = re.compile(r"([+-]?)(\d+):(\d\d):(\d\d(?:\.\d*)?)")


def site_name(value: object) -> str:
    """A site's id as text."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float):
        value = "" if np.isnan(value) else int(value) if value.is_integer() else value
    return (
        "" if value is None or value is pd.NA else unicodedata.normalize("NFC", str(value)).strip()
    )


def _site_column(table: Table, name: str) -> np.ndarray:
    codes, distinct = pd.factorize(table.cells[name], use_na_sentinel=False)
    sites = np.array([site_name(value) for value in distinct], dtype=object)[codes]
    if (sites == "").any():
        row = table.cells.index[np.argmax(sites == "")]
        raise InputError(f"{table.where(row)}: the {name} cell is empty. Every row needs its site.")
    return sites


def _degrees(cell: object) -> object:
    """Degrees:minutes:seconds as a decimal; anything else as it is."""
    match = _SEXAGESIMAL.fullmatch(str(cell))
    if not match:
        return cell
    return f"{match[1]}{int(match[2]) + int(match[3]) / 60 + float(match[4]) / 3600:.12f}"


def _coordinates(
    table: Table, roles: dict[str, str], sites: object, options: Options
) -> pd.DataFrame | None:
    axes = columns.axes(roles, options.columns)
    if axes is None:
        return None
    if ":" in str(table.cells[roles[axes[0]]].iloc[0]):
        table = table._replace(cells=table.cells[[roles[axis] for axis in axes]].map(_degrees))
    values = {axis: numbers.parse(table, roles[axis], options) for axis in axes}
    return pd.DataFrame({"site": sites, **values}).drop_duplicates()


def site_list(table: Table, options: Options) -> pd.DataFrame:
    """A table of sites and their coordinates."""
    names = list(table.cells.columns)
    roles = columns.find_roles(names, options.columns, table.name)
    if "site" not in roles or columns.axes(roles) is None:
        raise InputError(
            f"{table.name} has the columns {some(names, 12)}. A list of sites needs a site "
            "column, and lon and lat or x and y: name them with --site-column, --lon-column and "
            "the like."
        )
    return _coordinates(table, roles, _site_column(table, roles["site"]), options)


def _without_notes(table: Table) -> Table:
    """Drop a row of units under the header, and remarks below the last row."""
    cells = table.cells
    numeric = [
        any(re.match(r"\s*[+-]?[.,]?\d", str(c)) for c in row) for row in cells.head(2).to_numpy()
    ]
    if numeric == [False, True]:
        warn(f"{table.where(cells.index[0])} holds no numbers, and was skipped.")
        cells = cells.iloc[1:]
    while (
        len(cells) > 1
        and (cells.iloc[-1, 1:].astype(object).fillna(0) == "").all()
        and re.search(r"[^\W\d]{3}.* ", str(cells.iloc[-1, 0]))
    ):
        warn(f"{table.where(cells.index[-1])} is a remark, and was skipped.")
        cells = cells.iloc[:-1]
    return table._replace(cells=cells)


def _time_column(table: Table, roles: dict[str, str], options: Options) -> np.ndarray:
    if "time" in roles:
        return times.parse(table, table.cells[roles["time"]], options.date_format)
    year, month, day = (table.cells[roles[part]].astype(str) for part in ("year", "month", "day"))
    return times.parse(table, year + "-" + month + "-" + day, "ymd")


def _wide(table: Table, time: np.ndarray, names: list[str], field: str, options: Options) -> Series:
    if repeated := [name for name in dict.fromkeys(names) if names.count(name) > 1]:
        raise InputError(f"{table.name} has more than one column for site {some(repeated)}.")
    values = np.concatenate([numbers.parse(table, name, options) for name in names])
    rows = {
        "site": np.repeat(np.array([site_name(name) for name in names], dtype=object), len(time)),
        "time": np.tile(time, len(names)),
        "value": numbers.blank_codes(values, table.name, options),
        "line": np.tile(table.cells.index, len(names)),
    }
    return Series(table.name, field, pd.DataFrame(rows))


def interpret(table: Table, options: Options, known_sites: Sequence[str]) -> Content:
    """What a table holds. The field of a wide table is left as "" for the caller to name."""
    table = _without_notes(table)
    names = list(table.cells.columns)
    roles = columns.find_roles(names, options.columns, table.name, options.fields or ())
    for role, name in options.columns.items():
        if (
            role in ("site", "time")
            and role in roles
            and columns.key(roles[role]) != columns.key(name)
        ):
            raise InputError(f"{table.name} has no column {name!r}. It has: {some(names, 30)}.")
    if not {"time", "year"} & set(roles) and not columns.key(names[0]) and "site" not in roles:
        roles["time"] = names[0]
    if not {"time", "year"} & set(roles):
        raise InputError(
            f"{table.name} has no time column among {some(names, 12)}. Give --time-column."
        )
    others = [name for name in names if name not in roles.values()]
    wanted = {f: c for f in options.fields or () if (c := columns.match(f, others, table.name))}
    time = _time_column(table, roles, options)
    if "site" not in roles and not wanted and set(map(site_name, others)) & set(known_sites):
        return Content([_wide(table, time, [name for name in others if name], "", options)])
    if "site" in roles:
        sites = _site_column(table, roles["site"])
    elif stem(table.name) in known_sites or (
        columns.axes(roles) and not pd.Index(time).has_duplicates
    ):
        sites = np.full(len(time), stem(table.name), dtype=object)
    else:
        raise InputError(
            f"{table.name} has no site column among {some(names, 12)}. Give --site-column; or, if "
            "it has a column for each site, give --sites with a list that has those names."
        )
    if options.fields is None:
        numeric = [
            c
            for c in others
            if columns.could_be_field(c)
            and columns.match(c, others, table.name)
            and numbers.is_numeric(table.cells[c])
        ]
        wanted = {columns.without_unit(name): name for name in numeric}
    if not wanted:
        raise columns.no_such_field((options.fields or ["with numbers"])[0], others, table.name)
    series = []
    for field, name in wanted.items():
        values = numbers.blank_codes(
            numbers.parse(table, name, options), f"{table.name}, {name}", options
        )
        rows = pd.DataFrame(
            {"site": sites, "time": time, "value": values, "line": table.cells.index}
        )
        series.append(Series(table.name, field, rows, columns.unit(name)))
    return Content(series, _coordinates(table, roles, sites, options))


def is_site_list(table: Table, options: Options) -> bool:
    """Whether a table has coordinates but no times."""
    roles = columns.find_roles(list(table.cells.columns), options.columns, table.name)
    only_places = not any(
        columns.match(f, list(table.cells.columns), table.name) for f in options.fields or ()
    )
    unique = "site" in roles and table.cells[roles["site"]].is_unique
    return (
        bool(columns.axes(roles)) and not {"time", "year"} & set(roles) and only_places and unique
    )
