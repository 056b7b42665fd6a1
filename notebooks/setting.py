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


def alabama() -> str | list[str] | xr.Dataset:
    """Alabama's 2020 records: the file or folder named by JAXEXT_ALABAMA, or else NOAA's files."""
    if QUICK:
        print("Quick mode: these temperatures are simulated, not Alabama's.")
        places = 400 * np.random.default_rng(0).random((SITES, 2))
        scores = jx.simulate(PUBLISHED, DAYS, at=places, fields=["tmax", "tmin"])
        dates = np.datetime64("2020-01-03") + 9 * np.arange(DAYS)
        noise = np.log(scores / (1 - scores)).assign_coords(time=dates.astype("M8[s]"))
        season = 9 * np.cos(2 * np.pi * (noise["time"].dt.dayofyear - 200) / 365)
        return 1.5 * noise + season + xr.Dataset({"tmax": 24, "tmin": 12})
    if path := os.environ.get("JAXEXT_ALABAMA"):
        return path
    command = [sys.executable, "-m", "jaxext", "download", "alabama"]
    return subprocess.check_output(command, text=True).splitlines()
