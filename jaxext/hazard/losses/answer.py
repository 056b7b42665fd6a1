"""A loss in full: the mean and the levels with their intervals, beside what the record says."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jaxext.hazard import checks, climates, remarks
from jaxext.hazard.curve import Bootstrap
from jaxext.hazard.losses import exceedance, step_curve
from jaxext.hazard.losses.clause import Events
from jaxext.hazard.losses.damage import Curves, Totals
from jaxext.hazard.losses.portfolio import Portfolio
from jaxext.hazard.losses.simulation import Run, Simulation
from jaxext.hazard.losses.step_curve import StepCurve
from jaxext.runtime.workers import Workers
from jaxext.spelling import spelled

KINDS = ("occurrence", "aggregate")
# The exceedance curves have this many points, up to the period that so many simulated years pass.
_POINTS = 30
_LEAST_BEYOND = 10
# A share of the loss beyond a curve's rows is told of from this size on.
_TOLD = 5e-4


@dataclasses.dataclass(frozen=True, eq=False)
class Loss:
    """The losses of a year, in one ``climate``.

    Attributes:
        annual_mean: the mean of a year's sum, with a 95% ``annual_mean_interval``.
        observed_annual_mean: the same from the record.
        table: for each period in ``years``, the ``occurrence`` loss of the year's largest event and the
            ``aggregate`` loss of the whole year. Each has an ``_interval``, a ``_mean_beyond`` it, and
            an ``observed_`` value where the record is long enough.
        curve: the same at more periods.
        places: each row of the exposure, with its ``annual_mean`` and its ``share`` of the whole.
            A user's function gives none.
        beyond_curve: by field, the share of the loss from values ``below`` its curve's first row, and
            ``above`` its last.
        events: the simulated ones: ``year``, ``month``, ``day``, ``hour``, ``length`` and ``loss``.
            That is tied to the record, and ``model_loss`` is the damage of the event's own weather.
        annual: each simulated ``year``'s ``occurrence`` and ``aggregate`` loss; ``record`` has the record's.
        window: the most time steps in an event.
        checks: the steps a year beyond some losses, in the ``model`` alone and as ``observed``.
        warnings: where the model is far off at the end of the record.
        hazard: the weather of the simulated events over (time, site), if it was asked for.
        fit: the ``Fit`` that gave the answer, to save or to ask again.
    """

    description: str
    climate: str
    annual_mean: float
    annual_mean_interval: tuple[float, float]
    observed_annual_mean: float
    table: pd.DataFrame
    curve: pd.DataFrame = dataclasses.field(repr=False)
    places: pd.DataFrame = dataclasses.field(repr=False)
    beyond_curve: dict[str, dict[str, float]]
    events: pd.DataFrame = dataclasses.field(repr=False)
    annual: pd.DataFrame = dataclasses.field(repr=False)
    record: pd.DataFrame = dataclasses.field(repr=False)
    window: int
    time_step: str
    checks: pd.DataFrame = dataclasses.field(repr=False)
    model: str
    notes: list[str]
    warnings: list[str]
    hazard: Any = dataclasses.field(default=None, repr=False)
    fit: Any = dataclasses.field(default=None, repr=False)
    portfolio: Any = dataclasses.field(default=None, repr=False)

    @property
    def simulated_years(self) -> int:
        """The number of years behind the figures."""
        return len(self.annual)


def _curve(
    periods: np.ndarray,
    annual: np.ndarray,
    others: np.ndarray,
    bootstrap: Bootstrap,
    most: float,
    record: pd.DataFrame,
) -> pd.DataFrame:
    """From each year's losses (kinds, years) and the resamples'. No event's loss passes the ``most``."""
    spread = periods, bootstrap.blocks, not bootstrap.interpolated
    ends = [exceedance.of_levels(annual[k], others[:, k], *spread) for k in range(len(KINDS))]
    ends[0] = ends[0].clip(max=most)
    # A function may give gains, and a year's sum can then lie below its largest event.
    if (annual[0] <= annual[1] * (1 + 1e-9)).all():
        ends[0][0], ends[1][1] = np.minimum(*ends)[0], np.maximum(*ends)[1]
    found: dict[str, Any] = {"years": periods}
    for kind, own, (low, high) in zip(KINDS, annual, ends, strict=True):
        found[kind] = exceedance.levels(own, periods).clip(max=most if kind == KINDS[0] else np.inf)
        found[f"{kind}_interval"] = list(zip(low.tolist(), high.tolist(), strict=True))
        found[f"{kind}_mean_beyond"] = np.maximum(
            exceedance.means_beyond(own, periods), found[kind]
        )
        observed = exceedance.levels(record[kind].to_numpy(), periods) if len(record) else np.nan
        found[f"observed_{kind}"] = np.where(periods <= len(record) + 1, observed, np.nan)
    return pd.DataFrame(found)


def _most(portfolio: Portfolio) -> float:
    """The largest loss that an event can have, as far as curves show it."""
    if not isinstance(portfolio.damage, Curves):
        return np.inf
    share = min(sum(x[1].max() for x in portfolio.damage.curves), 1.0)
    return float(portfolio.window * share * portfolio.damage.value.sum())


def _places(portfolio: Portfolio, by_place: np.ndarray) -> pd.DataFrame:
    rows = portfolio.exposure
    if not len(by_place):
        return pd.DataFrame()
    at_place = rows.groupby("place")["value"].transform("sum").to_numpy()
    mean = by_place[rows["place"]] * rows["value"] / np.where(at_place > 0, at_place, 1)
    return rows.drop(columns="place").assign(annual_mean=mean, share=mean / (mean.sum() or np.nan))


def _beyond(portfolio: Portfolio, totals: Totals) -> dict[str, dict[str, float]]:
    shares = totals.beyond / (totals.by_place.sum() or 1)
    each = zip(portfolio.damage.fields, shares.tolist(), strict=False)
    return {field: {"below": below, "above": above} for field, (below, above) in each}


def _of_curves(portfolio: Portfolio, beyond: dict[str, dict[str, float]]) -> Iterator[str]:
    if not isinstance(portfolio.damage, Curves):
        return
    for (field, shares), curve in zip(beyond.items(), portfolio.damage.curves, strict=True):
        for side, row, (level, damage) in zip(
            shares, ("first", "last"), curve.T[[0, -1]], strict=True
        ):
            if shares[side] >= _TOLD:
                yield (
                    f"{100 * shares[side]:.3g}% of the loss comes from {field} {side} {level:g}, beyond "
                    f"the curve's {row} row, where the damage is taken to stay flat at {damage:g}."
                )
    if (longest := portfolio.derivation.longest) > 1:
        yield (
            f"A sum or mean over {longest} {portfolio.step.plural} does damage on each one that it ends "
            "with, so one storm may count several times."
        )


def _of_years(annual: np.ndarray, periods: np.ndarray, record: pd.DataFrame) -> Iterator[str]:
    yield f"Losses are counted in {annual.shape[1]:,} simulated years."
    if (count := np.count_nonzero(annual[1])) < _LEAST_BEYOND**2:
        yield f"Only {count} of them have a loss, so the figures are rough. Give more with --years."
    if periods.max() > 2 * len(record):
        yield f"Losses beyond the record's {len(record)} whole years are extrapolated."


def _moved(factor: float, interpolated: bool) -> Iterator[str]:
    if interpolated:
        yield "Some places have no station, so the losses are the model's alone."
    elif np.isfinite(factor):
        yield f"The record makes the mean loss {factor:.2f} times that of the model alone."


def _listed(simulation: Simulation, events: Events, model_loss: np.ndarray) -> pd.DataFrame:
    year, step = np.divmod(events.start, len(simulation.dates))
    dates = pd.DatetimeIndex(simulation.dates)
    when = {name: getattr(dates, name).to_numpy(np.int8)[step] for name in ("month", "day", "hour")}
    columns = {"year": year.astype(np.int32) + 1, **when, "length": events.length.astype(np.int32)}
    return pd.DataFrame(columns | {"loss": events.loss, "model_loss": model_loss}, copy=False)


def assess(
    simulation: Simulation, asked: np.ndarray, num_years: int, workers: Workers
) -> tuple[Loss, Events]:
    """See ``loss``. The simulated events come with it, with the losses of their own weather."""
    portfolio, model, per_year = (
        simulation.portfolio,
        simulation.maker.model,
        simulation.counted.sum(),
    )
    simulated, totals = simulation.at_estimate(runs := simulation.runs(num_years), workers)
    resampled, rungs = simulation.resampled(workers), step_curve.rungs_of(simulated)
    years = np.array([num_years, *[simulation.years_each] * len(resampled)])[:, None]
    rates = [step_curve.passing(x.loss, rungs) for x in (simulated, *resampled)] / (
        years * per_year
    )
    interpolated = bool(portfolio.locations.is_new.any())
    bootstrap = Bootstrap.of(model.resamples, len(resampled), False, interpolated)
    tie = StepCurve.of(portfolio, rungs, rates, num_years * per_year, bootstrap)
    tied, *resampled = (
        x._replace(loss=tie.tied(x.loss, i)) for i, x in enumerate([simulated, *resampled])
    )
    events, each = simulation.events(tied, runs), [Run(0, 0, simulation.years_each)]
    annual = simulation.annual(events, num_years)
    others = np.array(
        [simulation.annual(simulation.events(x, each), each[0].length) for x in resampled]
    )
    sums = np.append(0, np.cumsum(simulated.loss))[
        np.searchsorted(simulated.start, [events.start, events.start + events.length])
    ]
    untied = events._replace(loss=sums[1] - sums[0])
    drawn = np.geomspace(1.2, max(num_years / _LEAST_BEYOND, 2), _POINTS)
    periods = np.union1d([float(f"{x:.2g}") for x in drawn], asked)
    record, beyond = portfolio.observed_years(per_year), _beyond(portfolio, totals)
    curve = _curve(periods, annual, others, bootstrap, _most(portfolio), record)
    position = float(tie.curve.positions(np.array(1 / asked.max() / per_year))[0])
    moved = events.loss.sum() / (simulated.loss.sum() or np.nan)
    low, high = exceedance.of_mean(annual[1], others[:, 1], bootstrap.blocks, not interpolated)
    notes = [
        *portfolio.tables,
        *_of_years(annual, asked, record),
        *_moved(moved, interpolated),
        *_of_curves(portfolio, beyond),
        *portfolio.remarks(),
        *portfolio.locations.remarks(),
        *simulation.maker.climate.remarks(),
        *climates.notes(portfolio.locations),
        *remarks.reversals(model),
        *remarks.unsuited(model, portfolio.months, portfolio.locations),
    ]
    found = Loss(
        description=portfolio.description,
        climate=climates.name(model.margins, portfolio.locations.epoch),
        annual_mean=float(annual[1].mean()),
        annual_mean_interval=(float(low), float(high)),
        observed_annual_mean=portfolio.observed_mean(
            simulation.maker.layout.dates[simulation.counted]
        ),
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve,
        places=_places(portfolio, np.nan_to_num(moved, nan=1) * totals.by_place / num_years),
        beyond_curve=beyond,
        events=_listed(simulation, events, untied.loss),
        annual=pd.DataFrame(
            {"year": np.arange(1, num_years + 1), **dict(zip(KINDS, annual, strict=True))}
        ),
        record=record,
        window=portfolio.window,
        time_step=portfolio.step.name,
        checks=tie.checks(portfolio, per_year),
        model=remarks.chosen(model),
        notes=[spelled(x) for x in notes],
        warnings=[*checks.doubts(tie.curve, position), *portfolio.ignored_trend()],
        portfolio=portfolio,
    )
    return found, untied
