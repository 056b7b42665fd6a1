"""A damage curve: the share of the value that each intensity destroys."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import some
from jaxext.readers import small_tables
from jaxext.readers.parsed import Table
from jaxext.readers.small_tables import Column
from jaxext.readers.tables import columns, header

_COLUMNS = ["intensity", "damage"]
# The damage that is the whole value, by the key of its unit.
_WHOLE = dict.fromkeys(("", "1", "01", "share", "fraction", "ratio"), 1)
_WHOLE |= dict.fromkeys(("percent", "pct"), 100)


class DamageCurve(NamedTuple):
    """Ascending intensities, the ``damage`` at each as a share, and their ``source``."""

    intensity: Column
    damage: np.ndarray
    source: str

    def described(self, field: str) -> str:
        """What was read, as a sentence."""
        low, high = self.intensity.values[[0, -1]]
        return (
            f"{self.source} runs from {field} of {low:.4g} to {f'{high:.4g} {self.intensity.unit}'.strip()}"
            f", with damage of up to {100 * self.damage.max():.3g}% of the value."
        )


def _as_frame(source: Any, what: str) -> Any:
    if isinstance(source, Mapping) and set(source) == set(_COLUMNS):
        return pd.DataFrame(source)
    if isinstance(source, Mapping | pd.Series):
        return pd.DataFrame(list(source.items()), columns=_COLUMNS)
    if isinstance(source, list | tuple | np.ndarray):
        if not len(source) or any(np.shape(row) != (2,) for row in source):
            raise InputError(f"{what} must be pairs of an intensity and a damage.")
        return pd.DataFrame(list(source), columns=_COLUMNS)
    return source


def _shares(table: Table, name: str) -> np.ndarray:
    _, damage, unit = small_tables.read_column(table, name, usual_mark=".")
    if (whole := 100 if "%" in unit else _WHOLE.get(columns.key(unit) or unit.strip("-"))) is None:
        raise InputError(
            f"{table.name} gives the damage in {unit}, but it is a share of the value. Head that "
            "column damage, or damage (%)."
        )
    for row in np.flatnonzero((damage < 0) | (damage > whole))[:1]:
        fault = "is negative" if damage[row] < 0 else "is more than the whole value"
        advice = " For percentages, head the column damage (%)." * bool(damage[row] > whole == 1)
        raise InputError(
            f"{table.where(table.cells.index[row])}: the damage {damage[row]:g} {fault}.{advice}"
        )
    return damage / whole


def read_curve(source: Any, field: str) -> DamageCurve:
    """That of a field, from a file or DataFrame, a Series or mapping, or a list of pairs."""
    what = f"The curve of {field}"
    table, named = small_tables.open_table(_as_frame(source, what), [*_COLUMNS, field], what)
    if any(header.NUMBER.fullmatch(name) for name in table.cells.columns):
        raise InputError(f"{table.name} has no header. Add a first line: intensity,damage.")
    if len(named) not in (0, 2):
        raise InputError(
            f"A curve has two columns, the intensity and the damage, not {some(named)}."
        )
    way_out = "Rename one" + (
        "." if table.name == what else f", or name both: {table.name}:INTENSITY,DAMAGE."
    )
    first = small_tables.find(table, named[:1] or ["intensity", field], way_out)
    second = small_tables.find(table, named[1:] or ["damage"], way_out)
    intensity, damage = small_tables.read_quantity(table, first), _shares(table, second)
    for row in 1 + np.flatnonzero(np.diff(values := intensity.values) < 0)[:1]:
        raise InputError(
            f"{table.where(table.cells.index[row])}: the curve is not sorted, since intensity "
            f"{values[row]:g} follows {values[row - 1]:g}. Put its rows in ascending order of intensity."
        )
    if len(damage) < 2 or not damage.any():
        raise InputError(f"{table.name} needs two rows or more, and some damage above 0.")
    return DamageCurve(intensity, damage, table.name)
