"""The dependence on real networks, beside its baselines: `python -m benchmarks.networks FILE KIND ...`.

A kind is the tails of an event and its months, such as tmax+,rh_min-@6,7,8. Events are over the whole
network, three regions from west to east, and four pairs of sites from near to far. Their thresholds are
the sites' 80%, 90% and 97% points, or 70%, 80% and 90% for two fields, in units and as quantiles.
Each is fitted as `risk` would fit it: on the whole record, and on each half with the other held out.

Figures are factors between the model alone and the record: typical (the geometric mean), and worst. The
last column is the first model's typical factor over each other one's, with a standard error between groups
of sites.
"""

import argparse
import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import jaxext as jx
from benchmarks import common
from jaxext.answers import reliability
from jaxext.answers.backtest import Forecast
from jaxext.dependence.protocol import Dependence
from jaxext.frequency.record import Series
from jaxext.inference.pairwise import one_season
from jaxext.inference.pairwise.windows import plan
from jaxext.inference.prepare import prepare
from jaxext.questions.question import pose
from jaxext.results.study import Study
from jaxext.runtime.workers import start_workers
from jaxext.stations.calendar import in_months

LEVELS = (0.8, 0.9, 0.97), (0.7, 0.8, 0.9)
PAPER = {"nugget": False, "reverse": [], "order": None, "pair_by_pair": False}
MODELS = {
    "ours": {},
    "gaussian": {"dependence": "gaussian"},
    "paper": PAPER,
    "no-pair-by-pair": {"pair_by_pair": False},
    "no-nugget": {"nugget": False},
    "no-reversal": {"reverse": []},
}


def groups(study: Study) -> Iterator[tuple[str, np.ndarray]]:
    """The network, its regions, and pairs of sites that reported together often."""
    size = len(study.positions)
    yield "network", np.arange(size)
    for region in np.array_split(np.argsort(study.positions[:, 0]), 3):
        yield "region", region
    seen = 1.0 * ~np.isnan(study.record.values).any(axis=-1)
    first, second = np.triu_indices(size, 1)
    common_steps = (seen.T @ seen)[first, second]
    distance = np.linalg.norm(study.positions[first] - study.positions[second], axis=1)
    order = [k for k in np.argsort(distance) if common_steps[k] >= 0.9 * np.median(common_steps)]
    for share in (0.02, 0.1, 0.3, 0.6):
        k = order[int(share * len(order))]
        yield "pair", np.array([first[k], second[k]])


def events(
    study: Study, tails: dict[str, str], months: list[int], sites: np.ndarray
) -> Iterator[jx.Event]:
    values = study.record.values[in_months(study.record.times, months)][:, sites]
    names = study.data["site"].to_numpy()[sites].tolist()
    shares = (0.25, 0.5) if len(sites) > 2 else (1.0,)
    for level, share, in_units in itertools.product(LEVELS[len(tails) > 1], shares, (True, False)):
        sides: dict[str, dict[str, float | str]] = {"above": {}, "below": {}}
        for i, (field, sign) in enumerate(tails.items()):
            side, u = ("above", level) if sign == "+" else ("below", 1 - level)
            sides[side][field] = reliability.point(values[..., i], u) if in_units else f"q{u:.2f}"
        yield jx.Event(**sides, sites=names, share=share)


def fitted(_: None, study: Study, months: list[int], event: jx.Event) -> Dependence:
    """The dependence that `risk` would fit for an event."""
    question = pose(study.observed, event, None, months)
    return one_season.prepared(study, plan(study, question), 0)()[0]


def predict(
    _: None,
    study: Study,
    months: list[int],
    asked: list[tuple[jx.Event, np.ndarray]],
    dependence: Dependence | None,
) -> list[float]:
    """The model's own chances of some events at the same sites, each on its own dates."""
    questions = [pose(study.observed, event, None, months) for event, _ in asked]
    dependence = dependence or fitted(None, study, months, asked[len(asked) // 2][0])
    each = zip(questions, asked, strict=True)
    return [Forecast.of(question, dates)(dependence, [0])[1] for question, (_, dates) in each]


def judge(data: xr.Dataset, kind: str, models: list[str], one_fit: bool) -> pd.DataFrame:
    """A row for each event, fold and model."""
    stated, listed = kind.split("@")
    tails, months = {x[:-1]: x[-1] for x in stated.split(",")}, [int(x) for x in listed.split(",")]
    whole = prepare(data[list(tails)], trend=False, pairwise=True)
    # Every half needs values at every site.
    odd, seen = whole.record.blocks % 2 == 1, ~np.isnan(whole.record.scores).any(axis=-1)
    usable = np.minimum(seen[odd].mean(axis=0), seen[~odd].mean(axis=0)) > 0.2
    whole = prepare(whole.data.isel(site=usable), trend=False, pairwise=True)
    record, rows, tasks = whole.record, [], []
    odd, every = record.blocks % 2 == 1, np.ones(len(record.times), bool)
    for fold, (kept, judged) in enumerate([(every, every), (odd, ~odd), (~odd, odd)]):
        part = prepare(whole.data.isel(time=kept), trend=False, pairwise=True) if fold else whole
        studies = {
            name: dataclasses.replace(part, model=part.model._replace(**MODELS[name]))
            for name in models
        }
        known = dict.fromkeys(models)
        if one_fit:
            _, event, *_ = events(whole, tails, months, np.arange(len(whole.positions)))
            with start_workers() as workers:
                each = workers.map(fitted, None, [(x, months, event) for x in studies.values()])
            known = dict(zip(models, each, strict=True))
        for number, (scope, sites) in enumerate(groups(whole)):
            asked, counts = [], []
            for event in events(whole, tails, months, sites):
                series = Series.of_event(pose(whole.observed, event, None, months))
                outcomes = np.where(series.judged, series.passes, np.nan)
                if np.nansum(outcomes) >= reliability.ENOUGH * (2 if fold else 1):
                    asked.append((event, record.times[judged & ~np.isnan(outcomes)]))
                    counts.append(np.nansum(outcomes[judged]))
            for name, study in studies.items() if asked else ():
                tasks.append((study, months, asked, known[name]))
                rows += [
                    (kind, fold, number, scope, name, i, count, len(dates))
                    for i, (count, (_, dates)) in enumerate(zip(counts, asked, strict=True))
                ]
    with start_workers() as workers:
        chances = np.concatenate(workers.map(predict, None, tasks))
    columns = ["kind", "fold", "group", "scope", "model", "event", "count", "steps"]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(expected=chances * table["steps"])


def summary(table: pd.DataFrame, by: list[str]) -> list[dict[str, object]]:
    table = table.assign(
        years=np.where(table["fold"] > 0, "held out", "fitted"),
        off=np.abs(np.log(table["expected"].clip(lower=0.5) / table["count"].clip(lower=0.5))),
    )
    rows = []
    for key, part in table.groupby(["years", *by]):
        off = part.pivot(index=["kind", "group", "fold", "event"], columns="model", values="off")
        for model in part["model"].unique():
            gaps = off[part["model"].iloc[0]] - off[model]
            sums = (gaps - gaps.mean()).groupby(["kind", "group"]).sum()
            error = np.sqrt((sums**2).sum() * len(sums) / max(len(sums) - 1, 1)) / len(gaps)
            rows.append(
                dict(zip(["years", *by], key, strict=True))
                | {"model": model, "events": len(off), "typical": np.exp(off[model].mean())}
                | {"worst": np.exp(off[model].max()), "first over it": np.exp(gaps.mean())}
                | {"se": error}
            )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file")
    parser.add_argument("kinds", nargs="+")
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS)[:3])
    parser.add_argument("--one-fit", action="store_true", help="ask one fit of the whole network")
    parser.add_argument("--box", help="west,south,east,north")
    parser.add_argument("--out", help="a file for the row of every event")
    arguments = parser.parse_args()
    common.begin()
    fields = {x[:-1] for kind in arguments.kinds for x in kind.split("@")[0].split(",")}
    box = arguments.box and [float(x) for x in arguments.box.split(",")]
    data = jx.read(arguments.file, sorted(fields), box=box)
    table = pd.concat(
        [judge(data, kind, arguments.models, arguments.one_fit) for kind in arguments.kinds]
    )
    if arguments.out:
        table.to_csv(arguments.out, index=False)
    for by in (["scope"], ["kind"], []):
        common.show(summary(table, by))


if __name__ == "__main__":
    main()
