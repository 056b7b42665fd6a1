"""Moving the Gaussian field's correlations pair by pair, as far as the record bears out.

Each two series have a correlation of normal scores in the record, and one in the model. Their gap is
taken on Fisher's scale, less the mean gap of those two fields, so that the tails keep their fitted level.
It is then shrunk by the share of its variance that is not noise (Efron and Morris 1975).
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import eval_hermitenorm, log_ndtr, ndtri

from jaxext.dependence import coregional
from jaxext.dependence.departure import Departure
from jaxext.dependence.factor import FactorDependence, signs
from jaxext.dependence.score_table import ScoreTable
from jaxext.inference.pairwise.correlations import TERMS, Series
from jaxext.margins.record import Record
from jaxext.model import plackett
from jaxext.model.sharing import Groups
from jaxext.stations import resampling, sampling

# The resamples that show the noise. It is pooled over the pairs, so a few will do.
_RESAMPLES = 12
# A wide network's departure is fitted at this many sites, and kriged to the rest.
_KNOTS = 200
# Fisher's scale has no end, so correlations are kept within this.
_STRONGEST = 0.995
# The model's correlation of scores is tabulated at these correlations of the Gaussian field.
_GRID = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 61))
# It averages over this many quasi-random factors, and over these values of the field.
_POINTS = 256
_NODES = np.linspace(-5, 5, 31)
_HERMITE = np.array(
    [eval_hermitenorm(k, _NODES) / math.factorial(k) ** 0.5 for k in range(TERMS + 1)]
)
_HERMITE *= np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
_LAPLACE = np.sign(_NODES) * (-log_ndtr(-abs(_NODES)) - math.log(2))


def _knots(positions: np.ndarray, focus: np.ndarray) -> np.ndarray:
    """All the sites of a narrow network. Of a wide one, the question's own come first."""
    own = focus[sampling.spread(positions[focus], _KNOTS * 3 // 4)]
    others = sampling.spread(positions, _KNOTS)
    return np.sort(np.append(own, others[~np.isin(others, own)])[:_KNOTS])


def _fisher(rho: np.ndarray) -> np.ndarray:
    return np.arctanh(rho.clip(-_STRONGEST, _STRONGEST))


def _by_mehler(values: np.ndarray) -> np.ndarray:
    """The correlation of two series' values (2, points, nodes), at each one of the grid between the nodes."""
    terms = values @ _HERMITE.T
    terms[..., 0] -= terms[..., 0].mean(axis=1, keepdims=True)
    terms /= np.maximum(np.sqrt((terms**2).sum(axis=(1, 2), keepdims=True)), 1e-300)
    return np.maximum.accumulate(polynomial.polyval(_GRID, (terms[0] * terms[1]).sum(axis=0)))


def score_correlations(dependence: FactorDependence, mass: np.ndarray) -> np.ndarray:
    """What ``Series`` would find (p, p, grid) in the model, given each field's atoms' ``mass`` (2, p)."""
    size, table = mass.shape[1], ScoreTable.of(dependence.scales)
    pairs, found = np.column_stack(np.triu_indices(size)), np.empty((size, size, len(_GRID)))
    groups = Groups.of(dependence.params, dependence.subsets, pairs)
    every = groups.sums(plackett.exponentials(_POINTS, groups.num_factors))
    for pair, sums in zip(pairs, every, strict=True):
        scores = [table.score(i, t[:, None] + _LAPLACE) for i, t in zip(pair, sums, strict=True)]
        edges = ndtri(mass[0, pair, None, None]), -ndtri(mass[1, pair, None, None])
        own, gaussian = (_by_mehler(np.clip(x, *edges)) for x in (np.array(scores), _NODES))
        found[*pair] = found[*pair[::-1]] = np.interp(own, gaussian, _GRID)
    return found


class Departures:
    """The record of one season, and the departures that it gives from a fitted model."""

    def __init__(
        self, record: Record, steps: np.ndarray, positions: np.ndarray, focus: Sequence[int]
    ) -> None:
        sites = _knots(positions, np.asarray(focus))
        d, p = len(sites), record.scores.shape[-1]
        self._positions, self._shape = positions[sites], (p, d, p, d)
        self._blocks = np.unique(record.blocks[steps], return_inverse=True)[1]
        self._series = Series.of(record.margins, record, steps, sites)
        self._common = (self._series.in_common * (1 - np.eye(p * d))).reshape(self._shape)
        # The level is kept at the sites of the question. The others count only where those have no pairs.
        inside = np.isin(sites, focus)
        self._importance = (np.outer(inside, inside) + 1e-9)[:, None]

    def _record(self, weights: np.ndarray) -> np.ndarray:
        return _fisher(np.nan_to_num(self._series.correlations(weights))).reshape(self._shape)

    def _centred(self, gaps: np.ndarray) -> np.ndarray:
        weight = self._common * self._importance
        total = np.maximum(weight.sum(axis=(1, 3), keepdims=True), 1e-300)
        return gaps - (weight * gaps).sum(axis=(1, 3), keepdims=True) / total

    def _model(self, dependence: FactorDependence, blur: np.ndarray) -> tuple[np.ndarray, ...]:
        """The field's correlations, the scores' (p, p, grid) against those, and the scores' own.

        All are in the data's direction, and the last two are on Fisher's scale.
        """
        direction = np.outer(*[signs(dependence.params)] * 2)[:, None, :, None]
        field = coregional.between(dependence.params, self._positions, self._positions) * direction
        mass = self._series.usual_mass(len(blur))
        rounding = np.sqrt(np.outer(1 + blur, 1 + blur))[..., None]
        curves = _fisher(score_correlations(dependence, mass) / rounding)
        scores = np.empty(self._shape)
        for i, j in np.ndindex(curves.shape[:2]):
            scores[i, :, j] = np.interp(field[i, :, j], _GRID, curves[i, j])
        return field, curves, scores, direction

    def shrinkage(self, dependence: FactorDependence, blur: np.ndarray, seed: int) -> np.ndarray:
        """The share (p, d, p, d) of each pair's gap that is kept. It is 0 for a pair that never overlaps."""
        own, rng = self._record(np.ones(len(self._blocks))), np.random.default_rng([seed, 8])
        gaps = self._centred(own - self._model(dependence, blur)[2])
        noise, blocks = np.zeros(self._shape), resampling.effective_count(self._blocks)
        for _ in range(_RESAMPLES):
            other = self._record(resampling.block_weights(rng, self._blocks))
            noise += self._centred(other - own) ** 2 / _RESAMPLES
        noise *= (blocks + 1) / max(blocks - 1, 0.1)
        p, d = self._shape[:2]
        kept = np.zeros(self._shape)
        # Two fields at one site may depart far more than at two, so those pairs are judged apart.
        for i, j, same_site in itertools.product(range(p), range(p), (False, True)):
            steps = self._common[i, :, j] * (np.eye(d) == same_site)
            if steps.any():
                # The variance of a gap is this over its pair's number of steps.
                unit = (noise[i, :, j] * steps**2).sum() / steps.sum()
                signal = max((gaps[i, :, j] ** 2 * steps).sum() - unit * (steps > 0).sum(), 0)
                signal *= steps / steps.sum()
                kept[i, :, j] += signal / np.maximum(signal + unit, 1e-300)
        return kept

    def fit(
        self, dependence: FactorDependence, blur: np.ndarray, kept: np.ndarray, weights: np.ndarray
    ) -> Departure:
        """The departure from a model, with weights on the season's steps."""
        field, curves, scores, direction = self._model(dependence, blur)
        moved = scores + kept * self._centred(self._record(weights) - scores)
        wanted = field.copy()
        for i, j in np.ndindex(curves.shape[:2]):
            after, before = (np.interp(x[i, :, j], curves[i, j], _GRID) for x in (moved, scores))
            wanted[i, :, j] += after - before
        size = len(field) * len(self._positions)
        base, wanted = ((x * direction).reshape(size, size) for x in (field, wanted))
        return Departure.towards(self._positions, base, wanted)
