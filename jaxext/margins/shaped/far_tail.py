"""One tail of a field over the whole year, from each site's own largest values and from its network's.

A level's depth is minus the logarithm of the share of values beyond it. A tail is described by its scale:
how far the level rises for each unit of depth. In a generalised Pareto tail the logarithm of that scale is a
straight line in depth, whose slope is the shape. Here the line may also bend, with a slope that falls as one
over the depth, as in normal and Weibull tails. And it may take steps, as it does where a dam holds floods
back, or where cyclones take over from ordinary winds.

The gaps between the largest values, each times its rank, are exponential with that scale (Renyi 1953). So
the line is a gamma regression. The network has its own terms, and each site departs from them. The priors
are Student's, so a slight departure is all but ignored, and a clear one is kept whole.
"""

from typing import NamedTuple

import numpy as np

from jaxext.margins.shaped.largest import Largest

# The scale is constant within bands of depth that are this wide.
BAND = 0.5
# The scales of the priors on the line's level, bend, slope and each step: the network's, and a site's own.
_NETWORK = (0.1, 0.1, 0.08, 0.02)
_SITE = (0.1, 0.05, 0.02, 0.05)
# Their degrees of freedom.
_DEGREES = 2.0
_ITERATIONS = 12
# The doubt of a level moves it out by no more than this depth.
_FURTHEST = 3.0
# No band pulls the line as if its gaps were more than this many times too long.
_LONGEST_GAP = 9.0
# Beyond the record the slope fades over this depth. So no tail has an endpoint, and none grows without limit.
_FADING = 6.0
# The depths beyond the record at which levels are given.
_BEYOND = np.cumsum(BAND * 1.25 ** np.arange(14))
# Exact ties count as gaps of this share of the scale that was expected.
_LEAST_GAP = 1e-3


class Expected(NamedTuple):
    """What is known of a tail before its gaps are seen.

    Attributes:
        start: the depth at which it starts.
        bands: how many of them the record reaches into.
        scale: (sites,), at its start.
        bend, shape: (sites,), the parts of the slope there that fade with depth, and that last.
        efficiency: (sites, bands), the share of an independent value that one of its values is worth.
        overlap: the share of its information that a site has in common with another.
    """

    start: float
    bands: int
    scale: np.ndarray
    bend: np.ndarray
    shape: np.ndarray
    efficiency: np.ndarray
    overlap: float


def depths(start: float, bands: int) -> np.ndarray:
    """Those at which a curve is given."""
    return start + np.concatenate([BAND * np.arange(bands + 1), BAND * bands + _BEYOND])


def _prior(scales: tuple[float, ...], bands: int) -> np.ndarray:
    *terms, step = scales
    return np.array([*terms, *[step] * (bands - 1)]) ** 2


def _terms(
    design: np.ndarray,
    ratio: np.ndarray,
    information: np.ndarray,
    overlap: float,
    rng: np.random.Generator | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The line's terms (sites, terms) and their covariance, from each band's gap over the expected one.

    Fisher scoring takes turns with the variational update of each Student prior's variance. In each step
    the sites' departures are integrated out, to find the network's terms first.
    """
    sites, bands = ratio.shape
    of_network, of_site = _prior(_NETWORK, bands), _prior(_SITE, bands)
    # Starting wide lets a clear departure be found before the priors close in.
    shared_variance, own_variance = 30 * of_network, np.tile(np.maximum(of_site, 0.1), (sites, 1))
    each = information.sum(axis=1)
    worth = 1 / (1 + (each.sum() / max(each.max(), 1e-300) - 1) * overlap)
    gram = (design.T * information[:, None]) @ design
    found, eye = np.zeros_like(own_variance), np.eye(len(of_site))
    for left in range(_ITERATIONS)[::-1]:
        line = found @ design.T
        error = np.minimum(ratio * np.exp(-line), _LONGEST_GAP) - 1
        score = (information * (line + error)) @ design
        shared_mean, own_mean = np.zeros(len(eye)), np.zeros_like(found)
        if rng is not None and not left:
            shared_mean = rng.normal(0, np.sqrt(shared_variance))
            own_mean = rng.normal(0, np.sqrt(own_variance))
        score -= np.matvec(gram, shared_mean + own_mean)
        own_covariance = np.linalg.inv(gram + eye / own_variance[:, None])
        passed_on = eye - gram @ own_covariance
        shared_covariance = np.linalg.inv(
            worth * (passed_on @ gram).sum(axis=0) + eye / shared_variance
        )
        shared = worth * shared_covariance @ np.matvec(passed_on, score).sum(axis=0)
        own = np.matvec(own_covariance, score - gram @ shared)
        found = shared_mean + shared + own_mean + own
        shared_variance, own_variance = (
            (_DEGREES * prior + mean**2 + np.diagonal(covariance, 0, -2, -1)) / (_DEGREES + 1)
            for prior, mean, covariance in (
                (of_network, shared, shared_covariance),
                (of_site, own, own_covariance),
            )
        )
    return found, own_covariance + passed_on.mT @ shared_covariance @ passed_on


def fit(
    largest: Largest, expected: Expected, rng: np.random.Generator | None
) -> tuple[np.ndarray, np.ndarray]:
    """How far the level rises (depths - 1, sites) from each depth to the next, and each site's last shape.

    With ``rng`` the priors' centres are drawn, so that resamples also vary where the record says nothing.
    """
    count, total = largest.gaps(expected.start, BAND, bands := expected.bands)
    edges = depths(start := expected.start, bands)
    middle = (edges[1:] + edges[:-1]) / 2
    beyond = np.maximum(middle - edges[bands], 0)
    straight = middle - start - beyond - _FADING * np.expm1(-beyond / _FADING)
    steps = np.tri(len(middle), bands)[:, 1:]
    design = np.column_stack(
        [np.ones(len(middle)), start * np.log(middle / start), straight, steps]
    )
    usual = expected.scale[:, None] * np.exp(
        np.column_stack([expected.bend, expected.shape]) @ design.T[1:3]
    )
    ratio = np.maximum(total / np.maximum(count, 1e-300) / usual[:, :bands], _LEAST_GAP)
    terms, covariance = _terms(
        design[:bands], ratio, count * expected.efficiency, expected.overlap, rng
    )
    scale = usual * np.exp(terms @ design.T)
    shape = expected.shape + terms[:, 2] + (expected.bend + terms[:, 1]) * start / edges[bands]
    rise = np.diff(edges) * scale
    # A level whose depth is unsure is passed more often than its estimate says, by half that variance.
    gradient = np.cumsum(rise[..., None] * design, axis=1) / scale[..., None]
    variance = (gradient @ covariance * gradient).sum(axis=-1)
    # Within the record it is no less sure than the count of episodes beyond it.
    episodes = np.cumsum((count * expected.efficiency)[:, :0:-1], axis=1)[:, ::-1]
    variance[:, : bands - 1] /= 1 + variance[:, : bands - 1] * episodes
    further = np.maximum.accumulate(scale * variance / (2 + variance / _FURTHEST), axis=1)
    return (rise + np.diff(further, prepend=0)).T, shape
