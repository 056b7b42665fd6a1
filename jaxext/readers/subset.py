"""Keeping some of the sites and part of the period."""

import re
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import show_time, some
from jaxext.readers.box import Box
from jaxext.readers.locations import locate
from jaxext.readers.parsed import Places, Series
from jaxext.stations import names, sites
from jaxext.stations.calendar import check_months, dated, in_months


class Subset(NamedTuple):
    """Which part of the data to keep. ``end`` is inclusive: "2020" means to the end of 2020."""

    start: Any = None
    end: Any = None
    months: Sequence[int] | None = None
    only_sites: Sequence[str] | None = None
    exclude_sites: Sequence[str] | None = None


def _span(time: Any) -> tuple[np.datetime64, np.datetime64]:
    """The start of a period, and that of the next."""
    if re.fullmatch(r"\d{1,4}(-\d\d){0,2}", str(time)):
        start = np.datetime64(str(time))
        return start, start + np.array(1).astype(start.dtype.str.replace("M", "m", 1))[()]
    period = pd.Period(str(time))
    first, after = (
        np.datetime64(x.asfreq("s", "start").ordinal, "s") for x in (period, period + 1)
    )
    return first, after


def _in_period(times: np.ndarray, subset: Subset) -> np.ndarray:
    keep = np.ones(len(times), bool)
    try:
        if subset.start is not None:
            keep &= times >= (_span(subset.start)[0] if dated(times) else float(subset.start))
        if subset.end is not None:
            keep &= times < _span(subset.end)[1] if dated(times) else times <= float(subset.end)
    except (ValueError, AttributeError) as error:
        example = "2020, 2020-06 or 2020-06-15" if dated(times) else "the data's replicate numbers"
        raise InputError(f"--start and --end must be like {example}: {error}.") from error
    if subset.months is not None:
        check_months(subset.months)
        if not dated(times):
            raise InputError("--months needs dates, but the times are replicate numbers.")
        keep &= in_months(times, subset.months)
    return keep


def _left(before: Sequence[Series], rows: Sequence[np.ndarray]) -> list[Series]:
    if not (kept := [x.take(own) for x, own in zip(before, rows, strict=True) if own.any()]):
        times = np.concatenate([x.time.distinct for x in before])
        period = f"{show_time(times.min())} to {show_time(times.max())}"
        raise InputError(f"Nothing is left after the selection. The data run from {period}.")
    return kept


def _only(series: Sequence[Series], kept: Collection[str]) -> list[Series]:
    return _left(
        series, [np.array([s in kept for s in x.site.distinct])[x.site.codes] for x in series]
    )


def at_sites(series: Sequence[Series], subset: Subset) -> Sequence[Series]:
    """The rows of the chosen sites."""
    if subset.only_sites is None and not subset.exclude_sites:
        return series
    present = {site for part in series for site in part.site.distinct}
    only, excluded = (set(names.match(x or (), present)) for x in subset[3:])
    if unknown := sorted((only | excluded) - present):
        raise InputError(
            f"The data have no site {some(unknown)}. They have: {some(sorted(present))}."
        )
    return _only(series, (present if subset.only_sites is None else only) - excluded)


def in_box(series: Sequence[Series], places: Sequence[Places], box: Box | None) -> Sequence[Series]:
    """The rows of the sites in a box."""
    if box is None:
        return series
    located = locate(sorted({site for part in series for site in part.site.distinct}), places)
    x, y = sites.coordinates(located).T
    return _only(series, set(located.index[box.holds(x, y, sites.axes_of(located))]))


def in_period(series: Sequence[Series], subset: Subset) -> Sequence[Series]:
    """The rows of the chosen times."""
    if all(x is None for x in subset[:3]):
        return series
    return _left(series, [_in_period(x.time.distinct, subset)[x.time.codes] for x in series])
