"""From series in any order to one Dataset over (time, site)."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.messages import show_time, some, warn
from jaxext.readers import identity, subset, units
from jaxext.readers.locations import locate
from jaxext.readers.options import Options
from jaxext.readers.parsed import Places, Series
from jaxext.readers.times import accumulations, days, periods
from jaxext.stations.calendar import dated
from jaxext.stations.dataset import MAX_CELLS
from jaxext.stations.time_step import time_step

# So many values are put in their places at once.
_BLOCK = 2**18
_RESERVED = {"time", "site", "lon", "lat", "x", "y"}


def _conflict(series: Sequence[Series], site: str, time: np.generic) -> InputError:
    found = {}
    for part in series:
        rows = (part.site.distinct == site)[part.site.codes] & (part.time.each() == time)
        for row in np.flatnonzero(rows & ~np.isnan(part.value))[::-1]:
            found[part.value[row]] = (part.name, part.line[row])
    a, b = (
        f"{x:g} ({found[x][0]}, line {found[x][1]})"
        for x in sorted(found, key=found.__getitem__)[:2]
    )
    return InputError(
        f"Site {site} has conflicting values of {series[0].field} at time {show_time(time)}: {a} and "
        f"{b}. If the rows are of different variables, give --variable-column and --value-column; if "
        "of different hours, --hour-column. Otherwise keep one of them."
    )


def _filled(series: Sequence[Series], times: np.ndarray, columns: Mapping[str, int]) -> np.ndarray:
    """(times, sites), in which a value may be repeated but not contradicted."""
    values = np.full(len(times) * len(columns), np.nan)
    rows = {
        x: len(columns) * np.searchsorted(times, x.distinct) for x in {part.time for part in series}
    }
    for part in series:
        numbers = np.array([columns.get(x, 0) for x in part.site.distinct])
        for block in (slice(i, i + _BLOCK) for i in range(0, len(part.value), _BLOCK)):
            seen = ~np.isnan(part.value[block])
            cells = (rows[part.time][part.time.codes[block]] + numbers[part.site.codes[block]])[
                seen
            ]
            new, old = part.value[block][seen], values[cells]
            values[cells] = new
            if (clash := (values[cells] != new) | ((old != new) & ~np.isnan(old))).any():
                row, column = divmod(int(cells[np.argmax(clash)]), len(columns))
                raise _conflict(series, list(columns)[column], times[row])
    return values.reshape(len(times), -1)


def _field(series: Sequence[Series], times: np.ndarray, columns: Mapping[str, int]) -> np.ndarray:
    first, *others = (
        [x for x in series if x.standby == rank] for rank in sorted({x.standby for x in series})
    )
    values = _filled(first, times, columns)
    for parts in others:
        other = _filled(parts, times, columns)
        if count := np.sum(np.abs(other - values) > 0):
            source = f"{series[0].field} in {some(sorted({x.name for x in parts}), 3)}"
            warn(
                f"{count} values of {source} are provisional or second readings, and give way to "
                "others of the same days."
            )
        values = np.where(np.isnan(values), other, values)
    return values


def _with_values(part: Series) -> np.ndarray:
    seen = np.zeros(len(part.site.distinct), bool)
    if len(seen) == 1:
        return part.site.distinct[[not np.isnan(part.value).all()]]
    seen[part.site.codes[~np.isnan(part.value)]] = True
    return part.site.distinct[seen]


def assemble(
    series: Sequence[Series],
    fields: Sequence[str],
    places: Sequence[Places],
    chosen: subset.Subset,
    options: Options,
) -> xr.Dataset:
    """The Dataset, with sites and times sorted so that the order of rows does not matter."""
    if taken := _RESERVED & set(fields):
        raise InputError(f"A field cannot be named {some(sorted(taken))}. Rename that column.")
    if len({dated(part.time.distinct) for part in series}) > 1:
        raise InputError("Some files have dates and others replicate numbers. Give --date-format.")
    series, places = identity.settle(series, places)
    if options.thin > 1 and not any(x.of_grid for x in places):
        raise InputError("--thin is for grids. Choose among stations with --box or --only-sites.")
    series, stated = subset.in_box(subset.at_sites(series, chosen), places, options.box), {}
    alike = list[Series]()
    for field in fields:
        own, stated[field] = units.unify([x for x in series if x.field == field])
        alike += own
    series = days.settle(accumulations.settle(alike, options), options)
    series = periods.aligned(subset.in_period(series, chosen))
    for field in fields:
        if all(np.isnan(x.value).all() for x in series if x.field == field):
            raise InputError(f"Every value of {field} is missing. Leave it out of --fields.")
    times = np.unique(np.concatenate([x.distinct for x in {part.time for part in series}]))
    names = sorted({site for part in series for site in _with_values(part)})
    if empty := sorted({site for part in series for site in part.site.distinct} - set(names)):
        warn(f"Site {some(empty)} has no values at all, and was left out.")
    if len(times) * len(names) * len(fields) > MAX_CELLS:
        raise InputError(
            f"{len(times):,} times at {len(names):,} sites make over {MAX_CELLS:,} cells, which "
            "is the limit. Select with --start, --end, --only-sites or --box; or --thin a grid."
        )
    columns = {name: j for j, name in enumerate(names)}
    values = {f: _field([x for x in series if x.field == f], times, columns) for f in fields}
    located = locate(names, places).drop(columns=list(fields), errors="ignore")
    return xr.Dataset(
        {
            f: (("time", "site"), x, {"units": stated[f]} if stated[f] else {})
            for f, x in values.items()
        },
        {"time": times, "site": names, **{a: ("site", located[a].to_numpy()) for a in located}},
        {"time_step": time_step(times).name},
    )
