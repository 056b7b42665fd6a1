"""Simulated records in degrees, with serial dependence and a skewness that follows the season."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import signal, stats
from scipy.special import ndtr, ndtri

import jaxext as jx
from benchmarks import common

FIELDS, LAG_ONE = ("tmax", "tmin"), 0.7
POSITIONS = np.random.default_rng(0).random((10, 2))
PARAMS = jx.Params(
    alpha=[2, 2],
    gamma=[0.45, 0.55],
    delta_upper=0.8,
    delta_lower=0.7,
    lengthscale=[1.5, 1],
    rho=0.3,
)
COPULAS = ("ours", "Student")
_DEGREES = 6


def _student(rng: np.random.Generator, days: int, lag_one: float) -> np.ndarray:
    """Student's copula, with a Matern correlation and a nugget: none of which the fit has."""
    h = np.linalg.norm(POSITIONS[:, None] - POSITIONS, axis=-1) * 3**0.5 / 1.2
    spatial = 0.9 * (1 + h) * np.exp(-h) + 0.1 * np.eye(len(h))
    root = np.linalg.cholesky(np.kron(spatial, [[1, 0.55], [0.55, 1]]))
    shocks = rng.normal(size=(days + 50, len(root) + 1))
    noise = signal.lfilter([np.sqrt(1 - lag_one**2)], [1, -lag_one], shocks, axis=0)[50:]
    scale = np.sqrt(_DEGREES / stats.chi2.ppf(ndtr(noise[:, :1]), _DEGREES))
    return stats.t.cdf(scale * (noise[:, 1:] @ root.T), _DEGREES).reshape(days, -1, 2)


def values(rng: np.random.Generator, copula: str, times: np.ndarray, lag_one: float) -> np.ndarray:
    """(days, sites, fields). Summer nights are skewed to the cold side, and winter's to the warm."""
    if copula == "ours":
        scores = common.simulate_scores(rng, PARAMS, POSITIONS, len(times), lag_one)
    else:
        scores = _student(rng, len(times), lag_one)
    years = (times - np.datetime64("2000-07-20")) / np.timedelta64(1, "D") / 365.2425
    summer = np.cos(2 * np.pi * years)[:, None, None]
    skew = np.array([-0.15, -0.1]) - np.array([0.1, 0.3]) * summer
    shape = np.sinh(np.arcsinh(ndtri(scores)) + skew)
    level = np.array([24, 12]) + 2 * (0.5 - POSITIONS[:, 1:])
    return np.round(level + 9 * summer + (3.5 - 1.3 * summer) * shape, 1)


def record(seed: int, copula: str, years: int) -> xr.Dataset:
    """A record that starts in 2001."""
    times = np.arange("2001", str(2001 + years), dtype="M8[D]").astype("M8[s]")
    cube = values(np.random.default_rng(seed), copula, times, LAG_ONE)
    coords = {"time": times, "site": [f"s{j}" for j in range(len(POSITIONS))]}
    places = {axis: ("site", x) for axis, x in zip("xy", POSITIONS.T, strict=True)}
    fields = {name: (("time", "site"), cube[..., i]) for i, name in enumerate(FIELDS)}
    return xr.Dataset(fields, coords | places)


def truth(copula: str, events: Sequence[jx.Event], months: Sequence[int], days: int) -> np.ndarray:
    """The events' probabilities, by counting independent days."""
    year = np.arange("2001", "2005", dtype="M8[D]")
    times = np.resize(year[np.isin(year.astype("M8[M]").astype(int) % 12 + 1, months)], 100_000)
    rng, counts = np.random.default_rng(2**31), []
    for _ in range(-(-days // len(times))):
        cube = dict(zip(FIELDS, values(rng, copula, times, 0.0).transpose(2, 0, 1), strict=True))
        for event in events:
            passed = [cube[f] > u for f, u in event.above.items()]
            passed += [cube[f] < u for f, u in event.below.items()]
            counts.append(np.mean(np.all(passed, axis=0).mean(axis=1) >= event.share))
    return np.reshape(counts, (-1, len(events))).mean(axis=0)
