"""Today's climate against the record's average: `python -m benchmarks.today [FILE FIELD ...]`.

Windows of a record are fitted by default and with --no-trend, and their 2% points are judged on the next
five years. An error is the share of those years' values beyond a point, in one season and tail, as a normal
score less that of 2%. With no record, the truth is that of simulated records, with a trend or with none.
"""

import argparse
import dataclasses
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

import jaxext as jx
from benchmarks import common, known_years
from jaxext.stations.calendar import SEASONS, in_months

POINT = 0.02
WINDOWS = (15, 30, 60)
AHEAD = 5
RECENT = 1990
# A site counts with this share of the days, in the window and in the years after it.
_COMPLETE = 0.7
# The degrees a year of the simulated trend, which is a tenth of a standard deviation a decade.
_SLOPE = 0.03


def squared_error(fitted: xr.Dataset, later: xr.Dataset, trend: bool | None) -> float:
    """The mean over the seasons and the tails, but for one that is an atom."""
    margins, times = jx.fit_margins(fitted, trend=trend), later["time"].to_numpy()
    (margin,), (values,), climate = (
        margins.by_field,
        later.to_dataarray().to_numpy(),
        margins.climate(),
    )
    scores = (margin.held(climate) if climate else margin).to_scores(np.nan_to_num(values), times)
    errors = []
    for tail in [1 - scores] if margins.censored else [1 - scores, scores]:
        for months in SEASONS.values():
            judged = tail[in_months(times, months)[:, None] & ~np.isnan(values)]
            errors.append(ndtri(((judged < POINT).sum() + 0.5) / len(judged)) - ndtri(POINT))
    return float(np.mean(np.square(errors)))


def on_record(data: xr.Dataset) -> Iterator[dict]:
    years, (field,) = data["time"].dt.year, data.data_vars
    for length in WINDOWS:
        for last in range(int(years.max()) - AHEAD, int(years.min()) + length - 2, -AHEAD):
            parts = [
                data.sel(time=(years > a) & (years <= b))
                for a, b in ((last - length, last), (last, last + AHEAD))
            ]
            full = [
                x[field].count("time") >= _COMPLETE * 365 * n
                for x, n in zip(parts, (length, AHEAD), strict=True)
            ]
            if (sites := full[0] & full[1]).any():
                fitted, later = (x.sel(site=sites) for x in parts)
                default, average = (squared_error(fitted, later, x) for x in (None, False))
                kind = f"end after {RECENT}" if last > RECENT else "earlier"
                yield {"kind": kind, "years": length, "default": default, "no trend": average}


def simulated(process: str, seed: int, num_days: int, first: str, slope: float = 0.0) -> xr.Dataset:
    times = (np.datetime64(first) + np.arange(num_days)).astype("M8[s]")
    values = (
        known_years.weather(process, seed, num_days)
        + slope * np.arange(-num_days, 0)[:, None] / 365.25
    )
    return known_years.record(process, 0).reindex(time=times).assign(v=(("time", "site"), values))


def on_steady(process: str, count: int) -> Iterator[dict]:
    truth = simulated(process, 10**6, 73_048, "2001-01-01")
    for length in WINDOWS:
        for seed in range(count):
            fitted = simulated(process, 300 + seed, int(365.25 * length), "1961-01-01")
            default, average = (squared_error(fitted, truth, x) for x in (None, False))
            yield {"kind": process, "years": length, "default": default, "no trend": average}


def compared(rows: pd.DataFrame) -> pd.Series:
    """Root mean square errors, and their ratio with its standard error."""
    means = rows[["default", "no trend"]].mean()
    ratio = (means["default"] / means["no trend"]) ** 0.5
    error = (
        ratio
        * (rows["default"] / means["default"] - rows["no trend"] / means["no trend"]).sem()
        / 2
    )
    return pd.Series({"fits": len(rows), **np.sqrt(means), "ratio": ratio, "se": error})


@dataclasses.dataclass(frozen=True)
class Coverage:
    """Whether the intervals of a 10-year event hold the truth of the record's last year."""

    process: str
    slope: float

    def __call__(self, count: int) -> Iterator[dict]:
        long = known_years.reached(known_years.weather(self.process, 10**6, 5000 * 365), 1, 1)
        level, rate = known_years.true_level(long, 10)
        for seed in range(count):
            data = simulated(self.process, 500 + seed, 10_957, "1991-01-01", self.slope)
            event = jx.Event(above={"v": level}, share=0.5)
            risk = jx.risk(
                data, event, dependence="gaussian", num_resamples=20, seed=seed, progress_bar=False
            )
            low, high = risk.spells_interval
            yield {
                "holds": low <= rate <= high,
                "log ratio": np.log(risk.spells_per_year / rate),
                "log width": np.log(high / low),
            }


def show(name: str, rows: Iterator[dict]) -> None:
    table = pd.DataFrame(rows)
    print(name)
    both = pd.concat([table, table.assign(years="all")])
    common.show(both.groupby(["kind", "years"]).apply(compared, include_groups=False), 3)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("records", nargs="*", metavar="FILE FIELD")
    parser.add_argument("--count", type=int, default=20, help="of simulated records")
    arguments = parser.parse_args()
    common.begin()
    for path, field in zip(arguments.records[::2], arguments.records[1::2], strict=True):
        show(f"{path.rpartition('/')[2]} {field}", on_record(jx.read(path, field)))
    if arguments.records:
        return
    for process in ("fast and slow", "rain"):
        show("No trend", on_steady(process, arguments.count))
    for case in (
        Coverage("fast and slow", 0),
        Coverage("rain", 0),
        Coverage("fast and slow", _SLOPE),
    ):
        table = pd.DataFrame(case(arguments.count))
        common.show(table.agg(["mean", "sem"]).rename_axis(str(case)), 2)


if __name__ == "__main__":
    main()
