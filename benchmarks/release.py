"""This checkout against the first release, run in turn: `python -m benchmarks.release [WORK ...]`.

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
from jaxext.methods.prepare import prepare
from jaxext.model.examples import PAPER_STUDY
from jaxext.runtime.cores import SINGLE_THREADED_BLAS

FIRST, ROOT = "bf135e5", Path(__file__).parents[1]
WORK = {
    "study": "the paper's study, with an empty cache and again with a full one",
    "pace": "ESS a second, a sweep with 20%% missing, and Algorithm 1 against NumPy",
    "long": "8,400 simulated days at 13 sites",
    "record": "the station file given with --record",
    "wide": "1,000 simulated days at 500 sites",
}
SIMULATED = {"long": "8400,13,2,0", "wide": "1000,500,2,0"}
Figures = Iterator[tuple[str, float]]


def install(folder: Path, name: str, commit: str) -> dict[str, Path]:
    """A folder with a release's package, and one with this checkout's."""
    places = {x: folder / x for x in (name, "now")}
    archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "jaxext"])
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


def whole_fits(place: Path, scores: Path, seed: int, labels: list[str]) -> Figures:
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
    if work == "record":
        scores = write_scores(arguments.record, arguments.fields, place / "record.nc")
    else:
        scores = common.write_network(SIMULATED[work], place)[1]
    return whole_fits(place, scores, seed, [work])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    described = "; ".join(f"{name}: {text}" for name, text in WORK.items())
    parser.add_argument("work", nargs="*", default=["study", "pace"], help=described)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--record", type=Path)
    parser.add_argument("--fields", default="tmax,tmin")
    arguments, rows = parser.parse_args(), []
    if not set(arguments.work) <= set(WORK) or (
        "record" in arguments.work and not arguments.record
    ):
        parser.error(f"choose from {', '.join(WORK)}; record needs --record")
    common.begin()
    with tempfile.TemporaryDirectory() as folder:
        places = list(install(Path(folder), "first", FIRST).items())
        for work in arguments.work:
            for seed in arguments.seeds:
                for release, place in places[:: (-1) ** seed]:
                    figures = dict(measure(work, place, seed, arguments))
                    print(release, seed, {k: round(x, 2) for k, x in figures.items()}, flush=True)
                    rows += [(release, name, float(x)) for name, x in figures.items()]
    table = pd.DataFrame(rows, columns=["release", "mean over seeds", "value"])
    table = table.pivot_table("value", "mean over seeds", "release", sort=False)[["first", "now"]]
    print()
    common.show(table.assign(**{"first over now": table["first"] / table["now"]}), 2)


if __name__ == "__main__":
    main()
