"""Stations left out of a record, and filled in: `python -m benchmarks.gaps FILE FIELD`.

The model is fitted to the even years. In some odd ones, each fifth station in turn is blanked and filled from
the others. The baselines have the same margins: a Gaussian copula whose correlation is a function of
distance, kriged with dry days at the middle of their mass; and one with the record's own correlations and
censoring.
"""

import argparse

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

import jaxext as jx
from benchmarks import common

DRAWS, FOLDS = 99, 5


def kriged(fit: jx.Fit, days: xr.Dataset, field: str) -> np.ndarray:
    """Draws (draws, days, sites) in the data's units."""
    record, apart = fit.study.record, cdist(fit.study.positions, fit.study.positions)
    own = pd.DataFrame(ndtri(record.scores[..., 0])).corr(min_periods=100).to_numpy()
    pairs = (apart > 0) & np.isfinite(own)
    (share, reach), _ = optimize.curve_fit(
        lambda h, a, b: a * np.exp(-h / b),
        apart[pairs],
        own[pairs],
        [0.9, apart.max()],
        bounds=(0, [0.999, np.inf]),
    )
    rho, rng = np.where(apart > 0, share * np.exp(-apart / reach), 1), np.random.default_rng(0)
    z = ndtri(fit.margins.to_scores(days)[field].to_numpy().clip(1e-6, 1 - 1e-6))
    found = rng.normal(size=(DRAWS, *z.shape))
    for t, seen in enumerate(~np.isnan(z)):
        weights = np.linalg.solve(rho[np.ix_(seen, seen)], rho[seen])
        spread = np.sqrt((1 - (weights * rho[seen]).sum(axis=0)).clip(0))
        found[:, t] = z[t, seen] @ weights + spread * found[:, t]
    return record.margins[0].to_values(ndtr(found), days["time"].to_numpy())


def scores(draws: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    """Of draws (draws, cells)."""
    ordered = np.sort(draws, axis=0)
    low, high = np.quantile(ordered, [0.05, 0.95], axis=0, method="weibull")
    spread = (2 * np.arange(DRAWS) - DRAWS + 1) @ ordered / (DRAWS * (DRAWS - 1))
    held = 1.0 * ((low <= truth) & (truth <= high))
    return {
        "CRPS": abs(ordered - truth).mean(axis=0) - spread,
        "held": held,
        "held, not 0": np.where(truth != 0, held, np.nan),
        "held, where the median is not 0": np.where(ordered[DRAWS // 2] != 0, held, np.nan),
        "above": 1.0 * (truth > high),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file")
    parser.add_argument("field")
    parser.add_argument("--days", type=int, default=1500)
    arguments = parser.parse_args()
    common.begin()
    data, field = jx.read(arguments.file, [arguments.field]), arguments.field
    even = data["time"].dt.year % 2 == 0
    data = data.sel(site=data[field].sel(time=even).count("time") > 1000)
    days = data.sel(time=~even).isel(
        time=slice(None, None, max(int((~even).sum()) // arguments.days, 1))
    )
    fits = {
        x: jx.fit(data.sel(time=even), method="pairwise", dependence=x, num_samples=5)
        for x in ("factor", "gaussian")
    }
    truth, parts = days[field].to_numpy(), []
    for fold in range(FOLDS):
        out = np.arange(days.sizes["site"]) % FOLDS == fold
        given, judged = days.where(~xr.DataArray(out, dims="site")), out & ~np.isnan(truth)
        drawn = {
            k: x.predict(given, scale="data", num_draws=DRAWS)[field].to_numpy()
            for k, x in fits.items()
        }
        for name, x in (drawn | {"kriging": kriged(fits["factor"], given, field)}).items():
            year = days["time"].dt.year.to_numpy()[judged.nonzero()[0]]
            parts.append(
                pd.DataFrame(scores(x[:, judged], truth[judged])).assign(model=name, year=year)
            )
    yearly = pd.concat(parts).groupby(["model", "year"]).mean()
    yearly["CRPS over kriging's"] = yearly["CRPS"] / yearly["CRPS"]["kriging"]
    common.show(yearly.groupby("model").agg(["mean", "sem"]).T)


if __name__ == "__main__":
    main()
