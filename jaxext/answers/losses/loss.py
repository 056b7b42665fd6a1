"""``loss``: the losses of a year with their intervals, beside what the record says."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.answers import checks, climates, design_life, remarks
from jaxext.answers.fitting import answering, fields_to_fit, fit_for, warn_of
from jaxext.answers.losses import annual, footprints, step_curve, tables
from jaxext.answers.losses.clause import Events
from jaxext.answers.losses.damage import CurveDamage
from jaxext.answers.losses.exposure import portfolio_of
from jaxext.answers.losses.portfolio import Portfolio
from jaxext.answers.losses.tables import KINDS
from jaxext.answers.losses.years import PortfolioYears
from jaxext.errors import InputError, check_seed, listed, whole
from jaxext.files import PathLike, check_not_input, check_writable, write_netcdf
from jaxext.fitted.when import When
from jaxext.inference.placement import Placement
from jaxext.limits import MOST
from jaxext.questions.events import LONGEST_PERIOD, Event
from jaxext.readers.curve import read_curve
from jaxext.runtime import memory
from jaxext.runtime.workers import Workers
from jaxext.spelling import spelled

PERIODS = (2.0, 10.0, 50.0, 100.0, 200.0)
# The exceedance curves have this many points, up to the period that so many simulated years pass.
_POINTS = 30
_LEAST_BEYOND = 10
# A share of the loss beyond a curve's rows is told of from this size on.
_TOLD = 5e-4
# The bytes that each simulated time step may take, if every one is an event.
_BYTES_A_STEP = 100


@dataclasses.dataclass(frozen=True, eq=False)
class Loss:
    """The losses of a year, in one ``climate``.

    Attributes:
        annual_mean: the mean of a year's sum, with a 95% ``annual_mean_interval``.
        observed_annual_mean: the same from the record. Each such figure has a twin that ends in
            ``_in_climate``, from the record once it is moved to the answer's climate.
        table: for each period in ``years``, the ``occurrence`` loss of the year's largest event and the
            ``aggregate`` loss of the whole year. Each has an ``_interval``, a ``_mean_beyond`` it, and
            an ``observed_`` value where the record is long enough. With a design life, each has the
            ``_chance_during`` it of a year beyond that loss, with an ``_interval``.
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
    observed_annual_mean_in_climate: float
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
    during: tuple[int, int] | None = None

    @property
    def simulated_years(self) -> int:
        """The number of years behind the figures."""
        return len(self.annual)


def _of_curves(portfolio: Portfolio, beyond: dict[str, dict[str, float]]) -> Iterator[str]:
    if not isinstance(portfolio.damage, CurveDamage):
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


def _of_years(by_year: np.ndarray, periods: np.ndarray, record: pd.DataFrame) -> Iterator[str]:
    yield f"Losses are counted in {by_year.shape[1]:,} simulated years."
    if (count := np.count_nonzero(by_year[1])) < _LEAST_BEYOND**2:
        yield f"Only {count} of them have a loss, so the figures are rough. Give more with --years."
    if periods.max() > 2 * len(record):
        yield f"Losses beyond the record's {len(record)} whole years are extrapolated."


def _moved(factor: float, interpolated: bool) -> Iterator[str]:
    if interpolated:
        yield "Some places have no station, so the losses are the model's alone."
    elif np.isfinite(factor):
        yield f"Tied to the record, the mean loss is {factor:.2f} times that of the model alone."


def _assess(
    simulation: PortfolioYears, asked: np.ndarray, num_years: int, workers: Workers
) -> tuple[Loss, Events]:
    """The simulated events come with the loss, each with the damage of its own weather."""
    portfolio, model, per_year = (
        simulation.portfolio,
        simulation.ensemble.model,
        simulation.counted.sum(),
    )
    tied = step_curve.simulate(simulation, num_years, workers)
    curve, bootstrap = tied.step_curve.curve, tied.bootstrap
    drawn = np.geomspace(1.2, max(num_years / _LEAST_BEYOND, 2), _POINTS)
    periods = np.union1d([float(f"{x:.2g}") for x in drawn], asked)
    record, beyond = (
        portfolio.observed_years(per_year),
        tables.beyond_curves(portfolio, tied.totals),
    )
    most = tables.largest_loss(portfolio)
    by_period = tables.by_period(periods, tied.by_year, tied.resampled, bootstrap, most, record)
    position = float(curve.positions(1 / asked.max() / per_year)[0])
    aggregate, centred = tied.by_year[1], not bootstrap.interpolated
    low, high = annual.of_mean(aggregate, tied.resampled[:, 1], bootstrap.blocks, centred)
    notes = [
        *portfolio.tables,
        *_of_years(tied.by_year, asked, record),
        *_moved(tied.factor, bootstrap.interpolated),
        *_of_curves(portfolio, beyond),
        *portfolio.remarks(),
        *model.temporal.remarks(),
        *climates.notes(portfolio.locations, portfolio.months),
        *remarks.of_fit(model, portfolio.months, portfolio.locations),
    ]
    means = np.nan_to_num(tied.factor, nan=1) * tied.totals.by_place / num_years
    dates = simulation.ensemble.dates[simulation.counted]
    result = Loss(
        description=portfolio.description,
        climate=climates.name(model.margins, portfolio.locations.climate),
        annual_mean=float(aggregate.mean()),
        annual_mean_interval=(float(low), float(high)),
        observed_annual_mean=portfolio.observed_mean(portfolio.recorded, dates),
        observed_annual_mean_in_climate=portfolio.observed_mean(portfolio.comparable, dates),
        table=by_period[by_period["years"].isin(asked)].reset_index(drop=True),
        curve=by_period,
        places=tables.by_place(portfolio, means),
        beyond_curve=beyond,
        events=tables.of_events(simulation, tied.events, tied.model_loss),
        annual=pd.DataFrame(
            {"year": np.arange(1, num_years + 1), **dict(zip(KINDS, tied.by_year, strict=True))}
        ),
        record=record,
        window=portfolio.window,
        time_step=portfolio.step.name,
        checks=tied.step_curve.checks(per_year),
        model=remarks.chosen(model),
        notes=[spelled(x) for x in notes],
        warnings=list(checks.doubts(curve, position)),
        portfolio=portfolio,
    )
    return result, tied.events._replace(loss=tied.model_loss)


def _with_design_life(
    result: Loss, simulation: PortfolioYears, when: When, workers: Workers
) -> Loss:
    portfolio, model, table = simulation.portfolio, simulation.ensemble.model, result.table.copy()

    def rates_in(climate: When, workers: Workers) -> np.ndarray:
        locations = portfolio.locations.held(climate.climate(portfolio.locations, ()))
        own = PortfolioYears.of(
            model, dataclasses.replace(portfolio, locations=locations), simulation.ensemble.seed
        )
        tied = step_curve.simulate(own, result.simulated_years, workers)
        return tables.yearly_rates(tied.by_year, tied.resampled, tied.bootstrap, table)

    chances = design_life.chance(when, model.margins, rates_in, workers).tolist()
    for kind, (chance, *ends) in zip(KINDS, chances, strict=True):
        table[f"{kind}_chance_during"] = chance
        table[f"{kind}_chance_during_interval"] = list(zip(*ends, strict=True))
    result.notes.extend(design_life.notes(when, model.margins))
    return dataclasses.replace(result, table=table, during=when.during)


def _num_years(simulation: PortfolioYears, years: int | None, longest: float) -> int:
    count = simulation.usual_years(longest) if years is None else years
    if count * len(simulation.counted) * _BYTES_A_STEP > memory.available():
        raise InputError(
            f"The events of {count:,} years may not fit in memory. Ask for fewer --years."
        )
    if not simulation.counted.any():
        raise InputError("No sum of that length fits into the record's months.")
    return count


def loss(
    data: Any,
    function: Callable[[xr.Dataset], Any] | None = None,
    *,
    exposure: Any = None,
    damage: Mapping[str, Any] | None = None,
    periods: Sequence[float] = PERIODS,
    window: int = 1,
    at: Any = None,
    grid: Any = None,
    months: Sequence[int] | None = None,
    year: int | None = None,
    warming: float | None = None,
    changes: Any = None,
    projection: Any = None,
    during: tuple[int, int] | None = None,
    years: int | None = None,
    hazard: PathLike | bool | None = None,
    fields: Sequence[str] | None = None,
    num_resamples: int | None = None,
    seed: int = 0,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    **model: Any,
) -> Loss:
    """The mean annual loss, and the losses that are passed in one year out of so many.

    The other arguments are those of ``risk``.

    Args:
        data: station data as for ``fit``, or a ``Fit`` or its file.
        function: in place of ``damage``, any function from a Dataset of its ``fields`` over (time, site)
            to a loss for each time. It may use NumPy or JAX, and look back up to 100 time steps.
        exposure: a DataFrame or file with a ``value``, and a ``site`` or coordinates and any elevation;
            or a value by site. A function finds the values in the coordinate ``value``.
        damage: a curve for each field, as a DataFrame or file of ``intensity`` and ``damage``. That is a
            share of the value, linear between the rows and flat beyond them.
        periods: in years.
        window: the time steps in an event, as in an hours clause. No step counts twice.
        at, grid: places with a value of 1 each, in place of an exposure.
        years: how many to simulate. By default 10,000, or down to 1,000 for many places.
        hazard: True to keep the weather of the simulated events as the result's ``hazard``; or a NetCDF
            file to write it to as well, which CLIMADA opens. If that fails, the error has the ``result``.

    Warns:
        MisfitWarning: as for ``risk``, at the longest period's loss.
    """
    if (function is None) == (damage is None) or not (function is None or callable(function)):
        raise InputError(
            "Give either --damage with --exposure, or in Python a function of the days."
        )
    if function is None and not (isinstance(damage, Mapping) and damage):
        raise InputError("Give a damage curve for each field, as in --damage gust=curve.csv.")
    if function is None and exposure is None and at is None and grid is None:
        raise InputError("Damage is a share of a value, so give --exposure.")
    asked = np.unique(listed("periods", periods))
    if not asked.size or not np.all((asked > 1) & (asked <= LONGEST_PERIOD)):
        raise InputError(
            f"Periods are in years, above 1 and up to {LONGEST_PERIOD:,}, not {periods}."
        )
    if years is not None:
        years = whole(
            "The number of years, for those periods,",
            years,
            int(np.ceil(asked.max())),
            MOST["years"],
        )
    when = When.of(year, warming, changes, projection, during)
    if path := None if isinstance(hazard, bool) else hazard:
        sources = data if isinstance(data, list | tuple) else [data]
        tables = (
            exposure,
            at,
            changes,
            *when.projections,
            model.get("covariate"),
            *dict(damage or {}).values(),
        )
        check_not_input(path, [*sources, *tables], "--hazard")
        check_writable(path)
    given = function or {str(x): read_curve(curve, str(x)) for x, curve in (damage or {}).items()}
    fields = [fields] if isinstance(fields, str) else fields
    names = fields if callable(given) else list(given)
    if fields and not callable(given):
        model["fields"] = fields
    ask = partial(
        portfolio_of,
        given=given,
        fields=names,
        places=(exposure, [at] if isinstance(at, str) else at, grid),
        when=when,
        window=whole("The window", window, 1, MOST["window"]),
        needs_degrees=bool(hazard),
    )
    choices = fields_to_fit(Event(above=dict.fromkeys(names, 0)), None, model) if names else [None]
    seed, where = check_seed(seed), Placement(progress_bar, device, checkpoint, executor)
    fit, portfolio = fit_for(data, ask, choices, months, when, num_resamples, seed, where, model)
    simulation = PortfolioYears.of(fit.fitted, portfolio, seed)
    count, identity = (
        _num_years(simulation, years, asked.max()),
        checkpoint and portfolio.fingerprint,
    )
    with answering(
        fit, where, "loss", identity, asked.tolist(), when.during, count, seed
    ) as workers:
        result, events = _assess(simulation, asked, count, workers)
        if when.during:
            result = _with_design_life(result, simulation, when, workers)
        weather = footprints.hazard_set(simulation, events, count, workers) if hazard else None
    if weather is not None and (held := weather.attrs["years"]) < count:
        result.notes.append(f"To keep it small, the hazard set has only the first {held:,} years.")
    warn_of(result.warnings)
    result = dataclasses.replace(result, fit=fit, hazard=weather)
    if path:
        try:
            write_netcdf(weather, path)
        except (OSError, InputError) as error:
            vars(error)["result"] = result
            error.add_note("The losses are this error's `result`.")
            raise
    return result
