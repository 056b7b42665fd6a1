"""A table with a number for each site or place: its value, its weight or its level."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import some
from jaxext.readers import small_tables
from jaxext.readers.options import Options
from jaxext.readers.parsed import Labels, Table
from jaxext.readers.small_tables import Column
from jaxext.readers.tables import columns, places
from jaxext.stations import sites


class BySite(NamedTuple):
    """A ``frame`` of ``site`` and any coordinates and elevation, each row's number, and their ``source``."""

    frame: pd.DataFrame
    column: Column
    source: str

    def check_not_negative(self, noun: str) -> None:
        """Refuse a negative number, and numbers that are all 0."""
        values = self.column.values
        for row in np.flatnonzero(values < 0)[:1]:
            site = self.frame["site"].iloc[row]
            raise InputError(f"{self.source}: site {site} has a negative {noun}, {values[row]:g}.")
        if not values.any():
            raise InputError(f"{self.source}: every {noun} is 0.")

    def check_once(self, noun: str) -> None:
        """Refuse a site that has several rows."""
        names = self.frame["site"]
        if twice := names[names.duplicated()].unique().tolist():
            raise InputError(f"{self.source}: site {some(twice)} has more than one {noun}.")

    def described(self, noun: str) -> str:
        """What was read, as a sentence: the rows, and their range and their total."""
        values, unit = self.column.values, f" {self.column.unit}".rstrip()
        rows = f"{len(values):,} {'rows' if len(values) > 1 else 'row'}"
        total = "" if noun == "level" else f" The total {noun} is {values.sum():,.12g}{unit}."
        return (
            f"{self.source} has {rows}, with {noun}s from {values.min():,.12g} to "
            f"{values.max():,.12g}{unit}.{total}"
        )


def as_frame(source: Any, name: str, what: str) -> Any:
    """A DataFrame in place of a DataArray, a Series or a mapping, whose numbers get a ``name``."""
    if isinstance(source, xr.DataArray):
        source = source.squeeze([x for x in source.dims if x != "site" and source.sizes[x] == 1])
        if source.dims != ("site",):
            raise InputError(f"{what} must have the one dimension site, not {source.dims}.")
        known = [x for x in ("lon", "lat", "x", "y", "elevation") if x in source.coords]
        name += f" ({source.attrs['units']})" if source.attrs.get("units") else ""
        return source.to_dataframe(name)[[*known, name]]
    if isinstance(source, Mapping | pd.Series):
        return pd.DataFrame(list(source.items()), columns=["site", name])
    return source


def places_in(table: Table) -> pd.DataFrame:
    """Each row's site, and any coordinates and elevation in metres."""
    present, roles = list(table.cells.columns), places.roles_in(table, Options())
    axes, count = columns.axes(roles) or (), len(table.cells)
    if "site" not in roles and not axes:
        raise InputError(
            f"{table.name} needs a site column, or lon and lat, or x and y. It has: {some(present, 30)}."
        )
    by_row = Labels(np.arange(count), np.array([f"p{i + 1}" for i in range(count)], object))
    heights = [x for x in present if columns.elevation_unit(x)]
    without = table._replace(cells=table.cells.drop(columns=heights))
    frame = places.coordinates(without, {x: roles[x] for x in axes}, by_row, Options())
    blank = frame[list(axes)].isna().to_numpy()
    for row in np.flatnonzero(blank.any(axis=1) & ~(blank.all(axis=1) & ("site" in roles)))[:1]:
        raise InputError(f"{table.where(table.cells.index[row])} needs both {' and '.join(axes)}.")
    if "site" in roles:
        frame["site"] = places.site_column(table, roles["site"]).each()
    if axes:
        sites.check_range(frame.dropna(subset=list(axes)).set_index("site"))
    for name in heights[:1]:
        found = small_tables.read_column(table, name, blanks=True, usual_mark=".")
        unit = "ft" if columns.elevation_unit(name) == "ft" else found.unit
        unit = unit if len(unit) < 3 or unit == "feet" else "m"  # such as "m a.s.l."
        frame["elevation"] = found._replace(unit=unit).in_unit("m", table.name).values
    return frame


def read_places(source: Any, what: str) -> pd.DataFrame:
    """A plain list of places, from a file or DataFrame."""
    return places_in(small_tables.open_table(source, ["site"], what)[0])


def read_by_site(source: Any, names: Sequence[str], what: str) -> BySite:
    """From a file, DataFrame, Series, DataArray or mapping, with sites by name or by their coordinates.

    Args:
        names: those that the column of numbers may have.
        what: the table's name in messages, unless it is a file.
    """
    table, named = small_tables.open_table(as_frame(source, names[0], what), names, what)
    if len(named) > 1:
        raise InputError(f"{table.name} gives one column of numbers, not {some(named)}.")
    return by_site_in(table, named or names, names[0] == "level")


def by_site_in(table: Table, names: Sequence[str], is_weather: bool = False) -> BySite:
    """From the first of some names that is a column of a table."""
    frame = places_in(table)
    way_out = "Rename one" + (
        "." if table.name.startswith("The ") else f", or name it: {table.name}:COLUMN."
    )
    name = small_tables.find(table, names, way_out)
    read = small_tables.read_quantity if is_weather else small_tables.read_column
    return BySite(frame, read(table, name), table.name)
