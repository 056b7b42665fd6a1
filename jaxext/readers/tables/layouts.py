"""From cells to series: a column for each field, a row for each, or a column for each site."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Labels, NoRecords, Series, Table, Times
from jaxext.readers.sources import stem
from jaxext.readers.tables import columns, header, numbers, places, rows
from jaxext.readers.times import column as times
from jaxext.stations.checks import MIN_DAYS
from jaxext.stations.names import bare, clean


def _numbers_rows(table: Table, roles: dict[str, str]) -> bool:
    """Whether a column called id differs in every row of a record, and so names no site."""
    ids, time = table.cells[roles["site"]], roles.get("time") or roles.get("year")
    if columns.key(roles["site"]) != "id" or time is None or len(ids) < MIN_DAYS:
        return False
    return bool(ids.is_unique and numbers.column(table, time).nunique() > 1)


def roles_of(table: Table, options: Options) -> dict[str, str]:
    """Those of a table of records, which has times."""
    names = list(table.cells.columns)
    roles = columns.find_roles(names, options.columns, table.name, options.fields or ())
    if "site" in roles and "site" not in options.columns and _numbers_rows(table, roles):
        others = [name for name in names if name != roles["site"]]
        roles = columns.find_roles(others, options.columns, table.name, options.fields or ())
    if {"time", "year"} & set(roles):
        return roles
    if not columns.key(names[0]) and "site" not in roles and names.count(names[0]) == 1:
        return roles | {"time": names[0]}
    if 2 * sum(bool(header.NUMBER.fullmatch(x)) for x in names) >= len(names) and (
        header.NUMBER.fullmatch(names[0]) or any(re.search(r"\d[.,/-]\d", x) for x in names)
    ):
        raise NoRecords(
            f"{table.name} has no header: its first row holds values. Add a first line that names "
            "the columns, such as site,lon,lat,date,tmax; or date, and then each site."
        )
    raise NoRecords(f"{table.name} has no time column among {some(names, 12)}. Give --time-column.")


def _site_columns(table: Table, names: list[str], known: Collection[str]) -> list[str]:
    """All but those that hold text, and that no list knows as a site."""
    unknown = (x for x in names if x and bare(clean(x)) not in known)
    if text := [x for x in unknown if not numbers.is_numeric(numbers.column(table, x))]:
        warn(
            f"{table.name}: column {some(text)} is no listed site and holds no numbers, so it was skipped."
        )
    return [x for x in names if x and x not in text]


def _wide(table: Table, time: Times, names: list[str], options: Options) -> list[Series]:
    if (repeated := pd.Index(map(clean, names)).duplicated()).any():
        found = some(list(dict.fromkeys(np.array(names)[repeated])))
        raise InputError(f"{table.name} has more than one column for site {found}.")
    values = np.array([numbers.parse(table, name, options) for name in names])
    line = table.cells.index.to_numpy()
    return [
        Series(table.name, "", Labels.constant(clean(name), len(line)), time, x, line)
        for name, x in zip(names, numbers.blank_codes(values, table.name, options), strict=True)
    ]


def _by_variable(
    table: Table, roles: dict[str, str], blank: Series, options: Options
) -> tuple[list[Series], list[str]]:
    """The series of a table with a row for each variable, and the variables' names."""
    variable = places.site_column(table, roles["variable"])
    unit = Labels.of(table.cells[roles["unit"]]) if "unit" in roles else None
    present = sorted(set(variable.distinct))
    wanted = {
        f: x for f in options.fields or present if (x := columns.match(f, present, table.name))
    }

    def each() -> Iterator[Series]:
        for field, name in wanted.items():
            chosen = (variable.distinct == name)[variable.codes]
            for code in pd.unique(unit.codes[chosen]) if unit else [None]:
                own = chosen & (unit.codes == code) if unit else chosen
                part = table._replace(cells=table.cells[[roles["value"]]].loc[own])
                if options.fields or numbers.is_numeric(part.cells[roles["value"]]):
                    yield blank.take(own)._replace(
                        field=field if options.fields else columns.without_unit(roles["value"]),
                        alias=columns.without_unit(field),
                        value=numbers.values(part, roles["value"], options, field),
                        units=clean(unit.distinct[code]) if unit else columns.unit(name),
                    )

    return list(each()), present


def _by_column(table: Table, names: list[str], blank: Series, options: Options) -> list[Series]:
    if options.fields is None:
        named = (
            x for x in names if columns.could_be_field(x) and columns.match(x, names, table.name)
        )
        wanted = {columns.without_unit(x): x for x in named if numbers.is_numeric(table.cells[x])}
    else:
        wanted = {f: x for f in options.fields if (x := columns.match(f, names, table.name))}
    return [
        blank._replace(field=f, value=numbers.values(table, x, options), units=columns.unit(x))
        for f, x in wanted.items()
    ]


def interpret(table: Table, options: Options, known_sites: Collection[str]) -> Content:
    """What a table holds. The field of a wide table is left as "" for the caller to name.

    Args:
        known_sites: those in the lists of sites, without case or leading zeros.
    """
    roles, names = roles_of(table, options), list(table.cells.columns)
    table = rows.without_notes(table)
    if options.drop_impossible_dates:
        table = times.without_impossible_dates(table, roles)
    for role, name in options.columns.items():
        if role in ("site", "time") and columns.key(roles.get(role, name)) != columns.key(name):
            raise InputError(f"{table.name} has no column {name!r}. It has: {some(names, 30)}.")
    count, others = len(table.cells), [name for name in names if name not in roles.values()]
    if "site" in roles:
        sites = places.site_column(table, roles["site"])
    else:
        sites = Labels.constant(clean(stem(table.name)), count)
    if "site" not in roles and not any(
        numbers.is_numeric(x) or all(map(numbers.is_missing, x))
        for name, x in table.cells.head(300).items()
        if name in others
    ):
        raise NoRecords(f"{table.name} has no column of numbers among {some(names, 12)}.")
    time = times.of_table(table, roles, sites, options)
    if "hour" in roles and not times.has_clock(time):
        others = [name for name in names if name in others or name == roles["hour"]]
    asked = any(columns.match(f, others, table.name) for f in options.fields or ())
    if "site" not in roles and not asked and any(bare(clean(x)) in known_sites for x in others):
        return Content(_wide(table, time, _site_columns(table, others, known_sites), options))
    found, by_row = places.beside(table, roles, sites, options), "variable" in roles and not asked
    placed = found is not None and (by_row or len(found.frame) == 1 or len(time.distinct) == count)
    if "site" not in roles and not placed and bare(sites.distinct[0]) not in known_sites:
        raise InputError(
            f"{table.name} has no site column among {some(names, 12)}. Give --site-column; or give "
            "--sites with a list that names the file's site, or the sites that are its columns."
        )
    line = table.cells.index.to_numpy()
    blank = Series(table.name, "", sites, time, np.broadcast_to(np.nan, count), line)
    if by_row:
        series, others = _by_variable(table, roles, blank, options)
        return Content(series, found, others)
    return Content(_by_column(table, others, blank, options), found, others)
