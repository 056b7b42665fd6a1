"""The pace of a tuned sampler: `python sweep_rate.py SCORES SAMPLER DRAWS SEED`.

It uses public names only, so `benchmarks.release` can run it on any release. It prints JSON.
"""

import json
import os
import sys
import time
import warnings

import arviz

import jaxext as jx


def main() -> None:
    scores, sampler, draws, seed = *sys.argv[1:3], *map(int, sys.argv[3:])
    warnings.simplefilter("ignore")
    fit = jx.fit(
        scores,
        margins="uniform",
        sampler=sampler,
        num_warmup=1000 if sampler == "paper" else None,
        num_samples=1,
        seed=seed,
    )
    began = time.perf_counter()
    posterior = jx.extend(fit, draws).posterior
    chains = posterior.sizes["chain"]
    seconds = (time.perf_counter() - began) * min(chains, len(os.sched_getaffinity(0)))
    ess = min(float(x.min()) for x in arviz.ess(posterior).data_vars.values())
    print(json.dumps({"ms": 1000 * seconds / (chains * draws), "ESS/s/core": ess / seconds}))


if __name__ == "__main__":
    main()
