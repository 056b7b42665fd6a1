"""How often a posterior's 95% intervals hold the truth: `python -m benchmarks.coverage`.

Half the data sets have the paper's simulation parameters at 10 sites, and half have some like Alabama's
at 19. Coverage is over all nine parameters, and its standard error is over data sets.
"""

import argparse

import numpy as np
import pandas as pd
from scipy.special import ndtri

import jaxext as jx
from benchmarks import common
from jaxext.cores import threads
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.model.params import flatten
from jaxext.readers.arrays import from_arrays

WIDE = jx.Params(
    alpha=[2, 2],
    gamma=[0.39, 0.6],
    delta_upper=0.85,
    delta_lower=0.7,
    lengthscale=[1.5, 1.2],
    rho=0.2,
)
# The margins, the lag-one correlation and the days.
SCENARIOS = {
    "ranks": ("ranks", 0.0, 200),
    "ranks, lag-one 0.65": ("ranks", 0.65, 200),
    "a year with seasons, lag-one 0.65": ("shaped", 0.65, 365),
}


def trial(scenario: str, seed: int) -> list[dict[str, object]]:
    (margins, lag_one, days), rng = SCENARIOS[scenario], np.random.default_rng(seed)
    sites, params = [(10, PAPER_STUDY), (19, WIDE)][seed % 2]
    positions = rng.random((sites, 2))
    values = 3 * ndtri(common.simulate_scores(rng, params, positions, days, lag_one))
    if margins == "shaped":
        values += 9 * np.cos(2 * np.pi * np.arange(days) / 365)[:, None, None]
    data = from_arrays(values, positions, None).assign_coords(
        time=pd.date_range("2019", periods=days)
    )
    fit, rows = common.one_chain(prepare(data, margins=margins), seed, 100, 200), []
    for method, own in {"default": fit, "plain": fit.plain}.items():
        for (label, draws), truth in zip(own.scalars.items(), flatten(params), strict=True):
            low, high = np.quantile(draws, [0.025, 0.975], method="weibull")
            found = {"covered": float(low <= truth <= high), "width": high - low}
            rows.append(
                {"scenario": scenario, "method": method, "seed": seed, "parameter": label} | found
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=30)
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
