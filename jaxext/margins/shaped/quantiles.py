"""The distribution of one field's residuals, by site and time of year.

A Gaussian window over the year gives each site, and the network, a histogram at each of 24 knots.
Each is summed up by the quantiles of its middle and the mean excess of its tails. The estimate starts
from the network's whole year, and adds the season's, the site's and their joint departure, each as
far as its data bear it out. The tails are generalised Pareto, with a shape that the sites share.
They say when extremes come; ``whole_year`` then decides how large those are.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from jaxext.margins import pareto

KNOTS = 24
# The share of the values in each Pareto tail, unless the user sets another.
_TAIL_SHARE = 0.07
# The table has this many levels on each side of the median, up to where a tail starts; and in each tail.
TAIL_START = 5
_IN_TAIL = 18
MEDIAN = TAIL_START + _IN_TAIL

# The residuals' histogram has so many bins.
_BINS = 240
# They are about even within this of 0, and widen beyond it.
_CORE = 1.5
# They end at residuals of 9.
_REACH = np.arcsinh(9 / 1.5)
_EDGES = _CORE * np.sinh(np.linspace(-_REACH, _REACH, _BINS + 1))
_EXCESSES = np.concatenate([[0], np.geomspace(0.05, 1e7, 400)])
# The independent values at which a departure counts by half: a season's, a site's, and both.
_SEASON = 5.0
_SITE = 300.0
_BOTH = 200.0
# The prior mean and standard deviation of the Pareto shape.
_XI = -0.1
_XI_PRIOR = 0.2
# How far it differs between seasons, and between sites.
_XI_SEASONS = 0.15
_XI_SITES = 0.04


class Levels(NamedTuple):
    """The levels of the table, as standard normal quantiles, for a ``share`` of values in each tail."""

    share: float
    middle: np.ndarray
    tail: np.ndarray

    @classmethod
    def for_share(cls, share: float | None) -> "Levels":
        share = share or _TAIL_SHARE
        middle = np.linspace(-1, 1, 2 * TAIL_START + 1) * -ndtri(share)
        return cls(share, middle, middle[-1] + np.cumsum(0.12 * 1.12 ** np.arange(_IN_TAIL)))

    @property
    def every(self) -> np.ndarray:
        """All of them, in ascending order."""
        return np.concatenate([-self.tail[::-1], self.middle, self.tail])

    @property
    def depths(self) -> np.ndarray:
        """For each level of a tail, minus the log chance that an excess passes it."""
        return np.log(self.share) - log_ndtr(-self.tail)


class Information(NamedTuple):
    """How many independent values lie behind each histogram."""

    window: np.ndarray  # (knots, knots)
    site_season: np.ndarray  # (knots, sites)
    site: np.ndarray  # (sites,)
    season: np.ndarray  # (knots,)
    network: float
    overlap: float


def information(
    knot: np.ndarray, seen: np.ndarray, efficiency: float, overlap: float
) -> Information:
    """From each day's knot, and the cells (n, sites) that were observed.

    Args:
        efficiency: the share of an independent value that one day is worth.
        overlap: the share of its information that a site has in common with another.
    """
    count = np.array([seen[knot == k].sum(axis=0) for k in range(KNOTS)]) * efficiency
    # 17 days for about 15 years of temperatures, and narrower as data grow, as for any smoother.
    width = np.clip(17 * (max(count.sum(axis=0).max(), 1) / 1800) ** -0.2, 10, 34)
    gap = (np.arange(KNOTS)[:, None] - np.arange(KNOTS) + KNOTS / 2) % KNOTS - KNOTS / 2
    window = np.exp(-((gap * 365 / KNOTS / width) ** 2) / 2)

    def pooled(x: np.ndarray) -> np.ndarray:
        sites = x.sum(axis=-1) / np.maximum(x.max(axis=-1), 1e-300)
        return x.sum(axis=-1) / (1 + np.maximum(sites - 1, 0) * overlap)

    near, whole = window @ count, count.sum(axis=0)
    return Information(window, near, whole, pooled(near), float(pooled(whole)), overlap)


def _quantiles(cdf: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """(..., levels), from distribution functions (..., edges)."""
    after = np.stack([(cdf >= level).argmax(axis=-1) for level in levels], axis=-1)
    low, high = (np.take_along_axis(cdf, after + i, -1) for i in (-1, 0))
    return _EDGES[after - 1] + (levels - low) / (high - low) * (_EDGES[after] - _EDGES[after - 1])


def _summarise(histogram: np.ndarray, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """The middle's quantiles, then each tail's log mean excess; and each tail's shape."""
    total = np.cumsum(histogram + 1e-12, axis=-1)
    cdf = np.concatenate([np.zeros_like(total[..., :1]), total / total[..., -1:]], axis=-1)
    middle, means, shapes = _quantiles(cdf, ndtr(levels.middle)), [], []
    excesses = middle[..., :1] - _EDGES, _EDGES - middle[..., -1:]
    for beyond, excess in zip((cdf, 1 - cdf), excesses, strict=True):
        edges = np.maximum(excess, 0)
        survival, width = np.minimum(beyond / levels.share, 1), np.abs(np.diff(edges))
        a, b = survival[..., 1:], survival[..., :-1]
        # The mean excess, and that of the smaller of two: scale / (1 - xi) and scale / (2 - xi).
        both = a + b
        mean, least = np.vecdot(width, both) / 2, np.vecdot(width, both * both - a * b) / 3
        means.append(np.log(mean))
        shapes.append(np.clip((mean - 2 * least) / (mean - least), -0.8, 0.6))
    return np.concatenate([middle, np.stack(means, -1)], axis=-1), np.stack(shapes, -1)


def _shape(
    year: np.ndarray, season: np.ndarray, known: Information, share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each knot's Pareto shapes (knots, 2) and their errors, under a normal hierarchy."""
    # k excesses give a variance of about 1 / k. They repeat each other half as much as all days do.
    on_year, on_season = 2 * share * known.network, 2 * share * known.season[:, None]
    precision = _XI_PRIOR**-2 + on_year
    centre = _XI + on_year / precision * (year - _XI)
    trust = on_season / (on_season + _XI_SEASONS**-2)
    variance = (1 - trust) * _XI_SEASONS**2 + (1 - trust) ** 2 / precision + _XI_SITES**2
    return centre + trust * (season - centre), np.sqrt(variance)


def _unit_excesses(
    xi: np.ndarray, error: np.ndarray, stretched: bool, levels: Levels
) -> np.ndarray:
    """(knots, 2, tail levels), in mean excesses."""
    # On a logarithmic scale a shape of 0 is a power law already.
    survival = pareto.averaged_survival(_EXCESSES, xi, error, xi + 2 * error * (not stretched))
    depth, wanted = -np.log(np.maximum(survival, 1e-300)), levels.depths
    return np.apply_along_axis(lambda x: np.interp(wanted, x, _EXCESSES), -1, depth)


def fit(
    residuals: np.ndarray,
    weight: np.ndarray,
    knot: np.ndarray,
    known: Information,
    stretched: bool,
    levels: Levels,
) -> np.ndarray:
    """The quantiles (knots, levels, sites), from residuals and weights (n, sites).

    They are ``stretched`` if a bound was taken to infinity.
    """
    d = residuals.shape[1]
    position = (np.arcsinh(residuals / _CORE) + _REACH) * (_BINS / (2 * _REACH))
    cell = (knot[:, None] * d + np.arange(d)) * _BINS + np.clip(position, 0, _BINS - 1).astype(int)
    counts = np.bincount(cell.ravel(), weight.ravel(), KNOTS * d * _BINS).reshape(KNOTS, d, _BINS)
    near = np.tensordot(known.window, counts, 1)
    (year, year_xi), (season, season_xi), (site, _), (both, _) = (
        _summarise(x, levels)
        for x in (counts.sum(axis=(0, 1)), near.sum(axis=1), counts.sum(axis=0), near)
    )

    def trust(count: np.ndarray, half: float) -> np.ndarray:
        return (count / (count + half))[..., None]

    expected = (year + trust(known.season, _SEASON) * (season - year))[:, None]
    prior = expected + trust(known.site, _SITE) * (site - year)
    # The site is compared with the network's own season, whose noise it shares.
    raw = season[:, None] + trust(known.site, _SITE) * (site - year)
    found = prior + trust(known.site_season, _BOTH) * (both - raw)

    gaps = np.maximum(np.diff(found[..., :-2]), 0.1 * np.diff(expected[..., :-2]))
    middle = np.concatenate([np.zeros_like(gaps[..., :1]), np.cumsum(gaps, axis=-1)], axis=-1)
    middle += (found[..., :-2] - middle).mean(axis=-1, keepdims=True)
    xi, error = _shape(year_xi, season_xi, known, levels.share)
    unit_excesses = _unit_excesses(xi, error, stretched, levels)
    excess = np.exp(found[..., -2:, None]) * unit_excesses[:, None]
    parts = middle[..., :1] - excess[:, :, 0, ::-1], middle, middle[..., -1:] + excess[:, :, 1]
    return np.concatenate(parts, axis=-1).transpose(0, 2, 1)


def untied(table: np.ndarray) -> np.ndarray:
    """Quantiles that differ even in single precision, where a tail has all but ended."""
    gaps = np.maximum(np.diff(table, axis=1), 1e-6 * (1 + np.abs(table[:, 1:])))
    rises = np.cumsum(np.concatenate([0 * gaps[:, :1], gaps], axis=1), axis=1)
    return rises + (table - rises)[:, [table.shape[1] // 2]]
