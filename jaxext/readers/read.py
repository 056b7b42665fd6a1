"""``read``: its arguments, checked."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError, whole
from jaxext.keywords import with_defaults, with_options
from jaxext.limits import MOST
from jaxext.messages import some
from jaxext.options import (
    Reading,
)
from jaxext.readers.box import Box
from jaxext.readers.gather import gather
from jaxext.readers.options import Options
from jaxext.readers.subset import Subset
from jaxext.readers.tables.columns import ROLES, key
from jaxext.readers.times import column, days, zones
from jaxext.stations import windows


def _as_list(value: Any) -> list[str] | None:
    if value is None:
        return None
    return [
        str(x).strip()
        for x in (value.split(",") if isinstance(value, str) else np.atleast_1d(value))
    ]


@with_options
def read(
    source: Any,
    fields: Sequence[str] | None = None,
    **given: Unpack[Reading],
) -> xr.Dataset:
    """Read stations, or the cells of a grid, into a Dataset with a variable per field, over (time, site).

    Args:
        source: a file, a folder, an archive, a DataFrame or a Dataset, or a list of them.
        fields: the variables to read, in the model's order. By default, all that hold numbers.
            "prcp:sum3" is the sum of prcp over the last three time steps, and "tmax:mean5" a mean.

    Raises:
        InputError: naming the file, line, site or value at fault, and the way out.
    """
    chosen = with_defaults(Reading, given)
    sites, columns, decimal, century, zone, box = (
        chosen.pop(x) for x in ("sites", "columns", "decimal", "century", "time_zone", "box")
    )
    fields, chosen["only_sites"], excluded = map(
        _as_list, (fields, chosen["only_sites"], chosen.pop("exclude_sites"))
    )
    if fields is not None and (
        not all(fields) or not 0 < len(set(map(key, fields))) == len(fields)
    ):
        raise InputError(f"The fields must be distinct names, but they are {fields}.")
    if unknown := set(columns or ()) - set(ROLES):
        raise InputError(
            f"columns has the unknown role {some(sorted(unknown))}: use {some(list(ROLES))}."
        )
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal takes '.' or ',', not {decimal!r}.")
    if century is not None and whole("--century", century, 0, MOST["century"]) % 100:
        raise InputError(f"--century takes the first year of one, such as 1900, not {century}.")
    column.check_format(chosen["date_format"])
    days.check(chosen["daily"], chosen["min_coverage"])
    subset = Subset(
        chosen.pop("start"), chosen.pop("end"), chosen.pop("months"), chosen["only_sites"], excluded
    )
    chosen |= {
        "missing_codes": _as_list(chosen["missing_codes"]) or [],
        "time_zone": None if zone is None else zones.named(zone),
        "box": None if box is None else Box.of(box),
        "thin": whole("--thin", chosen["thin"], 1, MOST["thin"]),
        "pick": dict(chosen["pick"] or {}),
    }
    options = Options(fields, dict(columns or {}), decimal=decimal, century=century, **chosen)
    present = source if isinstance(source, xr.Dataset | pd.DataFrame) else ()
    needed = list(
        dict.fromkeys(x if x in present else windows.parse(x).field for x in fields or ())
    )
    if fields is None or needed == fields:
        return gather(source, sites, options, subset)
    try:
        data = gather(source, sites, dataclasses.replace(options, fields=needed), subset)
    except InputError:
        # A file of simulated days holds such a field under its own name.
        with contextlib.suppress(InputError):
            return gather(source, sites, options, subset)
        raise
    return windows.derive(data, fields)
