"""Fits to one year, judged on the others: `python -m benchmarks.held_out FILES`.

FILES hold a long record of tmax and tmin in degrees Celsius. Fits are to 2020, with seasonal margins, and are
judged by their chi on the other years' complete days.
"""

import argparse

import numpy as np

import jaxext as jx
from benchmarks import common
from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.pairs import pairs as series_pairs
from jaxext.dependence.protocol import Dependence
from jaxext.diagnostics import exceedances
from jaxext.inference.prepare import prepare
from jaxext.model.examples import PUBLISHED
from jaxext.results.study import Study


def judge(dependence: Dependence, rest: Study) -> dict[str, float]:
    scores, pairs = rest.record.scores, series_pairs(*rest.record.scores.shape[1:])
    model, record = (
        dependence.chi(rest.positions, np.array([0.9]))[:, 0],
        exceedances.chi(scores, 0.9),
    )
    across = pairs.field_1 != pairs.field_2
    return {
        "chi error": np.sqrt(np.nanmean((model - record) ** 2)),
        "mean upper cross chi": model[0, across].mean(),
        "held out": record[0, across].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+")
    arguments = parser.parse_args()
    common.begin()
    data = jx.read(arguments.files, ["tmax", "tmin"])
    inside = data["time"].dt.year == 2020
    rest = prepare(data.sel(time=~inside), margins="seasonal", missing="drop")
    fits = {
        x: jx.fit(data.sel(time=inside), margins="seasonal", method=x)
        for x in ("posterior", "pairwise")
    }
    estimates = {name: fit.fitted.estimates[0] for name, fit in fits.items()}
    estimates["published"] = FactorDependence(PUBLISHED)
    common.show([{"estimate": name} | judge(x, rest) for name, x in estimates.items()])


if __name__ == "__main__":
    main()
