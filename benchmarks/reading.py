"""A large table read by jaxext and by plain pandas: `python -m benchmarks.reading [--megabytes 303]`.

Each runs in a process of its own, and the two take turns. The time is given with and without that of
imports. Run it on an idle machine.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import common

SITES = 500
READERS = {
    "pandas": ("import pandas", "pandas.read_csv(sys.argv[1])"),
    # xarray imports Dask, if that is installed, for its first Dataset.
    "jaxext": (
        "from jaxext import read; import xarray; xarray.Dataset({'a': ('b', [1])})",
        "read(sys.argv[1], sites=sys.argv[2])",
    ),
}
TIMED = "import sys, time; {}; began = time.perf_counter(); {}; print(time.perf_counter() - began)"


def write(layout: str, folder: Path, size: float) -> list[Path]:
    """A year at a time, with 2% of the values missing, until the file has this many bytes."""
    rng, names = np.random.default_rng(0), [f"ST{i:06}" for i in range(SITES)]
    places = pd.DataFrame(rng.uniform(0, 50, (SITES, 2)).round(3), names, ["lon", "lat"])
    places.rename_axis("station").to_csv(sites := folder / "sites.csv")
    with (path := folder / "tmax.csv").open("w") as file:
        for year in range(1700, 2260):
            days = pd.date_range(f"{year}-01-01", f"{year}-12-31").strftime("%Y-%m-%d")
            values = rng.normal(15, 9, (2, len(days), SITES)).round(1)
            values[rng.random(values.shape) < 0.02] = np.nan
            frame = pd.DataFrame(values[0], days.rename("date"), names)
            if layout == "long":
                rows = pd.MultiIndex.from_product([days, names], names=["date", "station"])
                frame = pd.DataFrame(values.reshape(2, -1).T, rows, ["tmax", "tmin"])
                frame[["lon", "lat"]] = np.tile(places, (len(days), 1))
            frame.to_csv(file, header=not file.tell())
            if file.tell() > size:
                break
    return [path, sites]


def run(code: tuple[str, str], paths: list[Path]) -> dict[str, float]:
    began, line = time.perf_counter(), [sys.executable, "-c", TIMED.format(*code), *paths]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as child:
        reading = float(child.stdout.read())
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    whole = time.perf_counter() - began
    return {"reading, s": reading, "with imports, s": whole, "peak GB": common.gigabytes(usage)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=303)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    common.begin()
    for layout in ("long", "wide"):
        with tempfile.TemporaryDirectory() as folder:
            paths = write(layout, Path(folder), 1e6 * arguments.megabytes)
            print(f"{layout}: {paths[0].stat().st_size / 1e6:.0f} MB, pandas {pd.__version__}")
            rows = [
                {"reader": name, **run(code, paths)}
                for _ in range(arguments.repeats)
                for name, code in READERS.items()
            ]
        table = pd.DataFrame(rows).groupby("reader").median().T
        common.show(table.assign(ratio=table["jaxext"] / table["pandas"]), 2)


if __name__ == "__main__":
    main()
