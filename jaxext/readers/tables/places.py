"""From cells to sites and their coordinates."""

import re

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some, warn
from jaxext.readers import units
from jaxext.readers.options import Options
from jaxext.readers.parsed import LISTED, Labels, Places, Table
from jaxext.readers.tables import columns, numbers, rows
from jaxext.spelling import as_written
from jaxext.stations import names

_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW])? ?([+\u2212-])? ?{_PART}(?:(?:[:-]| ?(?:[°º˚d]|deg) ?| ){_PART}"
    rf"(?:(?:[:-]| ?['\u2032\u2019m] ?| ){_PART} ?(?:[\"\u2033\u201ds]|['\u2032\u2019]{{2}})?"
    r"| ?['\u2032\u2019m])?| ?(?:[°º˚]|deg))? ?([NSEWnew])?"
)
_STATED = r"(?i)\b(?:{})\s*[:=]\s*([+-]?\d+(?:\.\d+)?)(?=$|[,;]|\s+(?![NSEW]\b)\D)"


class Unnamed(InputError):
    """A list of places that have coordinates, but no names."""


def roles_in(table: Table, options: Options) -> dict[str, str]:
    """Which of a table's columns plays which role."""
    return columns.find_roles(list(table.cells.columns), options.columns, table.name)


def site_column(table: Table, name: str) -> Labels:
    """Each row's site."""
    cells = Labels.of(numbers.column(table, name))
    sites = cells.renamed([names.clean(cell) for cell in cells.distinct.tolist()])
    if (empty := sites.distinct == "").any():
        row = table.cells.index[sites.first(empty)]
        raise InputError(f"{table.where(row)}: the {name} cell is empty. Every row needs its site.")
    return sites


def degrees(cell: str, axis: str) -> float | None:
    """An angle with minutes, seconds, a degree sign or a side of the globe; None for anything else."""
    if not (match := _ANGLE.fullmatch(names.clean(cell))):
        return None
    before, sign, *parts, after = match.groups()
    side, size = (before or after or "").upper(), [float(x.replace(",", ".")) for x in parts if x]
    if side not in ("NS" if axis == "lat" else "EW") or max(size[1:], default=0) > 60:
        return None
    if (before and after) or (sign in ("-", "\u2212") and side in ("N", "E")):
        return None
    negative = side in ("S", "W") or sign in ("-", "\u2212")
    return round((-1) ** negative * sum(x / 60**i for i, x in enumerate(size)), 12)


def _axis(table: Table, name: str, axis: str, options: Options) -> np.ndarray:
    column = numbers.column(table, name)
    if axis in ("lon", "lat") and column.dtype.kind not in "iuf":
        cells = Labels.of(column)
        angles = [
            degrees(x, axis)
            if isinstance(x, str) and not re.fullmatch(r"[+-]?[\d.,]*", x)
            else None
            for x in cells.distinct
        ]
        read = [
            x if angle is None else angle for x, angle in zip(cells.distinct, angles, strict=True)
        ]
        if any(angle is not None for angle in angles):
            table = table._replace(
                cells=pd.DataFrame({name: cells.renamed(read).each()}, column.index)
            )
    return numbers.parse(table, name, options)


def _elevations(table: Table, sites: Labels, options: Options) -> np.ndarray | None:
    """Each distinct site's, in metres. A bad cell costs the elevations, and not the record."""
    asked = {columns.key(x) for x in options.fields or ()}
    for name in table.cells.columns:
        if (unit := columns.elevation_unit(name)) and columns.key(name) not in asked:
            try:
                given = numbers.parse(table, name, options)
            except InputError as error:
                warn(f"The elevations were left out. {as_written(error)}")
                return None
            by_site = pd.Series(units.in_metres(given, unit)).groupby(sites.codes).median()
            return by_site.reindex(range(len(sites.distinct))).to_numpy()
    return None


def coordinates(
    table: Table, named: dict[str, str], sites: Labels, options: Options
) -> pd.DataFrame:
    """The distinct places of each site, from the columns that are named for two axes, and its elevation."""
    values = {axis: _axis(table, name, axis, options) for axis, name in named.items()}
    one = np.zeros(len(sites.distinct), int)
    one[sites.codes] = np.arange(len(sites.codes))
    kept = np.zeros(len(sites.codes), bool)
    for x in values.values():
        kept |= (x != x[one][sites.codes]) & ~np.isnan(x)
    kept[one] = True
    found = {"site": sites.distinct[sites.codes[kept]], **{a: x[kept] for a, x in values.items()}}
    if (elevations := _elevations(table, sites, options)) is not None:
        found["elevation"] = elevations[sites.codes[kept]]
    return pd.DataFrame(found).drop_duplicates()


def under(
    table: Table, lon_and_lat: tuple[str, str], sites: Labels, options: Options, agency: str
) -> Places | None:
    """The places in the columns where an agency keeps them, if a table has those."""
    if not set(lon_and_lat) <= set(table.cells.columns):
        return None
    named = dict(zip(("lon", "lat"), lon_and_lat, strict=True))
    return Places(table.name, coordinates(table, named, sites, options), agency=agency)


def beside(table: Table, roles: dict[str, str], sites: Labels, options: Options) -> Places | None:
    """Coordinates in a table's columns; or, for a single site, in the lines above it."""
    if axes := columns.axes(roles, options.columns):
        return Places(table.name, coordinates(table, {a: roles[a] for a in axes}, sites, options))
    stated = {
        axis: re.findall(_STATED.format("|".join(columns.ROLES[axis])), table.preamble, re.M)
        for axis in ("lon", "lat")
    }
    if {len(sites.distinct), *map(len, stated.values())} != {1}:
        return None
    return Places(table.name, pd.DataFrame(stated).astype(float).assign(site=sites.distinct))


def site_list(table: Table, options: Options) -> Places:
    """A table of sites and their coordinates."""
    present = list(table.cells.columns)
    roles = roles_in(table, options)
    if not (axes := columns.axes(roles, options.columns)) or "site" not in roles:
        raise (Unnamed if axes else InputError)(
            f"{table.name} has the columns {some(present, 12)}. A list of sites needs a site "
            "column, and lon and lat or x and y: name them with --site-column, --lon-column and "
            "the like."
        )
    sites = site_column(table := rows.without_notes(table), roles["site"])
    return Places(
        table.name, coordinates(table, {a: roles[a] for a in axes}, sites, options), LISTED
    )


def is_site_list(table: Table, options: Options) -> bool:
    """Whether a table has coordinates but no times."""
    present = list(table.cells.columns)
    roles = roles_in(table, options)
    return (
        bool(columns.axes(roles))
        and "site" in roles
        and not {"time", "month", "yday"} & set(roles)
        and not any(columns.match(f, present, table.name) for f in options.fields or ())
        and table.cells.drop_duplicates()[roles["site"]].is_unique
    )
