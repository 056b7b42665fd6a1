"""This checkout against a release, run in turn: `python -m benchmarks.release [WORK ...]`.

Both are copied to a temporary folder and share this environment's libraries. They fit the same scores
with default settings, and take turns to go first. Run it in a git clone, on an idle machine.
"""

import argparse
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common, numpy_reference
from jaxext.cores import SINGLE_THREADED_BLAS
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.model.params import flatten
from jaxext.readers.arrays import from_arrays

RELEASES = {"first": "bf135e5", "second": "b49841e", "third": "ef18191"}
ROOT = Path(__file__).parents[1]
WORK = {
    "study": "the paper's study, with an empty cache and again with a full one",
    "pace": "ESS a second, a sweep with 20%% missing, and Algorithm 1 against NumPy",
    "long": "8,400 simulated days at 13 sites",
    "record": "the station file given with --record",
    "wide": "1,000 simulated days at 500 sites",
    "three": "a simulated year of three fields at 8 sites, with gammas near their ends",
    "six": "a simulated year of six fields at 10 sites",
    "select": "the paper's grid on the station file given with --record",
}
SIMULATED = {"long": "8400,13,2,0", "wide": "1000,500,2,0"}
MANY_FIELDS = {
    "three": (
        8,
        jx.Params(
            alpha=[1.2, 2.0, 0.53],
            gamma=[0.04, 0.32, 0.96],
            delta_upper=0.85,
            delta_lower=0.87,
            lengthscale=[1.0, 0.39, 0.43],
            rho=[0.44, -0.53, -0.24],
        ),
    ),
    "six": (
        10,
        jx.Params(
            alpha=[1.2, 2.0, 0.8, 3.0, 1.5, 2.5],
            gamma=[0.25, 0.4, 0.7, 0.5, 0.6, 0.35],
            delta_upper=0.75,
            delta_lower=0.65,
            lengthscale=[1.0, 0.4, 0.45, 0.6, 0.3, 0.8],
            rho=0.3,
        ),
    ),
}
Figures = Iterator[tuple[str, float]]


def install(folder: Path, name: str) -> dict[str, Path]:
    """A folder with a release's package, and one with this checkout's."""
    places = {x: folder / x for x in (name, "now")}
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASES[name], "jaxext"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(places[name], filter="data")
    shutil.copytree(ROOT / "jaxext", places["now"] / "jaxext")
    compileall.compile_dir(folder, quiet=1)
    return places


def write_scores(record: Path, fields: str, path: Path) -> Path:
    study = prepare(record, fields=fields.split(","))
    scores = {
        f: (("time", "site"), study.record.scores[..., i]) for i, f in enumerate(study.fields)
    }
    study.data.assign(scores).to_netcdf(path, engine="h5netcdf")
    return path


def write_year(num_sites: int, params: jx.Params, path: Path) -> Path:
    rng = np.random.default_rng(0)
    positions = rng.random((num_sites, 2))
    scores = common.simulate_scores(rng, params, positions, 365)
    from_arrays(scores, positions, None).to_netcdf(path, engine="h5netcdf")
    return path


def selection(place: Path, scores: Path, seed: int) -> Figures:
    with tempfile.TemporaryDirectory() as cache:
        table = Path(cache, "table.csv")
        line = "select", scores, "--margins", "uniform", "--seed", seed, "--table", table
        yield "select: seconds", common.run_jaxext(cache, *line, release=place)["seconds"]
        leaders = pd.read_csv(table).head()
        common.show(leaders, 4)
        yield "select: best chi error x 100", 100 * leaders["chi_error"][0]


def whole_fits(
    place: Path, scores: Path, seed: int, labels: list[str], truth: jx.Params | None = None
) -> Figures:
    """One fit for each label, all with one cache, which is empty at first."""
    with tempfile.TemporaryDirectory() as cache:
        out = Path(cache, "fit.nc")
        line = "fit", scores, "--margins", "uniform", "--seed", seed, "--out", out
        for label in labels:
            usage = common.run_jaxext(cache, *line, release=place)
            yield f"{label}: seconds", usage["seconds"]
            yield f"{label}: peak GB", usage["peak GB"]
        yield f"{labels[0]}: draws a chain", jx.load(out).posterior.sizes["draw"]
        yield f"{labels[0]}: converged", usage["exit"] == 0
        if truth is not None:
            table, values = jx.load(out).summary(), flatten(truth)
            inside = (table["2.5%"] <= values) & (values <= table["97.5%"])
            yield f"{labels[0]}: share of true values in 95% intervals", inside.mean()
            yield f"{labels[0]}: largest z", ((table["mean"] - values) / table["sd"]).abs().max()


def numpy_milliseconds(seed: int) -> float:
    study, count = prepare(common.PAPER_SCORES, margins="uniform"), 2000
    posterior = numpy_reference.Posterior(study.record.scores, study.positions, exact=False)
    start, began = np.asarray(study.prior.unconstrain(PAPER_STUDY)), time.perf_counter()
    with SINGLE_THREADED_BLAS:
        numpy_reference.algorithm_1(posterior, start, 0, count, np.random.default_rng(seed))
    return 1000 * (time.perf_counter() - began) / count


def pace(place: Path, seed: int) -> Figures:
    def rate(scores: Path, sampler: str, draws: int) -> dict[str, float]:
        script = ROOT / "benchmarks" / "sweep_rate.py"
        line = [sys.executable, script, scores, sampler, str(draws), str(seed)]
        own = {"PYTHONPATH": str(place), "JAX_COMPILATION_CACHE_DIR": str(place / "compiled")}
        return json.loads(subprocess.check_output(line, env=os.environ | own))

    yield "study: ESS/s/core", rate(common.PAPER_SCORES, "collapsed", 1500)["ESS/s/core"]
    complete, gappy = (
        rate(common.write_network(f"300,25,2,{percent}", place)[1], "collapsed", draws)["ms"]
        for percent, draws in ((0, 800), (20, 300))
    )
    yield "sweep: ms", complete
    yield "sweep: 20% missing over complete", gappy / complete
    ours = rate(common.PAPER_SCORES, "paper", 5000)["ms"]
    yield "Algorithm 1: ms", ours
    yield "Algorithm 1: NumPy over JAX", numpy_milliseconds(seed) / ours


def measure(work: str, place: Path, seed: int, arguments: argparse.Namespace) -> Figures:
    if work == "pace":
        return pace(place, seed)
    if work == "study":
        return whole_fits(place, common.PAPER_SCORES, seed, ["study", "study, cached"])
    if work in MANY_FIELDS:
        scores = write_year(*MANY_FIELDS[work], place / "year.nc")
        return whole_fits(place, scores, seed, [work], MANY_FIELDS[work][1])
    if work in ("record", "select"):
        scores = write_scores(arguments.record, arguments.fields, place / "record.nc")
        if work == "select":
            return selection(place, scores, seed)
    else:
        scores = common.write_network(SIMULATED[work], place)[1]
    return whole_fits(place, scores, seed, [work])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    described = "; ".join(f"{name}: {text}" for name, text in WORK.items())
    parser.add_argument("work", nargs="*", default=["study", "pace"], help=described)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--against", choices=RELEASES, default="second")
    parser.add_argument("--alone", action="store_true", help="run only this checkout")
    parser.add_argument("--record", type=Path)
    parser.add_argument("--fields", default="tmax,tmin")
    arguments, rows = parser.parse_args(), []
    if not set(arguments.work) <= set(WORK) or (
        {"record", "select"} & set(arguments.work) and not arguments.record
    ):
        parser.error(f"choose from {', '.join(WORK)}; record and select need --record")
    common.begin()
    with tempfile.TemporaryDirectory() as folder:
        older = arguments.against
        places = list(install(Path(folder), older).items())[arguments.alone :]
        for work in arguments.work:
            for seed in arguments.seeds:
                for release, place in places[:: (-1) ** seed]:
                    figures = dict(measure(work, place, seed, arguments))
                    print(release, seed, {k: round(x, 2) for k, x in figures.items()}, flush=True)
                    rows += [(release, name, float(x)) for name, x in figures.items()]
    table = pd.DataFrame(rows, columns=["release", "mean over seeds", "value"])
    table = table.pivot_table("value", "mean over seeds", "release", sort=False)
    if not arguments.alone:
        table[f"{older} over now"] = table[older] / table["now"]
    print()
    common.show(table, 2)


if __name__ == "__main__":
    main()
