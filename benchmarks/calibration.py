"""Simulation-based calibration of the default sampler: `python -m benchmarks.calibration`.

Parameters are drawn from the prior and data from them. If the sampler is right, the rank of each
true value among its posterior draws is uniform. Each fit has the default climbs, chains and warm-up.
"""

import argparse

import numpy as np
from scipy.stats import chisquare

import jaxext as jx
from benchmarks import common
from jaxext.model.params import flatten

DAYS, SITES, DRAWS, THINNING, BINS = 30, 5, 39, 25, 10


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
    scores, each = common.simulate_scores(rng, truth, positions, DAYS), -(-DRAWS // 4)
    settings = {"num_samples": each, "thinning": THINNING, "seed": seed, "progress_bar": False}
    # Days that look dependent by chance must not widen the draws, since the sampler is on trial.
    settings["adjust"] = False
    draws = jx.fit(scores, positions, margins="uniform", **settings).scalars
    return {
        label: int((x.ravel()[:DRAWS] < true).sum())
        for (label, x), true in zip(draws.items(), flatten(truth), strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=500)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    common.begin()
    found = [ranks(arguments.first_seed + i) for i in range(arguments.datasets)]
    rows = []
    for label in found[0]:
        histogram = np.bincount([one[label] * BINS // (DRAWS + 1) for one in found], minlength=BINS)
        rows.append({"parameter": label, "ranks": str(histogram), "p": chisquare(histogram).pvalue})
    common.show(rows)
    if min(row["p"] for row in rows) < 0.01 / len(rows):
        raise SystemExit("The ranks are not uniform.")


if __name__ == "__main__":
    main()
