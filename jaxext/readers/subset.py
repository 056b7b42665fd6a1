"""Keeping some of the sites and part of the period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import show_time, some
from jaxext.stations.calendar import check_months


class Subset(NamedTuple):
    """Which part of the data to keep. ``end`` is inclusive: "2020" means to the end of 2020."""

    start: Any = None
    end: Any = None
    months: Sequence[int] | None = None
    only_sites: Sequence[str] | None = None
    exclude_sites: Sequence[str] | None = None


def _in_period(time: pd.Series, subset: Subset) -> pd.Series:
    dated, keep = time.dtype.kind == "M", pd.Series(True, time.index)
    try:
        if subset.start is not None:
            keep &= time >= (
                pd.Period(str(subset.start)).start_time if dated else float(subset.start)
            )
        if subset.end is not None:
            keep &= time <= (pd.Period(str(subset.end)).end_time if dated else float(subset.end))
    except ValueError as error:
        example = "2020, 2020-06 or 2020-06-15" if dated else "the data's replicate numbers"
        raise InputError(f"--start and --end must be like {example}: {error}.") from error
    if subset.months is not None:
        check_months(subset.months)
        if not dated:
            raise InputError("--months needs dates, but the times are replicate numbers.")
        keep &= time.dt.month.isin(subset.months)
    return keep


def select_rows(rows: pd.DataFrame, subset: Subset) -> pd.DataFrame:
    """The rows, each with a site and a time, that the selection keeps."""
    present = set(rows["site"].unique())
    if unknown := sorted({*(subset.only_sites or ()), *(subset.exclude_sites or ())} - present):
        raise InputError(
            f"The data have no site {some(unknown)}. They have: {some(sorted(present))}."
        )
    keep = _in_period(rows["time"], subset) & ~rows["site"].isin(subset.exclude_sites or ())
    if subset.only_sites is not None:
        keep &= rows["site"].isin(subset.only_sites)
    if not keep.any():
        period = f"{show_time(rows['time'].min())} to {show_time(rows['time'].max())}"
        raise InputError(f"Nothing is left after the selection. The data run from {period}.")
    return rows[keep]
