"""How often a return level's 95% interval holds the truth: `python -m benchmarks.level_coverage`.

The records are those of `known_years`. The levels are of each site's highest day in a year, and of spells
at half the sites, of one day and of 3-day means.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common, known_years

PERIODS = (10, 100)


def answers(process: str, num_records: int) -> Iterator[pd.DataFrame]:
    count = known_years.TRUE_YEARS
    long = known_years.weather(process, 10**6, int(count * 365.2425))
    highest = long[: count * 365].reshape(count, 365, -1).max(axis=1)
    truths = {"each site": np.quantile(highest, 1 - 1 / np.array(PERIODS))}
    asked: dict[str, dict] = {"each site": {"above": "v", "each_site": True, "yearly": True}}
    for name, field, length in (("half the sites", "v", 1), ("their 3-day mean", "v:mean3", 3)):
        series = known_years.reached(long, length, 1)
        truths[name] = np.array([known_years.true_level(series, x)[0] for x in PERIODS])
        asked[name] = {"above": field}
    for seed in range(num_records):
        data = known_years.record(process, 200 + seed)
        fit = jx.fit(data, method="pairwise", trend=False, num_samples=20, progress_bar=False)
        for name, options in asked.items():
            table = jx.return_levels(fit, periods=PERIODS, progress_bar=False, **options).table
            truth = np.resize(truths[name], len(table))
            holds = (table["low"] <= truth) & (truth <= table["high"])
            width = (table["high"] - table["low"]) / truth
            yield table.assign(record=f"{process} {seed}", kind=name, holds=holds, width=width)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=12)
    arguments = parser.parse_args()
    common.begin()
    table = pd.concat(
        [x for name in known_years.PROCESSES for x in answers(name, arguments.records)]
    )
    by_record = table.groupby(["kind", "years", "record"])[["holds", "width"]].mean()
    groups = by_record.groupby(["kind", "years"])
    figures = {
        "holds the truth": groups["holds"].mean(),
        "standard error": groups["holds"].sem(),
        "width over the level": groups["width"].median(),
    }
    common.show(pd.DataFrame(figures), 2)


if __name__ == "__main__":
    main()
