"""What an answer says of its climate: which one it is for, and what change that implies."""

from collections.abc import Iterator, Sequence

import numpy as np

from jaxext.fitted import local_change
from jaxext.fitted.locations import Locations
from jaxext.margins.fitted import Margins
from jaxext.margins.forcing import FUTURES, Climate
from jaxext.messages import some
from jaxext.questions.question import Question
from jaxext.stations import resampling
from jaxext.stations.calendar import dated, year_of

# A climate is far beyond the record at this share of the record's own range.
_FAR = 0.5


def name(margins: Margins, climate: Climate | None) -> str:
    """Such as "the climate of 2020". Without a trend, it is the record's average."""
    times = margins.dataset["time"].to_numpy()
    if climate is not None or not dated(times):
        return climate.name if climate else "the record's own climate"
    first, last = year_of(times)[[0, -1]]
    return f"the average climate of {first} to {last}" if last > first else f"the climate of {last}"


def explained(margins: Margins, climate: Climate) -> str:
    """A climate's name, and how its margins come about."""
    times = margins.dataset["time"].to_numpy()
    if climate.scenario is not None:
        return f"{climate.name}, {climate.scenario.source}"
    if margins.forcing is not None:
        return f"{climate.name}, {margins.forcing.explain(climate, times)}"
    outside = round(max(climate.year - year_of(times).max(), year_of(times).min() - climate.year))
    carried = f" carried {outside} years beyond the record" if outside > 0 else ""
    return f"{climate.name}, by a linear trend{carried}"


def of_covariate(margins: Margins) -> list[str]:
    """What any covariate held."""
    forcing = margins.forcing
    return [] if forcing is None or forcing.covariate is None else [forcing.described()]


def of_jumps(locations: Locations) -> Iterator[str]:
    """The stations whose level has jumped, among those behind some places."""
    if "jump_size" not in (dataset := locations.network.margins.dataset):
        return
    dataset = dataset[["jump_time", "jump_size"]].isel(site=locations.stations_behind)
    sites, fields, years = (dataset[x].to_numpy() for x in ("site", "field", "jump_time"))
    jumps = np.argwhere(dataset["jump_size"].to_numpy())
    if words := [
        f"{fields[i]} at {sites[j]} in {int(2000.01 + years[k, j, i])}" for k, j, i in jumps
    ]:
        yield (
            f"There is a step against the neighbours in {some(words)}. It is taken as a jump and not as "
            "climate, so the answer is for the station as it is now."
        )


def _of_change(locations: Locations, months: Sequence[int] | None) -> Iterator[str]:
    climate, forcing = locations.climate, locations.network.margins.forcing
    if change := local_change.in_words(locations, months):
        yield f"On average over these places and months, against the record's average, {change}."
    if climate and forcing and not climate.scenario and forcing.beyond(climate.forcing) > _FAR:
        yield (
            "That lies far beyond the record, whose slope is drawn towards 0 where it is unsure. "
            f"Climate models know more: see {FUTURES}."
        )


def notes(locations: Locations, months: Sequence[int] | None) -> Iterator[str]:
    """Which years the answer is for, and whether the record has enough of them."""
    margins, times = locations.network.margins, locations.network.record.times
    if not dated(times):
        return
    if locations.climate is None:
        yield f"The answer is for {name(margins, None)}."
    else:
        first, last = year_of(times)[[0, -1]]
        yield (
            f"The answer is for {explained(margins, locations.climate)}. The checks are of the record "
            f"of {first} to {last}, moved to this climate."
        )
        yield from _of_change(locations, months)
        yield from of_jumps(locations)
    yield from of_covariate(margins)
    if (length := resampling.count_years(times)) < resampling.LEAST_YEARS:
        count = max(round(length), 1)
        yield (
            f"The record is only about {count} {'years' if count > 1 else 'year'} long, so it cannot "
            "show how much years differ, and the interval may be too narrow."
        )


def of_thresholds(question: Question) -> Iterator[str]:
    """The climate that quantiles and return levels belong to, where there are several."""
    conditions = [c for event in question.events for c in event.conditions]
    relative = any(c.is_quantile or (c.by_site and c.by_site.years) for c in conditions)
    if relative and question.baseline and (climate := question.baseline.locations.climate):
        yield (
            f"Thresholds that are quantiles or return levels are those of {climate.name}; --baseline sets "
            "another year."
        )
