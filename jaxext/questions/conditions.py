"""One threshold of an event: a number, a quantile, or a level for each site."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.errors import InputError
from jaxext.margins.fitted import Margins
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record

_NUMBER = r"\d*\.?\d+(?:[eE][+-]?\d+)?"


def is_quantile(threshold: object) -> bool:
    """Whether a threshold is written like q0.95."""
    return isinstance(threshold, str) and bool(re.fullmatch(f"q{_NUMBER}", threshold))


def period_of(threshold: object) -> float | None:
    """The years of a threshold that is written like T10."""
    is_period = isinstance(threshold, str) and re.fullmatch(f"[Tt]{_NUMBER}", threshold)
    return float(str(threshold)[1:]) if is_period else None


class SiteLevels(NamedTuple):
    """A level for each site, which one number makes milder or harsher at them all.

    Attributes:
        multiplied: whether that number multiplies the levels, as suits flows. Otherwise it is added.
        rounding: how far the margins' own, unrounded values are cut from each level.
        years: their return period, where each is its site's own return level.
    """

    levels: np.ndarray
    multiplied: bool
    rounding: np.ndarray
    years: float | None = None


class Condition(NamedTuple):
    """One threshold. ``edge`` is where it cuts the margins' own, unrounded values.

    The edges of a ladder of thresholds are an array (versions, 1, 1), and its axis leads all that follows.
    With a level ``by_site``, the value and the edge are the number that moves those levels. A quantile
    is that of the margin it is asked of, unless it has the margin of a ``baseline`` climate.
    """

    field: int
    sign: int
    value: float
    is_quantile: bool
    edge: float | np.ndarray
    by_site: SiteLevels | None = None
    baseline: Margin | None = None

    @property
    def side(self) -> str:
        return "above" if self.sign > 0 else "below"

    def at_sites(self, value: float | np.ndarray) -> float | np.ndarray:
        """The threshold that a value stands for at each site."""
        if self.by_site is None:
            return value
        levels = self.by_site.levels
        return levels * value if self.by_site.multiplied else levels + value

    def among(self, chosen: np.ndarray) -> "Condition":
        """The same at some of its sites."""
        own = self.by_site
        return self._replace(
            by_site=own and own._replace(levels=own.levels[chosen], rounding=own.rounding[chosen])
        )

    def relative(self, values: np.ndarray) -> np.ndarray:
        """The inverse of that, for values (..., sites)."""
        if self.by_site is None:
            return values
        levels = self.by_site.levels
        return values / levels if self.by_site.multiplied else values - levels

    def series(self, record: Record, sites: np.ndarray) -> np.ndarray:
        """The record (n, sites), on the scale of the value."""
        every = record.tied_scores if self.is_quantile else record.values
        is_all = np.array_equal(sites, np.arange(every.shape[1]))
        return self.relative(every[:, slice(None) if is_all else sites, self.field])

    def edges(self, sites: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """The edge for each date and site."""
        rounding = 0 if self.by_site is None else self.by_site.rounding
        return self.at_sites(self.edge) + rounding + np.zeros((len(dates), len(sites)))

    @property
    def is_in_units(self) -> bool:
        """Whether its chance rests on the margins."""
        return not self.is_quantile or self.baseline is not None

    def in_units(
        self, margins: Sequence[Margin], sites: np.ndarray, dates: np.ndarray
    ) -> np.ndarray:
        """The threshold in the data's units, for each date and site."""
        edge = self.edges(sites, dates)
        if not self.is_quantile:
            return edge
        margin, z = (self.baseline or margins[self.field]).at(sites), ndtri(edge)
        # Inside an atom it stands for the atom's edge, which lies just beyond the atom's mass.
        outside = margin.outside_atoms(z, dates)
        return margin.to_values(ndtr(outside + 1e-6 * np.sign(outside - z)), dates)

    def normal(self, margins: Sequence[Margin], sites: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """The threshold as a standard normal quantile, for each date and site."""
        margin = margins[self.field].at(sites)
        if not self.is_in_units:
            return margin.outside_atoms(ndtri(self.edges(sites, dates)), dates)
        edge = self.in_units(margins, sites, dates)
        if not (beyond := np.isinf(edge)).any():
            return margin.threshold(edge, self.sign, dates)
        return np.where(beyond, edge, margin.threshold(np.where(beyond, 0, edge), self.sign, dates))

    def in_words(self, value: float) -> str:
        """The side and the threshold, at some value."""
        if self.by_site is None:
            return f"{self.side} {'q' if self.is_quantile else ''}{value:g}"
        if value == self.by_site.multiplied:
            return f"{self.side} each site's level"
        if self.by_site.multiplied:
            return f"{self.side} {value:g} times each site's level"
        return f"{self.side} each site's level {'plus' if value > 0 else 'less'} {abs(value):g}"

    def moved(self, margins: Margins, value: float) -> "Condition":
        """The same condition, as if a user had stated another value."""
        if self.is_quantile:
            return self._replace(value=value, edge=value)
        levels = np.atleast_1d(self.at_sites(value))
        edges = _edges(margins, list(margins.bounds)[self.field], self.sign, levels)
        if self.by_site is None:
            return self._replace(value=value, edge=float(edges[0]))
        by_site = self.by_site._replace(rounding=edges - levels)
        return self._replace(value=value, edge=value, by_site=by_site)


def _edges(margins: Margins, field: str, sign: int, values: np.ndarray) -> np.ndarray:
    (low, high, _), lattice = margins.bounds[field], margins.rounding(field)
    over = (values > high) | ((values == high) & (sign > 0))
    under = (values < low) | ((values == low) & (sign < 0))
    return np.select([over, under], [np.inf, -np.inf], [lattice.edge(x, sign) for x in values])


def one_for_all(margins: Margins, field: str, sign: int, given: float | str) -> Condition:
    """A number or a quantile as a user states it, checked against the margins."""
    try:
        value = float(str(given).removeprefix("q"))
    except ValueError:
        value = math.nan
    is_score = is_quantile(given) or not margins.traits.in_units
    if not math.isfinite(value) or (is_score and not 0 < value < 1) or str(given)[:2] == "q-":
        raise InputError(
            f"The threshold of {field} must be a number in the data's range, a quantile such as "
            f"q0.95, a return level such as T10, or a file of each site's level; got {given!r}."
        )
    number = list(margins.bounds).index(field)
    return Condition(number, sign, value, is_quantile(given), value).moved(margins, value)


def for_each_site(
    margins: Margins, field: str, sign: int, levels: np.ndarray, years: float | None = None
) -> Condition:
    """A level for each of an event's sites."""
    multiplied = bool(margins.bounds[field].low == 0 and levels.min() > 0)
    by_site, value = SiteLevels(levels, multiplied, np.zeros(len(levels)), years), 1.0 * multiplied
    number = list(margins.bounds).index(field)
    return Condition(number, sign, value, False, value, by_site).moved(margins, value)
