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
from jaxext.readers.tables import columns, header, numbers

_COLUMNS = ["intensity", "damage"]
# The damage that is the whole value, by the key of its unit.
_WHOLE = dict.fromkeys(("", "1", "01", "share", "fraction", "ratio"), 1)
_WHOLE |= dict.fromkeys(("percent", "pct"), 100)


class DamageCurve(NamedTuple):
    """Ascending intensities, the ``damage`` at each as a share, and their ``source``.

    Attributes:
        affected: the share of the assets that take that damage, as CLIMADA has it.
    """

    intensity: Column
    damage: np.ndarray
    source: str
    affected: np.ndarray

    def described(self, field: str) -> str:
        """What was read, as a sentence."""
        low, high = self.intensity.values[[0, -1]]
        return (
            f"{self.source} runs from {field} of {low:.4g} to {f'{high:.4g} {self.intensity.unit}'.strip()}"
            f", with damage of up to {100 * (self.damage * self.affected).max():.3g}% of the value."
        )


# By CLIMADA's peril and number of the impact function, or by ``PLAIN``.
Curves = dict[tuple[str, str], DamageCurve]
PLAIN = ("", "")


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


def _ascending(table: Table, name: str) -> Column:
    intensity = small_tables.read_quantity(table, name)
    for row in 1 + np.flatnonzero(np.diff(values := intensity.values) < 0)[:1]:
        raise InputError(
            f"{table.where(table.cells.index[row])}: the curve is not sorted, since intensity "
            f"{values[row]:g} follows {values[row - 1]:g}. Put its rows in ascending order of intensity."
        )
    return intensity


def _impact_functions(table: Table) -> Curves:
    """CLIMADA's table of them."""
    intensity, mdd, paa = (small_tables.find(table, [x], "") for x in ("intensity", "mdd", "paa"))
    names = (columns.match(x, list(table.cells), table.name) for x in ("peril_id", "impact_fun_id"))
    blank = pd.Series("", table.cells.index)
    keys = [table.cells[x].astype(object).map(numbers.as_label) if x else blank for x in names]
    found = {}
    for (peril, number), cells in table.cells.groupby(keys, sort=False):
        own, key = table._replace(cells=cells), (str(peril), str(number))
        source = " ".join(filter(None, [f"{table.name}, function", *key]))
        found[key] = DamageCurve(
            _ascending(own, intensity), _shares(own, mdd), source, _shares(own, paa)
        )
    return found


def read_curves(source: Any, field: str) -> Curves:
    """Those of a field, from a file or DataFrame, a Series or mapping, or a list of pairs."""
    what = f"The curve of {field}"
    table, named = small_tables.open_table(_as_frame(source, what), [*_COLUMNS, field], what)
    if any(header.NUMBER.fullmatch(name) for name in table.cells.columns):
        raise InputError(f"{table.name} has no header. Add a first line: intensity,damage.")
    if not named and columns.match("mdd", list(table.cells), table.name):
        return _impact_functions(table)
    if len(named) not in (0, 2):
        raise InputError(
            f"A curve has two columns, the intensity and the damage, not {some(named)}."
        )
    way_out = "Rename one" + (
        "." if table.name == what else f", or name both: {table.name}:INTENSITY,DAMAGE."
    )
    first = small_tables.find(table, named[:1] or ["intensity", field], way_out)
    second = small_tables.find(table, named[1:] or ["damage"], way_out)
    intensity, damage = _ascending(table, first), _shares(table, second)
    if len(damage) < 2 or not damage.any():
        raise InputError(f"{table.name} needs two rows or more, and some damage above 0.")
    return {PLAIN: DamageCurve(intensity, damage, table.name, np.ones(len(damage)))}
