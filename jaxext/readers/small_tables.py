"""The cells of the small tables that go with a question. Nothing is guessed, and no row is skipped.

A column is found by its name, or is named after the file, as in ``exposure.csv:TIV``.
"""

import os
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.files import with_columns
from jaxext.messages import some
from jaxext.readers import units
from jaxext.readers.opening import items
from jaxext.readers.options import Options
from jaxext.readers.parsed import Table
from jaxext.readers.tables import columns, numbers


class Column(NamedTuple):
    """A column's ``name`` and ``values``, and the ``unit`` that the table states for them, if any."""

    name: str
    values: np.ndarray
    unit: str

    def in_unit(self, unit: str, source: str, steps: int = 1) -> "Column":
        """In the record's unit, where both state one. Each value may be a sum over several ``steps``."""
        if not (self.unit and unit) or units.known(self.unit) == units.known(unit):
            return self._replace(unit=unit or self.unit)
        if (converted := units.convert(self.values / steps, self.unit, unit)) is None:
            raise InputError(
                f"{source} gives {columns.without_unit(self.name)} in {self.unit}, which cannot be "
                f"converted to the record's {unit}. Give it in {unit}."
            )
        return Column(self.name, units.tidied(steps * converted), unit)


def open_table(source: Any, expected: Sequence[str], what: str) -> tuple[Table, list[str]]:
    """The cells of a file or DataFrame as they were written, and the columns that the user named.

    Args:
        expected: some names that tell the header from the lines above it.
        what: the table's name in messages, unless it is a file.
    """
    named = list[str]()
    if isinstance(source, str | os.PathLike):
        source, named = with_columns(source)
    options = Options(fields=[*named, *expected], as_written=True)
    found = [item.found for item in items(source, options)]
    if len(found) > 1:
        # A workbook may have other sheets too.
        wanted = [*named, *expected][0]
        found = [
            x
            for x in found
            if isinstance(x, Table) and columns.match(wanted, list(x.cells), x.name)
        ]
    if len(found) != 1 or not isinstance(table := found[0], Table):
        raise InputError(f"{what} must be a single table, with a column {expected[0]}.")
    return table._replace(name=what) if isinstance(source, pd.DataFrame) else table, named


def find(table: Table, names: Sequence[str], way_out: str) -> str:
    """The first of some names that is a column's. A refusal lists the columns, and the ``way_out``."""
    present = list(table.cells.columns)
    if found := next(filter(None, (columns.match(x, present, table.name) for x in names)), None):
        return found
    raise InputError(
        f"{table.name} needs a column {names[0]}. It has: {some(present, 30)}. {way_out}"
    )


def _sign(cell: str) -> str:
    """The percent or currency sign in a cell."""
    return "".join(x for x in cell if x == "%" or unicodedata.category(x) == "Sc")


def _decimal_mark(table: Table, name: str, cells: pd.Series, usual: str | None) -> str:
    """Only a column's own cells can settle it: amounts may be grouped where coordinates have decimals."""
    doubtful = cells[cells.map(numbers.is_doubtful)]
    if len(marks := numbers.marks(cells.unique())) == 1 or doubtful.empty:
        return min(marks, default=".")
    if usual and not marks and doubtful.str.contains(usual, regex=False).all():
        return usual
    cell = doubtful.iloc[0]
    raise InputError(
        f"{table.where(doubtful.index[0])}: {name} is {cell}, which could have a decimal mark or a "
        f"thousands separator. Write {re.sub('[.,]', '', cell)} with no thousands separator; or, for a "
        f"decimal number, write {cell}0."
    )


def _from_text(table: Table, name: str, usual_mark: str | None) -> tuple[np.ndarray, str]:
    cells = table.cells[name].astype(object).map(numbers.as_text)
    signs = cells.map(_sign)
    for row in np.flatnonzero(signs != "")[:1]:
        sign = signs.iloc[row]
        # Beside 5%, a bare 1 could be 1% or the whole.
        plain = (signs == "") & (sign != "%" or cells.str.fullmatch(r"0*([.,]0*)?"))
        for other in np.flatnonzero((signs != sign) & ~plain)[:1]:
            raise InputError(
                f"{table.where(cells.index[other])}: {name} is {cells.iloc[other][:40]!r}, but line "
                f"{cells.index[row]} has {cells.iloc[row][:40]!r}. Give the whole column in one unit."
            )
        cells = cells.str.replace(sign, "").str.strip()
    mark, values = _decimal_mark(table, name, cells, usual_mark), []
    for row, cell in cells.items():
        try:
            values.append(np.nan if numbers.is_missing(cell) else numbers.number(cell, mark))
        except ValueError:
            raise InputError(
                f"{table.where(row)}: {name} is {cell[:40]!r}, which is not a number. Correct it."
            ) from None
    return np.array(values), max(signs)


def read_column(
    table: Table, name: str, blanks: bool = False, usual_mark: str | None = None
) -> Column:
    """A column of finite numbers, with the unit in its name or its cells.

    Args:
        blanks: whether a cell may be missing, and is then NaN.
        usual_mark: the decimal mark of cells such as 1.234, if nothing shows another.
    """
    if (cells := numbers.column(table, name)).dtype.kind in "iuf":
        values, sign = cells.to_numpy(float, na_value=np.nan), ""
    else:
        values, sign = _from_text(table, name, usual_mark)
    values = np.where(np.isin(values, numbers.MISSING_NUMBERS), np.nan, values)
    for row in np.flatnonzero(np.isinf(values) if blanks else ~np.isfinite(values))[:1]:
        first, cell = table.cells.iloc[row, 0], numbers.as_text(cells.iloc[row])
        raise InputError(
            f"{table.where(cells.index[row])} ({str(first)[:40]}) has no {name}"
            f"{f', but {cells.iloc[row]}' if cell else ''}. Fill it in, or delete the row."
        )
    return Column(name, values, columns.unit(name).strip() or ("%" if "%" in name else sign))


def read_quantity(table: Table, name: str) -> Column:
    """A column of the weather's values, whose unit may stand in a column of its own too."""
    found = read_column(table, name)
    holders = [x for x in table.cells.columns if re.search("units?$", columns.key(x))]
    cells = [cell for x in holders for cell in numbers.column(table, x).unique()]
    stated = {found.unit, *(str(x).strip() for x in cells if not numbers.is_missing(x))} - {""}
    if len({units.known(x) for x in stated}) > 1:
        raise InputError(f"{table.name} gives {name} in {some(sorted(stated))}. Keep to one unit.")
    return found._replace(unit=min(stated, default=""))
