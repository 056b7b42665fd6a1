"""A loss in full: the mean and the levels with their intervals, beside what the record says."""

import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from jaxext.hazard import checks, climates, frequency, remarks
from jaxext.hazard.evidence import Comparison, Evidence
from jaxext.hazard.losses import exceedance
from jaxext.hazard.losses.clause import Events
from jaxext.hazard.losses.damage import Curves, Totals
from jaxext.hazard.losses.portfolio import Portfolio
from jaxext.hazard.losses.simulation import Simulation
from jaxext.hazard.spell_curve import rarity
from jaxext.messages import amount
from jaxext.runtime.workers import Workers
from jaxext.spelling import spelled
from jaxext.stations import resampling

KINDS = ("occurrence", "aggregate")
# The exceedance curves have this many points, up to the period that so many simulated years pass.
_POINTS = 30
_LEAST_BEYOND = 10
# Places that share a station move as one in the record, which then has too few small losses and too
# many large ones. Where nearly all do, its frequencies have about this relative error.
_SHARING_ERROR = 0.5
# The checks are at the losses that the model expects so many events of the record to pass.
_EXPECTED = np.array([2, 5, 12, 30, 75, 190])
# A check says nothing of extremes if more than this share of the record's events could pass it.
_COMMONEST = 0.3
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
        annual: each simulated ``year``'s ``occurrence`` and ``aggregate`` loss; ``record`` has the record's.
        window: the most time steps in an event.
        checks: the events a year beyond some losses, in the ``model`` and as ``observed``.
        warnings: where those disagree.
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


def _checked(
    simulation: Simulation, events: Events, num_years: int
) -> tuple[pd.DataFrame, Evidence]:
    """How often events pass some losses, in the model and in the record. The harshest comes first."""
    portfolio, per_year = simulation.portfolio, int(simulation.counted.sum())
    steps, _, past = portfolio.comparable
    judged, simulated = int(np.isfinite(steps).sum()), num_years * per_year
    expected = _EXPECTED[_COMMONEST * judged / portfolio.window >= _EXPECTED]
    if not len(expected):
        return pd.DataFrame(columns=checks.COLUMNS), Evidence.none()
    ordered = np.append(np.sort(events.loss)[::-1], 0)
    losses = np.unique(ordered.take((expected * simulated / judged).astype(int), mode="clip"))[::-1]
    # Where losses tie, as at the whole value, the events with that loss count too.
    losses, seen = losses * (1 - 1e-9), []
    for loss in losses:
        happened = 0 * steps
        happened[past.start[past.loss > loss]] = 1
        seen.append(frequency.of(portfolio.record, happened))
    by_year = np.array(
        [
            simulation.annual(events._replace(loss=1.0 * (events.loss > x)), num_years)[1]
            for x in losses
        ]
    )
    count = by_year.sum(axis=1)
    # Events cluster in some years, so their count varies more than Poisson's.
    variance = np.maximum(count, num_years * by_year.var(axis=1))
    chance, hits = count / simulated, np.array([x.hits for x in seen])
    error, sure = np.sqrt(variance) / simulated, np.array([x.steps for x in seen])
    error = np.hypot(error, _SHARING_ERROR * portfolio.sharing * chance)
    compared = Comparison(rarity(chance), chance, error, hits / judged, sure, share=1.0)
    labels = [f"a loss of {amount(loss)} or more" if loss else "any loss" for loss in losses]
    ends = [(x.hits, (per_year * x.interval[0], per_year * x.interval[1])) for x in seen]
    return checks.judged(labels, portfolio.window, compared, per_year, ends)


def _warnings(table: pd.DataFrame, gap: float) -> Iterator[str]:
    if gap:
        rows = table[table["counts"]]
        row = rows[rows["disagrees"] | ~rows["disagrees"].any()].iloc[0]
        yield (
            f"The model and the record disagree. Events with {row['event']} come {row['model']:.3g} "
            f"times a year in the model, and {row['observed']:.3g} times in the record. The model "
            f"probably {'understates' if gap > 0 else 'overstates'} large losses, and the intervals "
            "are widened for that."
        )


def _usual(events: Events, num_steps: int) -> float:
    """The rarity of the event that half of all the loss lies beyond."""
    sums = np.cumsum(np.sort(abs(events.loss))[::-1])
    count = 1 + np.searchsorted(sums, sums[-1] / 2) if len(sums) else 1
    return float(rarity(min(count / num_steps, 0.5)))


def _curve(
    periods: np.ndarray, intervals: exceedance.Intervals, others: np.ndarray, record: pd.DataFrame
) -> pd.DataFrame:
    found: dict[str, Any] = {"years": periods}
    for k, (kind, annual) in enumerate(zip(KINDS, intervals.annual, strict=True)):
        each = zip(periods, np.split(others, 2, axis=1)[k].T, strict=True)
        found[kind] = exceedance.levels(annual, periods)
        found[f"{kind}_interval"] = [intervals.of_level(k, *x) for x in each]
        found[f"{kind}_mean_beyond"] = np.maximum(
            exceedance.means_beyond(annual, periods), found[kind]
        )
        observed = exceedance.levels(record[kind].to_numpy(), periods) if len(record) else np.nan
        found[f"observed_{kind}"] = np.where(periods <= len(record) + 1, observed, np.nan)
    # A function may give gains, and a year's sum can then lie below its largest event.
    if (found["occurrence"] <= found["aggregate"]).all():
        found["occurrence_interval"], found["aggregate_interval"] = exceedance.in_order(
            found["occurrence_interval"], found["aggregate_interval"]
        )
    return pd.DataFrame(found)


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


def _listed(simulation: Simulation, events: Events) -> pd.DataFrame:
    year, step = np.divmod(events.start, len(simulation.dates))
    dates = pd.DatetimeIndex(simulation.dates)
    when = {name: getattr(dates, name).to_numpy(np.int8)[step] for name in ("month", "day", "hour")}
    columns = {"year": year.astype(np.int32) + 1, **when, "length": events.length.astype(np.int32)}
    return pd.DataFrame(columns | {"loss": events.loss}, copy=False)


def assess(
    simulation: Simulation, asked: np.ndarray, num_years: int, workers: Workers
) -> tuple[Loss, Events]:
    """See ``loss``. The simulated events come with it."""
    portfolio, model, per_year = (
        simulation.portfolio,
        simulation.maker.model,
        simulation.counted.sum(),
    )
    events, totals = simulation.at_estimate(simulation.runs(num_years), workers)
    annual = simulation.annual(events, num_years)
    drawn = np.geomspace(1.2, max(num_years / _LEAST_BEYOND, 2), _POINTS)
    periods = np.union1d([float(f"{x:.2g}") for x in drawn], asked)
    others = simulation.resampled(partial(exceedance.summary, periods), workers)
    checked, evidence = _checked(simulation, events, num_years)
    gap = evidence.misfit(float(rarity(1 / asked.max() / per_year)))
    interpolated = bool(portfolio.locations.is_new.any())
    intervals = exceedance.Intervals(
        annual,
        per_year,
        _usual(events, num_years * per_year),
        lambda x: evidence.doubt(x, has_form=True)._replace(interpolated=interpolated),
        resampling.effective_count(model.record.blocks),
        simulation.years_each,
    )
    record, beyond = portfolio.observed_years(per_year), _beyond(portfolio, totals)
    curve = _curve(periods, intervals, others[:, 1:], record)
    notes = [
        *portfolio.tables,
        *_of_years(annual, asked, record),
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
        annual_mean_interval=intervals.of_mean(others[:, 0]),
        observed_annual_mean=portfolio.observed_mean(
            simulation.maker.layout.dates[simulation.counted]
        ),
        table=curve[curve["years"].isin(asked)].reset_index(drop=True),
        curve=curve,
        places=_places(portfolio, totals.by_place / num_years),
        beyond_curve=beyond,
        events=_listed(simulation, events),
        annual=pd.DataFrame(
            {"year": np.arange(1, num_years + 1), **dict(zip(KINDS, annual, strict=True))}
        ),
        record=record,
        window=portfolio.window,
        time_step=portfolio.step.name,
        checks=checked[checks.COLUMNS],
        model=remarks.chosen(model),
        notes=[spelled(x) for x in notes],
        warnings=[*_warnings(checked, gap), *portfolio.ignored_trend()],
        portfolio=portfolio,
    )
    return found, events
