"""The default sampler against its peers on the paper's study, all nine parameters free: `make bench`.

Run it on an idle machine. ESS is the smallest bulk ESS over the parameters, and its rate leaves out
compilation and warm-up. Every contender runs in processes pinned to one core each, one at a time
per core. The peers start at the true parameters, which is in their favour.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import jax
import numpy as np
import numpyro.infer
import pandas as pd
import psutil

import jaxext as jx
from benchmarks import common, numpy_reference
from jaxext.methods.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.results.study import Study
from jaxext.runtime.cores import SINGLE_THREADED_BLAS, num_cores
from jaxext.runtime.seeds import generator
from jaxext.samplers import batches, diagnostics, paper

# Below this, an ESS says only that the chain has not mixed.
MIXED = 20
Timed = tuple[np.ndarray, float]


def study() -> Study:
    return prepare(common.PAPER_SCORES, margins="uniform")


def true_theta() -> np.ndarray:
    return np.asarray(study().prior.unconstrain(PAPER_STUDY))


def timed(function: Callable[[], np.ndarray]) -> Timed:
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def collapsed(seed: int, scale: float) -> Timed:
    fit = common.one_chain(study(), seed, 200, 1)
    return timed(
        lambda: jx.extend(fit, int(3000 * scale), progress_bar=False).run.trace.theta[0, 1:]
    )


def jax_algorithm_1(seed: int, scale: float) -> Timed:
    problem, warmup = study().problem("paper"), int(2000 * scale)
    chain = paper.new_chains(problem, batches.keys(generator(seed), 1), true_theta()[None])
    chain, _ = paper.advance(problem, chain, 0, warmup, warmup)
    return timed(lambda: paper.advance(problem, chain, warmup, 6 * warmup, warmup)[1]["theta"][0])


def numpy_algorithm_1(seed: int, scale: float) -> Timed:
    data, warmup = study(), int(2000 * scale)
    posterior = numpy_reference.Posterior(data.record.scores, data.positions, exact=False)
    start = true_theta()
    draws, seconds = timed(
        lambda: numpy_reference.algorithm_1(
            posterior, start, warmup, 5 * warmup, np.random.default_rng(seed)
        )
    )
    return draws, seconds * 5 / 6


def nuts(seed: int, scale: float) -> Timed:
    prior, data = study().problem("paper")
    with jax.enable_x64(True):
        start = numpyro.infer.init_to_value(
            values={"theta": true_theta(), "factors": np.ones((300, 6))}
        )
        kernel = numpyro.infer.NUTS(jx.model.numpyro_model, max_tree_depth=8, init_strategy=start)
        state = kernel.init(jax.random.key(seed), int(100 * scale), None, (data, prior), {})
        step = jax.jit(lambda state: kernel.sample(state, (data, prior), {}))

        def run(count: int) -> np.ndarray:
            nonlocal state
            return np.array([(state := step(state)).z["theta"] for _ in range(count)])

        run(int(100 * scale))
        return timed(lambda: run(int(100 * scale)))


def on_one_core(contender: Callable[[int, float], Timed], seed: int, scale: float) -> Timed:
    with SINGLE_THREADED_BLAS:
        return contender(seed, scale)


def pin(cores: "multiprocessing.Queue[int]") -> None:
    common.quieten()
    if hasattr(os, "sched_setaffinity"):
        psutil.Process().cpu_affinity([cores.get()])


def race(scale: float) -> dict[str, dict[str, float]]:
    context = multiprocessing.get_context("spawn")
    cores, rows = context.Queue(), {}
    for core in (sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0, 1])[
        :2
    ]:
        cores.put(core)
    with ProcessPoolExecutor(min(2, num_cores()), context, pin, (cores,)) as pool:
        for contender in (collapsed, jax_algorithm_1, numpy_algorithm_1, nuts):
            draws, seconds = zip(
                *pool.map(on_one_core, [contender] * 2, range(2), [scale] * 2), strict=True
            )
            ess = np.nanmin(diagnostics.diagnose(np.array(draws)).ess_bulk)
            rows[contender.__name__] = {
                "draws": 2 * len(draws[0]),
                "ms/iteration": 1000 * sum(seconds) / (2 * len(draws[0])),
                "ESS": ess,
                "ESS/s/core": ess / sum(seconds),
            }
    return rows


def command(cache: str, *options: str) -> dict[str, float]:
    """Time `jaxext fit` in a process of its own."""
    out = f"{cache}/fit.nc"
    line = "fit", common.PAPER_SCORES, "--margins", "uniform", "--out", out, *options
    return common.run_jaxext(cache, *line) | {"draws a chain": jx.load(out).posterior.sizes["draw"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--scale", type=float, default=1.0, help="multiplies the length of every run"
    )
    scale = parser.parse_args().scale
    common.begin()
    with tempfile.TemporaryDirectory() as cache:
        runs = {"empty cache": command(cache), "warm cache": command(cache)}
        runs["warm cache, longer"] = command(cache, "--draws", str(int(1500 * scale)))
    common.show(pd.DataFrame(runs).T, 2)
    rows = race(scale)
    common.show(pd.DataFrame(rows).T)
    for peer in ("nuts", "numpy_algorithm_1", "jax_algorithm_1"):
        ratio = rows["collapsed"]["ESS/s/core"] / rows[peer]["ESS/s/core"]
        bound = (
            ""
            if rows[peer]["ESS"] >= MIXED
            else "at least (it has not mixed, so its ESS is an upper bound) "
        )
        print(f"ESS per second, collapsed over {peer}: {bound}{ratio:,.0f}")
    ratio = rows["numpy_algorithm_1"]["ms/iteration"] / rows["jax_algorithm_1"]["ms/iteration"]
    print(f"Algorithm 1, time per iteration, NumPy over JAX: {ratio:.1f}")


if __name__ == "__main__":
    main()
