"""The forms that data take: a file's cells, the series and sites in them, and a Dataset's cube."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr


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


def field_names(data: xr.Dataset) -> list[str]:
    """The fields, in the model's order."""
    return [str(field) for field in data.data_vars]


def cube(data: xr.Dataset) -> np.ndarray:
    """The values as (time, site, field)."""
    return np.stack([data[field].to_numpy() for field in data.data_vars], axis=-1)
