"""Return levels at single sites against SciPy's Pareto fit: `python -m benchmarks.return_levels FILE FIELD`.

SciPy fits the peaks of the runs of days above a site's 98% point, by maximum likelihood. It sees one
site and no seasons, so its far levels are noisy. Sites with under ten years of values are left out.
"""

import argparse

import numpy as np
import pandas as pd
from scipy import stats

import jaxext as jx
from benchmarks import common

PERIODS = np.array([2.0, 10, 50, 100])


def peaks_over_threshold(series: pd.Series) -> np.ndarray:
    threshold, years = series.quantile(0.98), series.count() / 365.2425
    high = series > threshold
    peaks = series[high].groupby((~high).cumsum()[high]).max()
    xi, _, scale = stats.genpareto.fit(peaks - threshold, floc=0)
    return threshold + stats.genpareto.isf(years / len(peaks) / PERIODS, xi, scale=scale)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("field")
    arguments = parser.parse_args()
    common.begin()
    data, tables = jx.read(arguments.file, arguments.field), []
    fit, series = jx.fit(data, method="pairwise", trend=False), data[arguments.field].to_pandas()
    for site in series.columns[series.count() > 3652]:
        table = jx.return_levels(fit, above=arguments.field, sites=[site], periods=PERIODS).table
        other = peaks_over_threshold(series[site])
        inside = (table["low"] <= other) & (other <= table["high"])
        tables.append(table.assign(ratio=table["level"] / other, inside=inside))
    groups = pd.concat(tables).groupby("years")
    print(f"Ours over SciPy's at {len(tables)} sites, and the share of SciPy's inside our interval")
    common.show(groups["ratio"].agg(["min", "median", "max"]).join(groups["inside"].mean()), 2)


if __name__ == "__main__":
    main()
