"""Whether data suit the model: what rules a fit out, and what deserves a look."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from jaxext.cores import in_blocks
from jaxext.messages import show_time
from jaxext.stations import jumps, neighbours, outliers, sites, step_changes, stuck, ties
from jaxext.stations.dataset import cube, each_series
from jaxext.stations.time_step import coverage, selected, time_step

# The least that a fit needs.
MIN_DAYS = 20
MIN_SITES = 2
# A series with fewer values is too short to rank.
MIN_VALUES = 10
# The largest network that is taken.
MAX_SITES = 20_000
MAX_FIELDS = 6
_MOST_NAMED = 20
_BLOCK_SITES = 100


def _size(data: xr.Dataset, least_sites: int) -> Iterator[str]:
    days, count = int((~np.isnan(cube(data))).any(axis=(1, 2)).sum()), data.sizes["site"]
    plural = time_step(data["time"].to_numpy()).plural
    if days < MIN_DAYS:
        yield f"There are too few {plural}: {days}, and a fit needs {MIN_DAYS}. Use a longer period."
    if count < least_sites:
        yield (
            f"There are too few sites: {count}, and a fit needs {least_sites}. Add stations, or use "
            "--method pairwise."
        )
    if count > MAX_SITES:
        yield (
            f"There are {count} sites, and the limit is {MAX_SITES}. Choose with --box or "
            "--only-sites, or --thin a grid."
        )
    if len(data.data_vars) > MAX_FIELDS:
        yield (
            f"There are {len(data.data_vars)} fields, and the limit is {MAX_FIELDS}. Set --fields."
        )


def obstacles(data: xr.Dataset, least_sites: int = MIN_SITES) -> Iterator[str]:
    """Why these data cannot be fitted, if they cannot."""
    yield from _size(data, least_sites)
    points, names = sites.positions(data), data["site"].to_numpy()
    close = KDTree(points).query_pairs(
        max(1e-9 * np.ptp(points, axis=0).max(), 1e-9 * ("lon" in data))
    )
    for a, b in sorted(close)[:3]:
        yield (
            f"Sites {names[a]} and {names[b]} are at the same place. Correct the coordinates, or "
            "leave one out with --exclude-sites."
        )
    for field, site, values in each_series(data):
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        if counts.sum() >= MIN_VALUES and len(distinct) == 1:
            yield (
                f"{field} never varies at site {site}: it is always {distinct[0]:g}. Mark it as "
                "missing there, or leave the site out with --exclude-sites."
            )
    yield from ties.spikes(data)


def _absurd(field: str, variable: xr.DataArray) -> Iterator[str]:
    values, times = variable.to_numpy(), variable["time"].to_numpy()
    found = np.hstack(
        in_blocks(lambda x: outliers.absurd(values[:, x], times), values.shape[1], _BLOCK_SITES)
    )
    for j in np.flatnonzero(found.any(axis=0)):
        for i in np.flatnonzero(found[:, j])[:3]:
            yield (
                f"Far from all other values: {field} = {values[i, j]:g} at {variable['site'].item(j)} on "
                f"{show_time(times[i])} (median {np.nanmedian(values[:, j]):.3g}). It is "
                "kept; if wrong, blank it or give --missing-code."
            )


def _first(sentences: list[str], rest: str) -> Iterator[str]:
    yield from sentences[:_MOST_NAMED]
    if len(sentences) > _MOST_NAMED:
        yield f"{len(sentences) - _MOST_NAMED} more {rest}."


def concerns(data: xr.Dataset) -> Iterator[str]:
    """Warnings about uneven or hourly steps, absurd or stuck values, and sites that are out of line."""
    times = data["time"].to_numpy()
    if (step := time_step(times)).days < 1:
        yield (
            f"The data are {step.name}, so a probability is for one {step.noun}. "
            "For days, give --daily mean, max, min or sum."
        )
    yield from step_changes.found(data)
    if sites.look_like_degrees(data):
        yield (
            "x and y are taken for planar coordinates, but could be degrees. If they are, give "
            "--lon-column x --lat-column y."
        )
    yield from neighbours.far_sites(data)
    yield from neighbours.odd_series(data)
    yield from jumps.described(data)
    if selected(times):
        plural = time_step(times).plural
        yield (
            f"The record holds {coverage(times):.1%} of its {plural}, at no fixed rhythm. So a "
            f"probability is for one of the {plural} that it holds, and a year counts as many as "
            "it has on average."
        )
    yield from _first(list(stuck.runs(data)), "runs of one value are as foreign to their season")
    absurd = [
        x for field, variable in data.data_vars.items() for x in _absurd(str(field), variable)
    ]
    yield from _first(absurd, "values are far from all others")
