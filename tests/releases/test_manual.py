"""A program that follows the released manual keeps working: its own examples still run."""

import re
import shlex
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import jaxext as jx
from jaxext.answers.losses import years as simulation
from jaxext.cli import app, main
from jaxext.inference.select import ranking
from jaxext.margins import forcing, resamples
from jaxext.samplers import schedule
from tests.helpers import THIRD, quiet, slow

pytestmark = [quiet, pytest.mark.filterwarnings("ignore::jaxext.DataWarning")]
_, *PARTS = re.split(r"^## (\S+)\n", (THIRD / "manual.md").read_text(), flags=re.M)
PAGES = {
    Path(name).stem: re.findall(r"```(sh|python)\n(.*?)```", text, re.S)
    for name, text in zip(PARTS[::2], PARTS[1::2], strict=True)
}
NAMES = ["AL_Troy_2_W", "AL_Selma_6_SSE", "A", "B", "C"]


def commands(block):
    """The words of each line that calls jaxext."""
    lines = block.replace("\\\n", " ").replace(" && ", "\n").splitlines()
    return [shlex.split(x, comments=True)[1:] for x in lines if x.startswith("jaxext ")]


def test_every_command_is_still_understood():
    lines = [x for blocks in PAGES.values() for _, block in blocks for x in commands(block)]
    assert len(lines) > 50
    for words in lines:
        command, _, _ = app.parse_args(words, exit_on_error=False, print_error=False)
        assert command.__name__ == words[0].replace("-", "_")


def write_other_layouts(table):
    """The files of the pages on data: wide tables, hours, a grid, and three agencies' files."""
    table[["site", "lon", "lat"]].drop_duplicates().to_csv("sites.csv", index=False)
    for field in ("tmax", "tmin"):
        table.pivot(index="date", columns="site", values=field).to_csv(f"{field}.csv")
    rng, hours = np.random.default_rng(0), pd.date_range("2020-01-01", periods=720, freq="h")
    hourly = {"time": hours, "temp": rng.normal(size=720), "rain": rng.exponential(size=720)}
    pd.DataFrame(hourly).assign(site="A", lon=8, lat=50).to_csv("hours.csv", index=False)
    axes = {"time": hours, "latitude": np.arange(40.0, 53), "longitude": np.arange(-6.0, 10)}
    grid = xr.Dataset({"t2m": (tuple(axes), rng.normal(285, 5, (720, 13, 16)))}, axes)
    grid.to_netcdf("era5.nc", engine="h5netcdf")
    days = [f"202001{day:02}" for day in range(1, 31)]
    with zipfile.ZipFile("ECA_blend_tx.zip", "w") as archive:
        rows = "".join(f"7,1,{day},{50 + i},0\n" for i, day in enumerate(days))
        archive.writestr("TX_STAID000007.txt", f"STAID, SOUID, DATE, TX, Q_TX\n{rows}")
    for folder in ("dwd", "knmi"):
        Path(folder).mkdir()
    rows = "".join(f"44;{day};{i % 3}.0;{i}.5;eor\n" for i, day in enumerate(days))
    Path("dwd/produkt_klima_tag.txt").write_text(f"STATIONS_ID;MESS_DATUM; RSK; TXK;eor\n{rows}")
    Path("dwd/sites.csv").write_text("site,lon,lat\n44,8.2,52.9\n260,5.2,52.1\n")
    rows = "".join(f"260,{day},{60 + i},{i % 4}\n" for i, day in enumerate(days))
    Path("knmi/etmgeg_260.txt").write_text(f"# STN,YYYYMMDD,   TX,   RH\n{rows}")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The files that the manual names, in the working directory, and the names that its Python uses.

    The record is short, and so are the runs: this tests that the examples work, and not how well.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(resamples, "COUNT", 5)
    monkeypatch.setattr(simulation, "_YEARS", (100, 100))
    monkeypatch.setattr(ranking, "PAPER_GRID", {"alpha": [2], "delta_upper": [0.3, 0.9]})
    short = schedule.SAMPLERS["collapsed"]._replace(num_warmup=20, cap=50, first_check=50)
    monkeypatch.setitem(schedule.SAMPLERS, "collapsed", short)
    tables = jx.example()
    names = dict(zip(tables["people"]["site"], NAMES, strict=False))
    for name in ("stations", "people"):
        tables[name] = tables[name].assign(site=tables[name]["site"].map(names)).dropna()
    table = tables["stations"].rename(columns=lambda x: x.split()[0]).query("date >= '2007'")
    noise = np.random.default_rng(0).gamma(4, size=len(table))
    table = table.assign(
        date=table["date"] + pd.Timedelta(days=1461),
        tmax=table["tmax"] + 3,
        tmean=(table["tmax"] + table["tmin"]) / 2,
        wind=noise,
        gust=4 * noise + table["prcp"] / 2,
        rh_min=100 / (1 + np.exp(table["tmax"] / 20 - noise / 4)),
    )
    tables |= {
        "stations": table,
        "gauges": table[["site", "lon", "lat", "date"]].assign(flow=np.exp(table["tmean"] / 10)),
        "places": tables["exposure"].drop(columns="value"),
    }
    for name, frame in tables.items():
        frame.to_csv(f"{name}.csv", index=False, float_format="%.8g")
    write_other_layouts(table)
    yield {
        "jx": jx,
        "data": jx.read("stations.csv", ["tmax", "tmin", "prcp", "gust"]),
        "series": tables["global"].set_index("year")["warming"],
        "frame": tables["exposure"],
        "places": tables["places"],
        "curve": tables["curve"],
    }
    plt.close("all")


# The pages that take a posterior of two temperatures as given, or whose examples fit one.
WITH_FIT = ("places", "running", "simulation", "tails")
POSTERIORS = (*WITH_FIT, "dependence", "model")


@slow
@pytest.mark.xdist_group("manual")
@pytest.mark.filterwarnings("ignore:Estimated shape parameter of Pareto")
@pytest.mark.parametrize("page", PAGES)
def test_every_example_still_runs(page, folder, monkeypatch):
    if page in POSTERIORS:
        pd.read_csv("stations.csv").query("'2019' <= date < '2021'").to_csv(
            "stations.csv", index=False
        )
        folder["data"] = jx.read("stations.csv", ["tmax", "tmin"])
    if page in WITH_FIT:
        # These two years stand for a record that is long enough to tell 2050.
        monkeypatch.setattr(forcing, "_REACH", 50)
        folder["fit"] = jx.fit(folder["data"], trend=page != "tails")
        folder["fit"].save("fit.nc")
    for language, block in PAGES[page]:
        if language == "python":
            exec(block, folder | {"__name__": "manual"})
        # The script for a cluster needs its scheduler.
        for words in commands(block) if language == "sh" and "#SBATCH" not in block else ():
            # Runs this short do not converge, which is status 3.
            assert main(words) in (0, 3), words
