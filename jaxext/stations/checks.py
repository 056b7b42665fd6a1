"""Whether data suit the model: what rules a fit out, and what deserves a look."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from jaxext.messages import show_time
from jaxext.stations import neighbours, outliers, sites, ties
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import coverage, selected, time_step

MIN_DAYS, MIN_SITES, MIN_VALUES = 20, 2, 10
MAX_SITES, MAX_FIELDS = 5000, 6


def _each_series(data: xr.Dataset) -> Iterator[tuple[str, str, np.ndarray]]:
    for field in data.data_vars:
        for site, values in zip(data["site"].to_numpy(), data[field].to_numpy().T, strict=True):
            yield str(field), str(site), values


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
        yield f"There are {count} sites, and the limit is {MAX_SITES}. Choose with --only-sites."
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
    for field, site, values in _each_series(data):
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        if counts.sum() >= MIN_VALUES and len(distinct) == 1:
            yield (
                f"{field} never varies at site {site}: it is always {distinct[0]:g}. Mark it as "
                "missing there, or leave the site out with --exclude-sites."
            )
    yield from ties.spikes(data)


def _absurd(values: np.ndarray) -> np.ndarray:
    low, high = outliers.plausible_range(values)
    return (values < low) | (values > high)


def concerns(data: xr.Dataset) -> Iterator[str]:
    """Warnings about a sparse or hourly record, absurd values, and sites that are out of line."""
    times = data["time"].to_numpy()
    if (step := time_step(times)).days < 1:
        yield (
            f"The data are {step.name}, so a probability is for one {step.noun}, and the daily cycle "
            "stays in the margins. For days, give --daily mean, max, min or sum."
        )
    yield from neighbours.far_sites(data)
    yield from neighbours.odd_series(data)
    if selected(times):
        plural = time_step(times).plural
        yield (
            f"The record holds {coverage(times):.1%} of its {plural}, at no fixed rhythm. So a "
            f"probability is for one of the {plural} that it holds, and a year counts as many as "
            "it has on average."
        )
    absurd = []
    for field, site, values in _each_series(data):
        absurd += [
            f"{field} = {values[i]:g} at {site} on {show_time(data['time'].to_numpy()[i])} "
            f"(median {np.nanmedian(values):.3g})"
            for i in np.flatnonzero(_absurd(values))[:3]
        ]
    for case in absurd[:20]:
        yield (
            f"Far from all other values: {case}. It is kept; if wrong, blank it or give "
            "--missing-code."
        )
    if len(absurd) > 20:
        yield f"{len(absurd) - 20} more values are far from all others."
