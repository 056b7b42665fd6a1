"""``loss``: the losses of a year with their intervals, beside what the record says."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.answers import checks, climates, design_life, remarks
from jaxext.answers.fitting import answering, behind_functions, fit_for, model_of, opened, warn_of
from jaxext.answers.losses import annual, event_curve, footprints, parts, tables
from jaxext.answers.losses.damage import CurveDamage
from jaxext.answers.losses.event_curve import TiedYears
from jaxext.answers.losses.exposure import portfolio_of
from jaxext.answers.losses.parts import LEAST_BEYOND, Part
from jaxext.answers.losses.portfolio import Portfolio, net
from jaxext.answers.losses.scenarios import Footprints
from jaxext.answers.losses.tables import KINDS
from jaxext.answers.losses.years import PortfolioYears
from jaxext.errors import InputError, check_seed, listed, whole
from jaxext.files import PathLike, check_not_input, check_writable, write_netcdf
from jaxext.fitted.when import When
from jaxext.inference.placement import Placement
from jaxext.keywords import stated, with_options
from jaxext.limits import MOST, MOST_LISTED
from jaxext.options import (
    AskingAhead,
    Outlook,
)
from jaxext.questions import functions
from jaxext.questions.events import LONGEST_PERIOD, Event
from jaxext.readers.curve import read_curves
from jaxext.results.result import Answer
from jaxext.runtime import memory
from jaxext.runtime.workers import Workers

PERIODS = (2.0, 10.0, 50.0, 100.0, 200.0)
# A share of the loss beyond a curve's rows is told of from this size on.
_TOLD = 5e-4
# The bytes that each simulated time step may take, if every one is an event; and more for each group.
_BYTES_A_STEP = 150
_BYTES_A_GROUP = 40


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Loss(Answer):
    """The losses of a year, in one ``climate``. They are net of any deductibles and limits.

    Attributes:
        annual_mean: the mean of a year's sum, with a 95% ``annual_mean_interval``.
        gross_annual_mean: the same before those terms.
        observed_annual_mean: the same from the record. Each such figure has a twin that ends in
            ``_in_climate``, from the record once it is moved to the answer's climate.
        table: for each period in ``years``, the ``occurrence`` loss of the year's largest event and the
            ``aggregate`` loss of the whole year. Each has an ``_interval``, a ``_mean_beyond`` it, and
            an ``observed_`` value where the record is long enough. With a design life, each has the
            ``_chance_during`` it of a year beyond that loss, with an ``_interval``.
        curve: the same at more periods.
        places: each row of the exposure, with its ``annual_mean`` and its ``share`` of the whole; and
            its part of the occurrence loss beyond the longest period, ``mean_beyond`` and ``share_beyond``.
            A user's function gives none.
        groups: by name, each group's own ``annual_mean``, ``table`` and so on. Any ``layer`` has the same,
            for the ``layer_terms``: where it attaches, and its width.
        beyond_curve: by field, the share of the loss from values ``below`` its curve's first row, and
            ``above`` its last.
        events: the simulated ones: ``year``, ``month``, ``day``, ``hour``, ``length`` and ``loss``.
            That is tied to the record, and ``model_loss`` is the damage of the event's own weather.
            Each has a ``gross_loss`` too, and any ``layer_loss``.
        annual: each simulated ``year``'s ``occurrence`` and ``aggregate`` loss; ``record`` has the record's.
        window: the most time steps in an event.
        checks: the events a year beyond some gross losses, in the ``model`` alone and as ``observed``.
        warnings: where the model is far off at the end of the record.
        hazard: the weather of the simulated events over (time, site), if it was asked for.
        scenario: a period whose ``scenarios`` its page shows.
        fit: the ``Fit`` that gave the answer, to save or to ask again.
    """

    description: str
    climate: str
    annual_mean: float
    annual_mean_interval: tuple[float, float]
    observed_annual_mean: float
    observed_annual_mean_in_climate: float
    table: pd.DataFrame
    curve: pd.DataFrame
    places: pd.DataFrame
    beyond_curve: dict[str, dict[str, float]]
    events: pd.DataFrame
    annual: pd.DataFrame
    record: pd.DataFrame
    window: int
    time_step: str
    checks: pd.DataFrame
    model: str
    notes: list[str]
    warnings: list[str]
    hazard: Any = None
    fit: Any = None
    portfolio: Any = None
    during: tuple[int, int] | None = None
    gross_annual_mean: float = np.nan
    groups: dict[str, Part] = dataclasses.field(default_factory=dict)
    layer: Part | None = None
    layer_terms: tuple[float, float] | None = None
    scenario: float | None = None
    footprints: Any = None

    @property
    def simulated_years(self) -> int:
        """The number of years behind the figures."""
        return len(self.annual)

    def scenarios(self, years: float, count: int = 4) -> xr.Dataset:
        """Some simulated events near the occurrence loss of a period, and then the record's worst.

        Each ``event`` has its ``loss``, ``month`` and ``length``; and at each ``site`` its most harmful
        weather and its ``place_loss``. The record's has a ``date``.
        """
        period = _checked_scenario(years, self.simulated_years)
        level = float(annual.levels(self.annual["occurrence"].to_numpy(), np.array(period)))
        found = self.footprints.near(level, whole("The number of scenarios", count, 1, MOST_LISTED))
        return found.assign_attrs(years=period)


def _checked_scenario(years: Any, longest: float) -> float:
    if not isinstance(years, int | float | np.number) or not 2 <= years <= longest:
        raise InputError(f"A scenario's period is from 2 to {longest:,.0f} years, not {years!r}.")
    return float(years)


def _of_curves(portfolio: Portfolio, beyond: dict[str, dict[str, float]]) -> Iterator[str]:
    if not isinstance(portfolio.damage, CurveDamage):
        return
    (_, curves), *others = portfolio.damage.kinds
    for (field, shares), curve in zip(beyond.items(), curves, strict=True):
        ends = zip(shares, ("first", "last"), curve.T[[0, -1]], strict=True)
        for side, row, (level, damage, affected) in ends:
            where = f"{side} {level:g}, beyond the curve's {row} row"
            where, flat = (
                (f"{side} its curves' rows", "")
                if others
                else (where, f" at {damage * affected:g}")
            )
            if shares[side] >= _TOLD:
                yield (
                    f"{100 * shares[side]:.3g}% of the loss comes from {field} {where}, where the damage is "
                    f"taken to stay flat{flat}."
                )
    if portfolio.window > 1:
        noun = portfolio.step.noun
        yield (
            f"A place's damage adds up over an event's {noun}s, to no more than its value."
            if portfolio.damage.sums_steps
            else f"A place's worst {noun} in an event counts."
        )
    if (longest := portfolio.derivation.longest) > portfolio.window:
        yield (
            f"A sum or mean over {longest} {portfolio.step.plural} does damage on each one that it ends "
            "with, so one storm may count several times."
        )


def _of_years(by_year: pd.DataFrame, periods: np.ndarray, record: pd.DataFrame) -> Iterator[str]:
    yield f"Losses are counted in {len(by_year):,} simulated years."
    if (count := np.count_nonzero(by_year["aggregate"])) < LEAST_BEYOND**2:
        yield f"Only {count} of them have a loss, so the figures are rough. Give more with --years."
    if periods.max() > 2 * len(record):
        yield f"Losses beyond the record's {len(record)} whole years are extrapolated."


def _moved(portfolio: Portfolio, tied: TiedYears) -> Iterator[str]:
    is_new = portfolio.locations.is_new
    if tied.model.losses[:, 0, 0].any():
        where = " at the stations" if is_new.any() else ""
        factor = tied.factors[0, 0]
        yield f"Tied to the record, the mean loss{where} is {factor:.2f} times that of the model alone."
    if tied.model.losses[:, 1, 0].any():
        yield "Some places have no station, so their losses are the model's alone."


def _assess(
    simulation: PortfolioYears,
    tied: TiedYears,
    asked: np.ndarray,
    layer: tuple[float, float] | None,
) -> Loss:
    portfolio, model = simulation.portfolio, simulation.ensemble.model
    part, per_year = partial(parts.of, simulation, tied, asked), simulation.counted.sum()
    total, beyond = part(net), tables.beyond_curves(portfolio, tied.model.beyond)
    position = float(tied.curve.curve.positions(1 / asked.max() / per_year)[0])
    notes = [
        *portfolio.tables,
        *_of_years(total.annual, asked, total.record),
        *_moved(portfolio, tied),
        *_of_curves(portfolio, beyond),
        *portfolio.remarks(),
        *model.temporal.remarks(),
        *climates.notes(portfolio.locations, portfolio.months),
        *remarks.of_fit(model, portfolio.months, portfolio.locations),
    ]
    events = tables.of_events(simulation, tied)
    if layer:
        events["layer_loss"] = parts.in_layer(tied.estimate.losses, layer)
    kept = events["model_loss"].to_numpy()[tied.start.searchsorted(tied.costliest.start)]
    return Loss(
        description=portfolio.description,
        climate=climates.name(model.margins, portfolio.locations.climate),
        **vars(total),
        gross_annual_mean=float(events["gross_loss"].sum() / tied.estimate.years),
        groups={
            x: part(partial(np.take, indices=i, axis=-1)) for i, x in enumerate(portfolio.groups, 1)
        },
        layer=part(partial(parts.in_layer, layer=layer)) if layer else None,
        layer_terms=layer,
        places=tables.by_place(portfolio, tied, total.table.iloc[-1]),
        beyond_curve=beyond,
        events=events,
        window=portfolio.window,
        time_step=portfolio.step.name,
        checks=tied.curve.checks(per_year),
        model=remarks.chosen(model),
        notes=notes,
        warnings=list(checks.doubts(tied.curve.curve, position)),
        portfolio=portfolio,
        footprints=Footprints(simulation, tied.costliest, kept),
    )


def _with_design_life(
    result: Loss, simulation: PortfolioYears, when: When, workers: Workers
) -> Loss:
    portfolio, model, table = simulation.portfolio, simulation.ensemble.model, result.table.copy()

    def rates_in(climate: When, workers: Workers) -> np.ndarray:
        locations = portfolio.locations.held(climate.climate(portfolio.locations, ()))
        own = PortfolioYears.of(
            model, dataclasses.replace(portfolio, locations=locations), simulation.ensemble.seed
        )
        tied = event_curve.simulate(own, result.simulated_years, workers)
        return tables.yearly_rates(*tied.annual(net), tied.bootstrap, table)

    chances = design_life.chance(when, model.margins, rates_in, workers).tolist()
    for kind, (chance, *ends) in zip(KINDS, chances, strict=True):
        table[f"{kind}_chance_during"] = chance
        table[f"{kind}_chance_during_interval"] = list(zip(*ends, strict=True))
    result.notes.extend(design_life.notes(when, model.margins))
    return dataclasses.replace(result, table=table, during=when.during)


def _num_years(simulation: PortfolioYears, years: int | None, longest: float) -> int:
    count = simulation.usual_years(longest) if years is None else years
    size = _BYTES_A_STEP + _BYTES_A_GROUP * len(simulation.portfolio.groups)
    if count * len(simulation.counted) / simulation.portfolio.window * size > memory.available():
        raise InputError(
            f"The events of {count:,} years may not fit in memory. Ask for fewer --years."
        )
    if not simulation.counted.any():
        raise InputError("No sum of that length fits into the record's months.")
    return count


@with_options
def loss(
    data: Any,
    function: Callable[[xr.Dataset], Any] | None = None,
    *,
    exposure: Any = None,
    damage: Mapping[str, Any] | None = None,
    periods: Sequence[float] = PERIODS,
    window: int = 1,
    sum_days: bool = False,
    layer: Sequence[float] | None = None,
    scenario: float | None = None,
    derived: Any = None,
    at: Any = None,
    grid: Any = None,
    months: Sequence[int] | None = None,
    years: int | None = None,
    hazard: PathLike | bool | None = None,
    num_resamples: int | None = None,
    seed: int = 0,
    **options: Unpack[AskingAhead],
) -> Loss:
    """The mean annual loss, and the losses that are passed in one year out of so many.

    The other arguments are those of ``risk``.

    Args:
        data: station data as for ``fit``, or a ``Fit`` or its file.
        function: in place of ``damage``, any function from a Dataset of its ``fields`` over (time, site)
            to a loss for each time. It may use NumPy or JAX, and look back up to 365 time steps.
        exposure: a DataFrame or file with a ``value``, and a ``site`` or coordinates and any elevation;
            or a value by site. It may have a ``deductible``, a ``limit`` and a ``group``, or be CLIMADA's or
            a location file of Open Exposure Data. A function finds each column as a coordinate.
        damage: a curve for each field, as a DataFrame or file of ``intensity`` and ``damage``. That is a
            share of the value, linear between the rows and flat beyond them. CLIMADA's table of impact
            functions will do too.
        periods: in years.
        window: the time steps in an event, as in an hours clause. No step counts twice.
        sum_days: add up a place's damage over an event's steps. Otherwise its worst one counts.
        layer: where a layer of reinsurance attaches to each event's net loss, and its width.
        scenario: a period, whose :meth:`Loss.scenarios` are for the result's page.
        at, grid: places with a value of 1 each, in place of an exposure.
        years: how many to simulate. By default 10,000, or 2,000 for many places.
        hazard: True to keep the weather of the simulated events as the result's ``hazard``; or a NetCDF
            file to write it to as well, which CLIMADA opens. If that fails, the error has the ``result``.

    Warns:
        MisfitWarning: as for ``risk``, at the longest period's loss.
    """
    model = model_of(options)
    fields = model.pop("fields", None)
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
    when, terms = When.of(**stated(Outlook, options)), parts.checked_layer(layer)
    if scenario is not None:
        scenario = _checked_scenario(scenario, years or LONGEST_PERIOD)
    if path := None if isinstance(hazard, bool) else hazard:
        sources = data if isinstance(data, list | tuple) else [data]
        tables = (
            exposure,
            at,
            options.get("changes"),
            *when.projections,
            model.get("covariate"),
            *dict(damage or {}).values(),
        )
        check_not_input(path, [*sources, *tables], "--hazard")
        check_writable(path)
    given = function or {str(x): read_curves(curve, str(x)) for x, curve in (damage or {}).items()}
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
        sum_days=bool(sum_days),
        derived=(derived := functions.checked(derived)),
        needs_degrees=bool(hazard),
    )
    data, event = opened(data), names and Event(above=dict.fromkeys(names, 0), derived=derived)
    choices = behind_functions(data, event, None, model) if event else [None]
    seed, where = check_seed(seed), Placement.of(options)
    fit, portfolio = fit_for(data, ask, choices, months, when, num_resamples, seed, where, model)
    simulation = PortfolioYears.of(fit.fitted, portfolio, seed)
    count, identity = (
        _num_years(simulation, years, max(asked.max(), scenario or 0)),
        where.checkpoint and portfolio.fingerprint,
    )
    with answering(
        fit, where, "events", identity, asked.tolist(), when.during, count, seed
    ) as workers:
        tied = event_curve.simulate(simulation, count, workers)
        result = _assess(simulation, tied, asked, terms)
        if when.during:
            result = _with_design_life(result, simulation, when, workers)
        weather = footprints.hazard_set(simulation, tied, workers) if hazard else None
    if weather is not None and (held := weather.attrs["years"]) < count:
        result.notes.append(f"To keep it small, the hazard set has only the first {held:,} years.")
    warn_of(result.warnings)
    result = dataclasses.replace(result, fit=fit, hazard=weather, scenario=scenario)
    if path:
        try:
            write_netcdf(weather, path)
        except (OSError, InputError) as error:
            vars(error)["result"] = result
            error.add_note("The losses are this error's `result`.")
            raise
    return result
