"""Simulating many addresses at fewer points, since neighbours have nearly the same weather."""

import numpy as np
import pandas as pd

from jaxext.stations import sites

# More places with no station than this share points.
MOST_POINTS = 1000
# Cells grow by this factor, from this share of the network's width, until few enough hold a place.
_GROWTH = 2**0.25
_SMALLEST = 2.0**-12
# They are this many metres high for each kilometre across, and no less than the least.
_HEIGHT = 20.0
_LEAST_HEIGHT = 50.0
# A point lies at its cell's centre of value, to this share of the cell. One more address seldom moves it.
_PRECISION = 1 / 16
_KM_A_DEGREE = 111.0


def thinned(places: pd.DataFrame, value: np.ndarray, stations: pd.DataFrame) -> pd.DataFrame:
    """The places, each moved to the point of its cell, with at most ``MOST_POINTS`` of those."""
    axes, own = list(sites.axes_of(stations)), sites.coordinates(stations)
    scale, points = np.ones(2), places[[*axes, "elevation"]].to_numpy(float)
    if "lon" in axes:
        scale = _KM_A_DEGREE * np.array([np.cos(np.radians(own[:, 1].mean())), 1])
    size = _SMALLEST * np.linalg.norm(np.ptp(own, axis=0) * scale)
    while True:
        widths = np.append(size / scale, max(_HEIGHT * size, _LEAST_HEIGHT))
        corners = pd.DataFrame(np.floor(points / widths)).fillna(np.inf)
        cell = corners.groupby(list(corners)).ngroup().to_numpy()
        if cell.max() < MOST_POINTS:
            break
        size *= _GROWTH
    weight = value + 1e-9 * value.max(initial=1)
    centres = (
        np.transpose([np.bincount(cell, weight * x) for x in points.T])
        / np.bincount(cell, weight)[:, None]
    )
    moved = np.round(centres / widths / _PRECISION) * _PRECISION * widths
    return places.assign(**dict(zip([*axes, "elevation"], moved[cell].T, strict=True)))
