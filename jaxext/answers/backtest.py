"""``validate``: fit as ``risk`` does on some years, and count on the others."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from jaxext.answers import left_out, reliability
from jaxext.answers.backtest_table import Backtest
from jaxext.dependence.protocol import Dependence
from jaxext.diagnostics import year_checks
from jaxext.errors import InputError, check_seed
from jaxext.fitted import estimators
from jaxext.fitted.draws import Draws
from jaxext.fitted.model import FittedModel
from jaxext.frequency import estimate, splitting
from jaxext.frequency.counts import Counts
from jaxext.frequency.curve import Bootstrap, Curve, ModelRates, rate_at
from jaxext.frequency.ladder import Ladder
from jaxext.frequency.record import Series
from jaxext.frequency.splitting import Depth, RareEvent
from jaxext.inference import lbfgs, memory_needs
from jaxext.inference.pairwise import one_season
from jaxext.inference.pairwise.windows import Plan, plan
from jaxext.inference.placement import Placement
from jaxext.inference.prepare import prepare
from jaxext.keywords import stated, with_options
from jaxext.margins.estimate import refitted
from jaxext.margins.fitted import Margins
from jaxext.margins.record import Record
from jaxext.margins.resamples import Resamples
from jaxext.messages import some, warn
from jaxext.options import (
    Fitting,
    Model,
)
from jaxext.questions.question import Question, pose
from jaxext.results.study import Study
from jaxext.runtime import records
from jaxext.runtime.jobs import Arrays, Progress
from jaxext.runtime.workers import start_workers
from jaxext.stations import resampling
from jaxext.stations.calendar import dated, season_year
from jaxext.stations.checks import MIN_DAYS, MIN_VALUES
from jaxext.stations.time_step import time_step


class Forecast(NamedTuple):
    """An event at a ``position`` on a ladder, on the ``fitted`` dates and on the ``held_out`` ones.

    Attributes:
        counts: the fitted years' on the ladder, whose rungs have some ``probits``.
    """

    fitted: RareEvent
    held_out: RareEvent
    position: float
    depth: Depth
    probits: np.ndarray
    counts: Counts
    bootstrap: Bootstrap

    @classmethod
    def of(cls, question: Question, dates: np.ndarray) -> "Forecast":
        """For a question to the fitted years, and the dates that are held out."""
        record = question.observed.record
        judged = splitting.thinned(record.times[Series.of_event(question).judged])
        ladder, position = Ladder.through(question._replace(dates=judged))
        fitted, held_out = (
            RareEvent.of(ladder.question, x) for x in (judged, splitting.thinned(dates))
        )
        depth, counts = (
            estimate.depth_for(question, position=position),
            Series.on_ladder(ladder).steps,
        )
        bootstrap = Bootstrap.of(Resamples(record, 0, {}), 0)
        return cls(fitted, held_out, position, depth, ladder.probits, counts, bootstrap)

    def __call__(self, dependence: Dependence, key: Sequence[int]) -> tuple[float, float]:
        """The chance on the held-out dates: as the fitted years tie it, and in the model alone."""
        fitted, held_out = (
            reliability.chances([event.under([dependence])] * reliability.RUNS, key, depth)
            for event, depth in (
                (self.fitted, self.depth),
                (self.held_out, Depth(self.depth.through)),
            )
        )
        rates = ModelRates(fitted[None], 0 * fitted)
        curve = Curve.of_steps(rates, self.probits, self.counts, self.bootstrap)
        untied = rate_at(self.position, held_out)
        factor = curve.at(self.position)[0] / (curve.model_at(self.position) or 1)
        return min(factor * untied, 1.0), untied


class _Task(NamedTuple):
    """One fit, and the events of the grid that it answers, by their number."""

    fit: one_season.Fitting
    forecasts: dict[int, Forecast]


def _split(record: Record, years: Sequence[int] | None) -> tuple[np.ndarray, str]:
    """Which steps are held out, and that in words."""
    if not dated(record.times):
        if years is not None:
            raise InputError("--held-out takes years, but the times are replicate numbers.")
    elif years is not None:
        return np.isin(season_year(record.times), years), f"the years {some(years, 12)}"
    elif resampling.count_years(record.times) > 1.9:
        return resampling.year_numbers(record.times) % 2 == 1, "every second year"
    return record.blocks % 2 == 1, f"every second run of {time_step(record.times).plural}"


def _trained(study: Study, held: np.ndarray) -> tuple[Study, Study]:
    """The study at the sites that the fitted part holds, and that of the fitted part alone."""
    if min(held.sum(), (~held).sum()) < MIN_DAYS:
        raise InputError(
            f"That leaves {(~held).sum()} time steps to fit on and {held.sum()} to count on, and "
            f"each needs {MIN_DAYS}. Use a longer record, or change --held-out."
        )
    usable = ((~np.isnan(study.record.scores[~held])).sum(axis=0) >= MIN_VALUES).all(axis=1)
    if usable.sum() < 2:
        raise InputError("Under two sites have every field in the fitted years. Set --fields.")
    if not usable.all():
        names = study.data["site"].to_numpy()[~usable].tolist()
        warn(
            f"Site {some(names)} lacks a field in the fitted years, and is left out of the backtest."
        )
    data, margins = study.data.isel(site=usable), study.margins
    part = data.isel(time=~held)
    return (
        Study(data, Margins(margins.dataset.isel(site=usable)), study.model),
        Study(part, refitted(margins, part), study.model),
    )


def _predict(_: None, __: Arrays, task: _Task, seed: int) -> Iterator[Progress]:
    dependence, status = task.fit()
    predicted = [forecast(dependence, (seed, i)) for i, forecast in task.forecasts.items()]
    yield Progress({"predicted": np.array(predicted), "status": np.array(status)}, 1)


def _year_checks(
    _: None, __: Arrays, part: Study, values: np.ndarray, times: np.ndarray, seed: int
) -> Iterator[Progress]:
    """The years that one field's fitted part gives, beside its held-out values."""
    seasons, focus = plan(part)
    draws, statuses = [], []
    for window in seasons:
        dependence, status = one_season.prepared(part, Plan([window], focus), seed)()
        draws.append(Draws(dependence, {}, part.data, part.margins, window.months, window.fitted))
        statuses.append(status)
    estimator = estimators.of({"method": "pairwise"}, part.model.dependence)
    model = FittedModel(draws, estimator, Resamples(part.record, seed, {}))
    with start_workers(allowed=lambda _: 1) as workers:
        table = year_checks.table(model, values, times, seed, workers)
    table["unsettled"] = any(map(lbfgs.reason, statuses))
    parts = {"checks": table, "episodes": pd.DataFrame(table.attrs["episodes"])}
    columns = {f"{part}.{k}": x for part, frame in parts.items() for k, x in frame.items()}
    yield Progress({name: np.array(x.tolist()) for name, x in columns.items()}, 1)


def _joined(ends: Sequence[Arrays], part: str) -> pd.DataFrame:
    return pd.concat(pd.DataFrame(records.from_arrays({}, x, f"{part}.")) for x in ends)


def backtest(
    study: Study,
    held_out: Sequence[int] | None,
    seed: int,
    where: Placement,
    only: Sequence[int] | None = None,
    years: bool = False,
) -> pd.DataFrame:
    """See ``validate``. The events are in all months or ``only`` some, and ``years`` adds their checks."""
    held, described = _split(study.record, held_out)
    whole, part = _trained(study, held)
    cases = list(reliability.grid(part.record, part.fields, only))
    studies = {fields: part.of_fields(fields) for fields in {case.fields for case in cases}}
    tasks: dict[str, _Task] = {}
    counted = {}
    for i, case in enumerate(cases):
        fitted = studies[case.fields]
        series = Series.of_event(pose(whole.observed, case.event, None, case.months))
        before, after = series.within(~held).steps.frequency(), series.within(held)
        if not (before.steps and after.judged.any()):
            continue
        # A prediction is about as noisy as the frequency in the years behind it.
        counted[i] = (
            after.steps.frequency(inflation=1 + after.judged.sum() / before.steps),
            before.rate,
        )
        question = pose(fitted.observed, case.event, None, case.months)
        (window,), focus = plan(fitted, question)
        if (key := str((case.fields, window.fitted))) not in tasks:
            tasks[key] = _Task(one_season.prepared(fitted, Plan([window], focus), seed), {})
        tasks[key].forecasts[i] = Forecast.of(question, whole.record.times[after.judged])
    if not tasks:
        raise InputError(
            "No season has enough values in both parts of the record. Use a longer one."
        )

    settings = {"method": "validate", "held-out years": held_out, "seed": seed}
    need = memory_needs.counting(study.record.scores, 1)
    with where.workers(study, settings, need, host_bound=True) as workers:
        ends = workers.complete("backtest", _predict, None, [(x, seed) for x in tasks.values()])
        times, values = whole.record.times[held], whole.record.values[held]
        fields = part.fields if years and year_checks.can_be_made(whole.record.times) else []
        arguments = [
            (part.of_fields([x]), values[..., [i]], times, seed) for i, x in enumerate(fields)
        ]
        checks = workers.complete("checks of years", _year_checks, None, arguments)
    rows = {
        i: reliability.row(cases[i], float(predicted), counted[i][0])
        | {
            "model": untied,
            "fitted_years": counted[i][1],
            "unsettled": bool(lbfgs.reason(end["status"])),
        }
        for task, end in zip(tasks.values(), ends, strict=True)
        for i, (predicted, untied) in zip(task.forecasts, end["predicted"], strict=True)
    }
    table = pd.DataFrame([rows[i] for i in sorted(rows)])
    table.attrs = {"held_out": described, "verdict": reliability.verdict(table)}
    if checks:
        every = _joined(checks, "checks")
        table.attrs |= {
            "years": every[year_checks.COLUMNS].to_dict("records"),
            "episodes": _joined(checks, "episodes").to_dict("records"),
            "years_verdict": year_checks.verdict(every),
        }
        if every["unsettled"].any():
            table.attrs["years_verdict"] += " The optimiser did not settle for some of those years."
    return table


@with_options
def validate(
    data: Any,
    coords: Any = None,
    *,
    held_out: Sequence[int] | None = None,
    leave_out: str = "years",
    seed: int = 0,
    **options: Unpack[Fitting],
) -> Backtest:
    """Backtest ``risk`` on a record: fit on some years, and count a grid of events on the others.

    It takes no ``fix`` and no ``priors``.

    Args:
        held_out: the years to count on, each from the December before. By default every second one,
            or in a record of under two years every second run of days.
        leave_out: "years"; or "stations", to judge the margins at places with no station. Each station's
            seasonal 2% and 98% ``point`` is then ``predicted`` from the others.

    Returns:
        A row for each event, at half the sites: the ``predicted`` and ``observed`` frequencies, the
        range ``low`` to ``high`` in which a sound prediction falls 19 times in 20, and the frequency
        in the ``fitted_years`` and by the ``model`` before it is tied to them.
    """
    model = stated(Model, options)
    if model.get("fix") or model.get("priors"):
        raise InputError(
            "validate fits each event's own fields, so it takes no --fix and no priors."
        )
    if leave_out not in ("years", "stations") or (leave_out == "stations" and held_out is not None):
        raise InputError("--leave-out takes years or stations, and only years go with --held-out.")
    seed, years = check_seed(seed), None if held_out is None else [int(x) for x in held_out]
    study = prepare(data, coords, **model, pairwise=True)
    where = Placement.of(options)
    if leave_out == "stations":
        return Backtest.of(left_out.stations(study, seed, where))
    return Backtest.of(backtest(study, years, seed, where, years=True))
