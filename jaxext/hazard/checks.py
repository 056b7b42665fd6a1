"""What the record did to an answer, in words; and the model beside the record, in a table."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxext.hazard import episodes, frequency
from jaxext.hazard.curve import Curve
from jaxext.hazard.curves import Curves
from jaxext.hazard.ladder import Ladder
from jaxext.hazard.question import Question

COLUMNS = ["event", "duration", "model", "observed", "low", "high", "count", "disagrees"]
# A milder version has a row if the record has it on this many steps, and so many times as often as the last.
_FEWEST = 4
_GROWTH = 2.2
# A version that is more frequent than this says nothing of extremes.
_COMMONEST = 0.3
_MOST_VERSIONS = 6
# The model and the record disagree if they differ by so many standard errors, and by this factor.
_ERRORS = 2.7
_LEAST_FACTOR = 1.25
# The record can judge an event that it should hold this often.
_JUDGED = 5.0
# An extrapolation is in doubt if the model is off by this factor where the record can still judge.
_DOUBTFUL = 3.0


def disagrees(curve: Curve, position: float) -> bool:
    """Whether the model alone and the record differ by more than noise, and by enough to matter."""
    gap, expected = (curve.between(position, x) for x in (curve.tie.gap, curve.tie.expected))
    seen = curve.between(position, curve.counts.events(np.ones((1, len(curve.counts.hits))))[0])
    return bool(
        abs(gap) > _ERRORS and not 1 / _LEAST_FACTOR < seen / (expected + 1e-300) < _LEAST_FACTOR
    )


def _times(factor: float) -> str:
    return f"{max(factor, 1 / factor):.2g}" if 0.02 < factor < 50 else "over 50"


def moved(factor: float, what: str) -> str:
    """How far the record moved an answer: ``what`` is so many times as frequent as in the model alone."""
    if not 0 < factor < math.inf or abs(math.log(factor)) < 0.05:
        return f"The record leaves {what} about as frequent as the model alone has it."
    how = "more frequent" if factor > 1 else "rarer"
    return f"The record makes {what} {_times(factor)} times {how} than the model alone has it."


def tied(curve: Curve, position: float, what: str) -> Iterator[str]:
    """The same for a position on a curve, if the record had a say."""
    if (model := float(curve.model_at(position))) and curve.tie.expected.any():
        yield moved(curve.at(position)[0] / model, what)


def doubts(curve: Curve, position: float) -> Iterator[str]:
    """A warning, if a position lies beyond the record, and the model is far off where the record ends."""
    error, expected = curve.tie.error[0], curve.tie.expected
    judged = np.flatnonzero(expected * np.exp(error.clip(0, 50)) >= _JUDGED)
    if len(judged) and position > (last := judged[-1]) + 1:
        factor = math.exp(abs(error[last]))
        if factor > _DOUBTFUL and disagrees(curve, last):
            yield (
                f"The model and the record disagree. The rarest version of this event that the record can "
                f"judge comes {_times(factor)} times {'more' if error[last] > 0 else 'less'} often "
                "in it than in the model. The answer allows for that, but it lies beyond the record, "
                "where the gap can only be guessed."
            )


def milder_rungs(curve: Curve, position: float, lowest: int = 1) -> list[int]:
    """Those that a table shows beside a position, from the harshest on."""
    hits, most = curve.counts.hits.sum(axis=0), _COMMONEST * curve.counts.exposure.sum()
    found, last = list[int](), np.interp(position, range(len(hits)), hits, right=0)
    for rung in range(math.ceil(position) - 1, lowest - 1, -1):
        if hits[rung] > most or len(found) == _MOST_VERSIONS:
            break
        if hits[rung] >= max(_FEWEST, _GROWTH * last):
            found.append(rung)
            last = hits[rung]
    return found


def _label(question: Question) -> str:
    fields = question.observed.fields
    return ", given ".join(
        " and ".join(f"{fields[c.field]} {c.in_words(c.value)}" for c in event.conditions)
        for event in question.events
    )


def _versions(
    ladder: Ladder, asked: Question, position: float, rungs: list[int]
) -> list[tuple[Question, float]]:
    rounded = [ladder.stated(asked, rung) for rung in rungs]
    return [(asked, position), *zip(rounded, map(ladder.position, rounded, rungs), strict=True)]


def table(
    curves: Curves, asked: Question, position: float, given: Curve | None = None
) -> pd.DataFrame:
    """The model alone beside the record, for a question at a position and for milder versions of it."""
    steps, spells, rows, longer = curves.steps, curves.spells, [], []
    record, judged = asked.observed.record, np.isfinite(curves.series.passes)
    # The record's own dates may hold more or less of the event's season than a whole year does.
    share = curves.series.exposure.sum() / judged.sum() if judged.any() else 1.0
    for version, at in _versions(curves.ladder, asked, position, milder_rungs(steps, position)):
        seen, label = frequency.of(record, frequency.outcomes(record, version)), _label(version)
        if not seen.judged.any():
            continue
        model = (
            steps.model_at(at) / max(given.model_at(at), 1e-300)
            if given
            else share * steps.model_at(at)
        )
        figures = min(float(model), 1.0), seen.hits / seen.judged.sum(), *seen.interval, seen.hits
        rows.append((label, 1, *figures, disagrees(steps, at)))
        if asked.duration > 1 and not asked.yearly:
            past, model = episodes.in_record(version), share * spells.model_at(at)
            figures = model * asked.steps_per_year, past.per_year, *past.interval, len(past.table)
            longer.append((label, asked.duration, *figures, disagrees(spells, at)))
    return pd.DataFrame(rows + longer, columns=COLUMNS)
