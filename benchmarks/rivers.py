"""Simulated rivers beside their record: `python -m benchmarks.rivers FILE [FIRST LAST] [--peer]`.

All figures are on fitted years. A change is that of the logarithm of the flow from one day to the next. The
standard errors are those between batches of simulated years, and leave out the record's own noise.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common
from jaxext.diagnostics.year_checks import on_calendar

BATCHES, YEARS = 5, 200


def statistics(flow: np.ndarray) -> dict[str, np.ndarray]:
    """Those of each gauge, from flows (years, days, gauges)."""
    change = pd.DataFrame(np.log(flow.clip(1e-3)).reshape(-1, flow.shape[-1])).diff()
    scaled = (change - change.mean()) / change.std()
    x, seen = scaled.fillna(0).to_numpy(), scaled.notna().to_numpy(float)
    lagged = x[1:].T @ x[:-1] / (seen[1:].T @ seen[:-1])
    whole = np.isnan(flow).mean(axis=1) < 0.15
    return {
        "rises": ((change > 0).sum() / (change.abs() > 0).sum()).to_numpy(),
        "skewness": change.skew().to_numpy(),
        "lagged": lagged[~np.eye(len(lagged), dtype=bool)],
        "flood": np.nanmedian(np.where(whole, np.nan_to_num(flow).max(axis=1), np.nan), axis=0),
    }


def compared(own: dict[str, np.ndarray], record: dict[str, np.ndarray]) -> dict[str, float]:
    floods = own["flood"] / record["flood"]
    return {
        "share that rise, less the record's": np.mean(own["rises"] - record["rises"]),
        "skewness, over the record's": own["skewness"].mean() / record["skewness"].mean(),
        "error in lagged correlations": np.sqrt(np.mean((own["lagged"] - record["lagged"]) ** 2)),
        "median flood, least": floods.min(),
        "median flood, most": floods.max(),
        "gauges within 0.8 to 1.25": np.mean((floods > 0.8) & (floods < 1.25)),
    }


def kirsch_nowak(record: np.ndarray) -> np.ndarray:
    """SynHydro's years. It needs a record with no gaps, so those are interpolated."""
    from synhydro import KirschNowakPipeline

    days = pd.date_range("1901", f"{1900 + len(record)}-12-31")
    flows = pd.DataFrame(
        record.reshape(-1, record.shape[-1]), days[days.strftime("%m%d") != "0229"]
    )
    pipeline = KirschNowakPipeline()
    pipeline.fit(flows.reindex(days).interpolate(limit_direction="both").rename(columns=str))
    made = pipeline.generate(n_realizations=BATCHES * 4, n_years=YEARS // 4, seed=0)
    each = [x[x.index.strftime("%m%d") != "0229"] for x in made.data_by_realization.values()]
    return np.reshape(each, (-1, *record.shape[1:]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("years", nargs="*")
    parser.add_argument("--peer", action="store_true", help="add SynHydro: pip install synhydro")
    arguments = parser.parse_args()
    common.begin()
    data = jx.read(arguments.file, ["discharge"]).sel(time=slice(*arguments.years or [None]))
    record = on_calendar(data["discharge"].to_numpy(), data["time"].to_numpy())
    fit = jx.fit(data, method="pairwise", trend=False, num_samples=5, progress_bar=False)
    ours = fit.simulate(years=BATCHES * YEARS, estimate_only=True, progress_bar=False)
    made = {"jaxext": ours["discharge"].to_numpy()}
    if arguments.peer:
        made["Kirsch and Nowak"] = kirsch_nowak(record)
    observed, table = statistics(record), {}
    for name, flow in made.items():
        each = pd.DataFrame([compared(statistics(x), observed) for x in np.split(flow, BATCHES)])
        table |= {name: each.mean(), f"se of {name}": each.sem()}
    common.show(table)


if __name__ == "__main__":
    main()
