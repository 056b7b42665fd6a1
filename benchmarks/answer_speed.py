"""The wait for an answer, against the third release: `python -m benchmarks.answer_speed FILE ...`.

Each FILE holds tmax and tmin. The two releases take turns, and each command is a process of its own.
The first has an empty cache. The questions to its saved fit are timed once their code is cached.
`simulate` is timed by the cell, in Python and once compiled. Run it on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import jaxext as jx
from benchmarks import common, release

SIMULATE = """
import resource, sys, time, jaxext as jx
fit = jx.load(sys.argv[1])
series = fit.data.sizes["site"] * len(fit.data.data_vars)
days = int(sys.argv[2]) // series
fit.simulate(min(days, 300_000), scale="data")
began = time.perf_counter()
fit.simulate(days, scale="data")
print(1e9 * (time.perf_counter() - began) / days / series, resource.getrusage(0).ru_maxrss / 1e6)
"""
# The cells that are simulated. Ten times as many are just under what one call may return.
CELLS = 9_900_000


def hot(path: Path, level: float) -> list[str]:
    """The event that both fields pass their all-year quantile at half the sites."""
    points = jx.read(path, ["tmax", "tmin"]).quantile(level, "time").median()
    return [*(f"--above={name}={float(x):.0f}" for name, x in points.items()), "--share=0.5"]


def simulate(place: Path, fit: Path, cells: int) -> tuple[float, float]:
    """Nanoseconds a cell, once compiled, and the peak memory in GB."""
    line = [sys.executable, "-c", SIMULATE, str(fit), str(cells)]
    seconds, memory = subprocess.check_output(line, cwd=place, env=os.environ).split()
    return float(seconds), float(memory)


def measure(place: Path, data: Path, linear: bool) -> Iterator[tuple[str, float, float]]:
    """Each piece of work, with its time and its peak memory in GB."""
    with tempfile.TemporaryDirectory() as cache:
        fit = Path(cache, "fit.nc")

        def run(*words: object) -> tuple[float, float]:
            usage = common.run_jaxext(cache, *words, release=place)
            return usage["seconds"], usage["peak GB"]

        yield (
            "risk, all seasons, empty cache: s",
            *run("risk", data, *hot(data, 0.95), "--out", fit),
        )
        for question in (["risk", fit, *hot(data, 0.98)], ["return-levels", fit, "--above=tmax"]):
            yield f"{question[0]} on the saved fit, the first time: s", *run(*question)
            yield f"{question[0]} on the saved fit: s", *run(*question, "--seed=1")
        yield "simulate in degrees: ns a cell", *simulate(place, fit, CELLS)
        if linear:
            yield "the same for ten times the days", *simulate(place, fit, 10 * CELLS)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--repeats", type=int, default=2)
    arguments = parser.parse_args()
    common.begin()
    with tempfile.TemporaryDirectory() as folder:
        places = list(release.install(Path(folder), "third").items())
        for data in arguments.files:
            rows = []
            for turn in range(arguments.repeats):
                for name, place in places[:: (-1) ** turn]:
                    for figures in measure(place, data.resolve(), linear=name == "now"):
                        print(name, *figures, file=sys.stderr, flush=True)
                        rows.append((name, *figures))
            table = pd.DataFrame(rows, columns=["release", data.name, "time", "GB"])
            groups = table.groupby([data.name, "release"], sort=False)
            means, errors = groups.mean().unstack(), groups["time"].sem().unstack()
            ratio = means["time", "third"] / means["time", "now"]
            error = ratio * ((errors / means["time"]) ** 2).sum(axis=1, skipna=False) ** 0.5
            means["ratio", ""], means["se", ""] = ratio, error
            common.show(means, 2)


if __name__ == "__main__":
    main()
