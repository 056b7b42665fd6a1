"""From events as users state them to a question: at their places, of their series, in their climate."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from jaxext.errors import InputError
from jaxext.fitted import quantile_mapping
from jaxext.fitted.locations import Locations
from jaxext.fitted.when import When
from jaxext.margins.forcing import Climate
from jaxext.margins.record import Record
from jaxext.messages import amount, some, warn
from jaxext.questions import conditions, derived, event_tables, events, on_date, question
from jaxext.questions.derived import Derivation
from jaxext.questions.events import Event
from jaxext.questions.functions import Function
from jaxext.questions.question import Observed, Question
from jaxext.stations import windows
from jaxext.stations.calendar import dated, in_months, years_since_2000
from jaxext.stations.dataset import cube
from jaxext.stations.time_step import one_year

# The mean of the sites that reported is told of if it is off by this share of its standard deviation.
_UNLIKE = 0.02


class _Series(NamedTuple):
    """Events at some ``locations``, and the ``data`` of their fields there."""

    events: list[Event]
    locations: Locations
    data: xr.Dataset


def _column(event: Event, data: xr.Dataset) -> np.ndarray:
    """An event's weight at each site, as shares. A site that lacks one of its fields gets none."""
    present = data["site"].to_numpy().tolist()
    asked = _spelled_among(event, present)
    weights = pd.Series(1.0, asked) if isinstance(event.weights, str) else event.weights[asked]
    found = np.array(weights.reindex(present, fill_value=0.0))
    lacking = np.isnan(cube(data[events.fields_of(event, None)])).all(axis=0).any(axis=1) & (
        found > 0
    )
    if lacking.any():
        message = f"Site {some(np.array(present)[lacking])} has no record of one of the fields"
        if not found[~lacking].any():
            raise InputError(f"{message}, so there is nothing to take the mean of.")
        warn(f"{message}, and does not count.")
    return found * ~lacking / found[~lacking].sum()


def _spelled_among(event: Event, present: list[str]) -> list[str]:
    return [present[j] for j in events.numbers_of(event, present)]


def _gaps(data: xr.Dataset, weights: np.ndarray) -> Iterator[str]:
    """How much of a weighted mean's record lacks some sites, and how unlike the others those are."""
    for field, variable in data.data_vars.items():
        values = variable.to_numpy()[:, weights > 0]
        seen, own = ~np.isnan(values), weights[weights > 0]
        judged = seen @ own >= 0.5
        if not (gappy := judged & ~seen.all(axis=1)).any():
            continue
        usual, reported = np.nanmean(values, axis=0), seen[judged] @ own
        offset = np.mean(seen[judged] @ (own * usual) / reported) - own @ usual
        spread = np.std(np.nan_to_num(values[judged]) @ own / reported)
        unlike = f" Their usual values shift it by {amount(offset)} on average."
        yield (
            f"{gappy.sum() / judged.sum():.0%} of the record's steps have gaps in {field}, and there the "
            f"mean is of the sites that reported.{unlike if abs(offset) > _UNLIKE * spread else ''}"
        )


def _as_means(found: _Series, keep_all: bool) -> tuple[_Series, np.ndarray, list[str]]:
    """A series for each weighted event, beside the sites of any other; its weights; and notes on gaps."""
    present, columns = found.locations.names, dict[str, np.ndarray]()
    moved, notes = list[Event](), list[str]()
    for event in found.events:
        if event.weights is None:
            own = _spelled_among(event, present)
            columns |= {site: 1.0 * (np.array(present) == site) for site in own}
        else:
            # No site's name starts with a blank.
            own = [f" mean {len(moved) + 1}"]
            columns[own[0]] = _column(event, found.data)
            notes += _gaps(found.data[events.fields_of(event, None)], columns[own[0]])
        moved.append(dataclasses.replace(event, sites=own))
    weights = np.column_stack(list(columns.values()))
    used = np.flatnonzero(weights.any(axis=1) | keep_all)
    data = derived.means_of(found.data, weights, list(columns))
    return _Series(moved, found.locations.take(used), data), weights[used], notes


def _on_their_dates(stated: Sequence[Event], data: xr.Dataset) -> tuple[list[Event], list[str]]:
    """Events with a date, at the sites that reported on it; and notes on the others."""
    found, notes = [], []
    for event in stated:
        event, absent = on_date.at_reporting_sites(event, data) if event.on else (event, [])
        if absent:
            notes.append(
                f"{some(absent)} did not report on {event.on}, so the event is of the others."
            )
        found.append(event)
    return found, notes


def _at(own: Observed, locations: Locations) -> Observed:
    """The record of the fit's own fields, at any places and in any one climate."""
    if locations is own.locations:
        return own
    data, margins = quantile_mapping.record_at(locations)
    return Observed(data, margins, margins.record(data), locations)


def _functions(stated: Sequence[Event]) -> dict[str, Function]:
    return {name: x for event in stated for name, x in event.derived.items()}


def _series_of(
    base: Observed, stated: list[Event], asked: list[str]
) -> tuple[Observed, list[Event], list[str]]:
    """The series that some events are of, the events on those, and notes on their gaps."""
    derivation, notes = Derivation.of(asked, base.locations, _functions(stated)), list[str]()
    at_sites = derivation.with_functions(base.data, base.locations)
    found = _Series(stated, base.locations, windows.derive(at_sites, asked))
    if any(x.weights is not None for x in stated):
        found, weights, notes = _as_means(found, bool(derivation.functions))
        derivation = derivation._replace(weights=weights)
    elif set(asked) <= set(base.fields):
        return base, stated, []
    bounds = derived.bounds_of(asked, at_sites, base.margins)
    margins = derived.margins_of(found.data, base.margins, bounds)
    observed = Observed(
        found.data, margins, margins.record(found.data), found.locations, derivation
    )
    return observed, found.events, notes


class _Settled(NamedTuple):
    """Events with their tables read and their dates' levels taken.

    Attributes:
        stated: as they are described, at sites among the ``locations``.
        posed: with thresholds for the series that were ``observed``, as those were recorded.
    """

    stated: list[Event]
    posed: list[Event]
    locations: Locations
    observed: Observed
    notes: list[str]


def _settled(own: Observed, asked: Sequence[Event], fields: list[str]) -> _Settled:
    every, read, tables = own.locations, [], []
    for event in asked:
        event, every, held = event_tables.read(event, every)
        tables += held
        read.append(event)
    if every is not own.locations:
        read = [dataclasses.replace(x, sites=x.sites or own.locations.names) for x in read]
    for sentence in every.concerns():
        warn(sentence)
    base = _at(own, every)
    at_sites = Derivation.of(fields, every, _functions(read)).with_functions(base.data, every)
    read, notes = _on_their_dates(read, windows.derive(at_sites, fields))
    observed, on_series, gaps = _series_of(base, read, fields)
    stated, posed = [], []
    for shown, event in zip(read, on_series, strict=True):
        levels = on_date.levels(event, observed) if event.on else {}
        stated.append(
            events.with_thresholds(shown, {k: events.Reached(x) for k, x in levels.items()})
        )
        cuts = {key: on_date.just_short_of(x, *key, observed) for key, x in levels.items()}
        posed.append(events.with_thresholds(event, cuts))
    return _Settled(stated, posed, every, observed, tables + notes + gaps)


def _by_baseline(record: Record, baseline: Observed | None) -> Record:
    """A record whose quantile thresholds are judged by a baseline's margins."""
    if baseline is None:
        return record
    each = zip(baseline.margins.by_field, np.moveaxis(record.values, -1, 0), strict=True)
    scores = np.stack([x.to_scores(np.nan_to_num(v), record.times) for x, v in each], axis=-1)
    return dataclasses.replace(
        record, baseline_scores=np.where(np.isnan(record.values), np.nan, scores)
    )


def _climate(
    own: Observed, locations: Locations, when: When, fields: list[str], months: Sequence[int] | None
) -> Climate | None:
    """The climate that is asked about. A straight line runs on within a year, so its months matter."""
    climate = when.climate(locations, fields)
    if climate is None or climate.scenario:
        return climate
    dates = one_year(own.record.times, when.year)
    chosen = dates[in_months(dates, months)]
    return climate._replace(year=1999.5 + years_since_2000(chosen if len(chosen) else dates).mean())


def _described(event: Event, stations: list[str]) -> Event:
    """Weights name their sites, which need no listing if they are all the stations."""
    is_all = event.weights is not None and set(event.sites or ()) == set(stations)
    return dataclasses.replace(event, sites=None) if is_all else event


def pose(
    own: Observed,
    asked: Sequence[Event],
    months: Sequence[int] | None,
    when: When,
    whole: Observed | None = None,
) -> Question:
    """A question on a fit's ``own`` record, or on any series that can be made from it.

    Where the margins change from year to year, the record is moved to the climate that is asked about.

    Args:
        asked: an event, and any that is given.
        whole: a record with more years than the fit's, in which the events' dates are looked up.
    """
    fields = events.fields_of(*asked)
    present = [*own.fields, *_functions(asked)]
    if absent := [x for x in fields if windows.parse(x, present).field not in present]:
        raise InputError(f"The fit has no field {absent[0]!r}. It has: {some(present)}.")
    if not set(fields) <= set(own.fields) and not dated(own.record.times):
        raise InputError(
            "A sum, a mean or a derived field comes from simulated years, so it needs a record with dates."
        )
    stated, posed, every, actual, notes = _settled(whole or own, asked, fields)

    def series_in(climate: Climate | None) -> Observed:
        return _series_of(_at(own, every.held(climate)), stated, fields)[0]

    if whole is not None:
        is_stations = every is whole.locations and every.names == own.locations.names
        every = own.locations if is_stations else own.locations.network.locate(every.frame)
        actual = series_in(None)
    climate, early = _climate(own, every, when, fields, months), own.margins.baseline(when.baseline)
    observed, baseline = series_in(climate) if climate else actual, None
    thresholds = [x for event in posed for _, _, x in events.thresholds_of(event)]
    has_quantiles = any(map(conditions.is_quantile, thresholds))
    if climate and (when.compared or has_quantiles or any(map(conditions.period_of, thresholds))):
        baseline = series_in(early)
    scoring = baseline if has_quantiles else None
    observed = observed._replace(record=_by_baseline(observed.record, scoring))
    found = question.pose(observed, posed[0], posed[1] if posed[1:] else None, months, baseline)
    description = question.described([_described(x, own.locations.names) for x in stated], months)
    if climate and not when.compared and not when.is_today:
        description += f", in {climate.name}"
    recorded = _by_baseline(actual.record, scoring) if climate else None
    return found._replace(description=description, stated=stated, notes=notes, actual=recorded)
