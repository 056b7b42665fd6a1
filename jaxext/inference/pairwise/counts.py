"""How often each pair of series fell in each pair of cells, with pairs of sites grouped by offset.

Grouping gives every network the same shapes, and so the same compiled code.
"""

from typing import NamedTuple

import numpy as np

from jaxext.inference.pairwise.censoring import runs_of_cells
from jaxext.model import triples
from jaxext.stations import sampling

# The groups of pairs of sites. With anisotropy they are shared among some directions.
_GROUPS = 32
_SECTORS = 4
# More sites than this add time, and little information. They are thinned.
_MOST_SITES = 80
# The weight of the sites that a question leaves out, all together, against that of its own.
_OUTSIDE = 0.2


class Pairing(NamedTuple):
    """Which sites are counted, and how their pairs are grouped. Group 0 is a site with itself."""

    sites: np.ndarray  # (d,)
    offsets: np.ndarray  # (groups, 3)
    weight: np.ndarray  # (groups, d, d)


def pair_sites(positions: np.ndarray, focus: np.ndarray, anisotropy: bool) -> Pairing:
    """Group the pairs of sites, with most of the weight on those within ``focus``."""
    rest = np.setdiff1d(np.arange(len(positions)), focus)
    thinned = [x[sampling.evenly(len(x), _MOST_SITES)] for x in (focus, rest)]
    sites, inside = np.concatenate(thinned), np.repeat([True, False], list(map(len, thinned)))
    points = np.pad(positions[sites], ((0, 0), (0, 3 - positions.shape[1])))
    offset, both = points[:, None] - points, inside[:, None] & inside
    distance = np.linalg.norm(offset, axis=-1)
    # A direction and its opposite are one, so it is twice the angle that can be averaged.
    turn, sectors = (
        np.exp(2j * np.arctan2(offset[..., 1], offset[..., 0])),
        _SECTORS if anisotropy else 1,
    )
    rings, scale = _GROUPS // sectors, np.sqrt(distance / (distance.max() or 1))
    ring = np.minimum(scale * rings, rings - 1).astype(int)
    sector = np.round(np.angle(turn) / (2 * np.pi) * sectors).astype(int) % sectors
    group = np.where(distance > 0, 1 + ring * sectors + sector, 0)
    share = np.where(both, 1.0, min(_OUTSIDE * both.sum() / max((~both).sum(), 1), 1.0))
    weight = (group == np.arange(_GROUPS + 1)[:, None, None]) * share
    total = np.maximum(weight.sum(axis=(1, 2)), 1e-300)
    length, angle = (
        (weight * distance).sum(axis=(1, 2)) / total,
        np.angle((weight * turn).sum(axis=(1, 2))) / 2,
    )
    offsets = length[:, None] * np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    return Pairing(sites, offsets, weight)


def count(runs: np.ndarray, weights: np.ndarray, pairing: Pairing, num_cuts: int) -> np.ndarray:
    """The shares (pairs of fields i <= j, groups, runs, runs) that sum to 1.

    Args:
        runs: (n, d, p) at the pairing's sites: the run of cells that each value lies in, or -1.
    """
    used = np.flatnonzero(np.bincount(runs.ravel() + 1)[1:])
    # With roots of the weights on both sides the product is symmetric, which halves the work.
    # Roots in 16ths make its sums exact in single precision, in whatever order BLAS adds them.
    roots = np.maximum(np.round(16 * np.sqrt(weights)), weights > 0) / 16
    flags = (runs.T[:, :, None] == used.astype(runs.dtype)[:, None]) * roots.astype(np.float32)
    flat = flags.reshape(-1, len(runs))
    first, second = np.triu_indices(runs.shape[-1])
    by_sites = (flat @ flat.T).reshape(flags.shape[:-1] * 2)[first, :, :, second]
    num_runs = len(runs_of_cells(num_cuts))
    found = np.zeros((len(first), len(pairing.weight), num_runs, num_runs))
    found[:, :, used[:, None], used] = np.einsum(
        "gab,qakbl->qgkl", pairing.weight, by_sites, optimize=True
    )
    found[first == second, 0] = 0  # a series with itself
    return found / max(found.sum(), 1e-300)


def count_triples(sides: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The ``triples`` of a ``Target``, from the sides (n, d, p, cuts) of the cuts on which values lie."""
    beyond = sides * triples.directions(sides.shape[-1]).astype(np.int8)
    turns = triples.fields(sides.shape[2])
    found = np.zeros((2, *turns.shape[:2], sides.shape[-1]))
    for index in np.ndindex(turns.shape[:2]):
        first, second, third = (beyond[:, :, field] for field in turns[index])
        outcomes = third * ((first > 0) & (second > 0))
        found[:, *index] = [weights @ (outcomes == x).sum(axis=1) for x in (1, -1)]
    return found / max(weights @ sides.any(axis=-1).all(axis=-1).sum(axis=1), 1)
