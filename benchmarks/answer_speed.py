"""The wait for an answer, against the third release: `python -m benchmarks.answer_speed FILE ...`.

Each FILE holds tmax and tmin. The two releases take turns, and each command is a process of its own.
The first has an empty cache. The questions to its saved fit are timed once their code is cached.
Further questions are timed in Python. Run it on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common, release

FURTHER = """
import sys, time, warnings, jaxext as jx
warnings.simplefilter("ignore")
fit, level = jx.load(sys.argv[1]), float(sys.argv[2])
for change, share in ((0, 0.5), (1, 0.5), (-1, 0.5), (0, 0.25), (0, 0.75)):
    began = time.perf_counter()
    fit.risk(jx.Event(above={"tmax": level + change}, share=share))
    print(time.perf_counter() - began)
"""


def hot(path: Path, level: float) -> list[str]:
    """The event that both fields pass their all-year quantile at half the sites."""
    points = jx.read(path, ["tmax", "tmin"]).quantile(level, "time").median()
    return [*(f"--above={name}={float(x):.0f}" for name, x in points.items()), "--share=0.5"]


def measure(place: Path, data: Path) -> Iterator[tuple[str, float, float]]:
    """Each piece of work, with its time and its peak memory in GB."""
    with tempfile.TemporaryDirectory() as cache:
        fit = Path(cache, "fit.nc")

        def run(*words: object) -> tuple[float, float]:
            usage = common.run_jaxext(cache, *words, release=place)
            return usage["seconds"], usage["peak GB"]

        yield (
            "risk, all seasons, empty cache: s",
            *run("risk", data, *hot(data, 0.95), "--trend", "--out", fit),
        )
        heat, _, half = hot(data, 0.98)
        questions = {
            "a 3-day spell": ["risk", fit, heat, half, "--duration=3"],
            "return levels": ["return-levels", fit, "--above=tmax"],
        }
        for name, question in questions.items():
            run(*question)
            yield f"{name} from the saved fit: s", *run(*question, "--seed=1")
        line = [sys.executable, "-c", FURTHER, fit, heat.rpartition("=")[2]]
        found = subprocess.check_output(
            line, cwd=place, env=os.environ | {"JAXEXT_CACHE_DIR": cache}
        )
        for name, seconds in zip(
            ("threshold", "share"), np.array(found.split()[1:], float).reshape(2, 2), strict=True
        ):
            yield f"a further question with another {name}: s", seconds.mean(), np.nan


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
                    for figures in measure(place, data.resolve()):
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
