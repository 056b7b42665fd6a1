"""An answer against the record, at the event itself and at milder versions of it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from jaxext.analysis.fitted import FittedModel
from jaxext.hazard import episodes, frequency, interval, milder, probability, trials
from jaxext.hazard.evidence import FITTED_AT, PRIOR, Comparison, Doubt, Evidence
from jaxext.hazard.milder import Version
from jaxext.hazard.question import Question
from jaxext.hazard.spell_curve import SpellCurve, rarity
from jaxext.runtime.workers import Workers

COLUMNS = ["event", "duration", "model", "observed", "low", "high", "count", "disagrees"]
# The runs of the splitting for each version, which leave an error of 3% to 10%.
_RUNS = 4
# A fit follows some of the noise in the record's count of steps. In simulation, at most this share of
# its variance was left in the gap.
_UNFITTED = 0.7
# Milder versions do not show how the rarest days persist. So for sums, means and long spells, this share
# of the way beyond the fitted points counts as a standard error, whatever the evidence.
_PERSISTENCE_ERROR = 0.07


class InYears(NamedTuple):
    """The ``curves`` of simulated years: of all the events together, and of any given one.

    Attributes:
        x: for a sum or a mean, the event's own place on them.
    """

    curves: Sequence[SpellCurve]
    x: float


class Checks(NamedTuple):
    """The evidence from single ``steps``, and that from longer ``spells``.

    Attributes:
        table: a row for each version and duration. Spells of a longer one are counted by the year.
        x: the rarity of the event itself, on the record's own dates.
        has_form: whether the answer rests on fitted tails.
        interpolated: whether it rests on interpolated margins.
    """

    question: Question
    table: pd.DataFrame
    x: float
    has_form: bool
    interpolated: bool
    steps: Evidence
    spells: Evidence

    def doubt(self, x: float, of_spells: bool = False) -> Doubt:
        """What widens the interval of an event, or of its spells, given the rarity of one step of it."""
        found = self.steps.doubt(x, self.has_form)._replace(interpolated=self.interpolated)
        if self.question.has_windows or (of_spells and self.question.duration > 1):
            found |= Doubt(_PERSISTENCE_ERROR * max(x - FITTED_AT, 0))
        return found | self.spells.doubt(x, has_form=False) if of_spells else found

    def warnings(self, x: float) -> Iterator[str]:
        """Where the model and the record disagree, for an event of this rarity."""
        plural = self.question.step.plural
        for duration, evidence in {self.question.duration: self.spells, 1: self.steps}.items():
            if gap := evidence.misfit(x):
                rows = self.table[(self.table["duration"] == duration) & self.table["counts"]]
                row = rows[rows["disagrees"] | ~rows["disagrees"].any()].iloc[0]
                is_conditional = len(self.question.events) > 1
                own = float(rarity(self.table["model"].iloc[0])) if is_conditional else x
                what = f" on spells of {duration} {plural}" if duration > 1 else ""
                unit = " a year" if duration > 1 else ""
                where = f"the milder event of {row['event']}" if row["milder"] else "this event"
                grows = "" if row["disagrees"] else ", and the gap grows as the event gets rarer"
                yield (
                    f"The model and the record disagree{what}. For {where}, the model gives "
                    f"{row['model']:.3g}{unit} on the record's own dates, and the record has "
                    f"{row['observed']:.3g}{grows}. The model probably "
                    f"{'understates' if gap > 0 else 'overstates'} this risk, "
                    f"{_by(own, gap)}, and the interval is widened for that."
                )


def doubt_between(question: Question, x: float, other: float) -> float:
    """A standard error on the probit scale, for the model's form on the way from one rarity to another."""
    return abs(other - x) * float(np.hypot(PRIOR[1], _PERSISTENCE_ERROR if question.lasts else 0))


def _by(x: float, gap: float) -> str:
    factor = np.exp(abs(np.log(ndtr(gap - x) / ndtr(-x))))
    return "by 10 times or more" if factor >= 10 else f"by about {factor:.1f} times"


def _by_splitting(
    model: FittedModel, versions: Sequence[Version], seed: int, workers: Workers
) -> np.ndarray:
    """Runs (versions, runs, 2): the chance of all the events, and that of any given one."""
    question = versions[0].question
    alone = question._replace(events=question.events[:1])
    comparable = np.isfinite(frequency.outcomes(question.observed.record, alone))
    runs = [
        (trial, (seed, 5, k, i))
        for k, version in enumerate(versions)
        for i, trial in enumerate(trials.on_record(model, version.question, comparable, _RUNS))
    ]
    return workers.gather("milder events", probability.together, runs).reshape(-1, _RUNS, 2)


def judged(
    labels: Sequence[str],
    duration: int,
    compared: Comparison,
    per: float,
    seen: Sequence[tuple[int, tuple[float, float]]],
) -> tuple[pd.DataFrame, Evidence]:
    """The rows of one duration, in which chances are multiplied by ``per``, and their evidence."""
    evidence = Evidence.of(compared)
    counts, disagrees = Evidence.telling(compared), np.zeros(len(labels), bool)
    disagrees[counts] = evidence.disagrees
    rows = [
        (label, duration, per * model, per * observed, *ends, count, flag)
        for label, model, observed, (count, ends), flag in zip(
            labels, compared.model, compared.observed, seen, disagrees, strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=COLUMNS)
    return table.assign(counts=counts, milder=table.index > 0), evidence


def _of_spells(
    versions: Sequence[Version], x: np.ndarray, curve: SpellCurve, at: np.ndarray
) -> tuple[pd.DataFrame, Evidence]:
    question, past = versions[0].question, [episodes.in_record(v.question) for v in versions]
    per, model = question.steps_per_year, curve.per_year(at) / question.steps_per_year
    observed, steps = np.array([(e.per_year / per, e.steps) for e in past]).T
    compared = Comparison(x, model, model * curve.error(at), observed, steps, share=1.0)
    return judged(
        [x.label for x in versions],
        question.duration,
        compared,
        per,
        [(len(e.table), e.interval) for e in past],
    )


def without_evidence(model: FittedModel, question: Question) -> Checks:
    """Checks in which the record has no say, so that the prior's doubt stays."""
    rests_on = interval.extrapolates(model, question), bool(question.locations.is_new.any())
    blank, nothing = pd.DataFrame(columns=COLUMNS), Evidence.none()
    return Checks(question, blank, np.nan, *rests_on, nothing, nothing)


def of(
    model: FittedModel, question: Question, years: InYears | None, seed: int, workers: Workers
) -> Checks:
    """The checks of a question."""
    found = without_evidence(model, question)
    if (question.is_derived and not years) or not (versions := milder.versions(question)):
        return found
    if question.is_derived and years:
        at = years.x - np.array([x.easing for x in versions])
        joint, *rest = (curve.chance(at) for curve in years.curves)
        given, error = np.prod(rest, axis=0), years.curves[0].of_steps().error(at)
        x = rarity(joint)
    else:
        runs = _by_splitting(model, versions, seed, workers)
        joint, given = runs.mean(axis=1).T
        error = runs[..., 0].std(axis=1, ddof=1) / np.maximum(joint, 1e-300) / _RUNS**0.5
        at = x = rarity(joint)
    chance, seen = np.minimum(joint / np.maximum(given, 1e-300), 1), [v.seen for v in versions]
    observed, steps = np.array([(f.hits / max(f.judged.sum(), 1), f.steps) for f in seen]).T
    compared = Comparison(x, chance, chance * error, observed, steps, _UNFITTED)
    table, evidence = judged(
        [x.label for x in versions], 1, compared, 1.0, [(f.hits, f.interval) for f in seen]
    )
    found = found._replace(table=table, x=float(x[0]), steps=evidence)
    if question.duration == 1 or not years:
        return found
    longer, evidence = _of_spells(versions, x, years.curves[0], at)
    return found._replace(table=pd.concat([table, longer], ignore_index=True), spells=evidence)
