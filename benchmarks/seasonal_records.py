"""Simulated records in the data's units, with serial dependence and margins that follow the season."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from scipy import signal, stats
from scipy.special import ndtr, ndtri

import jaxext as jx
from benchmarks import common

LAG_ONE = 0.7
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


def _temperatures(scores: np.ndarray, summer: np.ndarray) -> dict[str, np.ndarray]:
    """Summer nights are skewed to the cold side, and winter's to the warm."""
    skew = np.array([-0.15, -0.1]) - np.array([0.1, 0.3]) * summer[..., None]
    shape = np.sinh(np.arcsinh(ndtri(scores)) + skew)
    level = np.array([24, 12]) + 2 * (0.5 - POSITIONS[:, 1:])
    degrees = np.round(level + (9 * summer)[..., None] + (3.5 - 1.3 * summer)[..., None] * shape, 1)
    return {"tmax": degrees[..., 0], "tmin": degrees[..., 1]}


def _storms(scores: np.ndarray, summer: np.ndarray) -> dict[str, np.ndarray]:
    """Rain is 0 on 60% of days, more in summer and in the east. Its amounts have a Pareto tail."""
    dry = 0.6 + 0.1 * summer + 0.15 * (POSITIONS[:, 0] - POSITIONS[:, 0].mean())
    wet = np.maximum(scores[..., 0] - dry, 0) / (1 - dry)
    rain = (6 + 1.5 * summer) * stats.genpareto.ppf(wet**1.3, 0.12)
    gust = (13 - 2 * summer + 2 * POSITIONS[:, 1]) * stats.weibull_min.ppf(scores[..., 1], 2.8)
    return {"prcp": np.where(wet > 0, np.round(rain + 0.05, 1), 0), "gust": np.round(gust, 1)}


WEATHERS = {"temperatures": _temperatures, "storms": _storms}


def values(
    rng: np.random.Generator, copula: str, times: np.ndarray, lag_one: float, weather: str
) -> dict[str, np.ndarray]:
    """Each field's (days, sites)."""
    if copula == "ours":
        scores = common.simulate_scores(rng, PARAMS, POSITIONS, len(times), lag_one)
    else:
        scores = _student(rng, len(times), lag_one)
    years = (times - np.datetime64("2000-07-20")) / np.timedelta64(1, "D") / 365.2425
    return WEATHERS[weather](scores, np.cos(2 * np.pi * years)[:, None])


def record(seed: int, copula: str, years: int, weather: str = "temperatures") -> xr.Dataset:
    """A record that starts in 2001."""
    times = np.arange("2001", str(2001 + years), dtype="M8[D]").astype("M8[s]")
    fields = values(np.random.default_rng(seed), copula, times, LAG_ONE, weather)
    coords = {"time": times, "site": [f"s{j}" for j in range(len(POSITIONS))]}
    places = {axis: ("site", x) for axis, x in zip("xy", POSITIONS.T, strict=True)}
    return xr.Dataset({k: (("time", "site"), x) for k, x in fields.items()}, coords | places)


def outcomes(
    copula: str,
    events: Sequence[jx.Event],
    months: Sequence[int],
    days: int,
    weather: str,
    lag_one: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each event happens (events, days) on days of some months, and which days open a season."""
    year = np.arange("2001", "2005", dtype="M8[D]")
    times = np.resize(year[np.isin(year.astype("M8[M]").astype(int) % 12 + 1, months)], 100_000)
    rng, found = np.random.default_rng(2**31), []
    for _ in range(-(-days // len(times))):
        fields = values(rng, copula, times, lag_one, weather)
        passed = (
            [fields[f] > u for f, u in x.above.items()]
            + [fields[f] < u for f, u in x.below.items()]
            for x in events
        )
        each = zip(passed, events, strict=True)
        found.append([np.all(p, axis=0).mean(axis=1) >= x.share for p, x in each])
    opens = ~np.isin((times - np.timedelta64(1, "D")).astype("M8[M]").astype(int) % 12 + 1, months)
    return np.concatenate(found, axis=1), np.tile(opens, len(found))


def truth(
    copula: str,
    events: Sequence[jx.Event],
    months: Sequence[int],
    days: int,
    weather: str = "temperatures",
) -> np.ndarray:
    """The events' probabilities, by counting independent days."""
    return outcomes(copula, events, months, days, weather, 0.0)[0].mean(axis=1)
