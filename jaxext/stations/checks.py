"""Whether data suit the model: what rules a fit out, and what deserves a look."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from jaxext.messages import show_time, some
from jaxext.stations import sites
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import coverage, selected, time_step

MIN_DAYS, MIN_SITES, MIN_VALUES = 20, 2, 10
MAX_SITES, MAX_FIELDS = 5000, 6
# One value that holds this share of a series is an atom, not rounding.
_ATOM = 0.2
# The chance that two values tie, above which rounding blurs the ranks.
_HEAVY_ROUNDING = 0.04


def _each_series(data: xr.Dataset) -> Iterator[tuple[str, str, np.ndarray]]:
    for field in data.data_vars:
        for site, values in zip(data["site"].to_numpy(), data[field].to_numpy().T, strict=True):
            yield str(field), str(site), values


def tie_chance(values: np.ndarray) -> float:
    """The chance that two of a series' values are equal."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return float((counts * (counts - 1)).sum() / max(counts.sum() * (counts.sum() - 1), 1))


def _size(data: xr.Dataset) -> Iterator[str]:
    days, count = int((~np.isnan(cube(data))).any(axis=(1, 2)).sum()), data.sizes["site"]
    plural = time_step(data["time"].to_numpy()).plural
    if days < MIN_DAYS:
        yield f"There are too few {plural}: {days}, and a fit needs {MIN_DAYS}. Use a longer period."
    if count < MIN_SITES:
        yield f"There are too few sites: {count}, and a fit needs {MIN_SITES}. Add stations."
    if count > MAX_SITES:
        yield f"There are {count} sites, and the limit is {MAX_SITES}. Choose with --only-sites."
    if len(data.data_vars) > MAX_FIELDS:
        yield (
            f"There are {len(data.data_vars)} fields, and the limit is {MAX_FIELDS}. Set --fields."
        )


def obstacles(data: xr.Dataset) -> Iterator[str]:
    """Why these data cannot be fitted, if they cannot."""
    yield from _size(data)
    points, names = sites.positions(data), data["site"].to_numpy()
    close = KDTree(points).query_pairs(
        max(1e-9 * np.ptp(points, axis=0).max(), 1e-9 * ("lon" in data))
    )
    for a, b in sorted(close)[:3]:
        yield (
            f"Sites {names[a]} and {names[b]} are at the same place. Correct the coordinates, or "
            "leave one out with --exclude-sites."
        )
    atoms: dict[str, list[tuple[str, float, float]]] = {}
    for field, site, values in _each_series(data):
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        if counts.sum() >= MIN_VALUES and len(distinct) == 1:
            yield (
                f"{field} never varies at site {site}: it is always {distinct[0]:g}. Mark it as "
                "missing there, or leave the site out with --exclude-sites."
            )
        elif counts.sum() and counts.max() >= max(MIN_VALUES, _ATOM * counts.sum()):
            atoms.setdefault(field, []).append(
                (site, distinct[counts.argmax()], counts.max() / counts.sum())
            )
    for field, found in atoms.items():
        site, value, share = found[0]
        yield (
            f"{field} is exactly {value:g} on {share:.0%} of days at site {site} ({len(found)} of "
            f"{len(names)} sites have such an atom), but the model needs continuous margins. "
            "Leave it out of --fields, or sum it over longer periods; if that value means "
            "missing, give --missing-code."
        )


def _absurd(values: np.ndarray) -> np.ndarray:
    """Values that lie farther beyond the rest than the rest spread.

    Counting distinct values also catches an undeclared missing-value code, however often it recurs.
    """
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < MIN_DAYS:
        return np.zeros(len(values), bool)
    outer = max(2, len(distinct) // 100)
    low, high = distinct[outer], distinct[-1 - outer]
    return (values < low - (high - low)) | (values > high + (high - low))


def concerns(data: xr.Dataset) -> Iterator[str]:
    """Warnings about a sparse record, heavy rounding and absurd values."""
    times = data["time"].to_numpy()
    if selected(times):
        plural = time_step(times).plural
        yield (
            f"The record holds {coverage(times):.1%} of its {plural}, at no fixed rhythm. So a "
            f"probability is for one of the {plural} that it holds, and a year counts as many as "
            "it has on average."
        )
    ties: dict[str, dict[str, float]] = {}
    absurd = []
    for field, site, values in _each_series(data):
        if (chance := tie_chance(values)) > _HEAVY_ROUNDING:
            ties.setdefault(field, {})[site] = chance
        absurd += [
            f"{field} = {values[i]:g} at {site} on {show_time(data['time'].to_numpy()[i])} "
            f"(median {np.nanmedian(values):.3g})"
            for i in np.flatnonzero(_absurd(values))[:3]
        ]
    for field, chances in ties.items():
        yield (
            f"{field} is heavily rounded at site {some(list(chances), 3)}: two values tie with "
            f"chance up to {max(chances.values()):.0%}. Ties get average ranks, which blurs the "
            "dependence."
        )
    for case in absurd[:20]:
        yield (
            f"Far from all other values: {case}. It is kept; if wrong, blank it or give "
            "--missing-code."
        )
    if len(absurd) > 20:
        yield f"{len(absurd) - 20} more values are far from all others."
