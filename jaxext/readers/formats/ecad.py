"""Series from the European Climate Assessment & Dataset: one element at one station per file."""

import re

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Content, Series, Table
from jaxext.readers.sources import stem
from jaxext.readers.tables import columns, numbers, times

_SHORT_NAMES = {"TX": "tmax", "TN": "tmin", "TG": "tmean", "RR": "prcp"}


def element(table: Table) -> str | None:
    """The element of an ECA&D series, whose last columns are DATE, the element and its quality."""
    names = list(table.cells.columns)[-3:]
    return names[1] if len(names) == 3 and names[::2] == ["DATE", f"Q_{names[1]}"] else None


def read(table: Table, name: str, options: Options) -> Content:
    """The series of element ``name``, in the unit that the file's preamble states."""
    usual = _SHORT_NAMES.get(name, name)
    field = next(
        (f for f in options.fields or [usual] if columns.key(f) in (usual.lower(), name.lower())),
        None,
    )
    if field is None:
        return Content()
    station = re.search(r"STAID:?\s*0*(\d+)", f"{table.preamble} {stem(table.name)}")
    if "STAID" in table.cells:
        sites: object = table.cells["STAID"].astype(str).to_numpy(object)
    elif station:
        sites = station[1]
    else:
        raise InputError(f"{table.name} does not say which station (STAID) it is from.")
    stated = re.search(rf"\b{name}\s*:.*\bin +(0\.0*1|1)? *([^,\n]*)", table.preamble)
    scale = round(1 / float(stated[1] or 1)) if stated else 1
    unit = re.sub(r"^(&#176;|\W+)C$", "degC", stated[2].strip()) if stated else ""
    values, quality = (numbers.parse(table, column, options) for column in (name, f"Q_{name}"))
    missing = (quality != 0) | (values == -9999)
    if missing.any():
        suspect = int((quality == 1).sum())
        warn(
            f"{table.name}: {suspect} suspect and {missing.sum() - suspect} coded values count as "
            "missing."
        )
    rows = {
        "site": sites,
        "time": times.parse(table, table.cells["DATE"], None),
        "value": np.where(missing, np.nan, values) / scale,
        "line": table.cells.index,
    }
    return Content([Series(table.name, field, pd.DataFrame(rows), unit)])
