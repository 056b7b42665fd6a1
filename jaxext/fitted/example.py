"""A simulated network with the tables that go with it, for trying jaxext with no download.

The weather is not from jaxext's own model. It is a Gaussian autoregression in a warming climate, over an
invented hillside.
"""

import numpy as np
import pandas as pd
from scipy import signal, special

_DATES = pd.date_range("1961-01-01", "2020-12-31")
_STATIONS = 8
_PLACES = 12
# Of the weather: its correlation from one day to the next, and its range in degrees of latitude.
_PERSISTENCE = 0.7
_RANGE = 6.0
# Degrees Celsius for each metre of height, and for each degree of global warming.
_LAPSE = -0.0065
_LOCAL_WARMING = 1.5
_DRY_SHARE = 0.6


def _places(rng: np.random.Generator, names: list[str], margin: float) -> pd.DataFrame:
    """On a slope that rises to the north."""
    east, north = rng.uniform(margin, 1 - margin, (2, len(names)))
    elevation = 100 + 600 * north + rng.uniform(0, 200, len(names))
    found = {"lon": 8 + 3 * east, "lat": 48 + 2 * north, "elevation": elevation.round()}
    return pd.DataFrame(found, pd.Index(names, name="site")).round(3)


def _anomalies(rng: np.random.Generator, stations: pd.DataFrame) -> np.ndarray:
    """Three independent standard Gaussian fields (3, days, stations)."""
    points = stations[["lon", "lat"]].to_numpy() * [np.cos(np.radians(49)), 1]
    root = np.linalg.cholesky(np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / _RANGE))
    shocks = rng.normal(size=(3, len(_DATES), len(stations))) @ root.T
    return signal.lfilter([np.sqrt(1 - _PERSISTENCE**2)], [1, -_PERSISTENCE], shocks, axis=1)


def _record(rng: np.random.Generator, stations: pd.DataFrame, warming: pd.Series) -> pd.DataFrame:
    warmth, night, wetness = _anomalies(rng, stations)
    season = np.cos(2 * np.pi * (_DATES.day_of_year.to_numpy()[:, None] - 200) / 365.25)
    usual = (
        _LAPSE * stations["elevation"].to_numpy()
        + _LOCAL_WARMING * warming[_DATES.year].to_numpy()[:, None]
    )
    tmax = usual + 16 + 11 * season + 3.5 * warmth
    wet_chance = special.ndtr(-wetness) / (1 - _DRY_SHARE)
    fields = {
        "tmax (degC)": tmax,
        "tmin (degC)": tmax - (8 + 2 * season) * np.exp(0.2 * night + 0.1 * warmth),
        "prcp (mm)": 5 * np.maximum(-np.log(wet_chance), 0) ** 1.2,
    }
    rows = pd.MultiIndex.from_product([_DATES, stations.index], names=["date", "site"])
    table = pd.DataFrame({name: x.ravel().round(1) + 0.0 for name, x in fields.items()}, rows)
    return stations.join(table.swaplevel()).reset_index()


def example() -> dict[str, pd.DataFrame]:
    """Simulated tables to try jaxext on, the same on every call. Nothing in them is real.

    Returns:
        ``stations``, with 60 years of tmax, tmin and prcp at 8 of them; ``people``, a weight for each;
        an ``exposure`` of 12 buildings; a damage ``curve`` for prcp; and the ``global`` warming by year.
    """
    rng, years = np.random.default_rng(0), pd.RangeIndex(1850, 2051, name="year")
    warming = pd.Series(1.2 * np.exp((years - 2020) / 35), years, name="warming").round(3)
    stations = _places(rng, [f"simulated_{i + 1}" for i in range(_STATIONS)], 0.0)
    places = _places(rng, [f"building_{i + 1}" for i in range(_PLACES)], 0.25)
    people = rng.lognormal(10, 1, _STATIONS).round(-2)
    return {
        "stations": _record(rng, stations, warming),
        "people": pd.DataFrame({"site": stations.index, "weight": people}),
        "exposure": places.assign(value=rng.lognormal(14, 1, _PLACES).round(-4)).reset_index(),
        "curve": pd.DataFrame({"intensity": [40, 60, 100, 200], "damage": [0, 0.002, 0.02, 0.2]}),
        "global": warming.reset_index(),
    }
