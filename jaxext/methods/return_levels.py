"""``return_levels``: from station data to the thresholds that are passed once in so many years."""

import dataclasses
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxext.errors import InputError, MisfitWarning, check_seed, listed
from jaxext.files import PathLike
from jaxext.hazard import inside_atoms, ladder, levels
from jaxext.hazard.events import LONGEST_PERIOD, Event
from jaxext.hazard.levels import PERIODS, ReturnLevels
from jaxext.hazard.question import Question, When, check_seasons, lasting
from jaxext.methods.one_step import answering, fields_to_fit, fit_for
from jaxext.methods.placement import Placement
from jaxext.results.study import Study

# Any threshold that every kind of margins takes, until the margins give a better one.
_STAND_IN = 0.5
_HALF = 0.5
# The dependence is fitted on the months that thresholds of this height are passed in.
_TYPICAL = np.array([2.5])


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(x) for x in given]


def _question(
    study: Study, event: Event, months: Sequence[int] | None, when: When, duration: int
) -> Question:
    question = lasting(study.pose(event, None, months, when), duration)
    if not question.has_spells:
        raise InputError("Return levels need dates, but the times are replicate numbers.")
    if question.is_derived and not question.follows_on:
        raise InputError(
            "This record holds only selected days, so a mean has no return levels in it."
        )
    (found,), (_, margins, record, *_) = question.events, question.observed
    first = found.conditions[0]
    if len(found.conditions) == 1 and first.field in record.censored:
        end = int(first.sign > 0)
        if np.mean(~np.isnan(record.censored[first.field].atom[end, found.sites])) > 0.5:
            advice = inside_atoms.way_out(
                record, question.observed.fields[first.field], first.field, end
            )
            raise InputError(
                f"That tail has no return levels. {advice} `jaxext risk` takes those, and --duration "
                "or a sum such as prcp:sum30 asks about long spells."
            )
    values = [
        ladder.thresholds(margins.by_field, record, found, c, question.dates, _TYPICAL)[0]
        for c in found.conditions
    ]
    description = question.description.replace(f" {_STAND_IN} ", " its level ")
    question = question._replace(
        description=description, events=[ladder.with_thresholds(found, values)]
    )
    check_seasons(margins, question)
    return question


def return_levels(
    data: Any,
    *,
    above: str | Sequence[str] = (),
    below: str | Sequence[str] = (),
    periods: Sequence[float] = PERIODS,
    share: float = _HALF,
    sites: Any = None,
    weights: Any = None,
    each_site: bool = False,
    grid: Any = None,
    months: Sequence[int] | None = None,
    year: int | None = None,
    warming: float | None = None,
    duration: int = 1,
    yearly: bool = False,
    num_resamples: int | None = None,
    seed: int = 0,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    **model: Any,
) -> ReturnLevels:
    """The thresholds that a share of the sites pass in one spell in so many years.

    One field gives levels with intervals, and two give joint return curves. The other arguments are
    those of ``risk``.

    Args:
        above: the fields whose high values are meant.
        below: the same for low values.
        periods: in years.
        share: the least share of the ``sites`` that pass at once. By default, half.
        sites, weights, grid: as for ``Event``. With weights, the levels are those of the weighted mean.
        each_site: give one field's levels at each of the sites by itself.
        yearly: give the levels of each year's highest or lowest value, which are passed in one year out of
            so many. A design value is defined so, and so is the 7Q10 of "flow:mean7".

    Warns:
        MisfitWarning: if the model and the record disagree on milder levels.
    """
    high, low, years = _names(above), _names(below), np.array(listed("periods", periods))
    if not 1 <= len({*high, *low}) == len(high) + len(low) <= 2:
        raise InputError(
            "Return levels are of one field or of two, each named once: give --above or --below, such "
            "as --above tmax."
        )
    if not years.size or not np.all((years > 0) & (years <= LONGEST_PERIOD)):
        raise InputError(
            f"Periods are in years, above 0 and up to {LONGEST_PERIOD:,}, not {periods}."
        )
    if yearly and years.min() <= 1:
        raise InputError(f"With --yearly the periods must be over 1 year, not {years.min():g}.")
    if each_site and (weights is not None or len(high + low) > 1):
        raise InputError("--each-site gives the levels of one field, and takes no --weights.")
    event = Event(
        above=dict.fromkeys(high, _STAND_IN),
        below=dict.fromkeys(low, _STAND_IN),
        sites=sites,
        share=1.0 if weights is not None and share == _HALF else share,
        weights=weights,
        grid=grid,
    )
    when = When(year, warming)
    fit, question = fit_for(
        data,
        lambda study, chosen: _question(study, event, chosen, when, duration)._replace(
            yearly=bool(yearly)
        ),
        fields_to_fit(event, None, model),
        months,
        when,
        num_resamples,
        seed := check_seed(seed),
        where := Placement(progress_bar, device, checkpoint, executor),
        model,
    )
    if each_site:
        where_asked = question.description.replace(f"at {100 * share:g}% or more of", "at each of")
        question = question._replace(description=where_asked.replace("at all of", "at each of"))
    # The thresholds stand in for any, and are computed, so they are no part of what is asked.
    blank = ladder.with_thresholds(question.events[0], [0, 0])
    asked = "levels", question._replace(events=[blank]).fingerprint, each_site, years.tolist(), seed
    with answering(fit, where, *asked) as workers:
        find = levels.at_each_site if each_site else levels.find
        found = find(fit.fitted, question, years.tolist(), seed, workers)
    for sentence in found.warnings:
        warnings.warn(sentence, MisfitWarning, stacklevel=2)
    return dataclasses.replace(found, fit=fit)
