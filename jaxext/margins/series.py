"""The margin of one series: empirical in the middle, and generalised Pareto in each tail."""

import dataclasses

import numpy as np
import xarray as xr
from scipy.stats import genpareto

from jaxext.margins import pareto
from jaxext.margins.scores import location_scale, standardise
from jaxext.stations.calendar import month_of

TAIL_NAMES = ("threshold", "probability", "scale", "xi")
_TAIL_SHARE = 0.1


def _tail(residuals: np.ndarray, scores: np.ndarray) -> tuple[float, float, float, float]:
    """An upper tail: its threshold, the probability beyond that, and the Pareto scale and shape."""
    inside = residuals < residuals.max()
    at = np.flatnonzero(inside)[np.argmin(np.abs(scores[inside] - (1 - _TAIL_SHARE)))]
    return (
        residuals[at],
        1 - scores[at],
        *pareto.fit(residuals[residuals > residuals[at]] - residuals[at]),
    )


def fit_tails(residuals: np.ndarray, scores: np.ndarray, kind: str) -> np.ndarray:
    """(4, lower and upper, site, field). The lower tail is the upper one of minus the residuals."""
    tails = np.full((4, 2, *residuals.shape[1:]), np.nan)
    for j, i in np.ndindex(1 if kind == "pooled" else residuals.shape[1], residuals.shape[2]):
        where = slice(None) if kind == "pooled" else slice(j, j + 1)
        seen = ~np.isnan(scores[:, where, i])
        x, u = residuals[:, where, i][seen], scores[:, where, i][seen]
        if kind != "uniform" and len(np.unique(x)) > 2:
            tails[:, :, where, i] = np.array([_tail(-x, 1 - u), _tail(x, u)]).T[..., None]
    return tails


@dataclasses.dataclass(frozen=True)
class SeriesMargin:
    """The margin of one field at one site."""

    kind: str
    mean: np.ndarray
    log_variance: np.ndarray
    residuals: np.ndarray
    scores: np.ndarray
    tails: np.ndarray  # (lower and upper, 4)

    @classmethod
    def select(cls, margins: xr.Dataset, j: int, i: int) -> "SeriesMargin":
        """Site j and field i of ``Margins.dataset``."""
        kind = margins.attrs["kind"]

        def part(name: str, site: int | slice = j) -> np.ndarray:
            return margins.variables[name].to_numpy()[:, site, i].ravel()

        ranked = slice(None) if kind == "pooled" else j
        return cls(
            kind,
            mean=part("mean"),
            log_variance=part("log_variance"),
            residuals=part("residual", ranked),
            scores=part("score", ranked),
            tails=np.column_stack([part(name) for name in TAIL_NAMES]),
        )

    def covers(self, record: np.ndarray, times: np.ndarray) -> bool:
        months = month_of(record[~np.isnan(self.scores)])
        return not len(months) or bool(np.isin(month_of(times), months).all())

    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        seen = ~np.isnan(self.scores)
        knots, first = np.unique(self.residuals[seen], return_index=True)
        return knots, self.scores[seen][first]

    def to_scores(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        if self.kind == "uniform" or np.isnan(self.tails).any():
            return values if self.kind == "uniform" else values * np.nan
        x = standardise(values, times, self.mean, self.log_variance)
        u = np.interp(x, *self._knots())
        for sign, (threshold, probability, scale, xi) in zip((-1, 1), self.tails, strict=True):
            beyond = sign * x > threshold
            chance = probability * genpareto.sf(sign * x[beyond] - threshold, xi, scale=scale)
            u[beyond] = chance if sign < 0 else 1 - chance
        return u

    def to_values(self, u: np.ndarray, times: np.ndarray) -> np.ndarray:
        if self.kind == "uniform" or np.isnan(self.tails).any():
            return u if self.kind == "uniform" else u * np.nan
        x = np.interp(u, *self._knots()[::-1])
        for sign, (threshold, probability, scale, xi) in zip((-1, 1), self.tails, strict=True):
            chance = u if sign < 0 else 1 - u
            beyond = chance < probability
            x[beyond] = sign * (
                threshold + genpareto.isf(chance[beyond] / probability, xi, scale=scale)
            )
        location, spread = location_scale(times, self.mean, self.log_variance)
        return location + spread * x
