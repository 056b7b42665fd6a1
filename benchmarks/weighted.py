"""Weighted means beside a real record: `python -m benchmarks.weighted FILE FIELDS`.

The weights are equal, and as uneven as the populations of towns. Each field is asked about in both tails,
over the year and in the opposite season; two fields also together. The figures are from each answer's
checks, for the versions of its event that the record has on 20 days or more.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common
from jaxext.questions.derived import means_of

LEAST_DAYS = 20
# Each question is at the level that the record passes on about this many days.
DAYS = 25
# A version says nothing of extremes if it holds on more than this share of the days.
COMMONEST = 0.1


def questions(fit: jx.Fit, weights: np.ndarray) -> Iterator[tuple[dict, list[int] | None]]:
    means = means_of(fit.data, weights[:, None] / weights.sum(), ["mean"]).squeeze(
        "site", drop=True
    )
    table, rain = means.to_dataframe().dropna(), fit.margins.censored
    fields = list(fit.data.data_vars)
    for side, sign, months in (("above", 1, None), ("below", -1, None), ("above", 1, [12, 1, 2])):
        own = sign * (table if months is None else table[table.index.month.isin(months)])
        usable = [x for i, x in enumerate(fields) if sign > 0 or i not in rain]
        pairs = [usable[:2]] if usable[1:] and months is None else []
        for group in [[x] for x in usable] + pairs:
            rank = own[group].rank(pct=True).min(axis=1).nlargest(DAYS).iloc[-1]
            yield {side: (sign * own[group].quantile(rank)).to_dict()}, months


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("fields")
    parser.add_argument(
        "--complete", type=float, default=0, help="the least share of days at a site"
    )
    parser.add_argument("--trend", action="store_true")
    arguments = parser.parse_args()
    common.begin()
    data = jx.read(arguments.file, fields=arguments.fields.split(","))
    data = data.sel(
        site=data.to_array().notnull().mean("time").min("variable") >= arguments.complete
    )
    fit = jx.fit(data, method="pairwise", trend=arguments.trend, num_samples=5, progress_bar=False)
    names, rows = fit.data["site"].to_numpy(), []
    for weights in (np.ones(len(names)), np.random.default_rng(0).lognormal(0, 1.2, len(names))):
        for sides, months in questions(fit, weights):
            event = jx.Event(**sides, weights=pd.Series(weights, names))
            rows.append(fit.risk(event, months=months).checks)
    table = pd.concat(rows).query(f"count >= {LEAST_DAYS} and observed <= {COMMONEST}")
    logs = np.log(table["model"] / table["observed"]).abs()
    figures = {
        "sites": len(names),
        "events": len(table),
        "typical factor": np.exp(logs.mean()),
        "se of its log": logs.sem(),
        "worst": np.exp(logs.max()),
        "flagged": table["disagrees"].sum(),
    }
    common.show([figures], 2)


if __name__ == "__main__":
    main()
