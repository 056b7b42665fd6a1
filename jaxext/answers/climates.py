"""What an answer says of its climate: which one it is for, and how far today's lies from the record's."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from jaxext.fitted.locations import Locations
from jaxext.frequency import ladder
from jaxext.margins import trend
from jaxext.margins.estimate import Trend, refitted
from jaxext.margins.fitted import Margins
from jaxext.margins.forcing import Epoch
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record
from jaxext.messages import amount
from jaxext.questions.events import Resolved
from jaxext.questions.question import Question
from jaxext.spelling import spelled
from jaxext.stations import resampling
from jaxext.stations.calendar import dated, year_of

# A smaller factor between today's figure and the record's average is not told of.
MATTERS = 1.25


def name(margins: Margins, epoch: Epoch | None) -> str:
    """Such as "the climate of 2020". Without a trend, it is the record's average."""
    times = margins.dataset["time"].to_numpy()
    if epoch is not None or not dated(times):
        return epoch.name if epoch else "the record's own climate"
    first, last = year_of(times)[[0, -1]]
    return f"the average climate of {first} to {last}" if last > first else f"the climate of {last}"


def explained(margins: Margins, epoch: Epoch) -> str:
    """An epoch's name, and how its margins come about."""
    times = margins.dataset["time"].to_numpy()
    if margins.forcing is not None:
        return f"{epoch.name}, {margins.forcing.explain(epoch, times)}"
    outside = round(max(epoch.year - year_of(times).max(), year_of(times).min() - epoch.year))
    carried = f" carried {outside} years beyond the record" if outside > 0 else ""
    return f"{epoch.name}, by a linear trend{carried}"


def of_covariate(margins: Margins) -> list[str]:
    """What any covariate held."""
    forcing = margins.forcing
    return [] if forcing is None or forcing.covariate is None else [forcing.described()]


def notes(locations: Locations) -> Iterator[str]:
    """Which years the answer is for, and whether the record has enough of them."""
    margins, times = locations.network.margins, locations.network.record.times
    if not dated(times):
        return
    if locations.epoch is None:
        yield f"The answer is for {name(margins, None)}."
    else:
        first, last = year_of(times)[[0, -1]]
        yield (
            f"The answer is for {explained(margins, locations.epoch)}. What was observed is for {first} "
            f"to {last}, and the checks are of that record, moved to this climate."
        )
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
    if relative and question.baseline and (epoch := question.baseline.locations.epoch):
        yield spelled(
            f"Thresholds that are quantiles or return levels are those of {epoch.name}; --baseline sets "
            "another year."
        )


def with_trend(
    margins: Margins, data: xr.Dataset, record: Record, fields: set[int]
) -> Margins | None:
    """Margins with a trend, if any of some fields has a clear one that its own margins ignore."""
    if margins.traits.seasonal and fields & set(trend.clear_changes(record)):
        return refitted(margins, data, Trend(in_time=True))
    return None


def ignored(epoch: Epoch, difference: str) -> str:
    """The warning, given what is different in today's epoch."""
    return spelled(
        f"The record has a clear trend, and this answer is for its average. In {epoch.name}, "
        f"{difference}. Give --trend or --covariate for today's climate."
    )


def by_factor(factor: float) -> str:
    """How many times larger or smaller something is, roughly."""
    return (
        f"roughly {float(f'{max(factor, 1 / factor):.2g}'):g} times"
        if 0.01 < factor < 100
        else "over 100 times"
    )


def _today(question: Question) -> tuple[Sequence[Margin], Epoch] | None:
    """The margins of the record's last year, if the question's fields have a trend that is ignored."""
    observed, fields = question.observed, {c.field for c in question.events[0].conditions}
    if observed.locations.epoch or question.events[1:]:
        return None
    margins = with_trend(observed.margins, observed.data, observed.record, fields)
    if margins is None or (epoch := margins.epoch()) is None:
        return None
    return [x.held(epoch) for x in margins.by_field], epoch


def _easing(question: Question, event: Resolved, today: Sequence[Margin]) -> float:
    """By how much the event's thresholds are lower today, on the scale of normal scores."""
    own, found = question.observed.margins.by_field, []
    for c in event.conditions:
        fixed = c._replace(baseline=own[c.field])
        probits = [ladder.probits(x, event, fixed, question.dates) for x in (own, today)]
        found.append(np.subtract(*np.clip(probits, -ladder.HIGHEST, 2 * ladder.HIGHEST)))
    return float(np.mean(found))


def for_a_risk(question: Question, probability: float) -> Iterator[str]:
    """About how far today's chance lies from that of the record's average climate."""
    if not 0 < probability < 1 or not (today := _today(question)):
        return
    easing = _easing(question, question.events[0], today[0])
    factor = float(ndtr(easing + ndtri(probability)) / probability)
    if not 1 / MATTERS < factor < MATTERS:
        yield ignored(
            today[1], f"the event is {by_factor(factor)} {'likelier' if factor > 1 else 'rarer'}"
        )


def for_a_level(question: Question, level: float, years: float) -> Iterator[str]:
    """The same for the return level of a question's one threshold."""
    (event,), observed = question.events, question.observed
    if (
        len(event.conditions) > 1
        or event.conditions[0].is_quantile
        or not (today := _today(question))
    ):
        return
    c, dates = event.conditions[0]._replace(edge=level), question.dates
    probit = ladder.probits(observed.margins.by_field, event, c, dates)
    (moved,) = ladder.thresholds(today[0], observed.record, event, c, dates, np.atleast_1d(probit))
    easing = _easing(question, event._replace(conditions=[c]), today[0])
    if abs(np.log(ndtr(easing - probit) / ndtr(-probit))) > np.log(MATTERS):
        yield ignored(
            today[1], f"the {years:g}-year level is about {amount(moved)}, not {amount(level)}"
        )
