"""Losses by return period, and their intervals, on the cube root: that is nearly symmetric, and can be 0."""

import numpy as np
from scipy.special import betainc

from jaxext.frequency import allowances, interval

# A resample's years can show the loss that this many of them pass, and no rarer one.
_LEAST_BEYOND = 2.5
# Beyond all the years, a loss goes on as it grew from the year of this rank to the largest.
_TOP = 20


def levels(annual: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The losses that are passed in one year out of so many, by Weibull's plotting position."""
    ordered = np.sort(annual)
    own = np.log((len(annual) + 1) / np.arange(len(annual), 0, -1))
    top = max(len(annual) - _TOP, 0)
    slope = (ordered[-1] - ordered[top]) / (own[-1] - own[top] or 1)
    return np.interp(np.log(periods), own, ordered) + slope * np.maximum(
        np.log(periods) - own[-1], 0
    )


def means_beyond(annual: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The mean of the worst year in so many: the tail value at risk."""
    sums = np.append(0, np.cumsum(np.sort(annual)[::-1]))
    count = len(annual) / periods
    return np.interp(count, np.arange(len(sums)), sums) / count


def _smooth_levels(annual: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Harrell and Davis's, which average over neighbouring years and so are less noisy."""
    count, chance = annual.shape[-1], 1 / periods[:, None]
    below = betainc((count + 1) * (1 - chance), (count + 1) * chance, np.linspace(0, 1, count + 1))
    return np.sort(annual) @ np.diff(below).T


def _ends(
    estimate: np.ndarray, errors: np.ndarray, noise: np.ndarray, blocks: float, annual: np.ndarray
) -> np.ndarray:
    """From the resamples' errors, and the Monte Carlo error, on the scale of the cube root."""
    values = np.cbrt(estimate) + np.concatenate([np.zeros_like(errors[:1]), errors])
    found = interval.ends(values, blocks, noise) ** 3
    return found.clip(min=0) if annual.min() >= 0 else found


def _errors(own: np.ndarray, others: np.ndarray, centred: bool) -> np.ndarray:
    """Resamples share a simulation's noise, so they are ``centred`` unless places are interpolated."""
    return np.cbrt(others) - np.cbrt(np.median(others, axis=0) if centred else own)


def of_mean(annual: np.ndarray, others: np.ndarray, blocks: float, centred: bool) -> np.ndarray:
    """The interval of the mean of some years' losses, given those (resamples, years) of the resamples."""
    mean = annual.mean()
    noise = np.cbrt(mean + annual.std() / np.sqrt(len(annual))) - np.cbrt(mean)
    return _ends(mean, _errors(mean, others.mean(axis=1), centred), noise, blocks, annual)


def of_levels(
    annual: np.ndarray, others: np.ndarray, periods: np.ndarray, blocks: float, centred: bool
) -> np.ndarray:
    """The same (2, periods) for their levels."""
    shown = np.minimum(periods, others.shape[1] / _LEAST_BEYOND)
    errors = _errors(levels(annual, shown), _smooth_levels(others, shown), centred)
    errors *= allowances.far_losses(periods, shown)
    # The number of years beyond a level is binomial.
    factor = np.exp(np.sqrt((periods - 1) / len(annual)))
    noise = np.ptp(np.cbrt([levels(annual, periods * x) for x in (1 / factor, factor)]), axis=0) / 2
    return interval.rising(_ends(levels(annual, periods), errors, noise, blocks, annual))
