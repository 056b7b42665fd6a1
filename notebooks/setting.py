"""The data and run lengths of the notebooks. With JAXEXT_QUICK set, all are tiny and simulated."""

import os
import subprocess
import sys

import numpy as np
import xarray as xr
from scipy import signal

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


def rivers() -> xr.Dataset:
    """Rain and discharge from the file that JAXEXT_RIVERS names, or else simulated."""
    if (path := os.environ.get("JAXEXT_RIVERS")) and not QUICK:
        return jx.read(path, ["prcp", "discharge"])
    print("These rivers are simulated. JAXEXT_RIVERS names a real file with prcp and discharge.")
    places, days = 400 * np.random.default_rng(0).random((SITES // 2, 2)), 1826 if QUICK else 7305
    scores = jx.simulate(PUBLISHED, days, at=places, fields=["prcp", "discharge"])
    scores["time"] = np.datetime64("1999-01-01", "s") + np.arange(days).astype("m8[D]")
    dry = 0.55 - 0.1 * np.cos(2 * np.pi * scores["time"].dt.dayofyear / 365)
    rain = (-7 * np.log(((1 - scores["prcp"]) / (1 - dry)).clip(max=1))).round(1) + 0.0
    runoff = signal.lfilter([1], [1, -0.8], rain * (1 - dry) * (0.5 + scores["discharge"]), axis=0)
    return xr.Dataset({"prcp": rain, "discharge": rain.copy(data=1 + runoff)})
