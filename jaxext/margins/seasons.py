"""A series' seasonal mean and variance: harmonics of the year and of the day, and their trends."""

import numpy as np

from jaxext.margins.forcing import Climate, Forcing
from jaxext.stations.calendar import dated, months_held, time_of_day, year_of, years_since_2000

HARMONICS = 2
NUM_TERMS = 2 + 2 * HARMONICS
# Shaped margins have a third harmonic of the year. Those of hours then have three of the day, each of which
# follows two of the year.
YEARLY_TERMS = NUM_TERMS + 2
ALL_TERMS = YEARLY_TERMS + 30
# Each column of a forcing has a slope for the whole year, and one for the first cosine and sine.
SLOPES = 3
_SLOPE_TERMS = [0, 2, 3]


def design(times: np.ndarray, num_terms: int = NUM_TERMS) -> np.ndarray:
    """(n, terms): a constant, years since 2000, a cosine and a sine per harmonic, then any of the day."""
    years, harmonics = years_since_2000(times), range(1, min(num_terms, YEARLY_TERMS) // 2)
    waves = [f(2 * np.pi * k * years) for k in harmonics for f in (np.cos, np.sin)]
    if num_terms > YEARLY_TERMS:
        hour = 2 * np.pi * time_of_day(times)
        daily = [f(k * hour) for k in (1, 2, 3) for f in (np.cos, np.sin)]
        waves += [x * season for x in daily for season in (1, *waves[:4])]
    return np.column_stack([np.ones_like(years), years, *(x * dated(times) for x in waves)])


def changes(times: np.ndarray, forcing: Forcing) -> np.ndarray:
    """(n, terms): each column of a forcing, times each term of its slope."""
    season = design(times, 4)[:, None, _SLOPE_TERMS]
    return (forcing.at(year_of(times))[..., None] * season).reshape(len(times), -1)


def predictor(
    times: np.ndarray, coefficients: np.ndarray, forcing: Forcing | None = None
) -> np.ndarray:
    """(n, ...), from coefficients (terms, ...): those of ``design``, then any of ``changes``."""
    if forcing is None:
        return np.tensordot(design(times, len(coefficients)), coefficients, 1)
    own = changes(times, forcing)
    return np.tensordot(
        np.hstack([design(times, len(coefficients) - own.shape[1]), own]), coefficients, 1
    )


def held(coefficients: np.ndarray, climate: Climate) -> np.ndarray:
    """Such coefficients for a climate that stays as it is in one climate."""
    steady, slopes = np.split(coefficients, [len(coefficients) - SLOPES * len(climate.forcing)])
    found = steady.copy()
    found[0], found[1] = steady[0] + (climate.year + 0.5 - 2000) * steady[1], 0
    found[_SLOPE_TERMS] += np.tensordot(
        climate.forcing, slopes.reshape(len(climate.forcing), SLOPES, *slopes.shape[1:]), 1
    )
    return found


def location_scale(
    times: np.ndarray, mean: np.ndarray, log_variance: np.ndarray, forcing: Forcing | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The seasonal mean and standard deviation at these times."""
    log_spread = predictor(times, log_variance, forcing and forcing.bounded()) / 2
    return predictor(times, mean, forcing), np.exp(log_spread)


def standardise(
    values: np.ndarray,
    times: np.ndarray,
    mean: np.ndarray,
    log_variance: np.ndarray,
    forcing: Forcing | None = None,
) -> np.ndarray:
    """The residuals of values, given the seasonal coefficients."""
    location, scale = location_scale(times, mean, log_variance, forcing)
    return (values - location) / scale


def fit(times: np.ndarray, values: np.ndarray, trend: bool) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients of the mean and of the log variance.

    A short series, or one from a few months of the year, gets fewer harmonics.
    """
    months = len(months_held(times))
    harmonics = min(HARMONICS, len(values) // 30, (months >= 3) + (months >= 8))
    x, waves = design(times), [0, *range(2, 2 + 2 * harmonics)]
    mean, log_variance = np.zeros((2, NUM_TERMS))
    terms = [*waves, 1] if trend else waves
    mean[terms] = np.linalg.lstsq(x[:, terms], values)[0]
    squares = (values - x @ mean) ** 2
    squares = np.maximum(squares, 1e-24 * values.var() + 1e-300)
    # Fisher scoring for a gamma regression of the squares, whose log link keeps variances positive.
    # Capping them keeps one absurd value from shaping the whole year.
    squares = np.minimum(squares, 100 * max(np.median(squares), 1e-3 * squares.mean()))
    log_variance[0], solve = np.log(squares.mean()), np.linalg.pinv(x[:, waves])
    for _ in range(100):
        step = solve @ (squares * np.exp(-x @ log_variance) - 1)
        change = np.abs(x[:, waves] @ step).max()
        log_variance[waves] += step / max(1.0, change)
        if change < 1e-9:
            break
    return mean, log_variance
