"""Plain margins, with one shape all year: empirical in the middle, and Pareto in each tail."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from jaxext.margins import pareto, seasons
from jaxext.margins.forcing import Climate
from jaxext.margins.kinds import Kind
from jaxext.margins.protocol import QuantileTable
from jaxext.margins.scores import fit_seasons, rank
from jaxext.margins.seasons import location_scale, standardise

TAIL_NAMES = ("threshold", "probability", "scale", "xi")
_TAIL_SHARE = 0.1
# The generator interpolates between these normal scores, which reach to a chance of 6e-16.
_TABLE_LEVELS = np.linspace(-8, 8, 1601)
AXES = {
    **dict.fromkeys(("mean", "log_variance"), "term"),
    **dict.fromkeys(("residual", "score"), "time"),
    **dict.fromkeys(TAIL_NAMES, "tail"),
}


def _tail(
    residuals: np.ndarray, scores: np.ndarray, share: float
) -> tuple[float, float, float, float]:
    """An upper tail: its threshold, the probability beyond that, and the Pareto scale and shape."""
    inside = residuals < residuals.max()
    at = np.flatnonzero(inside)[np.argmin(np.abs(scores[inside] - (1 - share)))]
    threshold, probability, above = (
        residuals[at],
        1 - scores[at],
        residuals[residuals > residuals[at]],
    )
    if (residuals == threshold).sum() > 1:
        # Rounded values were on either side of their step, so the tail begins between two.
        threshold = (threshold + above.min()) / 2
        probability = (len(above) + 0.5) / (len(residuals) + 1)
    return threshold, probability, *pareto.fit(above - threshold)


def fit_tails(residuals: np.ndarray, scores: np.ndarray, kind: Kind, share: float) -> np.ndarray:
    """(4, lower and upper, site, field). The lower tail is the upper one of minus the residuals."""
    tails = np.full((4, 2, *residuals.shape[1:]), np.nan)
    for j, i in np.ndindex(1 if kind.pooled else residuals.shape[1], residuals.shape[2]):
        where = slice(None) if kind.pooled else slice(j, j + 1)
        seen = ~np.isnan(scores[:, where, i])
        x, u = residuals[:, where, i][seen], scores[:, where, i][seen]
        if kind.in_units and len(np.unique(x)) > 2:
            tails[:, :, where, i] = np.array([_tail(-x, 1 - u, share), _tail(x, u, share)]).T[
                ..., None
            ]
    return tails


def fit_all(
    values: np.ndarray, times: np.ndarray, kind: Kind, trend: bool, tail_share: float | None
) -> dict[str, np.ndarray]:
    """The variables of ``Margins.dataset``, each over one of the ``AXES``, sites and fields."""
    mean, log_variance = fit_seasons(values, times, kind, trend)
    residuals = standardise(values, times, mean, log_variance)
    scores = rank(residuals, kind)
    tails = fit_tails(residuals, scores, kind, tail_share or _TAIL_SHARE)
    parts = mean, log_variance, residuals, scores, *tails
    return dict(zip(AXES, parts, strict=True))


@dataclasses.dataclass(frozen=True)
class SeriesMargin:
    """The margin of one field at one site."""

    kind: Kind
    mean: np.ndarray
    log_variance: np.ndarray
    residuals: np.ndarray
    scores: np.ndarray
    tails: np.ndarray  # (lower and upper, 4)

    @classmethod
    def select(cls, arrays: Mapping[Any, Any], kind: Kind, j: int, i: int) -> "SeriesMargin":
        """Site j and field i of the variables of ``Margins.dataset``."""

        def part(name: str, site: int | slice = j) -> np.ndarray:
            return np.asarray(arrays[name])[:, site, i].ravel()

        ranked = slice(None) if kind.pooled else j
        return cls(
            kind,
            mean=part("mean"),
            log_variance=part("log_variance"),
            residuals=part("residual", ranked),
            scores=part("score", ranked),
            tails=np.column_stack([part(name) for name in TAIL_NAMES]),
        )

    @functools.cached_property
    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        seen = ~np.isnan(self.scores)
        knots, first = np.unique(self.residuals[seen], return_index=True)
        return knots, self.scores[seen][first]

    @functools.cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The knots, and between each two the exact share below, which ties keep from their mean."""
        (knots, scores), seen = self._knots, np.sort(self.residuals[~np.isnan(self.scores)])
        between, after = (knots[1:] + knots[:-1]) / 2, np.arange(1, len(knots))
        shares = (np.searchsorted(seen, between) + 0.5) / (len(seen) + 1)
        return np.insert(knots, after, between), np.insert(scores, after, shares)

    def to_scores(self, values: np.ndarray, times: np.ndarray, exact: bool = False) -> np.ndarray:
        if not self.kind.in_units:
            return values
        if np.isnan(self.tails).any():
            return values * np.nan
        x = standardise(values, times, self.mean, self.log_variance)
        u = np.interp(x, *(self._steps if exact else self._knots))
        for sign, (threshold, probability, scale, xi) in zip((-1, 1), self.tails, strict=True):
            beyond = sign * x > threshold
            chance = probability * scipy.stats.genpareto.sf(
                sign * x[beyond] - threshold, xi, scale=scale
            )
            u[beyond] = chance if sign < 0 else 1 - chance
        return u

    def residual_quantiles(self, u: np.ndarray) -> np.ndarray:
        """The quantile function of the standardised values."""
        if not self.kind.in_units:
            return u
        if np.isnan(self.tails).any():
            return u * np.nan
        x = np.interp(u, *self._knots[::-1])
        for sign, (threshold, probability, scale, xi) in zip((-1, 1), self.tails, strict=True):
            chance = u if sign < 0 else 1 - u
            beyond = chance < probability
            x[beyond] = sign * (
                threshold + scipy.stats.genpareto.isf(chance[beyond] / probability, xi, scale=scale)
            )
        return x

    def to_values(self, u: np.ndarray, times: np.ndarray) -> np.ndarray:
        location, spread = location_scale(times, self.mean, self.log_variance)
        return location + spread * self.residual_quantiles(u)

    def to_normal(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Normal scores for a risk. Beyond the record, the tail's shape counts as uncertain."""
        u = self.to_scores(values, times, exact=True)
        if np.isnan(self.tails).any():
            return ndtri(u)
        z, x = ndtri(u), standardise(values, times, self.mean, self.log_variance)
        for sign, (threshold, probability, scale, xi) in zip((-1, 1), self.tails, strict=True):
            last = np.nanmax(sign * self.residuals)
            beyond = sign * x > last
            error = np.hypot(0.05, (probability * np.isfinite(self.scores).sum() + 25) ** -0.5)
            excess = (sign * x[beyond] - threshold) * (1 - min(xi, 0.7)) / scale
            averaged = pareto.averaged_survival(excess, np.asarray(xi), error, xi + 2 * error)
            chance = probability * np.minimum(
                averaged, scipy.stats.genpareto.sf(last - threshold, xi, scale=scale)
            )
            z[beyond] = sign * np.minimum(sign * z[beyond], -ndtri(chance))
        return z


class PlainField(NamedTuple):
    """The margins of one field at some sites. Arrays are (..., n, sites)."""

    series: list[SeriesMargin]

    @classmethod
    def select(cls, arrays: Mapping[Any, Any], kind: Kind, i: int) -> "PlainField":
        return cls(
            [SeriesMargin.select(arrays, kind, j, i) for j in range(arrays["mean"].shape[1])]
        )

    def at(self, sites: np.ndarray) -> "PlainField":
        return PlainField([self.series[j] for j in sites])

    @property
    def forcing(self) -> None:
        return None

    def held(self, climate: Climate) -> "PlainField":
        return PlainField(
            [dataclasses.replace(x, mean=seasons.held(x.mean, climate)) for x in self.series]
        )

    def _each(self, method: Any, x: np.ndarray, times: np.ndarray) -> np.ndarray:
        return np.stack(
            [method(one, x[..., j], times) for j, one in enumerate(self.series)], axis=-1
        )

    def to_scores(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._each(SeriesMargin.to_scores, values, times)

    def to_values(self, scores: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._each(SeriesMargin.to_values, scores, times)

    def to_normal(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        return self._each(SeriesMargin.to_normal, values, times)

    def threshold(self, values: np.ndarray, sign: int, times: np.ndarray) -> np.ndarray:
        return self.to_normal(values, times)

    def outside_atoms(self, z: np.ndarray, times: np.ndarray) -> np.ndarray:
        return z

    def table(self) -> QuantileTable:
        quantile = np.stack([x.residual_quantiles(ndtr(_TABLE_LEVELS)) for x in self.series], -1)
        mean = np.stack([x.mean for x in self.series], -1)
        log_variance = np.stack([x.log_variance for x in self.series], -1)
        return QuantileTable(_TABLE_LEVELS, quantile[None], mean, log_variance)
