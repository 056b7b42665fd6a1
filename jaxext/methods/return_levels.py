"""``return_levels``: from station data to the thresholds that are passed once in so many years."""

import dataclasses
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxext.errors import InputError, MisfitWarning, check_seed
from jaxext.files import PathLike
from jaxext.hazard import inside_atoms, ladder, levels
from jaxext.hazard.events import Event
from jaxext.hazard.levels import PERIODS, ReturnLevels
from jaxext.hazard.question import Question, check_seasons, lasting
from jaxext.methods.one_step import answering, fit_for
from jaxext.methods.placement import Placement
from jaxext.results.study import Study

# The longest period, in years. It is already a hundred times a long record.
_LONGEST = 10_000
# Any threshold that every kind of margins takes, until the margins give a better one.
_STAND_IN = 0.5
# The dependence is fitted on the months that thresholds of this height are passed in.
_TYPICAL = np.array([2.5])


def _names(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else [str(x) for x in given]


def _question(
    study: Study, event: Event, months: Sequence[int] | None, year: int | None, duration: int
) -> Question:
    question = lasting(study.pose(event, None, months, year), duration)
    if not question.has_spells:
        raise InputError("Return levels need dates, but the times are replicate numbers.")
    (found,), (_, margins, record) = question.events, question.observed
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
        ladder.thresholds(margins, record, found, c, question.dates, _TYPICAL)[0]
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
    share: float = 0.5,
    sites: Sequence[str] | None = None,
    months: Sequence[int] | None = None,
    year: int | None = None,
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
        yearly: give the levels of each year's highest or lowest value, which are passed in one year out of
            so many. A design value is defined so, and so is the 7Q10 of "flow:mean7".

    Warns:
        MisfitWarning: if the model and the record disagree on milder levels.
    """
    high, low, years = _names(above), _names(below), np.atleast_1d(np.asarray(periods, float))
    if not 1 <= len({*high, *low}) == len(high) + len(low) <= 2:
        raise InputError(
            "Return levels are of one field or of two, each named once: give --above or --below, such "
            "as --above tmax."
        )
    if not years.size or not np.all((years > 0) & (years <= _LONGEST)):
        raise InputError(f"Periods are in years, above 0 and up to {_LONGEST:,}, not {periods}.")
    if yearly and years.min() <= 1:
        raise InputError(f"With --yearly the periods must be over 1 year, not {years.min():g}.")
    event = Event(
        above=dict.fromkeys(high, _STAND_IN),
        below=dict.fromkeys(low, _STAND_IN),
        sites=sites,
        share=share,
    )
    fit, question = fit_for(
        data,
        lambda study, chosen: _question(study, event, chosen, year, duration)._replace(
            yearly=bool(yearly)
        ),
        (event, None),
        months,
        year,
        num_resamples,
        seed := check_seed(seed),
        where := Placement(progress_bar, device, checkpoint, executor),
        model,
    )
    asked = "levels", event, question.months, year, duration, yearly, years.tolist(), seed
    with answering(fit, where, *asked) as workers:
        found = levels.find(fit.fitted, question, years.tolist(), seed, workers)
    for sentence in found.warnings:
        warnings.warn(sentence, MisfitWarning, stacklevel=2)
    return dataclasses.replace(found, fit=fit)
