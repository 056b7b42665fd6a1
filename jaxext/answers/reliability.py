"""A grid of events, picked from a record by a fixed rule, and a model's probabilities beside it.

In each season and tail, each field passes its 90% and 97% points at half the sites, and each two
neighbouring fields their 80% and 90% points. A point is the median site's, in the data's units.
Fields that move against each other are paired in opposite tails. A point inside an atom
stands for the whole atom.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxext.fitted.model import FittedModel
from jaxext.frequency import splitting
from jaxext.frequency.counts import Frequency
from jaxext.frequency.curve import rate_at
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.record import Series
from jaxext.frequency.splitting import Depth, RareEvent
from jaxext.margins.record import Record
from jaxext.questions import inside_atoms
from jaxext.questions.events import Event
from jaxext.questions.question import Observed, pose
from jaxext.runtime.workers import Workers
from jaxext.stations.calendar import in_months
from jaxext.stations.time_step import seasons_in

# The points of one field, and of two together.
_LEVELS = (0.9, 0.97), (0.8, 0.9)
# A site with fewer values in a season has no say in its points.
_LEAST_VALUES = 20
# Runs of the simulation for each event, which leave an error of 3% to 6%.
RUNS = 4
# A ratio to fewer steps than this is mostly noise.
ENOUGH = 12


class Case(NamedTuple):
    """An event of the grid."""

    season: str
    months: list[int] | None
    fields: tuple[str, ...]
    event: Event


def point(values: np.ndarray, level: float) -> float:
    """The median site's quantile of values (n, sites), rounded to a hundredth of their spread or better."""
    values = values[:, (~np.isnan(values)).sum(axis=0) >= _LEAST_VALUES]
    found, *ends = np.median(np.nanquantile(values, [level, 0.02, 0.98], axis=0), axis=1)
    scale = min(np.ptp(ends), abs(found) if ends[0] > 0 else np.inf) or 1.0
    return float(np.round(found, 2 - int(np.floor(np.log10(scale)))))


def grid(
    record: Record,
    fields: Sequence[str],
    only: Sequence[int] | None = None,
    levels: Sequence[Sequence[float]] = _LEVELS,
) -> Iterator[Case]:
    """The events, in the months of the record or ``only`` some."""
    groups = [*((i,) for i in range(len(fields))), *itertools.pairwise(range(len(fields)))]
    for season, months in seasons_in(record.times, only).items():
        days = in_months(record.times, months)
        asked: list[Event] = []
        values, scores = record.values[days], record.scores[days] - 0.5
        for group, tail in itertools.product(groups, (1, -1)):
            if not ((~np.isnan(values[..., group])).sum(axis=0) >= _LEAST_VALUES).all(axis=1).any():
                continue
            signs = [
                tail * np.sign(np.nansum(scores[..., group[0]] * scores[..., i]) or 1)
                for i in group
            ]
            for level in levels[len(group) - 1]:
                sides: dict[str, Any] = {"above": {}, "below": {}}
                whole_atom = False
                for i, sign in zip(group, signs, strict=True):
                    side, u = ("above", level) if sign > 0 else ("below", 1 - level)
                    found = point(values[..., i], u)
                    edge = inside_atoms.nearest_outside(record, i, sign, found)
                    sides[side][fields[i]], whole_atom = edge, whole_atom or edge != found
                event = Event(**sides, share=0.5)
                # A dry day is no extreme by itself.
                if not (whole_atom and len(group) == 1) and event not in asked:
                    asked.append(event)
                    yield Case(season, months, tuple(fields[i] for i in group), event)


def row(case: Case, predicted: float, seen: Frequency) -> dict[str, Any]:
    """A prediction beside the record."""
    hits, steps, (low, high) = seen
    return {
        "season": case.season,
        "event": str(case.event).partition(" at 50%")[0],
        "predicted": predicted,
        "observed": seen.rate,
        "low": low,
        "high": high,
        "ratio": predicted * steps / hits if hits else np.nan,
        "count": hits,
        "out_of": steps,
        "disagrees": not low <= predicted <= high,
    }


def factors(table: pd.DataFrame) -> np.ndarray:
    """How many times off each prediction is, for the events that happened often enough to tell."""
    ratios = table.loc[table["count"] >= ENOUGH, "ratio"].to_numpy().clip(1e-12)
    return np.maximum(ratios, 1 / ratios)


def verdict(table: pd.DataFrame) -> str:
    """A table's gist, in a sentence or two."""
    off = factors(table)
    gist = (
        f"The model and the record disagree on {table['disagrees'].sum()} of {len(table)} events."
    )
    if not len(off):
        return f"{gist} None happened {ENOUGH} times, so this record can show little."
    return (
        f"{gist} For the {len(off)} that happened {ENOUGH} times or more, they differ by a factor of "
        f"{np.exp(np.log(off).mean()):.2f} typically, and {off.max():.2f} at worst."
    )


def chances(runs: Sequence[RareEvent], key: Sequence[int], depth: Depth) -> np.ndarray:
    """The model's chance of each rung of a ladder, from some runs of splitting."""
    return np.mean([x.chances((*key, i), depth) for i, x in enumerate(runs)], axis=0)


def on_own_record(
    model: FittedModel, workers: Workers, only: Sequence[int] | None = None
) -> pd.DataFrame:
    """The probabilities that a fit's model alone gives the grid, beside the record that it was fitted to."""
    record, judged, tasks = model.record, [], []
    observed = Observed(model.data, model.margins, record, model.network.stations)
    for i, case in enumerate(grid(record, model.fields, model.asked_months(only))):
        question = pose(observed, case.event, None, case.months)
        if (series := Series.of_event(question)).judged.any():
            ladder, position = Ladder.through(question)
            event = RareEvent.of(
                ladder.question, splitting.thinned(record.times[series.judged]), model
            )
            judged.append((case, position, series.steps.frequency()))
            tasks.append((splitting.runs(model, event, RUNS), (i,), Depth(position + 1)))
    each = zip(judged, workers.gather("other events", chances, tasks), strict=True)
    return pd.DataFrame([row(case, rate_at(at, x), seen) for (case, at, seen), x in each])
