"""How often 95% intervals hold the truth: `python -m benchmarks.coverage`.

Data come from the paper's simulation parameters. Coverage is over all nine parameters, and its
standard error is over data sets.
"""

import argparse

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.model.params import flatten
from jaxext.runtime.cores import threads

DAYS, SITES = 200, 10
# The ends of 39 draws are a 95% interval.
RESAMPLES = 39
SCENARIOS = {
    "true scores": ("uniform", 0.0),
    "ranks": ("ranks", 0.0),
    "ranks, lag-one 0.65": ("ranks", 0.65),
}


def trial(scenario: str, seed: int) -> list[dict[str, object]]:
    margins, lag_one = SCENARIOS[scenario]
    rng = np.random.default_rng(seed)
    positions = rng.random((SITES, 2))
    scores = common.simulate_scores(rng, PAPER_STUDY, positions, DAYS, lag_one)
    posterior = common.one_chain(prepare(scores, positions, margins=margins), seed, 150, 300)
    fits = {
        "posterior": posterior,
        "adjusted": jx.adjust(posterior, RESAMPLES, progress_bar=False),
        "tails": jx.fit(
            scores,
            positions,
            margins=margins,
            method="tails",
            num_samples=RESAMPLES,
            seed=seed,
            progress_bar=False,
        ),
    }
    rows = []
    for method, fit in fits.items():
        for (label, draws), truth in zip(fit.scalars.items(), flatten(PAPER_STUDY), strict=True):
            low, high = np.quantile(draws, [0.025, 0.975], method="weibull")
            found = {"covered": float(low <= truth <= high), "width": high - low}
            rows.append(
                {"scenario": scenario, "method": method, "seed": seed, "parameter": label} | found
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=24)
    cases = [
        (scenario, seed) for seed in range(parser.parse_args().datasets) for scenario in SCENARIOS
    ]
    common.begin()
    with threads() as pool:
        table = pd.DataFrame(
            [row for rows in pool.map(lambda case: trial(*case), cases) for row in rows]
        )
    by_set = table.groupby(["scenario", "method", "seed"], sort=False)["covered"].mean()
    common.show(by_set.groupby(["scenario", "method"], sort=False).agg(["mean", "sem"]))
    for value in ("covered", "width"):
        common.show(table.pivot_table(value, ["scenario", "method"], "parameter", sort=False), 2)


if __name__ == "__main__":
    main()
