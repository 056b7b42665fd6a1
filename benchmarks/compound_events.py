"""Compound events against a record: `python -m benchmarks.compound_events FILE KIND ...`.

A kind is one or two fields with their tails, and months: `prcp+,discharge+@12,1,2`. Its events are each
field alone and both together, at the 80%, 90% and 95% points, at a quarter and at half of the sites.
Points are in the median site's units, and again as quantiles; a point inside an atom is the whole atom.

Figures are factors between model and record, for events with 20 days. Each half of
the years is held out in turn.
"""

import argparse
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import jaxext as jx
from benchmarks import common, risk_accuracy
from jaxext.hazard import frequency, inside_atoms, reliability
from jaxext.hazard.question import pose
from jaxext.methods.prepare import prepare
from jaxext.results.study import Study
from jaxext.runtime.workers import start_workers
from jaxext.stations.calendar import in_months

LEVELS = (0.8, 0.9, 0.95)
SHARES = (0.25, 0.5)
LEAST_DAYS = 20


def thresholds(study: Study, name: str, months: list[int], level: float) -> list[float | str]:
    """In units and as a quantile."""
    i, sign, record = study.fields.index(name[:-1]), int(f"{name[-1]}1"), study.record
    u = level if sign > 0 else round(1 - level, 9)
    point = reliability.point(record.values[in_months(record.times, months), :, i], u)
    outside = inside_atoms.nearest_outside(record, i, sign, point)
    return [outside, f"q{u}" if outside == point != 0 else outside]


def cases(study: Study, kind: str) -> Iterator[reliability.Case]:
    names, months = (part.split(",") for part in kind.split("@"))
    chosen, asked = [int(m) for m in months], []
    groups = {*((name,) for name in names), tuple(names)}
    for group, share, form in itertools.product(sorted(groups), SHARES, (0, 1)):
        for levels in itertools.product(LEVELS, repeat=len(group)):
            sides: dict[str, dict[str, float | str]] = {"+": {}, "-": {}}
            for name, level in zip(group, levels, strict=True):
                sides[name[-1]][name[:-1]] = thresholds(study, name, chosen, level)[form]
            event = jx.Event(above=sides["+"], below=sides["-"], share=share)
            if event not in asked:
                asked.append(event)
                yield reliability.Case(kind, chosen, tuple(x[:-1] for x in group), event)


def counted(study: Study, case: reliability.Case, judged: np.ndarray) -> tuple[np.ndarray, int]:
    """The dates that can be judged, and the event's days among them."""
    question = pose(study.observed, case.event, None, case.months, None)
    happened = np.where(judged, frequency.outcomes(study.record, question), np.nan)
    return study.record.times[~np.isnan(happened)], int(np.nansum(happened))


def compare(data: xr.Dataset, kinds: list[str], held_out: bool) -> pd.DataFrame:
    whole = prepare(data, pairwise=True)
    every, rows = np.ones(whole.data.sizes["time"], bool), []
    asked = [x for kind in kinds for x in cases(whole, kind)]
    asked = [x for x in asked if counted(whole, x, every)[1] >= LEAST_DAYS]
    folds = [(every, every), *((x, ~x) for x in risk_accuracy.halves(whole.data) * held_out)]
    for fitted, judged in folds:
        model = risk_accuracy.one_step(whole.data.isel(time=fitted))
        seen = [counted(whole, x, judged) for x in asked]
        with start_workers() as workers:
            tasks = [(model, x, dates) for x, (dates, _) in zip(asked, seen, strict=True)]
            chances = workers.map(risk_accuracy.predict, None, tasks)
        rows += [
            (
                "fitted record" if fitted.all() else "held out",
                case.season,
                str(case.event),
                p * len(dates),
                count,
            )
            for case, (dates, count), p in zip(asked, seen, chances, strict=True)
            if count >= LEAST_DAYS
        ]
    table = pd.DataFrame(rows, columns=["judged on", "kind", "event", "expected", "count"])
    return table.assign(ratio=table["expected"] / table["count"])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("file")
    parser.add_argument("kinds", nargs="+")
    parser.add_argument("--quick", action="store_true", help="hold no years out")
    arguments = parser.parse_args()
    common.begin()
    names = [x[:-1] for kind in arguments.kinds for x in kind.partition("@")[0].split(",")]
    table = compare(
        jx.read(arguments.file, list(dict.fromkeys(names))), arguments.kinds, not arguments.quick
    )
    off = np.abs(np.log(table["ratio"]))
    keys = ["judged on", "kind"]
    common.show(
        [
            dict(zip(keys, key, strict=True))
            | risk_accuracy.factors(x["ratio"])
            | {"within 1.5": np.mean(off[x.index] <= np.log(1.5))}
            for key, x in table.groupby(keys)
        ],
        2,
    )
    own = table.query("`judged on` == 'fitted record'")
    common.show(
        own.loc[off[own.index].nlargest(12).index, ["event", "expected", "count", "ratio"]], 2
    )


if __name__ == "__main__":
    main()
