"""Sites and series that are out of line with their neighbours: misplaced, in other units, or a day off."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from jaxext.messages import amount, some
from jaxext.stations import sites
from jaxext.stations.time_step import consecutive, time_step

# A series is compared with so many of the nearest sites.
_NEIGHBOURS = 5
# Two series need so many steps in common to be compared.
_LEAST_SHARED = 30
_LEAST_KM = 300
# Of a larger record, about so many values are looked at, in stretches of so many steps.
_MOST_CELLS = 3_000_000
_STRETCH = 50
# A series in these units is factor * x + offset, where x is in its neighbours'.
_CONVERSIONS = {
    "degrees Fahrenheit, not Celsius": (1.8, 32),
    "kelvin, not degrees Celsius": (1, 273.15),
    "degrees Celsius, not Fahrenheit": (1 / 1.8, -32 / 1.8),
    "degrees Celsius, not kelvin": (1, -273.15),
    "a unit a tenth as large": (10, 0),
    "a unit ten times as large": (0.1, 0),
    "millimetres, not inches": (25.4, 0),
    "inches, not millimetres": (1 / 25.4, 0),
    "a unit a hundredth as large": (100, 0),
    "a unit a hundred times as large": (0.01, 0),
}
# Neighbouring rivers and snow packs differ in size by any factor.
_ANY_SIZE = re.compile(
    r"discharge|flow|runoff|stage|level|height|snow|sn(wd|ow)|^q(obs|mm|ls)?\b|m\^?3|m³|ft3|cfs|l/s|00060",
    re.I,
)
_NO_TEMPERATURE = re.compile(
    r"^rh|hum|hurs|%|wind|gust|prcp|precip|rain|solar|sun|^pm|^mm| mm", re.I
)
# A lagged correlation must be this high to show a shift.
_LAGGED = 0.3
# It must also beat the plain one by this much.
_GAIN = 0.25
# Farther than this, weather itself takes about a day to arrive, and only a closer match counts.
_DAYS_TRAVEL_KM = 400
_LAGGED_FAR = 0.65


def _mended(data: xr.Dataset, j: int, core: np.ndarray, reach: float) -> str:
    """The slip in a site's coordinates that would put it among the others, if there is one."""
    (a, b), (first, second) = sites.coordinates(data)[j], sites.axes_of(data)
    slips = {
        f"the sign of its {first} wrong": (-a, b),
        f"the sign of its {second} wrong": (a, -b),
        f"{first} swapped with {second}": (b, a),
    }
    gaps = KDTree(core).query(sites.positions(data, np.array(list(slips.values()))))[0]
    return list(slips)[np.argmin(gaps)] if gaps.min() < reach else ""


def far_sites(data: xr.Dataset) -> Iterator[str]:
    """Those that lie several times as far from the bulk of the sites as that is wide."""
    points, names = sites.positions(data), data["site"].to_numpy()
    if len(points) < 3:
        return
    apart = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    core = points[np.argsort(apart)[: max(2, int(0.8 * len(points)))]]
    width, gaps = np.linalg.norm(np.ptp(core, axis=0)), KDTree(core).query(points)[0]
    least, times = (
        (_LEAST_KM, 2 + 12 / len(core)) if "lon" in data else (0, 2 + 100 / len(core) ** 2)
    )
    for j in [j for j in np.argsort(-gaps)[:10] if gaps[j] > max(width, least)]:
        slip = _mended(data, j, core, max(width, gaps[j] / 10) / 2)
        if gaps[j] > times * width or (slip and len(core) > 4):
            yield (
                f"Site {names[j]} lies far from the rest: {amount(gaps[j])} "
                f"{sites.distance_unit(data)} from a group {amount(float(width))} across. "
                + (f"Is {slip}? " if slip else "")
                + "Correct its coordinates, or leave it out with --exclude-sites."
            )


def nearest_sites(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distances and the numbers (neighbours, d) of each point's neighbours."""
    distances, others = KDTree(points).query(
        points, range(2, min(_NEIGHBOURS + 1, len(points)) + 1)
    )
    return distances.T, others.T


def _moments(values: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    count = np.maximum(used.sum(axis=0), 1)
    mean = np.where(used, values, 0).sum(axis=0) / count
    return mean, np.sqrt(np.where(used, (values - mean) ** 2, 0).sum(axis=0) / count)


def _conversions(values: np.ndarray, other: np.ndarray, degrees: bool) -> np.ndarray:
    """The conversion that makes each site like another: -1 if none, and NaN if they share too little."""
    # Dry days would make a dry place look like another unit.
    shared = ~np.isnan(values + other)
    used = [shared & (x > np.nanmin(x, axis=0)) for x in (values, other)]
    (mean, spread), (usual, scale) = map(_moments, (values, other), used)
    known = (np.minimum(*(x.sum(axis=0) for x in used)) >= 0.8 * _LEAST_SHARED) & (
        spread * scale > 0
    )
    spread, scale = np.where(known, (spread, scale), 1)
    factor, offset = np.transpose([(1, 0), *_CONVERSIONS.values()])[..., None]
    ratio = spread / factor / scale
    miss = np.hypot(np.log(ratio), ((mean - offset) / factor - usual) / scale / np.sqrt(ratio))
    miss[(offset[:, 0] != 0) & (not degrees)] = np.inf
    clear = (miss.min(axis=0) < 0.7) & (miss[0] > np.maximum(1.3, 3 * miss.min(axis=0)))
    return np.where(known, np.where(clear, miss.argmin(axis=0) - 1, -1), np.nan)


def _other_units(
    field: str, degrees: bool, values: np.ndarray, names: np.ndarray, nearest: np.ndarray
) -> Iterator[str]:
    votes = np.array([_conversions(values, values[:, others], degrees) for others in nearest])
    odd = (votes >= 0).sum(axis=0) > np.isfinite(votes).sum(axis=0) / 2
    if not odd.any() and np.isin(votes, (0, 1)).any():
        # Two large groups: only their borders meet.
        odd = np.isin(votes, (0, 1)).any(axis=0)
    found = dict[str, list[str]]()
    for j in np.flatnonzero(odd):
        kind = np.bincount(votes[votes[:, j] >= 0, j].astype(int)).argmax()
        found.setdefault(list(_CONVERSIONS)[kind], []).append(names[j])
    for unit, own in found.items():
        yield (
            f"{field} at site {some(own)} is out of line with its neighbours, and may be in {unit}. "
            "Convert it, or leave the site out with --exclude-sites."
        )


def correlation(a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """That of each two columns with gaps, and the number of values that they share."""
    both = ~np.isnan(a + b)
    (mean_a, sd_a), (mean_b, sd_b), count = _moments(a, both), _moments(b, both), both.sum(axis=0)
    product = np.where(both, (a - mean_a) * (b - mean_b), 0).sum(axis=0)
    return product / np.maximum(count * sd_a * sd_b, 1e-300), count


def _shifted(
    field: str,
    values: np.ndarray,
    times: np.ndarray,
    names: np.ndarray,
    nearest: np.ndarray,
    far: np.ndarray,
) -> Iterator[str]:
    """By the changes from one step to the next, which seasons and slow drifts leave alone."""
    joined = consecutive(times)[:, None]
    changes = np.where(joined, np.diff(pd.DataFrame(values).rank().to_numpy(), axis=0), np.nan)
    votes = []
    for others, least in zip(nearest, np.where(far, _LAGGED_FAR, _LAGGED), strict=True):
        near = changes[:, others]
        lags = ((changes, near), (changes[1:], near[:-1]), (changes[:-1], near[1:]))
        (same, count), *lagged = (correlation(*pair) for pair in lags)
        best = np.maximum(lagged[0][0], lagged[1][0])
        clear = (best > np.maximum(least, 5 / np.sqrt(count + 1))) & (best > same + _GAIN)
        related = (count >= _LEAST_SHARED) & (np.maximum(best, same) > least / 2)
        votes.append(np.where(related, clear * np.sign(lagged[0][0] - lagged[1][0]), np.nan))
    noun, asked = time_step(times).noun, np.isfinite(votes).sum(axis=0)
    for sign, word in ((1, "late"), (-1, "early")):
        agreed = np.equal(votes, sign).sum(axis=0)
        if (odd := (agreed > asked / 2) & (agreed >= min(2, len(nearest)))).any():
            yield (
                f"{field} at site {some(names[odd].tolist())} looks shifted by a {noun}: it runs one {word} "
                f"against its neighbours. Check its dates and time zone, and when its {noun} ends."
            )


def odd_series(data: xr.Dataset) -> Iterator[str]:
    """Those that match most of their nearest neighbours only in other units, or a step earlier or later."""
    for field, variable in data.data_vars.items():
        steps = np.arange(len(variable)) // _STRETCH % (1 + variable.size // _MOST_CELLS) == 0
        present = np.flatnonzero(variable[steps].count("time").to_numpy() >= 0.8 * _LEAST_SHARED)
        if len(present) < 2:
            continue
        values, names = (
            variable.to_numpy()[np.ix_(steps, present)],
            data["site"].to_numpy()[present],
        )
        (distances, nearest), times = (
            nearest_sites(sites.positions(data)[present]),
            data["time"].to_numpy()[steps],
        )
        if not _ANY_SIZE.search(label := f"{field} {variable.attrs.get('units', '')}"):
            yield from _other_units(
                str(field), not _NO_TEMPERATURE.search(label), values, names, nearest
            )
        far = (distances > _DAYS_TRAVEL_KM) & ("lon" in data)
        yield from _shifted(str(field), values, times, names, nearest, far)
