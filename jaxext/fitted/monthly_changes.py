"""A future from a table of monthly shifts and percentages, which apply to the record's average."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxext.errors import InputError
from jaxext.fitted.locations import Network
from jaxext.margins.forcing import Climate, Delta
from jaxext.messages import some
from jaxext.readers.changes import ChangeTable
from jaxext.readers.small_tables import Column
from jaxext.runtime.checkpoint import digest
from jaxext.stations import windows


class MonthlyChanges(NamedTuple):
    """The scenario of a table. It is the same at all places, and is taken as certain."""

    by_field: Sequence[Delta | None]
    source: str = "which are taken as certain"

    @property
    def changed(self) -> list[bool]:
        return [x is not None for x in self.by_field]

    @property
    def fingerprint(self) -> str:
        return digest(*(x.change if x else 0 for x in self.by_field))

    def deltas(self, positions: np.ndarray, resample: int | None) -> Sequence[Delta | None]:
        return self.by_field


def _delta(column: Column, table: str, field: str, network: Network) -> Delta:
    name, kind, length = windows.parse(field)
    unit, number = (
        str(network.data[field].attrs.get("units", "")),
        list(network.data.data_vars).index(field),
    )
    if is_ratio := column.unit == "%":
        if network.margins.bounds[field].low != 0 or unit == "%":
            raise InputError(
                f"{table} changes {name} in percent, which suits only amounts that start at 0, such as "
                f"rain. For a shift in its own units, name the column {name}."
            )
        if (least := column.values.min()) <= -100:
            raise InputError(f"{table} changes {name} by {least:g}%, which leaves none.")
        change = np.log1p(column.values / 100)
    elif number in network.margins.censored:
        raise InputError(
            f"{table} shifts {name}, but that has an atom, as rain has its dry days. Give its change in "
            f"percent, in a column {name} (%)."
        )
    else:
        # A shift of 1.8 degrees Fahrenheit is one of 1 degree Celsius, wherever their zeros lie.
        converted = column._replace(values=np.append(column.values, 0)).in_unit(unit, table).values
        change = (converted[:-1] - converted[-1]) * (length if kind == "sum" else 1)
    return Delta(np.zeros(1), change[:, None, None], np.zeros((12, 1)), is_ratio)


def climate(changes: ChangeTable, network: Network) -> Climate:
    """The record's average climate with a table's changes."""
    fields, table = list(network.margins.bounds), changes.table
    columns = [changes.column(windows.parse(x).field) for x in fields]
    if not any(columns):
        raise InputError(
            f"{table.name} has no column for {some(fields)}. It has: {some(list(table.cells.columns), 30)}."
        )
    deltas = [
        x and _delta(x, table.name, field, network)
        for x, field in zip(columns, fields, strict=True)
    ]
    average, given = (
        network.margins.average(),
        table.name.replace("The table of changes", "the table"),
    )
    name = f"{average.name} with the changes in {given}"
    return average._replace(name=name, is_stated=True, scenario=MonthlyChanges(deltas))
