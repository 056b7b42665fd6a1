"""Choosing the tails method's thresholds and prior weight: `python -m benchmarks.tail_settings FILES`.

Each setting is fitted to single years of a long record and judged on the other years, and fitted to
simulated years and judged against the truth. The year 2020 is kept out, for `benchmarks.held_out`.
"""

import argparse
import itertools

import numpy as np
import pandas as pd

import jaxext as jx
from benchmarks import common
from jaxext.analysis import tail_dependence
from jaxext.methods.prepare import prepare
from jaxext.methods.tails import least_squares
from jaxext.methods.tails.targets import ChiTargets
from jaxext.model.examples import PUBLISHED
from jaxext.results.study import Study
from jaxext.runtime.workers import start_workers
from jaxext.samplers.problem import params_at

THRESHOLDS = [(0.8, 0.9, 0.95), (0.7, 0.8, 0.9), (0.6, 0.7, 0.8)]
SHARPNESS = [3.0, 30.0]


def match(study: Study, thresholds: tuple[float, ...], sharpness: float) -> jx.Params:
    prior = study.sampler_prior("tails")
    targets = ChiTargets(study.record, study.positions, thresholds, 0, sharpness)
    with start_workers() as workers:
        return params_at(prior, least_squares.estimate(prior, targets, workers).theta)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    common.begin()
    data = jx.read(parser.parse_args().files, ["tmax", "tmin"])
    data = data.sel(time=data["time"].dt.year != 2020)
    rows = []
    for year in (2011, 2013, 2015, 2017, 2019, 2022):
        inside = data["time"].dt.year == year
        study = prepare(data.sel(time=inside), margins="seasonal")
        rest = prepare(data.sel(time=~inside), margins="seasonal", missing="drop")
        rng = np.random.default_rng(year)
        scores = common.simulate_scores(rng, PUBLISHED, study.positions, 365, 0.65)
        made = prepare(scores, study.data.coords, margins="ranks")
        truth = tail_dependence.pair_chi(PUBLISHED, study.positions, [0.9, 0.99])
        for setting in itertools.product(THRESHOLDS, SHARPNESS):
            real, simulated = match(study, *setting), match(made, *setting)
            error = tail_dependence.pair_chi(simulated, study.positions, [0.9, 0.99]) - truth
            held_out = [
                tail_dependence.chi_error(real, rest.positions, rest.record.scores, u)
                for u in (0.9, 0.98)
            ]
            rows.append(
                [str(setting[0]), setting[1], *held_out, *np.sqrt((error**2).mean(axis=(0, 2)))]
            )
    names = [
        "thresholds",
        "sharpness",
        "held-out 0.9",
        "held-out 0.98",
        "simulated 0.9",
        "simulated 0.99",
    ]
    common.show(pd.DataFrame(rows, columns=names).groupby(names[:2]).mean())


if __name__ == "__main__":
    main()
