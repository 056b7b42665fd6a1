"""The order in which the fields enter the model, and which of them are reversed.

The record decides both, and the search sees the fields only in that arrangement. So its result is the
same in whichever order the user lists them.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxext.inference.pairwise.censoring import runs_of_cells
from jaxext.inference.pairwise.likelihood import Target
from jaxext.model import sharing
from jaxext.model.params import KINDS
from jaxext.model.priors import Prior

# Fields that are turned against each other have each other's parameters for the two tails.
_OTHER_TAIL = {
    "delta_upper": "delta_lower",
    "delta_lower": "delta_upper",
    "subset_upper": "subset_lower",
    "subset_lower": "subset_upper",
}


def mixing_order(scores: np.ndarray, fields: Sequence[str]) -> list[str]:
    """The fields, from the one whose sites move together most. The first has a single range."""
    seen = ~np.isnan(scores)
    sums = np.where(seen, scores - 0.5, 0).sum(axis=1)
    spread = (sums**2).sum(axis=0) / (seen.sum(axis=1) ** 2).sum(axis=0)
    return [name for _, name in sorted(zip(-spread.round(9), fields, strict=True))]


def _numbers(groups: np.ndarray, order: np.ndarray) -> list[int]:
    """For each group of fields (groups, p), the number that it has once the fields are put in an order."""
    return [groups.tolist().index(group[order].tolist()) for group in groups]


class Arrangement(NamedTuple):
    """How the fields are laid out for a search.

    Attributes:
        order: the numbers of the fields.
        reverse: (p,), which of them the result calls reversed.
        mirrored: whether the search reverses just the others instead, which is the same model.
    """

    order: np.ndarray
    reverse: np.ndarray
    mirrored: bool

    @property
    def _turned(self) -> np.ndarray:
        """(p,): the fields that the search reverses."""
        return self.reverse ^ self.mirrored

    def target(self, target: Target) -> Target:
        """The counts as the search sees them."""
        runs, size = runs_of_cells(target.cuts.shape[1]).tolist(), len(self.order)
        backwards, turned = [runs.index(run[::-1]) for run in runs], self._turned
        first, second = np.triu_indices(size)
        every = np.empty((size, size, *target.shares.shape[1:]))
        every[second, first] = target.shares.mT
        every[first, second] = target.shares
        every[turned] = every[turned][..., backwards, :]
        every[:, turned] = every[:, turned][..., backwards]
        cuts = np.where(turned[:, None], 1 - target.cuts[:, ::-1], target.cuts)
        return target._replace(
            cuts=cuts[self.order],
            blur=target.blur[self.order],
            shares=every[self.order[first], self.order[second]],
        )

    def sides(self, sides: np.ndarray) -> np.ndarray:
        """On which side (..., p, cuts) of each cut some values lie, as the search sees it."""
        return np.where(self._turned[:, None], -sides[..., ::-1], sides)[..., self.order, :]

    def values(self, found: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The parameters that a search found, for the fields in the user's order."""
        size, values = len(self.order), dict(found)
        pairs = [np.isin(range(size), x) for x in itertools.combinations(range(size), 2)]
        numbers = {
            "field": np.argsort(self.order).tolist(),
            "pair": _numbers(np.array(pairs), self.order),
            "subset": _numbers(sharing.subsets(size), self.order),
        }
        if self.mirrored:
            values = {name: found[_OTHER_TAIL.get(name, name)] for name in found}
            values["gamma"] = 1 - found["gamma"]
        for name, value in values.items():
            if dimension := KINDS[name].dimension if name in KINDS else "subset":
                values[name] = value[numbers[dimension]]
        return values | {"reverse": self.reverse.astype(float)}

    def towards(
        self, reverse: np.ndarray, prior: Prior, size: int
    ) -> tuple["Arrangement", np.ndarray]:
        """The nearest arrangement with other fields reversed, and the signs that take theta there."""
        changed, signs = reverse ^ self.reverse, np.ones(size)
        changed ^= 2 * changed.sum() > len(changed)
        if changed.any():
            turned, own = np.where(changed[self.order], -1, 1), signs[: prior.size]
            own[prior.entries("gamma")] = turned
            own[prior.entries("rho")] = np.outer(turned, turned)[np.triu_indices(len(turned), 1)]
        return self._replace(reverse=self.reverse ^ changed), signs
