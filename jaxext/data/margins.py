"""Margins that go both ways: from values to uniform scores, and back."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.stats import genpareto, rankdata

from jaxext.data import pareto, seasons
from jaxext.data.assemble import show_time
from jaxext.data.checks import MIN_VALUES, cube
from jaxext.data.options import some, warn
from jaxext.errors import InputError

KINDS = ("seasonal", "ranks", "pooled", "uniform")
_TAIL_SHARE = 0.1
_MOST_OF_A_YEAR = np.timedelta64(270, "D")


def default_kind(times: np.ndarray) -> str:
    """Seasonal where the times are dates that span most of a year."""
    return "seasonal" if times.dtype.kind == "M" and np.ptp(times) >= _MOST_OF_A_YEAR else "ranks"


def _standardise(
    values: np.ndarray, times: np.ndarray, mean: np.ndarray, log_variance: np.ndarray
) -> np.ndarray:
    location, scale = _location_scale(times, mean, log_variance)
    return (values - location) / scale


def _location_scale(
    times: np.ndarray, mean: np.ndarray, log_variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    x = seasons.design(times)
    return np.tensordot(x, mean, 1), np.exp(np.tensordot(x, log_variance, 1) / 2)


def _seasons(values: np.ndarray, times: np.ndarray, kind: str, trend: bool) -> np.ndarray:
    """(2, terms, site, field): the mean's and the log variance's coefficients."""
    coefficients = np.zeros((2, seasons.NUM_TERMS, *values.shape[1:]))
    for j, i in np.ndindex(values.shape[1:]) if kind == "seasonal" else ():
        seen = ~np.isnan(values[:, j, i])
        if seen.sum() > 1:
            coefficients[:, :, j, i] = seasons.fit(times[seen], values[seen, j, i], trend)
    return coefficients


def _ranks(residuals: np.ndarray, kind: str) -> np.ndarray:
    if kind == "uniform":
        return residuals
    columns = residuals.reshape(-1, residuals.shape[-1]) if kind == "pooled" else residuals
    ranks = rankdata(columns, axis=0, nan_policy="omit")
    return (ranks / ((~np.isnan(columns)).sum(axis=0) + 1)).reshape(residuals.shape)


class Record(NamedTuple):
    """Values (n, d, p) with their times and scores, and how the scores were made."""

    values: np.ndarray
    times: np.ndarray
    scores: np.ndarray
    kind: str
    trend: bool

    def rescore(self, days: np.ndarray) -> np.ndarray:
        """The scores of a resample of the days, by margins fitted to that resample."""
        values, times = self.values[days], self.times[days]
        coefficients = _seasons(values, times, self.kind, self.trend)
        return _ranks(_standardise(values, times, *coefficients), self.kind)


def _tail(residuals: np.ndarray, scores: np.ndarray) -> tuple[float, float, float, float]:
    """An upper tail: its threshold, the probability beyond that, and the Pareto scale and shape."""
    inside = residuals < residuals.max()
    at = np.flatnonzero(inside)[np.argmin(np.abs(scores[inside] - (1 - _TAIL_SHARE)))]
    return (
        residuals[at],
        1 - scores[at],
        *pareto.fit(residuals[residuals > residuals[at]] - residuals[at]),
    )


def _tails(residuals: np.ndarray, scores: np.ndarray, kind: str) -> np.ndarray:
    """(4, lower and upper, site, field). The lower tail is the upper one of minus the residuals."""
    tails = np.full((4, 2, *residuals.shape[1:]), np.nan)
    for j, i in np.ndindex(1 if kind == "pooled" else residuals.shape[1], residuals.shape[2]):
        where = slice(None) if kind == "pooled" else slice(j, j + 1)
        seen = ~np.isnan(scores[:, where, i])
        x, u = residuals[:, where, i][seen], scores[:, where, i][seen]
        if kind != "uniform" and len(np.unique(x)) > 2:
            tails[:, :, where, i] = np.array([_tail(-x, 1 - u), _tail(x, u)]).T[..., None]
    return tails


def _check_scores(data: xr.Dataset, values: np.ndarray) -> None:
    for t, j, i in np.argwhere((values <= 0) | (values >= 1))[:1]:
        raise InputError(
            "With --margins uniform, values must lie strictly between 0 and 1, but "
            f"{list(data.data_vars)[i]} is {values[t, j, i]:g} at site {data['site'].item(j)}, "
            f"time {show_time(data['time'].to_numpy()[t])}. Use --margins ranks."
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Margins:
    """The fitted margin of each field at each site.

    A value is standardised by the seasonal mean and standard deviation of its date. The score of
    that residual follows the empirical distribution, interpolated linearly, between the 10% and 90%
    points, and generalised Pareto tails outside them.

    Attributes:
        dataset: the coefficients, the tails (``threshold``, ``probability``, ``scale``, ``xi``),
            and the record's own ``residual`` and ``score``.
    """

    dataset: xr.Dataset

    @property
    def kind(self) -> str:
        """ "seasonal", "ranks", "pooled" or "uniform"."""
        return str(self.dataset.attrs["kind"])

    def record(self, data: xr.Dataset) -> Record:
        """The data that these margins were fitted to, ready for resampling."""
        scores = self.dataset["score"].to_numpy()
        values = np.where(np.isnan(scores), np.nan, cube(data))
        return Record(
            values, data["time"].to_numpy(), scores, self.kind, bool(self.dataset.attrs["trend"])
        )

    def _each(self, data: xr.Dataset, convert: Callable[..., np.ndarray]) -> xr.Dataset:
        fields, names = (self.dataset[axis].to_numpy().tolist() for axis in ("field", "site"))
        unknown = [x for x in data.data_vars if x not in fields]
        if unknown := unknown + [x for x in data["site"].to_numpy().tolist() if x not in names]:
            raise InputError(f"The fit has no margin for {some(unknown)}.")
        times = data["time"].to_numpy()
        if self.kind == "seasonal" and times.dtype.kind != "M":
            raise InputError("Seasonal margins need dates as the time coordinate.")
        result = data.transpose("time", "site", ...).astype(float).copy(deep=True)
        stored = {name: variable.to_numpy() for name, variable in self.dataset.data_vars.items()}
        for field, variable in result.data_vars.items():
            i, unseen = fields.index(field), []
            for column, site in enumerate(data["site"].to_numpy().tolist()):
                j = names.index(site)
                series = _Series.select(stored, j, i, self.kind)
                if self.kind == "seasonal" and not series.covers(
                    self.dataset["time"].to_numpy(), times
                ):
                    unseen.append(site)
                values = variable.to_numpy()[:, column]
                values[...] = convert(series, values.T, times).T
            if unseen:
                warn(
                    f"Some dates fall in months with no record of {field} at {some(unseen, 3)}: "
                    "unreliable."
                )
        return result

    def to_scores(self, data: xr.Dataset) -> xr.Dataset:
        """Scores of values over (time, site, ...), for any dates. Beyond an endpoint, 0 or 1."""
        return self._each(data, _Series.to_scores).drop_attrs()

    def to_values(self, scores: xr.Dataset) -> xr.Dataset:
        """Values in the data's units, from scores over (time, site, ...), for any dates."""
        if any(((x < 0) | (x > 1)).any() for x in scores.data_vars.values()):
            raise InputError("Scores must lie between 0 and 1.")
        return self._each(scores, _Series.to_values)


@dataclasses.dataclass(frozen=True)
class _Series:
    """The margin of one field at one site."""

    kind: str
    mean: np.ndarray
    log_variance: np.ndarray
    residuals: np.ndarray
    scores: np.ndarray
    tails: np.ndarray  # (lower and upper, 4)

    @classmethod
    def select(cls, stored: dict, j: int, i: int, kind: str) -> "_Series":
        where = slice(None) if kind == "pooled" else j
        tails = np.array([stored[name][:, j, i] for name in _TAIL_NAMES]).T
        record = (stored[name][:, where, i].ravel() for name in ("residual", "score"))
        return cls(kind, stored["mean"][:, j, i], stored["log_variance"][:, j, i], *record, tails)  # type: ignore[call-arg]

    def covers(self, record: np.ndarray, times: np.ndarray) -> bool:
        months = seasons.month_of(record[~np.isnan(self.scores)])
        return not len(months) or bool(np.isin(seasons.month_of(times), months).all())

    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        seen = ~np.isnan(self.scores)
        knots, first = np.unique(self.residuals[seen], return_index=True)
        return knots, self.scores[seen][first]

    def to_scores(self, values: np.ndarray, times: np.ndarray) -> np.ndarray:
        if self.kind == "uniform" or np.isnan(self.tails).any():
            return values if self.kind == "uniform" else values * np.nan
        x = _standardise(values, times, self.mean, self.log_variance)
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
        location, spread = _location_scale(times, self.mean, self.log_variance)
        return location + spread * x


_TAIL_NAMES = ("threshold", "probability", "scale", "xi")


def fit_margins(data: xr.Dataset, kind: str | None = None, *, trend: bool = False) -> Margins:
    """Fit margins to data from ``read``.

    Args:
        kind: "seasonal", "ranks" (site by site), "pooled" (over all sites) or "uniform" (the values
            are scores). By default seasonal where dates span most of a year, and otherwise ranks.
        trend: add a linear trend to the seasonal mean.
    """
    times, values = data["time"].to_numpy(), cube(data)
    kind = kind or default_kind(times)
    if kind not in KINDS:
        raise InputError(f"Unknown margins {kind!r}: choose from {', '.join(KINDS)}.")
    if kind == "seasonal" and times.dtype.kind != "M":
        raise InputError(
            "Seasonal margins need dates, but the times are numbers. Use --margins ranks."
        )
    if trend and kind != "seasonal":
        raise InputError(f"--trend goes with seasonal margins, but these are {kind}.")
    if kind == "uniform":
        _check_scores(data, values)
    counts = (~np.isnan(values)).sum(axis=0)
    short = (counts > 0) & (counts < MIN_VALUES) & (kind in ("seasonal", "ranks"))
    if short.any():
        names = [
            f"{list(data.data_vars)[i]} at {data['site'].item(j)}" for j, i in np.argwhere(short)
        ]
        warn(
            f"Too short to rank (under {MIN_VALUES} values), and left out of the fit: "
            f"{some(names)}."
        )
        values = np.where(short, np.nan, values)
    mean, log_variance = _seasons(values, times, kind, trend)
    residuals = _standardise(values, times, mean, log_variance)
    scores = _ranks(residuals, kind)
    series = ("site", "field")
    variables = {
        "mean": (("term", *series), mean),
        "log_variance": (("term", *series), log_variance),
        "residual": (("time", *series), residuals),
        "score": (("time", *series), scores),
    }
    for name, x in zip(_TAIL_NAMES, _tails(residuals, scores, kind), strict=True):
        variables[name] = (("tail", *series), x)
    coords = {
        "time": times,
        "site": data["site"].to_numpy(),
        "field": list(data.data_vars),
        "tail": ["lower", "upper"],
    }
    return Margins(xr.Dataset(variables, coords, {"kind": kind, "trend": int(trend)}))
