"""``attribute``: how much likelier, and how much stronger, a changed climate has made an event."""

import dataclasses
import warnings
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from jaxext.errors import DataWarning, InputError, MisfitWarning, check_seed
from jaxext.files import PathLike
from jaxext.hazard import on_date, peaks
from jaxext.hazard.attribution import Attribution, assess
from jaxext.hazard.events import Event, fields_of
from jaxext.hazard.question import Question, When
from jaxext.messages import show_time
from jaxext.methods.one_step import answering, fields_to_fit, fit_for, opened, study_for
from jaxext.methods.placement import Placement
from jaxext.results.fit import Fit
from jaxext.results.study import Study
from jaxext.spelling import spelled
from jaxext.stations import windows
from jaxext.stations.calendar import DAY, YEAR, dated, in_months, year_of

# A shorter record cannot tell a change of climate from the weather of a few years.
_LEAST_YEARS = 10
# The baseline is this year's climate, if a covariate reaches back so far.
_EARLY = 1900


def _climates(study: Study, event: Event, when: When) -> When:
    """The two climates, with their defaults: the event's own year, and an early one."""
    times, forcing = study.record.times, study.margins.forcing
    years = np.unique(year_of(times)) if dated(times) else np.zeros(0)
    if len(years) < _LEAST_YEARS:
        raise InputError(
            f"An attribution needs a record of {_LEAST_YEARS} years or more, not {len(years)}."
        )
    if when.year is None and when.warming is None:
        step = -1 if event.on is None else on_date.step_of(event.on, times)
        when = when._replace(year=int(year_of(times)[step]))
    if when.baseline is None:
        reaches = forcing is not None and forcing.covariate is not None and _EARLY in forcing.years
        when = when._replace(baseline=_EARLY if reaches else int(years[0]))
    if when.baseline == when.year:
        raise InputError(
            f"Both climates are that of {when.year}. Give another --baseline or --year."
        )
    return when._replace(compared=True)


def _own_year(
    study: Study, event: Event, when: When, months: Sequence[int] | None, duration: int
) -> np.ndarray:
    """The steps of the twelve months around an event, which hold its season wherever New Year falls.

    An event with no date is taken where its year came nearest to it.
    """
    times = study.record.times
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        question = study.ask(event, None, months, when, duration)
    if event.on is None:
        (levels,) = peaks.reached(question.actual or study.record, question.events[0], 1)
        own = np.flatnonzero(
            (year_of(times) == when.year) & in_months(times, months) & ~np.isnan(levels)
        )
        if not len(own):
            raise InputError(
                "--leave-out-year needs an event in the record: give --on or its --year."
            )
        step = own[levels[own].argmax()]
    else:
        step = on_date.step_of(event.on, times)
    # A long sum, or a long spell, reaches back beyond half a year.
    steps = duration - 1 + max(windows.parse(x).length for x in fields_of(event))
    around = abs(times - times[step]) / DAY < YEAR / 2
    around[max(step + 1 - steps, 0) : step] = True
    return around


def attribute(
    data: Any,
    event: Event,
    *,
    baseline: int | None = None,
    year: int | None = None,
    warming: float | None = None,
    leave_out_year: bool = False,
    months: Sequence[int] | None = None,
    duration: int = 1,
    num_resamples: int | None = None,
    seed: int = 0,
    progress_bar: bool = True,
    device: Any = None,
    checkpoint: PathLike | None = None,
    executor: Executor | None = None,
    **model: Any,
) -> Attribution:
    """An event's return periods in two climates, their ratio, and its change in intensity.

    The margins follow the ``covariate``, such as global temperature, or without one a trend in time. This
    rests on the observations alone, and holds the dependence fixed. Other arguments are those of ``risk``.

    Args:
        data: station data as for ``fit``; or a ``Fit`` with a trend or a covariate, or its file.
        baseline: the year of the earlier climate. By default 1900, if a covariate has it, or else the
            record's first. Thresholds that are quantiles or return levels are that climate's.
        year: that of the other. By default the event's own, or else the record's last.
        warming: in place of ``year``, a rise of the covariate above its mean of 1850 to 1900.
        leave_out_year: fit without the year around the event, since it was chosen for being extreme.

    Warns:
        MisfitWarning: if the model and the record disagree on the event.
    """
    data, when, whole = opened(data), When(year, warming, baseline), None
    seed, where = check_seed(seed), Placement(progress_bar, device, checkpoint, executor)
    choices = fields_to_fit(event, None, model)
    if not isinstance(data, Fit):
        model["trend"] = True
    if leave_out_year:
        if isinstance(data, Fit):
            raise InputError("--leave-out-year needs a new fit, so give the station data.")
        whole = study_for(data, choices, model)
        when = _climates(whole, event, when)
        left_out = _own_year(whole, event, when, months, duration)
        data, model["fields"] = whole.data.isel(time=~left_out), whole.fields

    def ask(study: Study, chosen: Sequence[int] | None) -> Question:
        return study.ask(
            event, None, chosen, _climates(whole or study, event, when), duration, whole
        )

    with warnings.catch_warnings():
        if whole is not None:
            # The whole record has had its warnings.
            warnings.filterwarnings(
                "ignore", category=DataWarning, message="(?!Far outside|Elevation)"
            )
        fit, question = fit_for(data, ask, choices, months, when, num_resamples, seed, where, model)
    with answering(fit, where, "attribute", question.fingerprint, seed) as workers:
        found = assess(
            fit.fitted, question, ask(whole, months) if whole else question, seed, workers
        )
    if whole is not None:
        first, last = map(show_time, whole.record.times[left_out][[0, -1]])
        found.notes.append(
            f"The year around the event, {first} to {last}, was left out of the fit."
        )
    elif event.on is not None:
        found.notes.append(
            spelled(
                "The event's own year is in the fit; --leave-out-year shows how much it sways it."
            )
        )
    for sentence in found.warnings:
        warnings.warn(sentence, MisfitWarning, stacklevel=2)
    return dataclasses.replace(found, fit=fit)
