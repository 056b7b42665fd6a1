"""How a field follows a forcing at each site, with slopes that follow the season.

The regressions are on monthly sums, within each site and month of the year. Their errors come from the
spread between years. The network's slopes are drawn towards 0 by a prior that is a mixture of normals, so
a steady record stays near its average, a clear change is kept, and nothing jumps in between. Each site's
slopes are drawn towards the network's.
"""

from typing import NamedTuple

import numpy as np
import scipy

from jaxext.margins import seasons
from jaxext.margins.forcing import Forcing
from jaxext.stations.calendar import month_of, year_of
from jaxext.stations.time_step import YEARLY, time_step

# A shorter record has one slope for all its sites and seasons, and none for its spread.
_LEAST_YEARS = 8
# A record of fewer months has one slope for them all.
_LEAST_MONTHS = 6
# All slopes but the main one are held at 0 by as much as this share of a year's data.
_HELD = 0.3
# A site's main slope is its own beyond this many standard errors from the network's.
_OWN = 2.5
# The median of a chi-squared variable with one degree of freedom.
_MEDIAN_SQUARE = 0.455
_SCORING_STEPS = 3
# The standard deviations in a slope's prior, as multiples of the usual slope, and the chance of each: for a
# trend, and for a covariate, which is given because it is expected to matter.
_SCALES = np.array([0, 0.5, 1, 2, 6])
_CHANCES = np.array([0.7, 0.04, 0.14, 0.1, 0.02])
_COVARIATE_CHANCES = np.array([0, 0.15, 0.5, 0.33, 0.02])
# A bend, and a seasonal term, are usually these shares of the main slope.
_BEND = 0.4
_SEASONAL = 0.3
# Years usually differ by as much as so many decades of a trend. That guess counts as two years of data.
_DECADES_OF_NOISE = 2.5
_GUESSED_YEARS = 2
# The correlation of one year's error with the next is taken as at most this.
_MOST_PERSISTENCE = 0.6


class Months(NamedTuple):
    """A record's steps, grouped by their year and month.

    Attributes:
        group: the number of each step's group.
        year: the number of each group's year, and ``month`` that of its month.
        design: (groups, terms), the forcing's columns times the season's.
        free: which of those terms the record can tell.
        forcing: what the terms follow.
    """

    group: np.ndarray
    year: np.ndarray
    month: np.ndarray
    design: np.ndarray
    free: np.ndarray
    forcing: Forcing

    @classmethod
    def of(cls, times: np.ndarray, forcing: Forcing) -> "Months":
        # The date on which a year's value fell is no season.
        months = (month_of(times) - 1) * (time_step(times) is not YEARLY)
        years = np.unique(year_of(times), return_inverse=True)[1]
        keys, group, sizes = np.unique(12 * years + months, return_inverse=True, return_counts=True)
        terms = seasons.changes(times, forcing)
        design = np.transpose([np.bincount(group, x) / sizes for x in terms.T])
        number = np.arange(terms.shape[1])
        free = (number % seasons.SLOPES == 0) | (len(np.unique(months)) >= _LEAST_MONTHS)
        is_long = years.max() + 1 >= _LEAST_YEARS
        return cls(group, *np.divmod(keys, 12), design, free if is_long else number == 0, forcing)

    @property
    def is_long(self) -> bool:
        return bool(self.year.max() + 1 >= _LEAST_YEARS)

    def totals(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The weighted sums (groups, sites) of values (n, sites)."""
        summing = scipy.sparse.csc_array((1.0 * weights, self.group, np.arange(len(weights) + 1)))
        return summing @ values

    def by_month(self, values: np.ndarray) -> np.ndarray:
        """For each group, the sum of values (groups, ...) over all the years of its month."""
        return np.tensordot(self.month == np.arange(12)[:, None], values, 1)[self.month]

    def by_year(self, values: np.ndarray) -> np.ndarray:
        """The sums (years, ...) of values (groups, ...)."""
        return np.add.reduceat(values, np.flatnonzero(np.diff(self.year, prepend=-1)))


class _Regression(NamedTuple):
    """The design ``x`` (groups, sites, terms) and the response ``y``, each less its month's mean.

    Attributes:
        precision: (groups, sites), the weight of each response.
        luck: each year's weight in the resample, which is no part of its noise.
        ridge: (terms,), the precision that holds each at 0, for each unit of ``precision``.
    """

    months: Months
    x: np.ndarray
    y: np.ndarray
    precision: np.ndarray
    luck: np.ndarray
    ridge: np.ndarray

    @property
    def grams(self) -> np.ndarray:
        """(sites, terms, terms)."""
        held = self.precision.sum(axis=0)[:, None, None] * np.diag(self.ridge)
        own = (self.x * self.precision[..., None]).transpose(1, 2, 0) @ self.x.transpose(1, 0, 2)
        return own + held + 1e-300 * np.eye(len(self.ridge))

    def scores(self, y: np.ndarray) -> np.ndarray:
        """(years, sites, terms): each year's part in the normal equations of a response."""
        return self.months.by_year(self.x * (self.precision * y)[..., None])

    def noise(self, residuals: np.ndarray) -> np.ndarray:
        """The same, at the size that they have whatever the resample's weights."""
        return self.scores(residuals) / np.sqrt(self.luck)[:, None, None]


def _network(fit: _Regression, usual: float, rng: np.random.Generator | None) -> np.ndarray:
    """The slopes that all the sites share. In a resample, they are a draw from their posterior."""
    gram, years, forcing = fit.grams.sum(axis=0), len(fit.luck), fit.months.forcing
    slopes = np.linalg.solve(gram, fit.scores(fit.y).sum(axis=(0, 1)))
    errors = np.linalg.solve(gram, fit.noise(fit.y - fit.x @ slopes).sum(axis=1).T)
    # Wet and dry years come in runs, which would pass for a trend.
    lag_one = errors[0, 1:] @ errors[0, :-1] / max(errors[0] @ errors[0], 1e-300)
    excess = 2 / (1 - np.clip(lag_one, 0, _MOST_PERSISTENCE)) - 2
    guess = _GUESSED_YEARS * (_DECADES_OF_NOISE * usual / years) ** 2
    noise = (1 + excess) * (errors**2).sum(axis=1) + guess
    column, wave = np.divmod(np.flatnonzero(fit.months.free), seasons.SLOPES)
    sizes = usual * forcing.decades * np.where(column, _BEND, 1) * np.where(wave, _SEASONAL, 1)
    # One scale serves all the terms, so a record that shows no change has none in any season.
    priors = (_SCALES[:, None] * sizes) ** 2
    log_likelihood = -(slopes**2 / (priors + noise) + np.log(priors + noise)).sum(axis=1) / 2
    chances = _CHANCES if forcing.covariate is None else _COVARIATE_CHANCES
    posterior = scipy.special.softmax(log_likelihood + np.log(chances + 1e-300))
    if rng is None:
        return posterior @ (priors / (priors + noise)) * slopes
    prior = rng.choice(priors, p=posterior)
    centre = np.sqrt(prior) * rng.normal(size=len(slopes))
    slopes = slopes + np.sqrt(excess) * errors @ rng.normal(size=years)
    return centre + prior / (prior + noise) * (slopes - centre)


def _shared_weather(fit: _Regression, residuals: np.ndarray) -> np.ndarray:
    """The part of each site's residuals (groups, sites) that the other sites had too."""
    weighted, precision = fit.precision * residuals, fit.precision
    others = precision.sum(axis=1, keepdims=True) - precision
    near = (weighted.sum(axis=1, keepdims=True) - weighted) / np.where(
        others > 1e-9 * precision, others, np.inf
    )
    share = (weighted * near).sum(axis=0) / np.maximum((precision * near**2).sum(axis=0), 1e-300)
    return share.clip(0, 1.5) * near


def _departures(fit: _Regression) -> np.ndarray:
    """(sites, terms): how far each site's slopes lie from those of a typical site.

    A site is judged against its neighbours' weather in the same years. Its record counts by the square of
    its share of the years, since a short one mistakes a change of instrument for a trend.
    """
    grams = fit.grams
    left = fit.y - fit.x @ np.linalg.solve(grams.sum(axis=0), fit.scores(fit.y).sum(axis=(0, 1)))
    own = np.linalg.solve(grams, fit.scores(left).sum(axis=0)[..., None])[..., 0]
    residuals = left - np.vecdot(fit.x, own)
    shared = _shared_weather(fit, residuals)
    moments, information = fit.scores(left - shared).sum(axis=0), np.diagonal(grams, 0, 1, 2)
    years = (fit.months.by_year(fit.precision) > 0).sum(axis=0)
    long = years >= np.median(years[years > 0])
    dispersion = (fit.noise(residuals - shared)[..., 0] ** 2).sum(axis=0) / information[:, 0]
    dispersion = np.maximum(
        dispersion * years / np.maximum(years - 2, 1), np.median(dispersion[long])
    )
    dispersion = np.maximum(dispersion * (years.max() / np.maximum(years, 1)) ** 2, 1e-12)
    alone, variance = moments / information, dispersion[:, None] / information
    middle = np.median(alone[long], axis=0)
    spread = np.median((alone[long] - middle) ** 2, axis=0) / _MEDIAN_SQUARE
    noise = np.median(variance[long], axis=0)
    prior = np.tile(np.maximum(spread - noise, noise / 10), (len(years), 1))
    # A heavy tail on the main slope lets a sinking gauge keep its own, and keeps it out of the others'.
    prior[:, 0] = np.maximum(prior[:, 0], (alone - middle)[:, 0] ** 2 - _OWN**2 * variance[:, 0])
    centre = np.zeros(len(middle))
    centre[0] = np.average(alone[:, 0], weights=1 / (prior + variance)[:, 0])
    pull = dispersion[:, None] / prior
    right = moments + pull * centre
    return (
        np.linalg.solve(grams + pull[..., None] * np.eye(len(middle)), right[..., None])[..., 0]
        - centre
    )


def linear(
    months: Months,
    weights: np.ndarray,
    precision: np.ndarray,
    sums: np.ndarray,
    usual: float,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """The slopes (terms, sites) of a response, from its ``precision`` and its ``sums`` (groups, sites).

    Args:
        weights: those of the steps, which the sums have in them.
        usual: the response's usual change in a decade, which sets the prior.
        rng: a resample's.
    """
    found, held = np.zeros((len(months.free), sums.shape[1])), precision.any(axis=0)
    if not held.any():
        return found
    precision, sums, design = precision[:, held], sums[:, held], months.design[:, None, months.free]
    total = np.maximum(months.by_month(precision), 1e-300)
    x = design - months.by_month(precision[..., None] * design) / total[..., None]
    y = sums / np.maximum(precision, 1e-300) - months.by_month(sums) / total
    steps = months.year[months.group]
    luck = np.maximum(np.bincount(steps, weights) / np.bincount(steps), 1e-9)
    ridge = np.append(1e-9, np.full(x.shape[-1] - 1, _HELD / len(luck)))
    fit = _Regression(months, x, y, precision, luck, ridge)
    own = _departures(fit) if months.is_long and held.sum() > 1 else np.zeros(x.shape[1:])
    found[months.free] = _network(fit._replace(y=y - np.vecdot(x, own)), usual, rng)[:, None]
    found[np.ix_(months.free, held)] += own.T
    return found


def logarithmic(
    months: Months,
    weights: np.ndarray,
    count: np.ndarray,
    sums: np.ndarray,
    usual: float,
    rng: np.random.Generator | None,
) -> np.ndarray:
    """Those of the logarithm of a positive response's mean, by Fisher scoring for a gamma regression."""
    found = np.zeros((len(months.free), sums.shape[1]))
    for step in range(_SCORING_STEPS, 0, -1):
        offset = months.design @ found
        steady = sums * np.exp(-offset)
        means = np.maximum(months.by_month(steady), 1e-300) / np.maximum(
            months.by_month(count), 1e-300
        )
        working = count * (offset - 1) + steady / means
        found = linear(months, weights, count, working, usual, rng if step == 1 else None)
    return found
