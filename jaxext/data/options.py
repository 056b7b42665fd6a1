"""What the user can say about how to read a file, and what every reader hands back."""

import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from jaxext.errors import DataWarning

MAX_BYTES = 2 * 1024**3
MAX_CELLS = 100_000_000


@dataclasses.dataclass(frozen=True)
class Options:
    """The arguments of ``read`` that bear on a single file."""

    fields: Sequence[str] | None = None
    columns: Mapping[str, str] = dataclasses.field(default_factory=dict)
    date_format: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing_codes: Sequence[str] = ()
    sheet: str | None = None
    only_sites: Sequence[str] | None = None


class Table(NamedTuple):
    """Cells as they stood in a file, indexed by their line or row number."""

    name: str
    cells: pd.DataFrame
    preamble: str = ""

    def where(self, row: object) -> str:
        return f"{self.name}, line {row}"


class Series(NamedTuple):
    """Values of one field: a frame with site, time, value and line, from the file ``name``."""

    name: str
    field: str
    rows: pd.DataFrame
    units: str = ""


class Content(NamedTuple):
    """What one file held. ``sites`` has a site column, then lon and lat or x and y."""

    series: Sequence[Series] = ()
    sites: pd.DataFrame | None = None


def warn(message: str) -> None:
    """Tell the user about something in the data."""
    warnings.warn(message, DataWarning, stacklevel=2)


def some(names: Sequence[object], most: int = 6) -> str:
    """A list for a message, cut short if it is long."""
    shown = ", ".join(str(name)[:60] for name in list(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
