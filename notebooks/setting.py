"""The data and run lengths of the notebooks. With JAXEXT_QUICK set, all are tiny and simulated."""

import os
import subprocess
import sys

import numpy as np
import xarray as xr

import jaxext as jx
from jaxext.model.examples import PUBLISHED

QUICK = bool(os.environ.get("JAXEXT_QUICK"))
DAYS, SITES = (40, 5) if QUICK else (300, 25)
SAMPLING = {"num_chains": 2, "num_warmup": 40, "num_samples": 60} if QUICK else {}
BOOTSTRAP = {"num_samples": 8} if QUICK else {}
RESAMPLES = {"num_resamples": 6} if QUICK else {}


def alabama(years: str = "2020") -> list[str] | xr.Dataset:
    """Alabama's records of some years, from what JAXEXT_ALABAMA names or else from NOAA."""
    if QUICK:
        print("Quick mode: these temperatures are simulated, not Alabama's.")
        places = 400 * np.random.default_rng(0).random((SITES, 2))
        count, apart = (DAYS, 9) if len(years) == 4 else (1461, 1)
        scores = jx.simulate(PUBLISHED, count, at=places, fields=["tmax", "tmin"])
        dates = np.datetime64(f"{years[:4]}-01-03") + (apart * np.arange(count)).astype("m8[D]")
        noise = np.log(scores / (1 - scores)).assign_coords(time=dates.astype("M8[s]"))
        season = 9 * np.cos(2 * np.pi * (noise["time"].dt.dayofyear - 200) / 365)
        return 1.5 * noise + season + xr.Dataset({"tmax": 24, "tmin": 12})
    if path := os.environ.get("JAXEXT_ALABAMA"):
        return jx.read(path, ["tmax", "tmin"], start=years[:4], end=years[-4:])
    command = [sys.executable, "-m", "jaxext", "download", "alabama", "--years", years]
    return subprocess.check_output(command, text=True).splitlines()
