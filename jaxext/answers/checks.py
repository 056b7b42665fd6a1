"""What the record and the simulated years did to an answer, in words; and the model beside the record."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jaxext.frequency.curve import Curve, between
from jaxext.frequency.estimate import Curves
from jaxext.frequency.record import Series
from jaxext.questions.question import Question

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
    counts = curve.counts
    rate, seen = curve.model_at(position), between(position, counts.events())
    expected = counts.exposure.sum() * -math.log1p(-min(rate, 0.99))
    errors = 2 * (seen**0.5 - expected**0.5) / between(position, counts.overdispersion()) ** 0.5
    matters = not 1 / _LEAST_FACTOR < seen / (expected + 1e-300) < _LEAST_FACTOR
    return bool(abs(errors) > _ERRORS and matters and rate < 0.99)


def _times(factor: float) -> str:
    return f"{max(factor, 1 / factor):.2g}" if 0.02 < factor < 50 else "over 50"


def as_frequent(factor: float) -> str:
    """A ratio of frequencies, in words."""
    if abs(math.log(max(factor, 1e-300))) < 0.05:
        return "about as frequent"
    return f"{_times(factor)} times {'more frequent' if factor > 1 else 'rarer'}"


def moved(factor: float, what: str) -> str:
    """How far the tie moved an answer: ``what`` is so many times as frequent as in the model alone."""
    words = as_frequent(factor)
    return f"Tied to the record, {what} is {words} {'than' if 'times' in words else 'as'} in the model alone."


def tied(curve: Curve, position: float, what: str) -> Iterator[str]:
    """The same for a position on a curve, if the record had a say."""
    if (model := curve.model_at(position)) and curve.is_tied:
        yield moved(curve.at(position)[0] / model, what)


def doubts(curve: Curve, position: float) -> Iterator[str]:
    """A warning, if a position lies beyond the record, and the model is far off where the record ends."""
    judged = np.flatnonzero(
        np.maximum(curve.model, curve.rates[0]) * curve.counts.exposure.sum() >= _JUDGED
    )
    if len(judged) and position > (last := judged[-1]) + 1:
        factor = curve.factors[0, last]
        if not 1 / _DOUBTFUL < factor < _DOUBTFUL and disagrees(curve, last):
            yield (
                f"The model and the record disagree. The rarest version of this event that the record can "
                f"judge comes {_times(factor)} times {'more' if factor > 1 else 'less'} often "
                "in it than in the model. The answer allows for that, but it lies beyond the record, "
                "where the gap can only be guessed."
            )


def of_years(curves: Curves, positions: np.ndarray | float, what: str) -> Iterator[str]:
    """Where spells come from, and whether ``what`` lies beyond the simulated years."""
    if curves.simulated is None:
        return
    question, tally = curves.question, curves.simulated.tallies[0].spells
    if not tally.possible:
        yield f"No spell of {question.duration} {question.step.plural} fits into those months."
    elif not tally.spells.any():
        yield f"None of {tally.years:,} simulated years has such a spell, even of a far milder event."
    elif curves.in_years and np.any(between(positions, curves.in_years[0].beyond) > 0):
        period = max(tally.years / curves.in_years[0].enough, 2)
        yield (
            f"{tally.years:,} simulated years resolve spells that come once in {round(period):,} years, "
            f"so {what} extrapolated from milder ones."
        )
    else:
        yield f"Spells are counted in {tally.years:,} simulated years."
    yield from curves.simulated.remarks


def milder_rungs(curve: Curve, position: float, lowest: int = 1) -> list[int]:
    """Those that a table shows beside a position, from the harshest on."""
    hits, most = curve.counts.hits.sum(axis=0), _COMMONEST * curve.counts.exposure.sum()
    rungs, last = list[int](), np.interp(position, range(len(hits)), hits, right=0)
    for rung in range(math.ceil(position) - 1, lowest - 1, -1):
        if hits[rung] > most or len(rungs) == _MOST_VERSIONS:
            break
        if hits[rung] >= max(_FEWEST, _GROWTH * last):
            rungs.append(rung)
            last = hits[rung]
    return rungs


def _label(question: Question) -> str:
    fields = question.observed.fields
    return ", given ".join(
        " and ".join(f"{fields[c.field]} {c.in_words(c.value)}" for c in event.conditions)
        for event in question.events
    )


def table(
    curves: Curves, asked: Question, position: float, given: Curve | None = None
) -> pd.DataFrame:
    """The model alone beside the record, for a question at a position and for milder versions of it."""
    ladder, series, steps, spells, *_ = curves
    rungs, rows, longer = milder_rungs(steps, position), [], []
    milder = [ladder.stated(asked, rung) for rung in rungs]
    # The record's own dates may hold more or less of the event's season than a whole year does.
    share = series.steps.exposure.sum() / series.judged.sum() if series.judged.any() else 1.0
    positions = [position, *map(ladder.position, milder, rungs)]
    for version, at in zip([asked, *milder], positions, strict=True):
        observed, label = Series.of_event(version, series.timeline), _label(version)
        if not (seen := observed.steps.frequency()).steps:
            continue
        model = steps.model_at(at) * (1 / max(given.model_at(at), 1e-300) if given else share)
        figures = min(model, 1.0), seen.rate, *seen.interval
        rows.append((label, 1, *figures, seen.hits, disagrees(steps, at)))
        if asked.duration > 1 and not asked.yearly:
            seen = observed.spells.frequency()
            figures = share * spells.model_at(at), seen.rate, *seen.interval
            a_year = np.multiply(figures, asked.steps_per_year)
            longer.append((label, asked.duration, *a_year, seen.hits, disagrees(spells, at)))
    return pd.DataFrame(rows + longer, columns=COLUMNS)
