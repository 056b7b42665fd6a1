"""From times of day to days: the date of a daily value, and daily values from hourly ones."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from jaxext.errors import InputError
from jaxext.messages import show_time, some, warn
from jaxext.readers.options import Options
from jaxext.readers.parsed import Labels, Series, Times
from jaxext.readers.units import tidied
from jaxext.stations.calendar import DAY, year_of
from jaxext.stations.time_step import several_a_day

# A sum is too small by every hour that it lacks.
COVERAGE = {"mean": 0.75, "max": 0.75, "min": 0.75, "sum": 1.0}
# In seconds.
_HOUR = 3600
# The rows in a row over which repeated days are counted.
_STRETCH = 40
_DIRECTION = re.compile(
    r".*(dir(?!ect(?!ion))|drct|richtung|azimuth|bearing).*|(m?wd|dd?(vec)?)([\d_].*)?", re.I
)
_ANGLE = re.compile(r"(deg(rees?)?|°|º)([ _]?(true|t))?", re.I)


def _floor(times: np.ndarray) -> np.ndarray:
    return times.astype("M8[D]").astype("M8[s]")


def as_rows(parts: Sequence[Series]) -> tuple[pd.DataFrame, np.ndarray]:
    """Several series as one frame, and the names of its numbered sites."""
    names = pd.Index(np.concatenate([x.site.distinct for x in parts])).unique()
    frames = (
        {
            "site": names.get_indexer(x.site.distinct)[x.site.codes],
            "time": x.time.each(),
            "day": _floor(x.time.distinct)[x.time.codes],
            "value": x.value,
        }
        for x in parts
    )
    return pd.concat(map(pd.DataFrame, frames), ignore_index=True), names.to_numpy(object)


def _several_a_day(series: Sequence[Series]) -> bool:
    times = np.unique(np.concatenate([x.distinct for x in {part.time for part in series}]))
    if not several_a_day(times):
        return False
    fields = ([x for x in series if x.field == field] for field in {x.field for x in series})
    for parts in fields:
        stamps = as_rows(parts)[0].drop_duplicates(["site", "time"]).sort_values(["site", "time"])
        again = stamps.duplicated(["site", "day"])
        # One gauge, or the last few years, may be all that is read more often.
        if again.mean() > 0.2 or again.rolling(_STRETCH).mean().max() > 0.4:
            return True
    return False


def _dates(part: Series, zoned: bool) -> Times:
    """Daily values' dates. A local midnight that is written in UTC may lie in the day before."""
    times, source, days = part.time, part.name, _floor(part.time.distinct)
    clock = np.unique((times.distinct - days).astype(int))
    signed = np.where(clock > 12 * _HOUR, clock - 24 * _HOUR, clock)
    if zoned or signed.min() >= 0 or np.any(clock % 900):
        return times.renamed(days)
    shown = some([f"{x // _HOUR:02}:{x % _HOUR // 60:02}" for x in clock])
    if times.utc:
        shown += " UTC"
        midnights = 0 < np.ptp(signed) < 12 * _HOUR or np.all(np.abs(signed) <= 3 * _HOUR)
    else:
        midnights = signed.max() >= 0 and np.ptp(signed) <= 2 * _HOUR
    if midnights:
        stamps = as_rows([part])[0].drop_duplicates(["site", "time"])
        plain = not stamps.duplicated(["site", "day"]).any()
        otherwise = "; or UTC, to keep the dates as written" if plain else ""
        warn(
            f"{source}: daily values are stamped {shown}. Those were taken for midnights in other "
            "time zones, so the evening ones open the next day. To settle it, give the stations' "
            f"--time-zone{otherwise}."
        )
        return times.renamed(_floor(times.distinct + np.timedelta64(12 * _HOUR - 1, "s")))
    if times.utc:
        warn(
            f"{source}: daily values are stamped {shown}, and keep their dates as written. If the "
            "next day had begun at the stations, give their --time-zone, such as Asia/Tokyo."
        )
    return times.renamed(days)


def _is_direction(part: Series, values: pd.Series) -> bool:
    """By its name; or by bare degrees that span more of the circle than any temperature does."""
    in_degrees = bool(_ANGLE.fullmatch(part.units.strip()))
    if _DIRECTION.fullmatch(part.field):
        return in_degrees or not part.units
    return in_degrees and values.max() - values.min() > 200


def _circular_means(rows: pd.DataFrame, field: str) -> pd.Series:
    """The direction of each day's mean unit vector, from 0 to 360 degrees."""
    if (largest := rows["value"].abs().max()) > 360:
        raise InputError(
            f"{field} is a direction, but reaches {largest:g}. If that is a code, give --missing-code."
        )
    angle, by_day = np.radians(rows["value"]), [rows["site"], rows["day"]]
    east, north = (f(angle).groupby(by_day).mean() for f in (np.sin, np.cos))
    return np.degrees(np.arctan2(east, north)).round(9) % 360


def _aggregate(parts: Sequence[Series], statistic: str, least: float) -> Series:
    (rows, names), field = as_rows(parts), parts[0].field
    rows = rows.drop_duplicates().sort_values(["site", "time"])
    seen = rows.dropna()
    # A clock that is put back repeats one hour a year.
    if (repeats := seen.duplicated(["site", "time"])).mean() > 0.005:
        site, time = seen[repeats].iloc[0][["site", "time"]]
        raise InputError(
            f"Site {names[site]} has conflicting values of {field} at time {show_time(time)}, and "
            "others. Keep one of each; or, if a column holds the hour, give --hour-column."
        )
    stamps = rows.drop_duplicates(["site", "time"])
    gaps = stamps.groupby("site")["time"].diff() / DAY
    usual = gaps.groupby([stamps["site"], year_of(stamps["day"].to_numpy())]).transform("median")
    by_day = [stamps["site"], stamps["day"]]
    expected = (1 / usual).round().fillna(1).clip(lower=1).groupby(by_day).first()
    found = rows.groupby(["site", "day"])["value"].agg([statistic, "count"])
    if statistic == "mean" and _is_direction(parts[0], rows["value"]):
        found["mean"] = _circular_means(rows, field)
    enough = found["count"] >= np.maximum(least * expected - 1e-9, 1)
    if partial := int((~enough & (found["count"] > 0)).sum()):
        warn(
            f"{field}: {partial} days at single sites have under {least:.0%} of their values, and "
            "count as missing. --min-coverage sets that share."
        )
    site, day = (found.index.get_level_values(x).to_numpy() for x in ("site", "day"))
    return parts[0]._replace(
        site=Labels.of(names[site]),
        time=Times.of(day.astype("M8[s]")),
        value=tidied(found[statistic].where(enough).to_numpy()),
        line=np.zeros(len(found), int),
        standby=0,
    )


def check(daily: str | Mapping[str, str] | None, least: float | None) -> None:
    """Refuse settings of ``read`` that mean nothing."""
    asked = [daily] if isinstance(daily, str) else list((daily or {}).values())
    if unknown := [x for x in asked if x not in COVERAGE]:
        raise InputError(f"--daily takes {some(list(COVERAGE))}, not {some(unknown)}.")
    if least is not None and (not daily or not 0 <= least <= 1):
        raise InputError("--min-coverage is a share from 0 to 1, and goes with --daily.")


def settle(series: Sequence[Series], options: Options) -> Sequence[Series]:
    """Daily data lose their time of day, since stations report at different hours."""
    each = {part.time: part for part in series}
    if series[0].time.distinct.dtype.kind != "M":
        if options.daily:
            raise InputError("--daily needs dates, but the times are replicate numbers.")
        return series
    if options.daily:
        fields, asked = list(dict.fromkeys(part.field for part in series)), options.daily
        asked = dict.fromkeys(fields, asked) if isinstance(asked, str) else asked
        if set(asked) != set(fields):
            example = ",".join(f"{field}=mean" for field in fields)
            raise InputError(f"--daily takes one statistic, or one for each field: {example}.")
        least = {
            x: COVERAGE[asked[x]] if options.min_coverage is None else options.min_coverage
            for x in fields
        }
        return [_aggregate([x for x in series if x.field == f], asked[f], least[f]) for f in fields]
    if all(np.all(x.distinct == _floor(x.distinct)) for x in each) or _several_a_day(series):
        return series
    dates = {times: _dates(part, options.time_zone is not None) for times, part in each.items()}
    return [part._replace(time=dates[part.time]) for part in series]
