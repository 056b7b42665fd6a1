"""The chance of a field's atoms at each site and time of year, by logistic regression.

The harmonics are those of the shaped margins' mean. Each site's are drawn towards the network's, as
far as the sites resemble each other, and they may follow a forcing as the mean does.
"""

import numpy as np
from scipy.special import expit, logit

from jaxext.margins import seasons, slopes
from jaxext.margins.forcing import Forcing
from jaxext.margins.kinds import Kind
from jaxext.margins.seasons import YEARLY_TERMS
from jaxext.margins.shaped import cycle
from jaxext.stations.calendar import month_of, year_of
from jaxext.stations.time_step import YEARLY, time_step

# The prior standard deviation of each harmonic.
_PRIOR = (3.0, 1.0, 0.3)
# The least by which sites are taken to differ.
_LEAST_SPREAD = 0.1
# A year. It keeps a short record's slope from mimicking its cycle.
_SLOPE_PRIOR = 0.1
# The usual change of the log odds in a decade.
_USUAL_CHANGE = 0.03
# Newton's steps in the logistic regression.
_STEPS = 7
# A longer step in the log odds may overshoot.
_LARGEST_STEP = 3.0
# A month must have stayed at an atom in this many years to count as wholly at it.
_LEAST_YEARS = 5
# And the season must explain that: the regression leaves the atom under this share as often as usual.
_OUT_OF_SEASON = 0.1


def _efficiency(hit: np.ndarray, seen: np.ndarray) -> float:
    """The share of an independent value that one day is worth."""
    x = (hit - hit.sum(axis=0) / np.maximum(seen.sum(axis=0), 1)) * seen
    serial = np.clip((x[1:] * x[:-1]).sum() / max((x**2).sum(), 1e-9), 0, 0.98)
    return float((1 - serial) / (1 + serial))


def _shares(hit: np.ndarray, weight: np.ndarray, pooled: bool) -> np.ndarray:
    axis = None if pooled else 0
    share = (weight * hit).sum(axis=axis) / np.maximum(weight.sum(axis=axis), 1e-300)
    return np.clip(share, 1e-9, 1 - 1e-9) * np.ones(hit.shape[1])


def _regress(
    design: np.ndarray,
    hit: np.ndarray,
    weight: np.ndarray,
    trend: bool,
    offset: np.ndarray | float = 0.0,
) -> np.ndarray:
    x, middle = cycle.steady(design.T).T, design[:, 1].mean()
    elapsed, efficiency = design[:, 1:2] - middle, _efficiency(hit, weight > 0)
    found, slope = np.zeros((x.shape[1], hit.shape[1])), 0.0
    found[0] = logit(_shares(hit, weight, False))
    precision, centre = cycle.prior_precision(_PRIOR, efficiency, x), np.zeros((len(found), 1))
    for pooling in (False, True):
        for _ in range(_STEPS):
            chance = expit(x @ found + (slope * elapsed + offset))
            error, curvature = weight * (hit - chance), weight * chance * (1 - chance)
            pull = precision[:, None] * (found - centre)
            step = cycle.solve(cycle.grams(x, curvature), precision, x.T @ error - pull)
            found += step / np.maximum(np.abs(step).sum(axis=0) / _LARGEST_STEP, 1)
            if trend:
                held = hit.shape[1] / efficiency / _SLOPE_PRIOR**2
                information = (curvature * elapsed**2).sum() + held
                slope += ((error * elapsed).sum() - held * slope) / information
        if not pooling:
            count = curvature.sum(axis=0)
            centre = cycle.network(found, count)
            spread = (found - centre)[1:] ** 2 @ count / max(count.sum(), 1e-300)
            precision[1:] = 1 / (spread + _LEAST_SPREAD**2) / efficiency
    found[0] -= slope * middle
    return np.insert(found, 1, slope, axis=0)


def _following(
    design: np.ndarray,
    hit: np.ndarray,
    weight: np.ndarray,
    times: np.ndarray,
    forcing: Forcing,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """The harmonics, and the slopes that one step of Fisher scoring gives beside them."""
    chance, months = (
        expit(design @ _regress(design, hit, weight, False)),
        slopes.Months.of(times, forcing),
    )
    ones = np.ones(len(hit))
    precision, sums = (
        months.totals(ones, weight * x) for x in (chance * (1 - chance), hit - chance)
    )
    found = slopes.linear(months, weight.max(axis=1), precision, sums, _USUAL_CHANGE, rng)
    offset = seasons.changes(times, forcing) @ found
    return np.vstack([_regress(design, hit, weight, False, offset), found])


def fit(
    sides: np.ndarray,
    weight: np.ndarray,
    times: np.ndarray,
    kind: Kind,
    trend: bool,
    forcing: Forcing | None,
    num_terms: int,
    rng: np.random.Generator | None = None,
) -> np.ndarray:
    """Coefficients (2, terms, sites): of the low atom, and of the high one among the other values.

    Args:
        sides: (n, sites), as ``atoms.side`` gives them.
        weight: (n, sites), and 0 where a value is missing.
        num_terms: those of ``seasons.design``.
    """
    terms = num_terms + (0 if forcing is None else seasons.SLOPES * forcing.columns.shape[1])
    found, design = np.zeros((2, terms, sides.shape[1])), None
    if kind.seasonal:
        design = seasons.design(times, num_terms)
        design[:, 2:] *= time_step(times) is not YEARLY
    for end, hit, among in zip(found, (sides < 0, sides > 0), (True, sides >= 0), strict=True):
        if (has := hit.any(axis=0)).any():
            own = hit[:, has], (weight * among)[:, has]
            if design is None:
                end[0, has] = logit(_shares(*own, kind.pooled))
            elif forcing is not None:
                end[:, has] = _following(design, *own, times, forcing, rng)
            else:
                end[:, has] = _regress(design, *own, trend)
    return found


def whole_months(
    sides: np.ndarray, seen: np.ndarray, times: np.ndarray, coefficients: np.ndarray
) -> np.ndarray:
    """(2, 12, sites): the months that lie wholly at the low atom or the high one, as July does for snow.

    A logistic curve never reaches 1, so it would leave such a month a trickle of risk.
    """
    found = np.zeros((2, 12, sides.shape[1]), bool)
    if not coefficients[:, 2:YEARLY_TERMS].any():
        return found
    leaving = expit(-seasons.design(times, YEARLY_TERMS) @ coefficients[:, :YEARLY_TERMS])
    months, years = month_of(times), year_of(times)
    for end, sign in enumerate((-1, 1)):
        left, usual = seen & (sides != sign), leaving[end].mean(axis=0)
        for month in np.unique(months):
            days = months == month
            by_year = [seen[days & (years == year)].any(axis=0) for year in np.unique(years)]
            at_site = ~left[days].any(axis=0) & (np.sum(by_year, axis=0) >= _LEAST_YEARS)
            # A short-lived station is like the others, if none of them ever left the atom.
            in_network = at_site.any() and not left[days].any()
            out_of_season = leaving[end, days].mean(axis=0) < _OUT_OF_SEASON * usual
            found[end, month - 1] = (at_site | in_network) & out_of_season
    return found
