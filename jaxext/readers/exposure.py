"""An exposure: our own table, CLIMADA's exposures, or a location file of Open Exposure Data (OED)."""

import contextlib
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some
from jaxext.readers import by_site, small_tables, terms
from jaxext.readers.by_site import BySite
from jaxext.readers.options import Options
from jaxext.readers.parsed import Table
from jaxext.readers.small_tables import Column
from jaxext.readers.tables import columns, numbers, places
from jaxext.readers.terms import COVERAGES, Cells, Term

MOST_GROUPS = 200
_WHAT = "The exposure"
_CURVE_COLUMN = re.compile(r"(?:impf|if)_(\w*)", re.I)


class Exposure(NamedTuple):
    """Rows that are exposed, with their ``values``.

    Attributes:
        coverages: (coverages, rows), the parts of each value that the ``terms`` apply to.
        group: the name of each row's, if there are any.
        curves: by peril, the column of CLIMADA's that numbers each row's impact function.
        others: the cells beside the place and the value, of whose columns some are ``unused``.
    """

    values: BySite
    coverages: np.ndarray
    terms: list[Term]
    group: np.ndarray | None
    curves: dict[str, str]
    others: Table
    unused: list[str]

    @classmethod
    def of_places(cls, frame: pd.DataFrame) -> "Exposure":
        """Some places with a value of 1 each."""
        ones = np.ones(len(frame))
        values = BySite(frame, Column("value", ones, ""), "The list of places")
        none = Table(values.source, pd.DataFrame(index=range(len(frame))))
        return cls(values, ones[None], [], None, {}, none, [])

    def labels(self, column: str) -> np.ndarray:
        """One of the other columns, as names."""
        return _labels(self.others, column)

    def further_columns(self) -> pd.DataFrame:
        """All the others, as numbers where they are such."""
        typed = {x: _typed(self.others, x) for x in self.others.cells}
        return pd.DataFrame(typed, index=range(len(self.others.cells)))


def _labels(table: Table, name: str) -> np.ndarray:
    return numbers.column(table, name).astype(object).map(numbers.as_label).to_numpy(object)


def _with_points(table: Table) -> Table:
    """CLIMADA keeps coordinates in a geometry, which is written as POINT (8.5 50.1)."""
    cells = table.cells
    if "geometry" not in cells or columns.axes(places.roles_in(table, Options())):
        return table
    point = cells["geometry"].astype(str).str.extract(r"POINT ?\(\s*(\S+) +([^\s)]+)")
    return table._replace(cells=cells.drop(columns="geometry").assign(lon=point[0], lat=point[1]))


def _open_exposure_data(cells: Cells, named: list[str]) -> tuple[BySite, np.ndarray, list[Term]]:
    table = cells.table
    chosen = list(map(columns.key, named or COVERAGES))
    coverages = np.array([cells.amounts(x, 0) * (columns.key(x) in chosen) for x in COVERAGES])
    identity = list(filter(None, map(cells.find, ("PortNumber", "AccNumber", "LocNumber"))))
    if (number := cells.find("LocNumber")) and "site" not in places.roles_in(table, Options()):
        cells.refuse(
            table.cells.duplicated(identity).to_numpy(),
            "this location has a row already, as for another peril. Keep the rows of one peril.",
        )
        table = table._replace(cells=table.cells.rename(columns={number: "site"}))
    name = cells.find("LocCurrency")
    if len(currencies := sorted(set(_labels(table, name)) - {""}) if name else []) > 1:
        raise InputError(
            f"{table.name} has values in {some(currencies)}. Convert them to one currency."
        )
    column = Column("value", coverages.sum(axis=0), "".join(currencies))
    found = BySite(by_site.places_in(table), column, table.name)
    return found, coverages, terms.open_exposure_data(cells, coverages)


def _groups(cells: Cells) -> np.ndarray | None:
    if not (name := cells.find("group", "LocGroup")):
        return None
    names = _labels(cells.table, name)
    if (count := len(set(names))) > MOST_GROUPS:
        raise InputError(
            f"{cells.table.name} has {count:,} groups in {name}, and the limit is {MOST_GROUPS}."
        )
    return np.where(names == "", "(no group)", names) if any(names) else None


def _typed(table: Table, name: str) -> np.ndarray:
    """Codes such as 0123 stay text."""
    labels = _labels(table, name)
    if not any(map(re.compile(r"0\d").match, labels)):
        with contextlib.suppress(InputError):
            return small_tables.read_column(table, name, blanks=True, usual_mark=".").values
    return labels


def read_exposure(source: Any) -> Exposure:
    """From a file or DataFrame, CLIMADA's ``Exposures``, or a value by site."""
    source = pd.DataFrame(source.gdf) if hasattr(type(source), "gdf") else source
    expected = ["value", *COVERAGES]
    table, named = small_tables.open_table(
        by_site.as_frame(source, "value", _WHAT), expected, _WHAT
    )
    if len(named) > 1:
        raise InputError(f"{table.name} gives one column of numbers, not {some(named)}.")
    cells = Cells(table := _with_points(table))
    value = cells.find(*named or expected)
    if value and columns.key(value) in map(columns.key, COVERAGES):
        values, coverages, found = _open_exposure_data(cells, named)
    else:
        values = by_site.by_site_in(table, named or ["value"])
        coverages, found = values.column.values[None], terms.plain(cells, values.column.values)
    values.check_not_negative("value")
    group, roles = _groups(cells), places.roles_in(table, Options())
    own = {values.column.name, *(roles.get(x) for x in ("site", *(columns.axes(roles) or ())))}
    names = [
        x
        for x in dict.fromkeys(table.cells)
        if x and x not in own and not columns.elevation_unit(x)
    ]
    curves = {match[1]: x for x in names if (match := _CURVE_COLUMN.fullmatch(x))}
    others = table._replace(cells=table.cells[names])
    return Exposure(
        values, coverages, found, group, curves, others, [x for x in names if x not in cells.used]
    )
