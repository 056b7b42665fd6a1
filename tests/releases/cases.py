"""The calls that wrote a release's files, and that go on from them."""

import contextlib
import io
import json

import numpy as np
import xarray as xr

import jaxext as jx
from jaxext.cli import main

SAMPLING = {"num_chains": 2, "num_warmup": 40, "num_samples": 30}
POSTERIOR = {"margins": "seasonal", "trend": True, **SAMPLING}
TAILS = {"margins": "seasonal", "method": "tails", "num_samples": 6}
GRID = {"alpha[a]": [1, 4], "alpha[b]": [4], "delta_upper": [0.8], "delta_lower": [0.6]}
SELECT = {"margins": "seasonal", "grid": GRID, **SAMPLING}
EVENT, MONTHS = jx.Event(above={"a": 27, "b": 26}, share=0.4), [7, 8]

_FITTING = "data.csv --margins seasonal --chains 2 --warmup 40 --draws 30"
_GRID = " ".join(f"--grid={name}={','.join(map(str, x))}" for name, x in GRID.items())
# Every command that prints JSON, run beside the release's files and ``data.csv``.
LINES = {
    "inspect": "inspect data.csv",
    "fit": f"fit {_FITTING}",
    "summary": "summary posterior.nc",
    "summary of a tails fit": "summary tails.nc",
    "summary of an adjusted fit": "summary adjusted.nc",
    "chi": "chi posterior.nc",
    "risk": "risk posterior.nc --above a=27",
    "extend": "extend posterior.nc --draws 1",
    "select": f"select {_FITTING} {_GRID}",
    "adjust": "extend posterior.nc --draws 30; adjust posterior.nc --resamples 20 --out wider.nc",
    "compare": "compare posterior.nc --draws 40",
    "check-gradients": "check-gradients data.csv",
    "demo": "demo --chains 2 --warmup 10 --draws 10",
}

# The second release's files. Its pairwise fit is of rain and gusts, in four seasons.
SHAPED = {"trend": True, **SAMPLING}
PAIRWISE = {"method": "pairwise", "num_samples": 5}
STORM = jx.Event(above={"prcp": 3, "gust": 15}, share=0.5)
RISK = {"event": STORM, "months": [2, 3, 4, 5, 6], "num_resamples": 6}
_STORM = "--above prcp=3 --above gust=15 --share 0.5"
LATER_LINES = {
    "summary of a pairwise fit": "summary pairwise.nc",
    "risk from data": f"risk storms.csv {_STORM} --months 1 --duration 2 --resamples 5",
    "risk given another event": "risk pairwise.nc --above prcp=3 --given-above gust=15 --months 1",
    "return-levels": "return-levels pairwise.nc --above prcp --months 1",
    "joint return-levels": "return-levels pairwise.nc --above prcp,gust --months 1 --periods 2",
    "validate": "validate storms.csv --months 12,1,2",
}

# The third release's files. Its pairwise fit is of eight years of those fields, under a covariate.
COVARIATE = {year: 0.02 * (year - 1980) + 0.05 * (year % 3) for year in range(1950, 2051)}
FORCED = {"covariate": COVARIATE, **PAIRWISE}
LOSS = {
    "damage": {"gust": [(15, 0), (25, 0.01), (60, 0.5)]},
    "months": [1, 2],
    "years": 1500,
    "num_resamples": 6,
}


def printed(name):
    """The JSON of the last command of a line, run in the working directory."""
    jx.load("posterior.nc").data.to_dataframe().to_csv("data.csv")
    if name in LATER_LINES:
        jx.load("pairwise.nc").data.to_dataframe().to_csv("storms.csv")
    for command in (LINES | LATER_LINES)[name].split(";"):
        with contextlib.redirect_stdout(io.StringIO()) as out:
            assert main([*command.split(), "--json"]) in (0, 3)
    return json.loads(out.getvalue())


def probes(fit):
    """Scores from far in one tail to far in the other, at every site and in every season."""
    dates = np.datetime64("2020-01-15", "s") + np.arange(0, 900, 100).astype("m8[D]")
    levels = np.array([1e-5, 0.01, 0.08, 0.3, 0.5, 0.7, 0.92, 0.99, 1 - 1e-5])
    names = fit.data["site"].to_numpy()
    scores = ("time", "site"), np.repeat(levels[:, None], len(names), axis=1)
    return xr.Dataset(dict.fromkeys(fit.data.data_vars, scores), {"time": dates, "site": names})


def contents(fit):
    """The arrays that a fit must keep, by name."""
    groups = {
        "posterior": fit.posterior,
        "data": fit.data,
        "margins": fit.margins.dataset,
        "values": fit.margins.to_values(probes(fit)),
    }
    arrays = {f"{g}.{k}": x.to_numpy() for g, group in groups.items() for k, x in group.items()}
    return arrays | {f"estimate.{k}": x for k, x in fit.params.to_dict().items()}


def seasons(fit):
    """The draws and the estimate of each season, by name."""
    arrays = {}
    for season, own in fit.seasons.items():
        arrays |= {f"{season}.draws.{k}": x.to_numpy() for k, x in own.posterior.items()}
        arrays |= {f"{season}.estimate.{k}": x for k, x in own.params.to_dict().items()}
    return arrays


def additions(fit):
    """Each season's departures from distance, and the margins of each resample, by name."""
    arrays = {}
    for season, own in fit.seasons.items():
        if own.departures is not None:
            arrays |= {f"{season}.departures.{k}": x.to_numpy() for k, x in own.departures.items()}
    for number, coefficients in fit.resampled_margins.items():
        arrays |= {f"resample.{number}.{k}": x for k, x in coefficients.items()}
    return arrays
