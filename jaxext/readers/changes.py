"""A table of changes in each month, as national climate scenarios publish them."""

from typing import Any, NamedTuple

import numpy as np

from jaxext.errors import InputError
from jaxext.messages import some
from jaxext.readers import small_tables
from jaxext.readers.fields import same_field
from jaxext.readers.parsed import Table
from jaxext.readers.small_tables import Column
from jaxext.stations.calendar import MONTH_NAMES, SEASONS

_NAMES = ("month", "season")
_MONTHS = {str(number): (number,) for number in range(1, 13)} | SEASONS
_MONTHS |= {name.upper(): (number,) for number, name in enumerate(MONTH_NAMES, 1)}


class ChangeTable(NamedTuple):
    """A ``table``, and the number of its row for each of the twelve months."""

    table: Table
    rows: np.ndarray

    def column(self, field: str) -> Column | None:
        """A field's change in each month, if the table has one."""
        names = [x for x in self.table.cells.columns if same_field(x, field)]
        if len(names) > 1:
            raise InputError(f"{self.table.name} has {some(names)} for {field}. Keep one.")
        if not names:
            return None
        column = small_tables.read_column(self.table, names[0], usual_mark=".")
        return column._replace(values=column.values[self.rows])


def read_changes(source: Any) -> ChangeTable:
    """From a file or DataFrame with a row for each month, or for each season such as DJF."""
    table, named = small_tables.open_table(source, _NAMES, "The table of changes")
    name = small_tables.find(
        table, named[:1] or _NAMES, "It holds 1 to 12, Jan to Dec, or DJF to SON."
    )
    rows: dict[int, int] = {}
    for row, (line, cell) in enumerate(table.cells[name].items()):
        label = str(cell).strip().removesuffix(".0").lstrip("0").upper()
        if not (months := _MONTHS.get(label[:3] if label.isalpha() else label)):
            raise InputError(f"{table.where(line)} has {str(cell)[:40]!r} where a month should be.")
        if twice := [month for month in months if month in rows]:
            raise InputError(
                f"{table.where(line)} is a second row for {MONTH_NAMES[twice[0] - 1]}. Keep one."
            )
        rows |= dict.fromkeys(months, row)
    if absent := [name for month, name in enumerate(MONTH_NAMES, 1) if month not in rows]:
        raise InputError(f"{table.name} has no row for {some(absent, 12)}. Give 0 for no change.")
    return ChangeTable(table, np.array([rows[month] for month in range(1, 13)]))
