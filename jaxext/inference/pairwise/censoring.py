"""Where the cuts between cells lie, and which run of cells each value is known to lie in.

A cell needs only the side of each cut on which a value lies, so ties count as they are. On a date when
a cut falls inside a site's atom, the cells on both its sides are joined, whatever that day's value. So
nothing is guessed about a censored value, and what is dropped does not depend on the weather.
"""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from jaxext.margins import censored, rounding
from jaxext.margins.record import Record, normal_scores

# Cuts in only the tail that a question asks about gave no better risks, and serve no other question.
CUTS = (0.05, 0.2, 0.8, 0.95)
# The first cut beside an atom lies outside it in this share of the cells.
_CLEAR = 0.75
# However heavy the atom, the first cut beside it lies no farther out than this.
_LAST_CUT = 0.995
# Rounding blurs a normal score by no more than this width.
_WIDEST = 2.0


@functools.cache
def runs_of_cells(num_cuts: int) -> np.ndarray:
    """Which cells (runs, cells) each run holds: single cells, then those joined to an end."""
    ends = [(k, k) for k in range(num_cuts + 1)]
    ends += [x for k in range(1, num_cuts) for x in ((0, k), (k, num_cuts))]
    return np.array(
        [[first <= k <= last for k in range(num_cuts + 1)] for first, last in ends], float
    )


def sides_of_runs(num_cuts: int) -> np.ndarray:
    """(runs + 1, cuts): 1 where a run lies above a cut, -1 where below, and else 0. The last is a gap."""
    runs = runs_of_cells(num_cuts)
    below = np.cumsum(runs, axis=1)[:, :-1]
    sides = 1 * (below == 0) - (below == runs.sum(axis=1, keepdims=True))
    return np.vstack([sides, np.zeros(num_cuts)]).astype(np.int8)


def _run_numbers(num_cuts: int) -> np.ndarray:
    """The number of the run from each first cell to each last one, or -1."""
    numbers = np.full((num_cuts + 1, num_cuts + 1), -1, np.int8)
    for number, cells in enumerate(runs_of_cells(num_cuts)):
        numbers[*np.flatnonzero(cells)[[0, -1]]] = number
    return numbers


def choose_cuts(mass: np.ndarray, seen: np.ndarray, wanted: Sequence[float] = CUTS) -> np.ndarray:
    """The cuts (p, cuts), given the atoms' masses (2, n, d, p).

    They are those ``wanted``, unless an atom covers one. Then as many are spread from it to the far tail.
    """
    found, tails = np.tile(wanted, (seen.shape[-1], 1)), np.array([wanted[0], 1 - wanted[-1]])
    for i in np.flatnonzero(mass.any(axis=(0, 1, 2)) & seen.any(axis=(0, 1))):
        masses = mass[:, seen[..., i], i]
        # A cell counts by its chance of lying off the atoms, or a snowless month would set the cuts.
        weights = np.maximum(1 - masses.sum(axis=0), 1e-12)
        usual = np.quantile(masses, _CLEAR, axis=1, weights=weights, method="inverted_cdf")
        atoms = np.minimum(usual + 1e-6, _LAST_CUT)
        if (atoms > tails).any():
            low, high = np.maximum(atoms, np.minimum(tails, max(1 - atoms.sum(), 0.005) / 6))
            found[i] = np.sort(expit(np.linspace(logit(low), -logit(high), len(wanted))))
    return found


def rounding_widths(record: Record, sites: np.ndarray) -> np.ndarray:
    """The range (n, sites, p) of normal scores that each rounded value in a tail stands for, and else NaN."""
    values, margins = record.recipe.continuous[:, sites], [x.at(sites) for x in record.margins]
    if not record.kind.in_units:
        return np.full_like(values, np.nan)
    steps = np.array([rounding.lattice(x).step for x in np.moveaxis(values, -1, 0)])
    low, high = (normal_scores(margins, values + x * steps, record.times) for x in (-0.5, 0.5))
    near = np.abs(np.abs(record.scores[:, sites] - 0.5) - 0.35) < 0.13
    return np.subtract(
        high, low, out=np.full_like(low, np.nan), where=near & np.isfinite(low) & np.isfinite(high)
    )


def blur(widths: np.ndarray) -> np.ndarray:
    """Each field's variance by which rounding moves a cut, since it can fall only between two steps."""
    squares = np.minimum(widths, _WIDEST) ** 2 / 12
    return np.nansum(squares, axis=(0, 1)) / np.maximum(np.isfinite(squares).sum(axis=(0, 1)), 1)


def _cumulative(weights: np.ndarray, known: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The weight (p, d, n + 1) of the known values before each place in the order."""
    found = np.zeros((*order.shape[:-1], order.shape[-1] + 1))
    np.cumsum(np.take_along_axis(known * weights, order, -1), axis=-1, out=found[..., 1:])
    return found


def _above(
    scores: np.ndarray, order: np.ndarray, cumulative: np.ndarray, cut: np.ndarray
) -> np.ndarray:
    """Which scores (p, d, n) lie above their series' weighted quantile."""
    wanted = cut * cumulative[..., -1:]
    place = (cumulative[..., 1:-1] < wanted).sum(axis=-1, keepdims=True)
    value = np.take_along_axis(scores, np.take_along_axis(order, place, -1), -1)
    # The values that tie at the cut go to the side on which most of them lie.
    below, up_to = scores < value, scores <= value
    ends = np.stack([np.count_nonzero(x, axis=-1) for x in (below, up_to)], axis=-1)
    middle = np.take_along_axis(cumulative, ends, -1).mean(axis=-1, keepdims=True)
    return ~(below | (up_to & (middle < wanted)))


def classify(
    scores: np.ndarray, mass: np.ndarray | None, weights: np.ndarray, cuts: np.ndarray
) -> np.ndarray:
    """The number of each value's run (n, d, p), between its series' own quantiles; -1 for a gap.

    Args:
        scores: in the order of the margins, and tied at each atom.
        mass: (2, n, d, p), the chances of the atoms, or None if there are none.
    """
    # NumPy sorts several times faster along the last axis, and without NaN.
    scores = np.ascontiguousarray(scores.T)
    known = seen = ~np.isnan(scores)
    scores = np.where(seen, scores, np.inf)
    order = np.argsort(scores)
    cumulative = _cumulative(weights, known, order)
    passed, short, joined = np.zeros((3, *scores.shape), np.int8)
    for cut in cuts.T:
        if mass is not None:
            known = censored.parts(mass, cut).T & seen
            cumulative = _cumulative(weights, known, order)
            joined += (cut < mass[0]).T
        above = _above(scores, order, cumulative, cut[:, None, None])
        passed += known & above
        short += known & ~above
    cell, last = joined + passed, cuts.shape[1]
    return _run_numbers(last)[np.where(passed, cell, 0), np.where(short, cell, last)].T
