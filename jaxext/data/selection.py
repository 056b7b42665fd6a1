"""Keeping some of the sites and part of the period."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from jaxext.data.messages import show_time, some
from jaxext.errors import InputError


class Selection(NamedTuple):
    """Which part of the data to keep. ``end`` is inclusive: "2020" means to the end of 2020."""

    start: Any = None
    end: Any = None
    months: Sequence[int] | None = None
    only_sites: Sequence[str] | None = None
    exclude_sites: Sequence[str] | None = None


def check_months(months: Sequence[int]) -> None:
    """Refuse month numbers that do not exist."""
    if not len(months) or not set(months) <= set(range(1, 13)):
        raise InputError(f"Months are numbers from 1 to 12, not {some(months) or 'nothing'}.")


def _in_period(time: pd.Series, selection: Selection) -> pd.Series:
    dated, keep = time.dtype.kind == "M", pd.Series(True, time.index)
    try:
        if selection.start is not None:
            keep &= time >= (
                pd.Period(str(selection.start)).start_time if dated else float(selection.start)
            )
        if selection.end is not None:
            keep &= time <= (
                pd.Period(str(selection.end)).end_time if dated else float(selection.end)
            )
    except ValueError as error:
        example = "2020, 2020-06 or 2020-06-15" if dated else "the data's replicate numbers"
        raise InputError(f"--start and --end must be like {example}: {error}.") from error
    if selection.months is not None:
        check_months(selection.months)
        if not dated:
            raise InputError("--months needs dates, but the times are replicate numbers.")
        keep &= time.dt.month.isin(selection.months)
    return keep


def select_rows(rows: pd.DataFrame, selection: Selection) -> pd.DataFrame:
    """The rows, each with a site and a time, that the selection keeps."""
    present = set(rows["site"].unique())
    if unknown := sorted(
        {*(selection.only_sites or ()), *(selection.exclude_sites or ())} - present
    ):
        raise InputError(
            f"The data have no site {some(unknown)}. They have: {some(sorted(present))}."
        )
    keep = _in_period(rows["time"], selection) & ~rows["site"].isin(selection.exclude_sites or ())
    if selection.only_sites is not None:
        keep &= rows["site"].isin(selection.only_sites)
    if not keep.any():
        period = f"{show_time(rows['time'].min())} to {show_time(rows['time'].max())}"
        raise InputError(f"Nothing is left after the selection. The data run from {period}.")
    return rows[keep]
