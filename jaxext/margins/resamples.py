"""The resamples behind an interval: weights on a record's blocks, each with margins of its own."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxext.margins.protocol import Margin
from jaxext.margins.recipe import Coefficients
from jaxext.margins.record import Record

# The usual number of resamples. It leaves an error of about a tenth in an interval's width.
COUNT = 40


class Resample(NamedTuple):
    """One resample, with its margins' coefficients if they have been fitted already."""

    record: Record
    seed: int
    number: int
    kept: Coefficients | None

    @property
    def weights(self) -> np.ndarray:
        """The weight of each day."""
        return self.record.weights(self.seed, self.number)

    @property
    def errors(self) -> np.random.Generator:
        """Draws its errors of margins that are interpolated."""
        return np.random.default_rng([self.seed, 8, self.number])

    def fit(self) -> tuple[list[Margin], Coefficients]:
        """The margin of each field, and any new coefficients that are worth keeping.

        Only shaped margins are: the others are quick to fit, and as large as the record itself.
        """
        record = self.record
        if self.kept is not None:
            return record.assemble(self.kept), {}
        found = record.resampled.fit(
            self.weights, np.random.default_rng([self.seed, 16, self.number])
        )
        if not record.kind.shaped:
            return record.assemble(found), {}
        del found["xi"]
        # Rounded now, the table gives the same answers before and after it is saved.
        found["quantile"] = found["quantile"].astype(np.float32)
        return record.assemble(found), found


@dataclasses.dataclass(frozen=True, eq=False)
class Resamples:
    """The resamples of a record that a seed decides. ``kept`` gathers their coefficients, by number."""

    record: Record
    seed: int
    kept: dict[int, Coefficients]

    def __getitem__(self, number: int) -> Resample:
        return Resample(self.record, self.seed, number, self.kept.get(number))

    def keep(self, fitted: Sequence[Coefficients]) -> None:
        """Take in what ``Resample.fit`` gave for each resample in turn, so that none is fitted again."""
        self.kept.update({number: x for number, x in enumerate(fitted) if x})
