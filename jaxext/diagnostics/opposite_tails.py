"""Which fields have their low extremes with the others' high ones, and so are better reversed."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxext.margins.record import Record
from jaxext.messages import some

# Normal scores are cubed, so that extremes decide. Beyond this they all count alike.
_FARTHEST = 2.5
# Two fields count as opposed only if their correlation is below this, by so many standard errors.
_WEAKEST = -0.05
_ERRORS = 2.5


class Concordance(NamedTuple):
    """How the extremes of each two fields' network means go together.

    Attributes:
        products: (steps, p, p), whose mean is a correlation.
        error: (p, p), the standard error of that.
    """

    products: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, record: Record, steps: np.ndarray, sites: Sequence[int]) -> "Concordance":
        cubes = ndtri(record.scores[steps][:, list(sites)]).clip(-_FARTHEST, _FARTHEST) ** 3
        seen = ~np.isnan(cubes)
        cubes -= np.nansum(cubes, axis=0) / np.maximum(seen.sum(axis=0), 1)
        means = np.nansum(cubes, axis=1) / np.maximum(seen.sum(axis=1), 1)
        means /= np.maximum(means.std(axis=0), 1e-12)
        products = means[:, :, None] * means[:, None]
        block = np.unique(record.blocks[steps], return_inverse=True)[1]
        sums = np.zeros((block.max() + 1, *products.shape[1:]))
        np.add.at(sums, block, products - products.mean(axis=0))
        return cls(products, np.sqrt((sums**2).sum(axis=0)) / len(products))

    def reverse(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Booleans (p,): the fields to reverse, so that the pairs agree most.

        Reversing just the others gives the same model. The fewer are named, or in a tie not the first.
        """
        correlation = np.average(self.products, axis=0, weights=weights)
        agreement = correlation + _ERRORS * self.error - _WEAKEST
        signs = np.array(list(itertools.product([1, -1], repeat=len(agreement))))
        signs = signs[signs[:, 0] > 0]
        best = signs[np.argmax(np.vecdot(signs @ agreement, signs))]
        return best < 0 if best.sum() >= 0 else best > 0


def advice(record: Record, fields: Sequence[str]) -> Iterator[str]:
    """For a method that does not choose: a sentence, if the record calls for a reversal."""
    steps, sites = np.ones(len(record.times), bool), range(record.scores.shape[1])
    if names := list(itertools.compress(fields, Concordance.of(record, steps, sites).reverse())):
        yield (
            f"Low extremes of {some(names)} go with high ones of "
            f"{some([x for x in fields if x not in names])}, but the model's factors push all fields "
            f"the same way. To fit that, name {some(names)} in --reverse."
        )
