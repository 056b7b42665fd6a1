"""A future from climate models: their change by month and by quantile, from the record's years on.

Only differences and ratios within one run are used, so its own biases cancel. The estimate has the mean
change of the runs. Each resample has one run's, with that run's years drawn again.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.special import logit, ndtr

from jaxext.errors import InputError
from jaxext.fitted.locations import Network
from jaxext.margins.forcing import Climate, Delta
from jaxext.messages import some
from jaxext.readers import units
from jaxext.readers.projection import ModelRun
from jaxext.runtime.checkpoint import digest
from jaxext.stations import sites
from jaxext.stations.calendar import month_of, months_held, show_months, year_of
from jaxext.stations.jumps import are_amounts
from jaxext.stations.time_step import time_step

# The years on each side of the one that is asked for; and those around a short record's middle.
_AROUND = 15
_LEAST_AROUND = 5
_LEAST_YEARS = 10
# The change is taken from the 1% to the 99% point, as a parabola in these normal scores.
_PROBITS = np.linspace(-2.33, 2.33, 9)
# It follows the season with this many harmonics.
_HARMONICS = 3
# No month is taken as drier than this, and no amount changes by more than this factor.
_DRIEST = 0.95
_LARGEST_FACTOR = 5.0
_MID_MONTHS = np.arange("2001-01", "2002-01", dtype="M8[M]").astype("M8[s]") + np.timedelta64(
    14, "D"
)


def _fitted_by(design: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The matrix that takes values to their fit by weighted least squares."""
    return design @ np.linalg.pinv(design * weights[:, None]) * weights


_ANGLES = np.outer(np.arange(12), np.arange(_HARMONICS + 1)) * np.pi / 6
_OVER_MONTHS = _fitted_by(np.hstack([np.cos(_ANGLES), np.sin(_ANGLES[:, 1:])]), np.ones(12))
_OVER_PROBITS = _fitted_by(
    np.vander(_PROBITS, 3), np.exp(-(_PROBITS**2) / 2) / np.sqrt(ndtr(_PROBITS) * ndtr(-_PROBITS))
)


class Window(NamedTuple):
    """A run's ``values`` (n, cells) of one field in some years, as if all had one year's climate."""

    values: np.ndarray
    years: np.ndarray
    months: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, times: np.ndarray, centre: float, is_ratio: bool) -> "Window":
        """The trend is taken out about a ``centre``, which near the end of a run is not the middle."""
        years, months = year_of(times), month_of(times)
        table = pd.DataFrame(np.column_stack([years, values]))
        anomalies = (table - table.groupby(months).transform("mean")).fillna(0).to_numpy()
        slope = anomalies[:, 0] @ anomalies[:, 1:] / (anomalies[:, 0] @ anomalies[:, 0])
        drift = np.outer(years - centre, slope)
        steady = (
            values * np.exp(-drift / (np.nanmean(values, axis=0) + 1e-300))
            if is_ratio
            else values - drift
        )
        return cls(steady, years, months)

    def drawn(self, rng: np.random.Generator) -> "Window":
        """With its years drawn again."""
        years, number = np.unique(self.years, return_inverse=True)
        count = np.bincount(rng.integers(len(years), size=len(years)), minlength=len(years))
        return Window._make(x.repeat(count[number], axis=0) for x in self)


def _quantiles(
    ordered: np.ndarray, chances: np.ndarray, skipped: np.ndarray | int = 0
) -> np.ndarray:
    """(chances, cells), of sorted values (n, cells) with any NaN last, after some lowest are ``skipped``."""
    count = np.isfinite(ordered).sum(axis=0)
    place = np.minimum(skipped + chances * (count - skipped), count - 1).astype(int)
    return np.take_along_axis(ordered, place, 0)


class FieldChange(NamedTuple):
    """One field in one run, ``before`` and ``after``.

    Attributes:
        dry: (12, cells), the record's share at its low atom. The run's drizzle up to that share is dry too.
        by_quantile: whether the run has the record's time step. Otherwise only its means are used.
    """

    before: Window
    after: Window
    is_ratio: bool
    dry: np.ndarray | None
    by_quantile: bool

    def _in_month(self, month: int) -> tuple[np.ndarray, np.ndarray]:
        """The change (probits, cells), and that of the log odds of a dry step."""
        both = [np.sort(x.values[x.months == month], axis=0) for x in (self.before, self.after)]
        skipped, odds = [0, 0], np.zeros(both[0].shape[1])
        if not self.by_quantile:
            before, after = (np.nanmean(x, axis=0) + 0 * _PROBITS[:, None] for x in both)
        else:
            if self.dry is not None:
                drizzle = _quantiles(both[0], self.dry[[month - 1]].clip(max=_DRIEST))
                skipped = [(x <= drizzle).sum(axis=0) for x in both]
                shares = [
                    (n + 0.5) / (np.isfinite(x).sum(axis=0) + 1)
                    for n, x in zip(skipped, both, strict=True)
                ]
                odds = logit(shares[1]) - logit(shares[0])
            before, after = (
                _quantiles(x, ndtr(_PROBITS)[:, None], n)
                for x, n in zip(both, skipped, strict=True)
            )
        if not self.is_ratio:
            return after - before, odds
        ratio = np.divide(after, before, out=np.ones_like(after), where=before > 0)
        return np.log(ratio.clip(1 / _LARGEST_FACTOR, _LARGEST_FACTOR)), odds

    def delta(self, rng: np.random.Generator | None) -> Delta:
        """At the cells. With ``rng``, the years of both windows are drawn again."""
        own = (
            self._replace(before=self.before.drawn(rng), after=self.after.drawn(rng))
            if rng
            else self
        )
        held = np.intersect1d(own.before.months, own.after.months)
        # A month that the run lacks is one that the record lacks too, and takes the nearest one's change.
        nearest = held[abs((held - np.arange(1, 13)[:, None] + 6) % 12 - 6).argmin(axis=1)]
        change, odds = map(np.nan_to_num, zip(*map(own._in_month, nearest), strict=True))
        return Delta(
            _PROBITS,
            np.tensordot(_OVER_MONTHS, _OVER_PROBITS @ change, 1),
            _OVER_MONTHS @ odds,
            self.is_ratio,
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Projected:
    """The scenario of some runs: the ``positions`` of each one's cells, and its change in each field.

    Attributes:
        known: the changes at the cells, by run and resample, once they have been worked out.
    """

    positions: Sequence[np.ndarray]
    runs: Sequence[Sequence[FieldChange | None]]
    source: str
    fingerprint: str
    known: dict[tuple[int, int | None], list[Delta | None]] = dataclasses.field(
        default_factory=dict
    )

    @property
    def changed(self) -> list[bool]:
        return [x is not None for x in self.runs[0]]

    def _of_run(self, run: int, positions: np.ndarray, resample: int | None) -> list[Delta | None]:
        if (run, resample) not in self.known:
            # Every field has the same years.
            self.known[run, resample] = [
                x and x.delta(None if resample is None else np.random.default_rng([18, resample]))
                for x in self.runs[run]
            ]
        cells = KDTree(self.positions[run]).query(positions)[1]
        return [
            x and x._replace(change=x.change[..., cells], dry=x.dry[:, cells])
            for x in self.known[run, resample]
        ]

    def deltas(self, positions: np.ndarray, resample: int | None) -> Sequence[Delta | None]:
        if resample is not None:
            return self._of_run(resample % len(self.runs), positions, resample)
        means: list[Delta | None] = []
        for by_run in zip(
            *(self._of_run(i, positions, None) for i in range(len(self.runs))), strict=True
        ):
            each = list(filter(None, by_run))
            means.append(
                each[0]._replace(
                    change=np.mean([x.change for x in each], axis=0),
                    dry=np.mean([x.dry for x in each], axis=0),
                )
                if each
                else None
            )
        return means


def _windows(
    run: ModelRun, record_times: np.ndarray, shared: np.ndarray, year: int
) -> list[np.ndarray]:
    """Which of a run's steps stand for the record's ``shared`` years, and which for a later one."""
    times = run.data["time"].to_numpy()
    years = year_of(times)
    before = np.isin(years, shared) | (abs(years - shared.mean()) <= _LEAST_AROUND)
    after = abs(years - year) <= _AROUND
    for steps, what in ((before, "the record"), (after, str(year))):
        if len(np.unique(years[steps])) < _LEAST_YEARS or year not in years:
            raise InputError(
                f"{run.name} runs from {years[0]} to {years[-1]}. It needs {year}, with {_LEAST_YEARS} "
                f"years around {what if year in years else 'it'}."
            )
        if absent := sorted(set(months_held(record_times)) - set(months_held(times[steps]))):
            raise InputError(
                f"{run.name} has nothing of {show_months(absent)}, which the record holds."
            )
    return [before, after]


def _field_change(
    run: ModelRun,
    i: int,
    network: Network,
    windows: Sequence[tuple[np.ndarray, float]],
    stations: np.ndarray,
) -> FieldChange | None:
    """That of field i, for windows of some steps and a centre, and the station that is nearest each cell."""
    field, record, times = (
        list(network.margins.bounds)[i],
        network.record,
        run.data["time"].to_numpy(),
    )
    if field not in run.data:
        return None
    values, dry = run.data[field].to_numpy(), None
    is_ratio = (
        record.bounds[i].low == 0
        and np.isinf(record.bounds[i].high)
        and are_amounts(record.values[..., i])
    )
    source, target = (str(x[field].attrs.get("units", "")) for x in (run.data, network.data))
    if source and target and not is_ratio:
        if (converted := units.convert(values, source, target)) is None:
            raise InputError(
                f"{run.name} gives {field} in {source}, which cannot be converted to the record's {target}."
            )
        values = converted
    if i in record.censored and is_ratio:
        dry = np.nan_to_num(
            record.censored[i].held(network.margins.average()).masses(_MID_MONTHS)[0][:, stations]
        )
    before, after = (
        Window.of(values[steps], times[steps], centre, is_ratio) for steps, centre in windows
    )
    return FieldChange(before, after, is_ratio, dry, time_step(times) == time_step(record.times))


def climate(runs: Sequence[ModelRun], network: Network, year: int) -> Climate:
    """The average climate of the years that the record shares with some runs, with their change since."""
    shared = np.unique(year_of(times := network.record.times))
    for run in runs:
        years = year_of(run.data["time"].to_numpy())
        if not len(shared := np.intersect1d(shared, years)):
            raise InputError(
                f"{run.name} runs from {years[0]} to {years[-1]}, and so lacks the record's years. If "
                "its past is in another file, put both in a folder, and give that."
            )
        if absent := {x for other in runs for x in other.data.data_vars} - set(run.data.data_vars):
            raise InputError(
                f"{run.name} lacks {some(sorted(map(str, absent)))}, which another projection has. If one "
                "run has several files, put them in a folder, and give that."
            )
    positions, changes = (
        [sites.positions(network.data, sites.coordinates(x.data)) for x in runs],
        [],
    )
    average = network.margins.average(shared)
    for run, cells in zip(runs, positions, strict=True):
        windows = list(zip(_windows(run, times, shared, year), (average.year, year), strict=True))
        stations = KDTree(network.stations.positions).query(cells)[1]
        changes.append(
            [
                _field_change(run, i, network, windows, stations)
                for i in range(len(network.margins.bounds))
            ]
        )
    which = runs[0].name if len(runs) == 1 else f"{len(runs)} projections"
    source = f"by the change from {shared[0]} to {shared[-1]} up to the years around it"
    source += (
        "; the interval has their spread"
        if runs[1:]
        else "; the interval leaves out that models differ"
    )
    fingerprint = digest(*(x.to_numpy() for run in runs for x in run.data.data_vars.values()))
    scenario = Projected(positions, changes, source, fingerprint)
    return average._replace(
        name=f"the climate of {year} in {which}", is_stated=True, scenario=scenario
    )
