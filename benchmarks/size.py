"""One whole fit of large data: `python -m benchmarks.size DATA [options of jaxext fit]`.

DATA is a station file, or days,sites,fields,percent missing for simulated scores. The fit runs with
an empty cache and a checkpoint. This prints its time, its peak memory beside the estimate, the
waits between writes of the checkpoint, and the estimates, beside the truth if that is known.
"""

import argparse
import contextlib
import os
import tempfile
from pathlib import Path

import numpy as np

import jaxext as jx
from benchmarks import common
from jaxext.cores import num_cores
from jaxext.inference import memory_needs
from jaxext.pages.summary import summarise


def estimated_gigabytes(fit: jx.Fit) -> float:
    scores, settings = fit.study.record.scores, fit.settings
    return memory_needs.sampling(scores, settings["num_chains"]).peak(num_cores()) / 1e9


def measure(data: str, options: list[str], folder: Path) -> None:
    truth, writes = None, set()
    if not Path(data).exists():
        truth, path = common.write_network(data, folder)
        data, options = str(path), [*options, "--margins", "uniform"]

    def watch() -> None:
        with contextlib.suppress(FileNotFoundError):
            writes.update(entry.stat().st_mtime for entry in os.scandir(folder / "work"))

    line = "fit", data, *options, "--out", folder / "fit.nc", "--checkpoint", folder / "work"
    usage = common.run_jaxext(str(folder), *line, watch=watch)
    fit, waits = jx.load(folder / "fit.nc"), np.diff(sorted(writes))
    said = summarise(fit, truth)
    print(said.headline, said.convergence, sep="\n")
    common.show([usage | {"estimated GB": estimated_gigabytes(fit)}], 2)
    print(
        f"Seconds between writes: median {np.median(waits):.1f}, 99% under "
        f"{np.quantile(waits, 0.99):.1f}, longest {waits.max():.1f}.\n"
    )
    common.show(said.parameters, 4)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("data")
    parser.add_argument("--keep", type=Path, help="an empty folder in which the files stay")
    arguments, options = parser.parse_known_args()
    common.begin()
    with tempfile.TemporaryDirectory() as temporary:
        measure(arguments.data, options, arguments.keep or Path(temporary))


if __name__ == "__main__":
    main()
