"""The insurance terms of an exposure's rows: in our columns, in CLIMADA's, or in Open Exposure Data's."""

from typing import NamedTuple

import numpy as np

from jaxext.errors import InputError
from jaxext.readers import small_tables
from jaxext.readers.parsed import Table
from jaxext.readers.tables import columns

COVERAGES = ("BuildingTIV", "OtherTIV", "ContentsTIV", "BITIV")
# The levels of OED's terms in the order in which they apply, each with the numbers of its coverages.
_LEVELS = {
    "1Building": (0,),
    "2Other": (1,),
    "3Contents": (2,),
    "4BI": (3,),
    "5PD": (0, 1, 2),
    "6All": (0, 1, 2, 3),
}
# Its codes for the type of a deductible or of a limit.
_AMOUNT, _OF_LOSS, _OF_VALUE = 0, 1, 2
_NOT_TAKEN = ("LocDedCode", "LocLimitCode", "LocMinDed", "LocMaxDed")


class Term(NamedTuple):
    """What each row pays of the sum x of some ``coverages``: x less a deductible, up to a limit.

    Each is an amount, plus or capped by a share of x.
    """

    coverages: tuple[int, ...]
    deductible: np.ndarray
    deducted_share: np.ndarray
    limit: np.ndarray
    limit_share: np.ndarray


class Cells:
    """Reads a table's optional columns, and keeps the names of those that were ``used``."""

    def __init__(self, table: Table) -> None:
        self.table, self.used = table, list[str]()

    def find(self, *names: str) -> str | None:
        present = list(self.table.cells.columns)
        found = next(
            filter(None, (columns.match(x, present, self.table.name) for x in names)), None
        )
        self.used += [found] if found else []
        return found

    def refuse(self, faulty: np.ndarray, message: str) -> None:
        for row in np.flatnonzero(faulty)[:1]:
            raise InputError(f"{self.table.where(self.table.cells.index[row])}: {message}")

    def amounts(self, name: str, blank: float, whole: np.ndarray | None = None) -> np.ndarray:
        """A column that is never negative. In percent, it is a share of any ``whole``."""
        if not (found := self.find(name)):
            return np.full(len(self.table.cells), blank)
        _, values, unit = small_tables.read_column(self.table, found, blanks=True)
        self.refuse(values < 0, f"{found} is negative.")
        if "%" in unit and whole is not None:
            values = values / 100 * whole
        return np.where(np.isnan(values), blank, values)


def plain(cells: Cells, value: np.ndarray) -> list[Term]:
    """From ``deductible``, and ``limit`` or CLIMADA's ``cover``."""
    deductible, limit = cells.amounts("deductible", 0, value), cells.amounts("limit", np.inf, value)
    cells.refuse(limit == 0, "the limit is 0. For no limit, leave it blank.")
    limit = np.minimum(limit, cells.amounts("cover", np.inf, value))
    if not (deductible.any() or (limit < value).any()):
        return []
    return [Term((0,), deductible, 0 * value, limit, 0 * value + 1)]


def _typed(cells: Cells, kind: str, level: str, value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A deductible or a limit, as an amount and as a share of the loss. One of them is 0."""
    name, of_type = f"Loc{kind}{level}", f"Loc{kind}Type{level}"
    size, code = cells.amounts(name, 0), cells.amounts(of_type, _AMOUNT)
    cells.refuse(
        (size > 0) & ~np.isin(code, (_AMOUNT, _OF_LOSS, _OF_VALUE)),
        f"{of_type} must be 0 for an amount, 1 for a share of the loss, or 2 for one of the value.",
    )
    cells.refuse(
        (code != _AMOUNT) & (size > 1), f"{name} is a share by {of_type}, so it is at most 1."
    )
    return size * np.select([code == _AMOUNT, code == _OF_VALUE], [1, value]), size * (
        code == _OF_LOSS
    )


def open_exposure_data(cells: Cells, coverages: np.ndarray) -> list[Term]:
    """From a location file's terms, given its coverages (4, rows). There a limit of 0 is none."""
    found, none = [], np.zeros(coverages.shape[1])
    for level, own in _LEVELS.items():
        for name in (kind + level for kind in _NOT_TAKEN):
            cells.refuse(
                cells.amounts(name, 0) > 0,
                f"{name} is set, but only plain deductibles and limits are taken. Set it to 0.",
            )
        value = coverages[list(own)].sum(axis=0)
        deductible, (limit, share) = (_typed(cells, x, level, value) for x in ("Ded", "Limit"))
        if np.any([*deductible, limit, share]):
            limits = np.where(limit > 0, limit, np.inf), np.where(share > 0, share, 1)
            found.append(Term(own, *deductible, *limits))
    part = cells.amounts("LocParticipation", 1)
    cells.refuse(part > 1, "LocParticipation is a share, so it is at most 1.")
    return found + [Term(_LEVELS["6All"], none, none, none + np.inf, part)] * bool((part < 1).any())
