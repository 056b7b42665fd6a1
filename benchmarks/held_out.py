"""Fits to one year, judged on the others: `python -m benchmarks.held_out FILES [--studies ...]`.

FILES hold a long record of tmax and tmin in degrees Celsius. Fits are to 2020, with seasonal margins.

methods      chi error and log-likelihood on the other years' complete days, for both methods
stations     each station predicted from the rest, beside Gaussian-copula kriging
"""

import argparse
import time

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

import jaxext as jx
from benchmarks import common
from jaxext.dependence.pairs import pairs as series_pairs
from jaxext.diagnostics import exceedances, tail_dependence
from jaxext.fitted import random_fields
from jaxext.inference.compare import gaussian_baseline, gaussian_copula
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PUBLISHED
from jaxext.results.study import Study
from jaxext.runtime.workers import start_workers
from jaxext.samplers.problem import params_at


def judge(params: jx.Params, rest: Study) -> dict[str, float]:
    scores, pairs = rest.record.scores, series_pairs(*rest.record.scores.shape[1:])
    days = jx.model.integrated_log_likelihood(
        params, jx.model.observe(scores[::4], rest.positions, exact=False)
    )
    upper = tail_dependence.pair_chi(params, rest.positions, 0.9)[0, 0]
    return {
        "log-likelihood a day": float(np.mean(days)),
        "chi error": tail_dependence.chi_error(
            params, rest.positions, exceedances.chi(scores, 0.9)
        ),
        "mean upper cross chi": upper[pairs.field_1 != pairs.field_2].mean(),
    }


def methods(fits: dict[str, jx.Fit], rest: Study) -> None:
    estimates = {name: fit.params for name, fit in fits.items()} | {"published": PUBLISHED}
    common.show([{"estimate": name} | judge(params, rest) for name, params in estimates.items()])
    pairs = series_pairs(*rest.record.scores.shape[1:])
    upper = exceedances.chi(rest.record.scores, 0.9)[0, pairs.field_1 != pairs.field_2]
    print(f"Held out: {len(rest.record.scores)} days, mean upper cross chi {upper.mean():.3f}\n")


def krige(
    params: jx.Params, scores: np.ndarray, positions: np.ndarray, site: int, count: int
) -> np.ndarray:
    """Draws (days, count, fields) at one site from the Gaussian copula, given the other sites."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    first, second = np.exp(-distances / params.lengthscale[:, None, None])
    (rho,) = params.rho
    covariance = np.block(
        [[first, rho * first], [rho * first, rho**2 * first + (1 - rho**2) * second]]
    )
    target, rng, draws = [site, len(positions) + site], np.random.default_rng(site), []
    for z in ndtri(scores.transpose(0, 2, 1).reshape(len(scores), -1)):
        seen = np.setdiff1d(np.flatnonzero(~np.isnan(z)), target)
        weights = np.linalg.solve(
            covariance[np.ix_(seen, seen)], covariance[np.ix_(seen, target)]
        ).T
        spread = covariance[np.ix_(target, target)] - weights @ covariance[np.ix_(seen, target)]
        draws.append(ndtr(rng.multivariate_normal(weights @ z[seen], spread, count)))
    return np.array(draws)


def stations(fits: dict[str, jx.Fit], rest: Study, count: int = 200) -> None:
    study, rows = fits["posterior"].study, []
    problem = gaussian_baseline(study).problem("paper")
    with start_workers() as workers:
        (plain,) = workers.map(gaussian_copula, problem, [(1, 0)])
    gaussian = params_at(problem.prior, plain.mode)
    complete = ~np.isnan(study.record.scores).any(axis=(1, 2))
    scores, truth = study.record.scores[complete], study.data.isel(time=complete)
    for j in range(len(study.positions)):
        others = np.delete(scores, j, axis=1), np.delete(study.positions, j, axis=0)
        rng = np.random.default_rng(j)
        drawn = {
            name: random_fields.draw_given(rng, fit.params, *others, study.positions[[j]], count)[
                :, :, 0
            ]
            for name, fit in fits.items()
        }
        for name, u in (
            drawn | {"Gaussian copula": krige(gaussian, scores, study.positions, j, count)}
        ).items():
            here = truth.isel(site=[j])
            variables = {
                f: (("time", "site", "draw"), u[:, None, :, i]) for i, f in enumerate(study.fields)
            }
            values = study.margins.to_values(xr.Dataset(variables, here.coords))
            for field in study.fields:
                x, y = np.sort(values[field].to_numpy()[:, 0]), here[field].to_numpy()
                low, high = np.quantile(x, [0.05, 0.95], axis=1, method="weibull")
                spread = x @ (2 * np.arange(count) - count + 1) / (count * (count - 1))
                crps = np.mean(np.abs(x - y).mean(axis=1) - spread)
                rows.append((name, field, np.mean((low <= y[:, 0]) & (y[:, 0] <= high)), crps))
    table = pd.DataFrame(rows, columns=["model", "field", "90% coverage", "CRPS"])
    common.show(table.groupby(["model", "field"], sort=False).mean())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("files", nargs="+")
    parser.add_argument("--studies", nargs="+", default=["methods", "stations"])
    arguments = parser.parse_args()
    common.begin()
    data = jx.read(arguments.files, ["tmax", "tmin"])
    inside = data["time"].dt.year == 2020
    year, rest = (
        data.sel(time=inside),
        prepare(data.sel(time=~inside), margins="seasonal", missing="drop"),
    )
    fits = {}
    for study in (study for study in (methods, stations) if study.__name__ in arguments.studies):
        for method in () if fits else ("posterior", "tails"):
            began = time.perf_counter()
            fits[method] = jx.fit(year, margins="seasonal", method=method)
            print(f"{fits[method]} {time.perf_counter() - began:.0f} s\n", flush=True)
        study(fits, rest)


if __name__ == "__main__":
    main()
