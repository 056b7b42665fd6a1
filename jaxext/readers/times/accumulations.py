"""Amounts that are stamped at the end of their time, and running totals that start again each day.

ERA5's hourly rain is that of the hour before its stamp. ERA5-Land's is all that has fallen since 00 UTC,
and the stamp at 00 UTC holds the whole of the day before. Only the values tell the two apart.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Labels, Series, Times
from jaxext.readers.times import zones
from jaxext.readers.times.days import as_rows

_HOUR = np.timedelta64(1, "h")
_DAY = np.timedelta64(24, "h")
# A running total falls only when it starts again, apart from the noise of packing.
_RISING = 0.98
# That of a flux of either sign falls at other times too. With hourly values, those hold under this share.
_SIGNED = 0.6
# A series that does not say that it accumulates must have this many values a day to show it.
_LEAST_STAMPS = 12


def _clock(times: np.ndarray) -> np.ndarray:
    return times - times.astype("M8[D]")


def _restart(rows: pd.DataFrame, step: np.timedelta64, stated: bool) -> np.timedelta64 | None:
    """The time of day of the first value of each running total. None if the values are no totals."""
    falls = -rows["value"].abs().groupby(rows["site"]).diff().clip(upper=0)
    by_clock = falls.groupby(_clock(rows["time"].to_numpy())).sum()
    clock = by_clock.idxmax().to_timedelta64()
    share = by_clock.max() / (by_clock.sum() or np.inf)
    if stated:
        return clock if clock == step and share > (_SIGNED if step == _HOUR else _RISING) else None
    # Totals differ from day to day, and hold what has fallen until the day ends.
    totals = falls[(_clock(rows["time"].to_numpy()) == clock) & (falls > 0)]
    is_total = totals.nunique() > 2 and rows["value"].sum() > 2 * totals.sum()
    return clock if share > _RISING and is_total and step * _LEAST_STAMPS <= _DAY else None


def _increments(rows: pd.DataFrame, restart: np.timedelta64) -> pd.Series:
    """What was added since the stamp before. Unknown where a series begins within a day."""
    times = rows["time"].to_numpy()
    day = [rows["site"], (times - restart).astype("M8[D]")]
    totals = rows["value"]
    if totals.min() > -1e-4 * totals.max():
        # Packing leaves a total that should stand still a little lower.
        totals = totals.clip(lower=0).groupby(day).cummax()
    return totals.groupby(day).diff().where(_clock(times) != restart, totals)


def _settled(parts: Sequence[Series], statistic: str | None, options: Options) -> Sequence[Series]:
    """One field's series as amounts. For ``--daily``, each is stamped at the start of its time."""
    (rows, names), first = as_rows(parts), parts[0]
    rows = rows.sort_values(["site", "time", "value"]).drop_duplicates(["site", "time"])
    gaps = rows.groupby("site")["time"].diff().dropna()
    step = gaps.median().to_timedelta64() if len(gaps) else _DAY
    restart = None if step >= _DAY else _restart(rows, step, first.step_type == "accum")
    if restart is not None and first.step_type in ("", "accum"):
        rows["value"] = _increments(rows, restart)
        warn(
            f"{first.field} holds running totals that start again each day, so the amount of each time "
            "step was taken."
        )
    elif not first.step_type:
        return parts
    elif statistic == "sum" and _HOUR < step < _DAY:
        raise InputError(
            f"{first.name}: each value of {first.field} is that of the hour before its stamp, but the "
            f"stamps are {step / _HOUR:g} hours apart, so their sum is no day's total. Download all 24 hours."
        )
    times = rows["time"].to_numpy().astype("M8[s]")
    back = 0 * step if statistic is None or step >= _DAY else _HOUR if restart is None else step
    starts = (times - back).astype("M8[s]")
    kept = starts >= times.min().astype("M8[D]")
    starts = zones.local(starts[kept], 0, options.time_zone) if first.step_type else starts[kept]
    return [
        first._replace(
            site=Labels.of(names[rows["site"].to_numpy()[kept]]),
            time=Times.of(starts),
            value=rows["value"].to_numpy()[kept],
            line=np.zeros(len(starts), int),
        )
    ]


def settle(series: Sequence[Series], options: Options) -> Sequence[Series]:
    """The series of each field that says that it accumulates, or that is to be summed, as amounts."""
    found = list[Series]()
    for field in dict.fromkeys(part.field for part in series):
        daily = options.daily
        statistic = daily if daily is None or isinstance(daily, str) else daily.get(field)
        for step_type in dict.fromkeys(x.step_type for x in series if x.field == field):
            parts = [x for x in series if (x.field, x.step_type) == (field, step_type)]
            is_dated = all(x.time.distinct.dtype.kind == "M" for x in parts)
            applies = is_dated and (step_type or statistic == "sum")
            found += _settled(parts, statistic, options) if applies else parts
    return found
