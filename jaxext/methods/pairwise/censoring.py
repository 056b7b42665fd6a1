"""Where the cuts between cells lie, and which run of cells each value is known to lie in.

A cell needs only the side of each cut on which a value lies, so ties count as they are. On a date when
a cut falls inside a site's atom, the cells on both its sides are joined, whatever that day's value. So
nothing is guessed about a censored value, and what is dropped does not depend on the weather.
"""

import numpy as np
from scipy.special import expit, logit

from jaxext.margins import censored, rounding
from jaxext.margins.record import Record, normal_scores

# Cuts in only the tail that a question asks about gave no better risks, and serve no other question.
CUTS = (0.05, 0.2, 0.8, 0.95)
_K = len(CUTS)
# The first and last cell of each run: single cells, then those joined to the low or the high end.
_ENDS = [(k, k) for k in range(_K + 1)] + [x for k in range(1, _K) for x in ((0, k), (k, _K))]
RUNS = np.array([[first <= k <= last for k in range(_K + 1)] for first, last in _ENDS], float)
_NUMBER = np.full((_K + 1, _K + 1), -1)
_NUMBER[tuple(np.transpose(_ENDS))] = np.arange(len(_ENDS))
# The first cut beside an atom lies outside it in this share of the cells.
_CLEAR = 0.75
# However heavy the atom, the first cut beside it lies no farther out than this.
_LAST_CUT = 0.995
_WIDEST = 2.0


def choose_cuts(mass: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """(p, cuts), from masses (2, n, d, p): the usual ones, or else spread from an atom to the far tail."""
    found = np.tile(CUTS, (seen.shape[-1], 1))
    for i in np.flatnonzero(mass.any(axis=(0, 1, 2)) & seen.any(axis=(0, 1))):
        masses = mass[:, seen[..., i], i]
        # A cell counts by its chance of lying off the atoms, or a snowless month would set the cuts.
        weights = np.maximum(1 - masses.sum(axis=0), 1e-12)
        usual = np.quantile(masses, _CLEAR, axis=1, weights=weights, method="inverted_cdf")
        low, high = np.minimum(usual + 1e-6, _LAST_CUT)
        if max(low, high) > CUTS[0]:
            outer = min(CUTS[0], max(1 - low - high, 0.005) / 6)
            found[i] = np.sort(
                expit(np.linspace(logit(max(low, outer)), -logit(max(high, outer)), _K))
            )
    return found


def rounding_widths(record: Record) -> np.ndarray:
    """(n, d, p): the range of normal scores that each rounded value stands for, near the cuts; else NaN."""
    if record.kind == "uniform":
        return np.full_like(record.values, np.nan)
    steps = np.array([rounding.lattice(x).step for x in np.moveaxis(record.continuous, -1, 0)])
    fields = record.refit(np.ones(len(record.times)))
    low, high = (
        normal_scores(fields, record.continuous + x * steps, record.times) for x in (-0.5, 0.5)
    )
    near = np.abs(np.abs(record.scores - 0.5) - 0.35) < 0.13
    return np.subtract(
        high, low, out=np.full_like(low, np.nan), where=near & np.isfinite(low) & np.isfinite(high)
    )


def blur(widths: np.ndarray) -> np.ndarray:
    """(p,): the variance by which rounding moves a cut, since it can fall only between two steps."""
    squares = np.minimum(widths, _WIDEST) ** 2 / 12
    return np.nansum(squares, axis=(0, 1)) / np.maximum(np.isfinite(squares).sum(axis=(0, 1)), 1)


def classify(
    scores: np.ndarray, mass: np.ndarray, weights: np.ndarray, cuts: np.ndarray
) -> np.ndarray:
    """The number of each value's run (n, d, p), between its series' own quantiles; -1 for a gap.

    Args:
        scores: in the order of the margins, and tied at each atom.
    """
    order, missing = np.argsort(scores, axis=0), np.isnan(scores)
    ordered = np.take_along_axis(scores, order, 0)
    passed, short, joined = np.zeros((3, *scores.shape), np.int8)
    for cut in cuts.T:
        known = censored.parts(mass, cut) & ~missing
        weight = np.take_along_axis(known, order, 0) * weights[order]
        cumulative = np.cumsum(weight, axis=0)
        place = np.minimum((cumulative < cut * cumulative[-1]).sum(axis=0), len(scores) - 1)
        value = np.take_along_axis(ordered, place[None], 0)
        # The values that tie at the cut go to the side on which most of them lie.
        middle = (weight * (1.0 * (ordered < value) + (ordered <= value))).sum(axis=0) / 2
        above = np.where(middle < cut * cumulative[-1], scores > value, scores >= value)
        passed += known & above
        short += known & ~above
        joined += cut < mass[0]
    cell = joined + passed
    return _NUMBER[np.where(passed, cell, 0), np.where(short, cell, _K)]
