"""Risks in the data's units against a long record: `python -m benchmarks.risk_accuracy FILE FIELDS`.

margins  from alternate years, the other years' share beyond the 1% points, by season and tail
events   model over record, for events at half the sites at a season's 90%, 95% and 98% points

Figures are factors, typical (the geometric mean) and worst. Each half of the years is held out in
turn. The margins' shares are given for each half, and with the two halves added up.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

import jaxext as jx
from benchmarks import common
from jaxext.answers import reliability
from jaxext.answers.backtest import Forecast
from jaxext.dependence.factor import FactorDependence
from jaxext.dependence.protocol import Dependence
from jaxext.frequency.record import Series
from jaxext.inference.pairwise import one_season
from jaxext.inference.pairwise.windows import plan
from jaxext.inference.posterior import starts
from jaxext.inference.prepare import prepare
from jaxext.margins import calibration
from jaxext.questions.question import pose
from jaxext.results.study import Study
from jaxext.runtime.workers import start_workers
from jaxext.samplers.problem import params_at
from jaxext.stations.calendar import season_year
from jaxext.stations.dataset import cube

Model = Callable[[reliability.Case], tuple[Study, Dependence]]


def factors(ratios: pd.Series) -> dict[str, float]:
    off = np.exp(np.abs(np.log(ratios.clip(1e-3, 1e3))))
    return {"cases": len(off), "typical": np.exp(np.log(off).mean()), "worst": off.max()}


def halves(data: xr.Dataset) -> list[np.ndarray]:
    odd = season_year(data["time"].to_numpy()) % 2 == 1
    return [odd, ~odd]


def margins(data: xr.Dataset) -> None:
    rows = []
    for kind in ("shaped", "seasonal"):
        tables, ends = [], 0
        for fitted in halves(data):
            found, rest = (
                jx.fit_margins(data.isel(time=fitted), kind, trend=False),
                data.isel(time=~fitted),
            )
            tables.append(calibration.table(found, cube(rest), rest["time"].to_numpy(), [0.01]))
            ends += np.isin(cube(found.to_scores(rest)), [0, 1]).sum()
        each = pd.concat(tables)
        both = each.groupby(["field", "season", "tail"])["share"].mean()
        rows += [
            {"margins": kind, "halves": name, **factors(x / 0.01), "scores of 0 or 1": ends}
            for name, x in (("each", each["share"]), ("added", both))
        ]
        rows += [
            {"margins": kind, "halves": f"added, {f}", **factors(both[f] / 0.01)}
            for f in data.data_vars
        ]
    common.show(rows, 2)


def one_step(data: xr.Dataset, dependence: str = "factor") -> Model:
    whole, found = prepare(data, dependence=dependence, trend=False, pairwise=True), {}

    def model(case: reliability.Case) -> tuple[Study, Dependence]:
        study = whole.of_fields(case.fields)
        chosen = plan(study, pose(study.observed, case.event, None, case.months))
        if (key := str((case.fields, chosen.windows[0].fitted))) not in found:
            found[key], _ = one_season.prepared(study, chosen, 0)()
        return study, found[key]

    return model


def all_year_posterior(data: xr.Dataset) -> Model:
    """At its mode, from which a long record's posterior hardly strays."""
    study = prepare(data, margins="seasonal")
    problem = study.problem("collapsed")
    with start_workers() as workers:
        params = params_at(problem.prior, starts.find_modes(problem, workers, 0, 2).theta[0])
    return lambda _: (study, FactorDependence(params))


MODELS: dict[str, Callable[[xr.Dataset], Model]] = {
    "one step": one_step,
    "Gaussian copula": lambda data: one_step(data, "gaussian"),
    "seasonal margins, all-year posterior": all_year_posterior,
}


def predict(_: None, model: Model, case: reliability.Case, dates: np.ndarray) -> float:
    study, dependence = model(case)
    question = pose(study.observed, case.event, None, case.months)
    return Forecast.of(question, dates)(dependence, [0])[0]


def events(data: xr.Dataset) -> None:
    whole = prepare(data, trend=False, pairwise=True)
    data, times = whole.data, whole.record.times
    cases = list(reliability.grid(whole.record, whole.fields, levels=[(0.9, 0.95, 0.98)] * 2))
    series = [Series.of_event(pose(whole.observed, x.event, None, x.months)) for x in cases]
    each = zip(cases, series, strict=True)
    outcomes = [(case, np.where(x.judged, x.passes, np.nan)) for case, x in each]
    outcomes = [(case, x) for case, x in outcomes if np.nansum(x) >= reliability.ENOUGH]
    every, rows = np.ones(len(times), bool), []
    for fold, (fitted, judged) in enumerate([(every, every), *((x, ~x) for x in halves(data))]):
        dates = [times[judged & ~np.isnan(x)] for _, x in outcomes]
        found = (
            {"the fitted half's frequency": [np.nanmean(x[fitted]) for _, x in outcomes]}
            if fold
            else {}
        )
        for name, make in MODELS.items():
            model = make(data.isel(time=fitted))
            with start_workers() as workers:
                tasks = [
                    (model, case, days) for (case, _), days in zip(outcomes, dates, strict=True)
                ]
                found[name] = workers.map(predict, None, tasks)
        rows += [
            (
                name,
                fold,
                len(case.fields),
                f"{case.season}: {case.event}",
                p * len(days),
                np.nansum(x[judged]),
            )
            for name, chances in found.items()
            for (case, x), days, p in zip(outcomes, dates, chances, strict=True)
        ]
    table = pd.DataFrame(rows, columns=["model", "fold", "fields", "event", "expected", "count"])
    held = table[table["fold"] > 0]
    parts = {
        "fitted record": table[table["fold"] == 0],
        "held out": held[held["count"] >= reliability.ENOUGH],
    }
    common.show(
        [
            {
                "judged on": name,
                "model": model,
                "fields": count,
                **factors(x["expected"] / x["count"]),
            }
            for name, part in parts.items()
            for model, own in part.groupby("model", sort=False)
            for count, x in [("all", own), *own.groupby("fields")]
        ],
        2,
    )
    own = parts["fitted record"].query("model == 'one step'")
    common.show(own.iloc[np.argsort(-np.abs(np.log(own["expected"] / own["count"])))[:6]], 1)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file")
    parser.add_argument("fields", help="such as tmax,tmin")
    parser.add_argument("--studies", nargs="+", default=["margins", "events"])
    parser.add_argument("--quick", action="store_true", help="leave out the baselines")
    arguments = parser.parse_args()
    for name in list(MODELS)[1:] if arguments.quick else ():
        del MODELS[name]
    common.begin()
    data = jx.read(arguments.file, arguments.fields)
    for study in (margins, events):
        if study.__name__ in arguments.studies:
            study(data)


if __name__ == "__main__":
    main()
