"""The default sampler against its peers on the paper's study: `python -m benchmarks.speed`.

Run it on an idle machine. Each contender runs two chains at once, each pinned to a core. ESS is the
smallest bulk ESS over the nine parameters, and its rate leaves out compilation and warm-up. The peers
start at the true parameters, which is in their favour, and warm up for a fifth of their time.
"""

import argparse
import multiprocessing
import os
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
from jaxext.cores import SINGLE_THREADED_BLAS, num_cores
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.results.study import Study
from jaxext.runtime.seeds import generator
from jaxext.samplers import batches, diagnostics, paper

# Below this ESS, or above this R-hat, chains have not mixed, and their ESS is only an upper bound.
MIXED_ESS, MIXED_RHAT = 20, 1.1
MOST_DRAWS = 50_000  # of a chain, after thinning
Timed = tuple[np.ndarray, float]


def study() -> Study:
    return prepare(common.PAPER_SCORES, margins="uniform")


def true_theta() -> np.ndarray:
    return np.asarray(study().prior.unconstrain(PAPER_STUDY))


def timed(function: Callable[[], np.ndarray]) -> Timed:
    began = time.perf_counter()
    return function(), time.perf_counter() - began


def collapsed(seed: int, _: float) -> Timed:
    """The default four chains share a warm-up. On one core they are one chain's work, end to end."""
    fit = jx.fit(
        common.PAPER_SCORES, margins="uniform", num_samples=1, seed=seed, progress_bar=False
    )
    return timed(
        lambda: np.concatenate(jx.extend(fit, 2500, progress_bar=False).run.trace.theta[:, 1:])
    )


def for_a_while(advance: Callable[[], np.ndarray], seconds: float) -> Timed:
    """The draws of as many calls as fit in the time."""
    began, draws = time.perf_counter(), []
    while time.perf_counter() - began < seconds:
        draws.append(advance())
    return np.concatenate(draws), time.perf_counter() - began


def jax_algorithm_1(seed: int, seconds: float) -> Timed:
    problem, done = study().problem("paper"), 0
    chain = paper.new_chains(problem, batches.keys(generator(seed), 1), true_theta()[None])

    def advance(adapts: bool) -> np.ndarray:
        nonlocal chain, done
        first, done = done, done + 1000
        chain, trace = paper.advance(problem, chain, first, done, done * adapts)
        return trace.theta[0]

    for_a_while(lambda: advance(True), seconds / 5)
    return for_a_while(lambda: advance(False), 4 * seconds / 5)


def numpy_algorithm_1(seed: int, seconds: float) -> Timed:
    data, rng, start = study(), np.random.default_rng(seed), true_theta()
    posterior = numpy_reference.Posterior(data.record.scores, data.positions, exact=False)

    def run(fifth: int) -> Timed:
        return timed(lambda: numpy_reference.algorithm_1(posterior, start, fifth, 4 * fifth, rng))

    draws, taken = run(int(200 * seconds / run(200)[1]))
    return draws, 4 * taken / 5


def nuts(seed: int, seconds: float) -> Timed:
    prior, data = study().problem("paper")
    with jax.enable_x64(True):
        start = numpyro.infer.init_to_value(
            values={"theta": true_theta(), "factors": np.ones((300, 6))}
        )

        def sampler(num_warmup: int, step_size: float = 1.0) -> Callable[[], np.ndarray]:
            model = jx.model.numpyro_model
            kernel = numpyro.infer.NUTS(
                model, step_size=step_size, max_tree_depth=8, init_strategy=start
            )
            state = kernel.init(jax.random.key(seed), num_warmup, None, (data, prior), {})
            step = jax.jit(lambda state: kernel.sample(state, (data, prior), {}))

            def advance() -> np.ndarray:
                nonlocal state
                state = step(state)
                return np.asarray(state.z["theta"])[None]

            for _ in range(max(num_warmup, 1)):
                advance()
            return advance

        # The schedule of its warm-up needs a count. Tiny steps fill every tree, which bounds its cost.
        draws, taken = for_a_while(sampler(0, step_size=1e-8), 5)
        return for_a_while(sampler(int(len(draws) / taken * seconds / 5)), 4 * seconds / 5)


PEERS = {peer.__name__: peer for peer in (jax_algorithm_1, numpy_algorithm_1, nuts)}


def on_one_core(contender: Callable[[int, float], Timed], seed: int, seconds: float) -> Timed:
    with SINGLE_THREADED_BLAS:
        return contender(seed, seconds)


def pin(cores: "multiprocessing.Queue[int]") -> None:
    common.quieten()
    if hasattr(os, "sched_setaffinity"):
        psutil.Process().cpu_affinity([cores.get()])


def race(peers: list[str], allowed: float) -> dict[str, dict[str, float]]:
    context = multiprocessing.get_context("spawn")
    cores, rows = context.Queue(), {}
    for core in (sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else [0, 1])[
        :2
    ]:
        cores.put(core)
    with ProcessPoolExecutor(min(2, num_cores()), context, pin, (cores,)) as pool:
        for contender in (collapsed, *map(PEERS.get, peers)):
            draws, seconds = zip(
                *pool.map(on_one_core, [contender] * 2, range(2), [allowed] * 2), strict=True
            )
            made, length = sum(map(len, draws)), min(map(len, draws))
            kept = np.array([x[: length : -(-length // MOST_DRAWS)] for x in draws])
            found = diagnostics.diagnose(kept)
            if found.frozen.any(axis=0).all():
                raise SystemExit(f"A chain of {contender.__name__} never moved: give it longer.")
            ess, r_hat = np.nanmin(found.ess_bulk), np.nanmax(found.r_hat)
            rows[contender.__name__] = {
                "draws": made,
                "ms/iteration": 1000 * sum(seconds) / made,
                "ESS": ess,
                "R-hat": r_hat,
                "ESS/s/core": ess / sum(seconds) * made / (2 * length),
                "mixed": ess >= MIXED_ESS and r_hat <= MIXED_RHAT,
            }
            common.show(pd.DataFrame.from_dict(rows, orient="index").tail(1), 4)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20, help="for each peer")
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=list(PEERS))
    arguments = parser.parse_args()
    common.begin()
    rows = race(arguments.peers, 60 * arguments.minutes)
    for peer in arguments.peers:
        ratio = rows["collapsed"]["ESS/s/core"] / rows[peer]["ESS/s/core"]
        bound = "" if rows[peer]["mixed"] else "at least (it has not mixed) "
        print(f"ESS per second, collapsed over {peer}: {bound}{ratio:,.0f}")


if __name__ == "__main__":
    main()
