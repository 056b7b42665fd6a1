"""The ten-line fits that design values are compared with, all by L-moments (Hosking and Wallis 1997)."""

import numpy as np
import scipy
from scipy.special import gamma

_PEAKS_A_YEAR = 3


def moments(sample: np.ndarray) -> tuple[float, float, float]:
    """The mean, the L-scale and the L-skewness."""
    x, n = np.sort(sample), len(sample)
    rank = np.arange(n)
    b1, b2 = np.mean(x * rank) / (n - 1), np.mean(x * rank * (rank - 1)) / (n - 1) / (n - 2)
    scale = max(2 * b1 - x.mean(), 1e-12)
    return x.mean(), scale, (6 * b2 - 6 * b1 + x.mean()) / scale


def gev(maxima: np.ndarray, periods: np.ndarray, skewness: float | None = None) -> np.ndarray:
    """The levels of a GEV, with the sample's own L-skewness unless one is given."""
    mean, scale, own = moments(maxima)
    wanted = np.clip(own if skewness is None else skewness, -0.9, 0.9)
    k = scipy.optimize.brentq(lambda k: 2 * (1 - 3**-k) / (1 - 2**-k) - 3 - wanted, -0.999, 10)
    spread = scale / (1 - 2**-k)
    return mean + spread * (1 - (-np.log1p(-1 / periods)) ** k / gamma(1 + k))


def gumbel(maxima: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """The levels of a Gumbel distribution."""
    mean, scale, _ = moments(maxima)
    return mean - scale / np.log(2) * (np.euler_gamma + np.log(-np.log1p(-1 / periods)))


def peaks(years: np.ndarray, periods: np.ndarray, apart: int) -> np.ndarray:
    """The yearly levels of a Pareto fit to the peaks of (years, days), so many days ``apart``."""
    series = np.nan_to_num(years.ravel(), nan=np.nanmin(years))
    found = np.sort(series[scipy.signal.find_peaks(series, distance=apart)[0]])[::-1]
    count = min(_PEAKS_A_YEAR * len(years), len(found) - 1)
    mean, scale, _ = moments(found[:count] - found[count])
    k, chance = mean / scale - 2, -np.log1p(-1 / periods) * len(years) / count
    return found[count] - (1 + k) * mean * scipy.special.boxcox(chance, k)
