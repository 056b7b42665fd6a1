"""Margins that go both ways: from values to uniform scores, and back."""

import dataclasses
from collections.abc import Callable

import numpy as np
import xarray as xr

from jaxext.errors import InputError
from jaxext.margins.scores import Record, fit_seasons, rank, standardise
from jaxext.margins.series import TAIL_NAMES, SeriesMargin, fit_tails
from jaxext.messages import show_time, some, warn
from jaxext.stations.checks import MIN_VALUES
from jaxext.stations.dataset import cube

KINDS = ("seasonal", "ranks", "pooled", "uniform")
_MOST_OF_A_YEAR = np.timedelta64(270, "D")


def default_kind(times: np.ndarray) -> str:
    """Seasonal where the times are dates that span most of a year."""
    return "seasonal" if times.dtype.kind == "M" and np.ptp(times) >= _MOST_OF_A_YEAR else "ranks"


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
        """One of "seasonal", "ranks", "pooled" or "uniform"."""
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
        for field, variable in result.data_vars.items():
            i, unseen = fields.index(field), []
            for column, site in enumerate(data["site"].to_numpy().tolist()):
                j = names.index(site)
                series = SeriesMargin.select(self.dataset, j, i)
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
        return self._each(data, SeriesMargin.to_scores).drop_attrs()

    def to_values(self, scores: xr.Dataset) -> xr.Dataset:
        """Values in the data's units, from scores over (time, site, ...), for any dates."""
        if any(((x < 0) | (x > 1)).any() for x in scores.data_vars.values()):
            raise InputError("Scores must lie between 0 and 1.")
        return self._each(scores, SeriesMargin.to_values)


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
    mean, log_variance = fit_seasons(values, times, kind, trend)
    residuals = standardise(values, times, mean, log_variance)
    scores = rank(residuals, kind)
    series = ("site", "field")
    variables = {
        "mean": (("term", *series), mean),
        "log_variance": (("term", *series), log_variance),
        "residual": (("time", *series), residuals),
        "score": (("time", *series), scores),
    }
    for name, x in zip(TAIL_NAMES, fit_tails(residuals, scores, kind), strict=True):
        variables[name] = (("tail", *series), x)
    coords = {
        "time": times,
        "site": data["site"].to_numpy(),
        "field": list(data.data_vars),
        "tail": ["lower", "upper"],
    }
    return Margins(xr.Dataset(variables, coords, {"kind": kind, "trend": int(trend)}))
