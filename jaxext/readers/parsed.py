"""What readers hand on: a file's cells, and the series and sites in them."""

import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from jaxext.errors import InputError


class NoRecords(InputError):
    """A file that is not station data at all. In a folder or an archive, it is skipped."""


class Table(NamedTuple):
    """Cells as they stood in a file, indexed by their line or row number.

    ``preamble`` is the text above the header.
    """

    name: str
    cells: pd.DataFrame
    preamble: str = ""

    def where(self, row: object) -> str:
        return f"{self.name}, line {row}"


@dataclasses.dataclass(frozen=True, eq=False)
class Labels:
    """A long column of few values: row i holds ``distinct[codes[i]]``. Two of those may be equal."""

    codes: np.ndarray
    distinct: np.ndarray

    @classmethod
    def of(cls, column: Any) -> Self:
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        return cls(codes.astype(np.int32), np.asarray(distinct))

    @classmethod
    def constant(cls, value: str, count: int) -> Self:
        return cls(np.broadcast_to(np.int32(0), count), np.array([value], object))

    def each(self) -> np.ndarray:
        return self.distinct[self.codes]

    def renamed(self, distinct: Any) -> Self:
        kind = None if isinstance(distinct, np.ndarray) else object
        return dataclasses.replace(self, distinct=np.asarray(distinct, kind))

    def take(self, rows: np.ndarray) -> Self:
        """Some rows, with only the values that they hold."""
        kept = Labels.of(self.codes[rows])
        return dataclasses.replace(self, codes=kept.codes, distinct=self.distinct[kept.distinct])

    def first(self, chosen: np.ndarray) -> int:
        """The first row that holds one of the chosen values."""
        return int(np.argmax(chosen[self.codes]))


@dataclasses.dataclass(frozen=True, eq=False)
class Times(Labels):
    """Dates or replicate numbers. ``utc``: the file says that its clock is Greenwich's."""

    utc: bool = False


class Series(NamedTuple):
    """Values of one field from the file ``name``, each with its site, time and line.

    ``alias`` names the field where ``field`` would part it from its like, or mix it with another.
    A value gives way to any other of lower ``standby``: a provisional one, or a second instrument's.
    With a ``step_type``, such as "accum", a value is of the time before its stamp, which is in UTC.
    """

    name: str
    field: str
    site: Labels
    time: Times
    value: np.ndarray
    line: np.ndarray
    units: str = ""
    alias: str = ""
    agency: str = ""
    standby: int = 0
    step_type: str = ""

    def take(self, rows: np.ndarray) -> "Series":
        if rows.all():
            return self
        return self._replace(
            site=self.site.take(rows),
            time=self.time.take(rows),
            value=self.value[rows],
            line=self.line[rows],
        )


BESIDE, LISTED, GIVEN = range(3)


class Places(NamedTuple):
    """A frame of site, lon and lat or x and y, and perhaps elevation. The higher ``rank`` prevails."""

    name: str
    frame: pd.DataFrame
    rank: int = BESIDE
    agency: str = ""
    of_grid: bool = False


class Content(NamedTuple):
    """What one file held, and the names of all the fields that it ``offered``."""

    series: Sequence[Series] = ()
    places: Places | None = None
    offered: Sequence[str] = ()
