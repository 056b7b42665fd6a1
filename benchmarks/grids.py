"""A risk on a simulated reanalysis, against the third release: `python -m benchmarks.grids [SIDE ...]`.

The record is 30 years of tmax on a quarter-degree grid. Each run is a process with an empty cache. The older
release takes at most 5,000 cells.
"""

import argparse
import json
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import fft, signal

from benchmarks import common, release

# The range of the weather's correlation, in cells, and its lag-one correlation.
_RANGE = 60
_LAG_ONE = 0.75


def grid(side: int, seed: int = 0) -> xr.Dataset:
    """Skewed weather on side x side cells, with seasons, hills, a trend and some noise of each cell's own."""
    rng, times = np.random.default_rng(seed), pd.date_range("1991", "2020-12-31")
    waves = fft.fftfreq(2 * side)
    spectrum = (waves[:, None] ** 2 + waves[: side + 1] ** 2 + (2 * np.pi * _RANGE) ** -2) ** -0.85
    spectrum[0, 0] = 1.5 * spectrum[0, 1]

    def fields(count: int) -> np.ndarray:
        noise = rng.standard_normal((count, 2 * side, 2 * side), np.float32)
        found = fft.irfft2(fft.rfft2(noise) * spectrum.astype(np.float32))[:, :side, :side]
        return found / np.float32(np.sqrt((fft.irfft2(spectrum) ** 2).sum()))

    shocks = np.concatenate([fields(len(x)) for x in np.array_split(times, 30)])
    z = signal.lfilter([(1 - _LAG_ONE**2) ** 0.5], [1, -_LAG_ONE], shocks, axis=0)
    z += 0.05 * rng.standard_normal(z.shape, np.float32)
    summer = -np.cos(2 * np.pi * (times.day_of_year.to_numpy() - 15) / 365.25)[:, None, None]
    trend = np.linspace(0, 1.2, len(times))[:, None, None]
    tmax = 13 + 1.5 * fields(1) + 10 * summer + trend + (4 + 0.15 * summer * z) * z
    axes = {"time": times, "lat": 45 + np.arange(side) / 4, "lon": 5 + np.arange(side) / 4}
    return xr.Dataset({"tmax": (list(axes), tmax.astype(np.float32), {"units": "degC"})}, axes)


def write(side: int, path: Path) -> None:
    grid(side).to_netcdf(path, engine="h5netcdf")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sides", type=int, nargs="*", default=[40, 100])
    arguments, rows = parser.parse_args(), []
    common.begin()
    with tempfile.TemporaryDirectory() as folder:
        places, path = release.install(Path(folder), "third"), Path(folder, "grid.nc")
        for side in arguments.sides:
            # A child counts the memory that its parent has ever had, so the record is made apart.
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                pool.submit(write, side, path).result()
            for name, place in list(places.items())[side**2 > 5000 :]:
                asked = (
                    "risk",
                    path,
                    "--above=tmax=33",
                    "--share=0.5",
                    "--months=6,7,8",
                    "--trend",
                    "--json",
                )
                with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryFile() as out:
                    usage = common.run_jaxext(cache, *asked, release=place, out=out)
                    out.seek(0)
                    answer = json.load(out)
                low, high = answer["interval"]
                found = {
                    "p": answer["probability"],
                    "low": low,
                    "high": high,
                    "se": answer["monte_carlo_error"],
                }
                found["untied"] = answer.get("model_probability", answer["probability"])
                rows.append({"cells": side**2, "release": name, **usage, **found})
                print(rows[-1], flush=True)
    common.show(rows, 4)


if __name__ == "__main__":
    main()
