"""Simulation-based calibration of the default sampler: `python -m benchmarks.calibration`.

Parameters are drawn from the prior and data from them. If the sampler is right, the rank of each
true value among its posterior draws is uniform.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy.stats import chisquare

import jaxext as jx
from benchmarks import common
from jaxext.methods.prepare import prepare
from jaxext.model.params import flatten
from jaxext.runtime.cores import num_cores

DAYS, SITES, DRAWS, THINNING, BINS = 30, 5, 39, 10, 10


def ranks(seed: int) -> dict[str, int]:
    rng = np.random.default_rng(seed)
    positions = rng.random((SITES, 2))
    unit = np.linalg.norm(positions[:, None] - positions, axis=-1).max()
    truth = jx.Params(
        alpha=rng.exponential(size=2),
        gamma=rng.random(2),
        delta_upper=rng.random(),
        delta_lower=rng.random(),
        lengthscale=unit * rng.exponential(size=2),
        rho=rng.uniform(-1, 1),
    )
    study = prepare(
        common.simulate_scores(rng, truth, positions, DAYS), positions, margins="uniform"
    )
    draws = common.one_chain(study, seed, 200, DRAWS, THINNING).scalars
    return {
        k: int((x < true).sum()) for (k, x), true in zip(draws.items(), flatten(truth), strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=200)
    count = parser.parse_args().datasets
    common.begin()
    with ThreadPoolExecutor(num_cores()) as pool:
        found = list(pool.map(ranks, range(count)))
    rows = []
    for label in found[0]:
        histogram = np.bincount([one[label] * BINS // (DRAWS + 1) for one in found], minlength=BINS)
        rows.append({"parameter": label, "ranks": str(histogram), "p": chisquare(histogram).pvalue})
    common.show(rows)
    if min(row["p"] for row in rows) < 0.01 / len(rows):
        raise SystemExit("The ranks are not uniform.")


if __name__ == "__main__":
    main()
