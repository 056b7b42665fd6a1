"""Every two series of a network, in the order that tables of chi use."""

from typing import NamedTuple

import numpy as np


class Pairs(NamedTuple):
    """Every two series of p fields at d sites."""

    field_1: np.ndarray
    site_1: np.ndarray
    field_2: np.ndarray
    site_2: np.ndarray

    def offsets(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The offsets between distinct pairs of sites, and which of them each pair of series has."""
        low, high = np.minimum(self.site_1, self.site_2), np.maximum(self.site_1, self.site_2)
        codes, which = np.unique(low * len(positions) + high, return_inverse=True)
        return positions[codes // len(positions)] - positions[codes % len(positions)], which


def pairs(d: int, p: int) -> Pairs:
    """The pairs of p fields at d sites."""
    first, second = np.triu_indices(p * d, 1)
    return Pairs(*np.divmod(first, d), *np.divmod(second, d))
