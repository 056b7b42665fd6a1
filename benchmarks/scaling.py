"""The cost of a sweep against days, sites, fields and gaps: `python -m benchmarks.scaling [CASES]`.

A case is days,sites,fields,percent missing. Each runs one chain in a process of its own; the time is
the best of several short runs, and the memory includes compilation.
"""

import argparse
import multiprocessing
import time

import numpy as np

import jaxext as jx
from benchmarks import common
from jaxext.cores import SINGLE_THREADED_BLAS
from jaxext.inference import batches, memory, sweeping, warmup
from jaxext.inference.collapsed import Plan
from jaxext.study import prepare

CASES = (
    "300,25,2,0 300,25,2,2 300,25,2,20 3000,25,2,0 300,100,2,0 300,250,2,0 300,25,1,0 300,25,3,0 "
    "300,25,6,0"
)


def measure(case: str) -> dict[str, object]:
    n, d, p, percent = map(int, case.split(","))
    rng = np.random.default_rng(0)
    params = jx.Params(
        alpha=[4] * p, gamma=0.5, delta_upper=0.7, delta_lower=0.6, lengthscale=0.5, rho=0.3
    )
    positions = rng.random((d, 2))
    scores = common.simulate_scores(rng, params, positions, n)
    scores = np.where(rng.random(scores.shape) < percent / 100, np.nan, scores)
    problem = prepare(scores, positions, margins="uniform").problem("collapsed")
    chain = sweeping.new_chains(
        problem, batches.keys(rng, 1), np.asarray(problem.prior.unconstrain(params))[None]
    )
    plan, seconds = Plan(0, 4, warmup.LANGEVIN_STEPS, *warmup.LEVEL_STEPS), []
    with SINGLE_THREADED_BLAS:
        while len(seconds) < 4 or sum(seconds[1:]) < 2:
            began = time.perf_counter()
            sweeping.run(problem, chain, plan)
            seconds.append(time.perf_counter() - began)
    sizes = {"days": n, "sites": d, "fields": p, "% missing": percent}
    usage = {
        "peak GB": common.gigabytes(),
        "estimated GB": memory.estimate(~np.isnan(scores), 1, 1) / 1e9,
    }
    return sizes | {"compile s": seconds[0], "ms/sweep": 1000 * min(seconds) / plan.length} | usage


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES.split())
    common.begin()
    with multiprocessing.get_context("spawn").Pool(1, common.quieten, maxtasksperchild=1) as pool:
        rows = pool.map(measure, parser.parse_args().cases, chunksize=1)
    common.show([row | {"ratio": row["ms/sweep"] / rows[0]["ms/sweep"]} for row in rows], 2)


if __name__ == "__main__":
    main()
