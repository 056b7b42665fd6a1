"""Losses where the truth is known: `python -m benchmarks.losses [--size FILE FIELD] [--points FILE FIELD]`.

The records are those of `known_years`. Damage begins at a site's 98% point, and is whole a third beyond
its 99.99% point. The two baselines have the true margins: they are the true years with their days, or
their sites, shuffled among the years.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import jaxext as jx
from benchmarks import common, known_years
from jaxext.answers.losses import thinning

PERIOD = 100
# A period beyond the years of any one resample.
FAR = 1000
PLACES = 100_000
# So many addresses can still each be simulated by themselves, and then share so many points.
EXACT, SHARED = 1500, 250
YEARS = 10_000


def curve_for(values: np.ndarray) -> pd.DataFrame:
    start, end = np.nanquantile(values, [0.98, 0.9999])
    steps = np.linspace(0, 1, 5)
    return pd.DataFrame({"intensity": start + 4 / 3 * (end - start) * steps, "damage": steps**2})


def level(losses: np.ndarray, period: int = PERIOD) -> float:
    """The aggregate loss of a period, from losses (years, days, sites)."""
    return float(np.quantile(losses.sum(axis=(1, 2)), 1 - 1 / period))


def answers(process: str, num_records: int) -> Iterator[dict]:
    count, rng = known_years.TRUE_YEARS, np.random.default_rng(0)
    long = known_years.weather(process, 10**6, int(count * 365.2425) + 1)
    starts = (np.arange(count) * 365.2425).astype(int)
    curve = curve_for(long[: 1000 * 365])
    losses = np.interp(long[starts[:, None] + np.arange(365)], *curve.to_numpy().T)
    truth, far_truth, mean = level(losses), level(losses, FAR), losses.sum() / count
    days = level(rng.permuted(losses.sum(axis=2, keepdims=True), axis=0))
    sites = level(rng.permuted(losses.sum(axis=1, keepdims=True), axis=0))
    for seed in range(num_records):
        found = jx.loss(
            data := known_years.record(process, 100 + seed),
            exposure=dict.fromkeys(data["site"].to_numpy(), 1),
            damage={"v": curve},
            periods=[PERIOD, FAR],
            years=2000,
            trend=False,
            num_resamples=20,
            seed=seed,
            progress_bar=False,
        )
        estimate, ((low, high), far) = (
            found.table["aggregate"][0],
            found.table["aggregate_interval"],
        )
        yield {
            "process": process,
            "ours": np.log(estimate / truth),
            "independent days": np.log(days / truth),
            "independent sites": np.log(sites / truth),
            "upper over lower end": np.log(high / low),
            "holds": low <= truth <= high,
            f"holds at {FAR} years": far[0] <= far_truth <= far[1],
            "holds the mean": found.annual_mean_interval[0]
            <= mean
            <= found.annual_mean_interval[1],
            "warned": bool(found.warnings),
        }


def coverage(num_records: int) -> None:
    for process in known_years.PROCESSES:
        table = pd.DataFrame(answers(process, num_records)).set_index("process")
        logs, counts = table.select_dtypes(float), table.select_dtypes(bool)
        figures = {**np.exp(logs.mean()), "se of ours": logs["ours"].sem(), **counts.mean()}
        common.show(pd.DataFrame(figures, [process]), 2)


def addresses(data: xr.Dataset, count: int) -> pd.DataFrame:
    """Half of them are scattered over a record's network, and the others lie in five towns."""
    rng, own = np.random.default_rng(0), np.column_stack([data["lon"], data["lat"]])
    points = rng.uniform(own.min(axis=0), own.max(axis=0), (count, 2))
    points[::2] = rng.normal(points[1:10:2][rng.integers(5, size=len(points[::2]))], 0.05)
    value = rng.lognormal(12, 1, count).round()
    terms = {"value": value, "deductible": 0.01 * value, "limit": 0.5 * value}
    return pd.DataFrame(points, columns=["lon", "lat"]).assign(
        **terms, group=rng.integers(5, size=count)
    )


def shared_points(file: Path, field: str) -> None:
    """Addresses that share points, over the same by themselves, for a few seeds."""
    data, rows = jx.read(file, fields=[field]), []
    fit = jx.fit(data, method="pairwise", num_samples=5, progress_bar=False)
    asked = {
        "exposure": addresses(data, EXACT),
        "damage": {field: curve_for(data[field].to_numpy())},
    }
    for seed in range(3):
        each = []
        for thinning.MOST_POINTS in (SHARED, EXACT):
            found = jx.loss(
                fit, **asked, periods=[10, 100], years=1000, seed=seed, progress_bar=False
            )
            each.append([found.annual_mean, *found.table["occurrence"], *found.table["aggregate"]])
        rows.append(np.divide(*each))
    names = ["mean", "occurrence 10", "occurrence 100", "aggregate 10", "aggregate 100"]
    common.show(pd.DataFrame(rows, columns=names).agg(["mean", "sem"]))


def size(file: Path, field: str) -> None:
    """The whole command, with terms and groups."""
    data = jx.read(file, fields=[field])
    with tempfile.TemporaryDirectory() as name:
        exposure, curve = Path(name, "exposure.csv"), Path(name, "curve.csv")
        addresses(data, PLACES).to_csv(exposure, index=False)
        curve_for(data[field].to_numpy()).to_csv(curve, index=False)
        options = "--exposure", exposure, "--damage", f"{field}={curve}", "--years", YEARS
        more = "--window", 3, "--checkpoint", Path(name, "checkpoint"), "--out", Path(name, "out")
        common.show([common.run_jaxext(name, "loss", file.resolve(), *options, *more)], 2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=15)
    parser.add_argument("--size", nargs=2, metavar=("FILE", "FIELD"))
    parser.add_argument("--points", nargs=2, metavar=("FILE", "FIELD"))
    arguments = parser.parse_args()
    common.begin()
    if arguments.size:
        size(Path(arguments.size[0]), arguments.size[1])
    elif arguments.points:
        shared_points(Path(arguments.points[0]), arguments.points[1])
    else:
        coverage(arguments.records)


if __name__ == "__main__":
    main()
