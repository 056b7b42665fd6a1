"""What the rest of the package asks of a field's margins."""

from typing import NamedTuple, Protocol, Self

import numpy as np

from jaxext.margins.forcing import Climate, Forcing


class Atoms(NamedTuple):
    """A field's atoms. Each array has the low and the high end first, and the sites last.

    Attributes:
        value: where each atom lies, or NaN for none.
        edge: where the other values begin.
        logit: (2, terms, sites), the coefficients of each atom's mass.
        whole_months: (2, 12, sites), whether a month lies wholly at the atom.
    """

    value: np.ndarray
    edge: np.ndarray
    logit: np.ndarray
    whole_months: np.ndarray


class QuantileTable(NamedTuple):
    """Any margin as arrays, from which the generator makes values. The sites run along the last axis.

    A value is link(mean + sd * residual), and the residual is interpolated in the table.

    Attributes:
        levels: the standard normal quantiles at which the residual is tabulated.
        quantile: (knots, levels, sites), for knots that are evenly spread over the year.
        mean: (terms, sites), coefficients for ``seasons.design``; and so is ``log_variance``.
        floor: the value that the link takes to minus infinity, or None. ``ceiling`` is the other end.
        forcing: what the coefficients' last terms follow. The generator takes margins that have none.
    """

    levels: np.ndarray
    quantile: np.ndarray
    mean: np.ndarray
    log_variance: np.ndarray
    floor: np.ndarray | None = None
    ceiling: np.ndarray | None = None
    atoms: Atoms | None = None
    forcing: Forcing | None = None


class Margin(Protocol):
    """The distribution of one field at some sites, on any dates. Arrays are (..., times, sites)."""

    def at(self, sites: np.ndarray) -> Self:
        """The margin of some of the sites, by their numbers."""

    @property
    def forcing(self) -> Forcing | None:
        """What it follows from year to year, if anything."""

    def held(self, climate: Climate) -> Self:
        """The margin of a climate that stays as it is in one climate."""

    def to_scores(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The distribution function."""

    def to_values(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The quantile function."""

    def to_normal(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The normal scores of values, which keep their digits far out in both tails."""

    def threshold(self, values: np.ndarray, sign: int, times: np.ndarray) -> np.ndarray:
        """The normal scores beyond which values are strictly above (1) or below (-1) these."""

    def outside_atoms(self, z: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Normal scores, with any that lie inside an atom moved to its inner end."""

    def table(self) -> QuantileTable:
        """The quantile function, for the generator."""
