"""What readers hand on: a file's cells, and the series and sites in them."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd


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
