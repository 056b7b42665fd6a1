"""A question with no thresholds of its own, as return levels ask it."""

from collections.abc import Sequence

import numpy as np

from jaxext.errors import InputError
from jaxext.fitted.when import When
from jaxext.frequency import ladder
from jaxext.questions import inside_atoms
from jaxext.questions.events import Event
from jaxext.questions.question import Question, check_seasons, lasting
from jaxext.results.study import Study

# Any threshold that every kind of margins takes, until the margins give a better one.
STAND_IN = 0.5
# The dependence is fitted on the months that thresholds of this probit are passed in.
_TYPICAL = np.array([2.5])


def pose(
    study: Study, event: Event, months: Sequence[int] | None, when: When, duration: int
) -> Question:
    """The question of an event whose thresholds stand in for any, with those at a typical level."""
    question = lasting(study.pose(event, None, months, when), duration)
    if not question.has_spells:
        raise InputError("Return levels need dates, but the times are replicate numbers.")
    if question.is_derived and not question.follows_on:
        raise InputError(
            "This record holds only selected days, so a mean has no return levels in it."
        )
    (posed,), (_, margins, record, *_) = question.events, question.observed
    first = posed.conditions[0]
    if len(posed.conditions) == 1 and first.field in record.censored:
        end = int(first.sign > 0)
        if np.mean(~np.isnan(record.censored[first.field].atom[end, posed.sites])) > 0.5:
            advice = inside_atoms.way_out(
                record, question.observed.fields[first.field], first.field, end
            )
            raise InputError(
                f"That tail has no return levels. {advice} `jaxext risk` takes those, and --duration "
                "or a sum such as prcp:sum30 asks about long spells."
            )
    values = [
        ladder.thresholds(margins.by_field, record, posed, c, question.dates, _TYPICAL)[0]
        for c in posed.conditions
    ]
    description = question.description.replace(f" {STAND_IN} ", " its level ")
    question = question._replace(
        description=description, events=[ladder.with_thresholds(posed, values)]
    )
    check_seasons(margins, question)
    return question
