"""The margins of a field with atoms: F(x) = low + (1 - low - high) G(x), between the atoms.

``low`` and ``high`` are the atoms' masses, and G is a continuous margin of the other values. A value
at an atom is censored: its score is known only to lie within that mass.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtr, ndtri

from jaxext.margins import rounding, seasons
from jaxext.margins.forcing import Climate, Forcing
from jaxext.margins.protocol import Atoms, Margin, QuantileTable
from jaxext.stations import atoms
from jaxext.stations.calendar import month_of

# The axes of each array in ``Margins.dataset``, in front of the sites and fields.
AXES = {
    "atom": ("tail",),
    "atom_edge": ("tail",),
    "atom_logit": ("tail", "atom_term"),
    "atom_months": ("tail", "month"),
}


def edges(inner: np.ndarray, atom: np.ndarray) -> np.ndarray:
    """(2, sites): where the continuous values (n, sites) begin and end, beside each atom."""
    found, step = np.full_like(atom, np.nan), rounding.lattice(inner).step
    for sign, ends, edge in zip((1, -1), atom, found, strict=True):
        for value in np.unique(ends[~np.isnan(ends)]):
            gaps = sign * (inner[:, ends == value] - value)
            if len(gaps := gaps[~np.isnan(gaps)]):
                room = max(0.499999 * step, (np.median(gaps) - gaps.min()) / 100)
                edge[ends == value] = value + sign * max(gaps.min() - room, gaps.min() / 2)
    return found


class CensoredField(NamedTuple):
    """Each array has the low and the high end in front, the sites last, and NaN for no atom."""

    inner: Margin
    atom: np.ndarray
    edge: np.ndarray
    logit: np.ndarray  # (2, terms, sites)
    whole_months: np.ndarray  # (2, 12, sites): whether each month lies wholly at the atom

    def at(self, sites: np.ndarray) -> "CensoredField":
        return CensoredField(self.inner.at(sites), *(x[..., sites] for x in self[1:]))

    @property
    def forcing(self) -> Forcing | None:
        return self.inner.forcing

    def held(self, climate: Climate) -> "CensoredField":
        logit = np.array([seasons.held(x, climate) for x in self.logit])
        return self._replace(inner=self.inner.held(climate), logit=logit)

    def masses(self, times: np.ndarray) -> np.ndarray:
        """(2, n, sites)."""
        chance = expit([seasons.predictor(times, x, self.forcing) for x in self.logit])
        if self.whole_months.any():
            whole = self.whole_months[:, month_of(times) - 1]
            chance = np.where(whole.any(axis=0), whole, chance)
        low, high = chance * ~np.isnan(self.atom)[:, None]
        return np.stack([low, (1 - low) * high])

    def mix(self, inner: np.ndarray, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The scores of values (..., n, sites), given G. At an atom, the middle of its mass."""
        (low, high), side = self.masses(times), atoms.side(values, self.atom)
        return np.select(
            [side < 0, side > 0], [low / 2, 1 - high / 2], low + (1 - low - high) * inner
        )

    def to_normal(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        (low, high), side = self.masses(times), atoms.side(values, self.atom)
        beyond = atoms.side(values, self.edge)
        z = self.inner.to_normal(np.where(beyond, np.nan, values), times)
        z, rest = np.where(beyond, np.copysign(np.inf, beyond), z), 1 - low - high
        # Each tail from its own end, where small chances keep their digits.
        below = np.where(side < 0, low / 2, low + rest * ndtr(z))
        above = np.where(side > 0, high / 2, high + rest * ndtr(-z))
        lower = np.where(side, side < 0, below < 0.5)
        return np.where(lower, 1, -1) * ndtri(np.where(lower, below, above))

    def to_scores(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.clip(ndtr(self.to_normal(values, times)), 1e-300, 1 - 2**-53)

    def to_values(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        low, high = self.masses(times)
        share = (scores - low) / np.maximum(1 - low - high, 1e-300)
        x = self.inner.to_values(np.clip(share, 0, 1), times)
        x = np.where(x < self.edge[0], self.edge[0], np.where(x > self.edge[1], self.edge[1], x))
        return np.select([(share <= 0) & (low > 0), (share >= 1) & (high > 0)], list(self.atom), x)

    def outside_atoms(self, z: np.ndarray, times: np.ndarray) -> np.ndarray:
        low, high = ndtri(self.masses(times))
        return np.clip(z, low, -high)

    def threshold(self, values: np.ndarray, sign: int, times: np.ndarray) -> np.ndarray:
        z = self.outside_atoms(self.to_normal(values, times), times)
        side = atoms.side(np.nextafter(values, sign * np.inf), self.atom)
        return np.where(side, np.copysign(np.inf, side), z)

    def table(self) -> QuantileTable:
        return self.inner.table()._replace(atoms=Atoms(*self[1:]))


def among(fields: Sequence[Margin]) -> dict[int, CensoredField]:
    """The fields with atoms, by their number."""
    return {i: x for i, x in enumerate(fields) if isinstance(x, CensoredField)}


def masses(
    censored: Mapping[int, CensoredField], times: np.ndarray, shape: Sequence[int]
) -> np.ndarray:
    """(2, n, d, p), given the shape (d, p): each cell's chance of the low atom and of the high one."""
    found = np.zeros((2, len(times), *shape))
    for i, field in censored.items():
        found[..., i] = field.masses(times)
    return found


def parts(mass: np.ndarray, level: float | np.ndarray) -> np.ndarray:
    """Where a level of the scores lies outside the atoms, so that every value is on a known side of it."""
    return (mass[0] <= level) & (level <= 1 - mass[1])
