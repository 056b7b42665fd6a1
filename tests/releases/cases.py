"""The calls that wrote a release's files, and that go on from them."""

import numpy as np
import xarray as xr

import jaxext as jx

SAMPLING = {"num_chains": 2, "num_warmup": 40, "num_samples": 30}
POSTERIOR = {"margins": "seasonal", "trend": True, **SAMPLING}
TAILS = {"margins": "seasonal", "method": "tails", "num_samples": 6}
GRID = {"alpha[a]": [1, 4], "alpha[b]": [4], "delta_upper": [0.8], "delta_lower": [0.6]}
SELECT = {"margins": "seasonal", "grid": GRID, **SAMPLING}
EVENT, MONTHS = jx.Event(above={"a": 27, "b": 26}, share=0.4), [7, 8]

# The second release's files. Its pairwise fit is of rain and gusts, in four seasons.
SHAPED = {"trend": True, **SAMPLING}
PAIRWISE = {"method": "pairwise", "num_samples": 5}
STORM = jx.Event(above={"prcp": 3, "gust": 15}, share=0.5)
RISK = {"event": STORM, "months": [2, 3, 4, 5, 6], "num_resamples": 6}

# The third release's files. Its pairwise fit is of eight years of those fields, under a covariate.
COVARIATE = {year: 0.02 * (year - 1980) + 0.05 * (year % 3) for year in range(1950, 2051)}
FORCED = {"covariate": COVARIATE, **PAIRWISE}
LOSS = {
    "damage": {"gust": [(15, 0), (25, 0.01), (60, 0.5)]},
    "months": [1, 2],
    "years": 1500,
    "num_resamples": 6,
}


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
    for number, xi in enumerate(fit.margins.dataset.get("resampled_xi", ())):
        arrays[f"resample.{number}.xi"] = xi.to_numpy()
    return arrays
