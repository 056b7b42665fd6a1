"""What the studies share: the machine's description, simulated data, and a light-weight fit."""

import importlib.metadata
import os
import platform
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

import jax
import numpy as np
import pandas as pd
import psutil
from scipy.special import ndtr
from scipy.stats import expon, laplace

import jaxext as jx
from jaxext.cores import num_cores
from jaxext.inference.posterior.sample import sample_posterior
from jaxext.inference.posterior.starts import chains_around
from jaxext.inference.posterior.warm_up import warm_up
from jaxext.readers.arrays import from_arrays
from jaxext.results.study import Study
from jaxext.runtime.seeds import generator
from jaxext.runtime.workers import start_workers
from jaxext.samplers import batches
from jaxext.samplers.collapsed import climb
from jaxext.samplers.schedule import make_schedule
from jaxext.samplers.support import scatter

PAPER_SCORES = Path(__file__).parents[1] / "tests" / "reference" / "paper_scores.csv"


def quieten() -> None:
    """Silence the warnings whose content the tables report anyway."""
    for category in (jx.ConvergenceWarning, jx.DataWarning, jx.MisfitWarning):
        warnings.simplefilter("ignore", category)


def begin() -> None:
    """Print the versions and the hardware."""
    quieten()
    info = Path("/proc/cpuinfo")
    names = [x for x in info.read_text().splitlines() if "model name" in x] if info.exists() else []
    chip = names[0].split(": ")[1] if names else platform.processor()
    versions = ", ".join(
        f"{p} {importlib.metadata.version(p)}" for p in ("jax", "numpyro", "numpy", "scipy")
    )
    print(f"Python {platform.python_version()}, {versions}")
    memory = psutil.virtual_memory().total / 2**30
    print(
        f"{chip}, {num_cores()} cores, {memory:.0f} GiB; device {jax.devices()[0].device_kind}\n",
        flush=True,
    )


def show(rows: object, digits: int = 3) -> None:
    """Print a table."""
    print(pd.DataFrame(rows).round(digits).to_string(), "\n", flush=True)


def gigabytes(usage: resource.struct_rusage | None = None) -> float:
    """The largest resident size of a process; by default, of this one."""
    peak = (usage or resource.getrusage(resource.RUSAGE_SELF)).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def simulate_scores(
    rng: np.random.Generator,
    params: jx.Params,
    positions: np.ndarray,
    days: int,
    lag_one: float = 0.0,
) -> np.ndarray:
    """Scores (days, sites, fields) whose underlying Gaussians are all autoregressive in time."""
    p, d = params.num_fields, len(positions)
    noise = rng.normal(size=(days, p * d + 2 * p + 2))
    for k in range(1, days):
        noise[k] = lag_one * noise[k - 1] + np.sqrt(1 - lag_one**2) * noise[k]
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    roots = np.linalg.cholesky(np.exp(-distances / params.lengthscale[:, None, None]))
    correlation = np.eye(p)
    correlation[np.triu_indices(p, 1)[::-1]] = params.rho
    z = np.einsum(
        "ij,jab,njb->nai",
        np.linalg.cholesky(correlation),
        roots,
        noise[:, : p * d].reshape(days, p, d),
        optimize=True,
    )
    r = expon.ppf(ndtr(noise[:, p * d :]))
    upper = params.delta_upper * r[:, :1] + (1 - params.delta_upper) * r[:, 2::2]
    lower = params.delta_lower * r[:, 1:2] + (1 - params.delta_lower) * r[:, 3::2]
    t = params.alpha * (params.gamma * upper - (1 - params.gamma) * lower)
    x = t[:, None] + laplace.ppf(ndtr(z))
    return np.asarray(
        jx.marginal.cdf(x, params.alpha, params.gamma, params.delta_upper, params.delta_lower)
    )


def one_chain(
    study: Study, seed: int, num_warmup: int | None, num_samples: int, thinning: int = 1
) -> jx.Fit:
    """The default sampler from a single climb, for studies of hundreds of data sets."""
    problem, rng = study.problem("collapsed"), generator(seed)
    start = batches.keys(rng, 1), scatter(problem.prior, rng, 1)
    schedule = make_schedule("collapsed", 1, num_warmup, num_samples, thinning, seed)
    with start_workers() as workers:
        (end,) = workers.complete("climbing", climb.climb, problem, [start])
        chain = chains_around(problem, workers, climb.End(**end), rng, 1)
        return sample_posterior(
            study, schedule, workers, {"adjust": True}, warm_up(problem, schedule, workers, chain)
        )


def run_jaxext(
    cache: str,
    *arguments: object,
    watch: Callable[[], None] = lambda: None,
    release: Path | None = None,
    out: IO[bytes] | int = subprocess.DEVNULL,
) -> dict[str, float]:
    """Time a command in a process of its own, calling ``watch`` as it runs.

    ``release`` is a folder that holds the package to run, in place of the installed one.
    """
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    began = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "jaxext", *map(str, arguments)],
        env=environment | {"JAXEXT_CACHE_DIR": cache},
        cwd=release,
        stdout=out,
        stderr=subprocess.PIPE,
        text=True,
    )
    with ThreadPoolExecutor(1) as reader, child:
        messages = reader.submit(lambda: [(time.perf_counter(), x) for x in child.stderr])
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            watch()
            time.sleep(0.05)
        child.returncode, usage = os.waitstatus_to_exitcode(ended[1]), ended[2]
        if child.returncode not in (0, 3):
            said = "".join(line for _, line in messages.result())
            raise SystemExit(f"jaxext exited with {child.returncode}:\n{said}")
    now = time.perf_counter()
    return {
        "seconds": now - began,
        "processor seconds": usage.ru_utime + usage.ru_stime,
        "peak GB": gigabytes(usage),
        "exit": child.returncode,
        "longest silence": float(
            np.diff([began, *(when for when, _ in messages.result()), now]).max()
        ),
    }


def network(case: str) -> tuple[jx.Params, np.ndarray, np.ndarray]:
    """Parameters, scores and positions for "days,sites,fields,percent missing"."""
    n, d, p, percent = map(int, case.split(","))
    rng = np.random.default_rng(0)
    params = jx.Params(
        alpha=[4] * p, gamma=0.5, delta_upper=0.7, delta_lower=0.6, lengthscale=0.5, rho=0.3
    )
    positions = rng.random((d, 2))
    scores = simulate_scores(rng, params, positions, n)
    return params, np.where(rng.random(scores.shape) < percent / 100, np.nan, scores), positions


def write_network(case: str, folder: Path) -> tuple[jx.Params, Path]:
    """The parameters of :func:`network`, and a file of its scores."""
    (params, scores, positions), path = network(case), folder / "scores.nc"
    from_arrays(scores, positions, None).to_netcdf(path, engine="h5netcdf")
    return params, path
