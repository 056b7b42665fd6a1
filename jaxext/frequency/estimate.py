"""From a fit to a ladder's curves: splitting for single steps, simulated years for the rest, and the tie."""

import weakref
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxext.fitted.model import FittedModel
from jaxext.frequency import splitting, tie
from jaxext.frequency.curve import Bootstrap, Curve, ModelRates
from jaxext.frequency.extrapolation import Extrapolated, Tally, extrapolate
from jaxext.frequency.interval import probit
from jaxext.frequency.ladder import PROBITS, Ladder
from jaxext.frequency.record import Series
from jaxext.frequency.splitting import Depth, RareEvent
from jaxext.frequency.years import QuestionYears, Simulated, needs_years
from jaxext.questions.question import Question
from jaxext.runtime.checkpoint import digest
from jaxext.runtime.workers import Workers

# A curve is followed this many times further than the rarest rate that is asked for.
_FURTHER = 300
# A ladder of one threshold is followed this far at least, so that the usual questions to it share their work.
_USUAL_RUNG = float(np.searchsorted(PROBITS, 4))
# What each fit has given on such ladders.
_KNOWN: weakref.WeakKeyDictionary[FittedModel, dict[Any, Any]] = weakref.WeakKeyDictionary()


class Curves(NamedTuple):
    """A ladder's curve of ``steps``, and that of its ``spells``, beside the record's ``series``.

    Attributes:
        simulated: the years behind the spells, or None if each step is a spell of its own.
        in_years: the spells of those years on each rung, at the estimate and then in each resample.
    """

    ladder: Ladder
    series: Series
    steps: Curve
    spells: Curve
    simulated: Simulated | None = None
    in_years: tuple[Extrapolated, ...] = ()

    @property
    def question(self) -> Question:
        return self.ladder.question


def bootstrap(model: FittedModel, question: Question, resample: bool = True) -> Bootstrap:
    count, interpolated = model.num_resamples * resample, bool(question.locations.is_new.any())
    return Bootstrap.of(model.resamples, count, question.leans_on_margins, interpolated)


def depth_for(question: Question, rarest: float = 1.0, position: float = -2.0) -> Depth:
    """As far as the record has a say, beyond the ``rarest`` rate that is asked for, and past a position."""
    least = min(tie.FEWEST / 10 / len(question.observed.record.times), rarest / _FURTHER)
    return Depth(np.floor(position) + 1, least)


def _extrapolated(
    tallies: list[Tally], probits: list[np.ndarray], wanted: np.ndarray
) -> tuple[Extrapolated, ...]:
    """At the estimate, and in each resample that is ``wanted``. Those with years of their own take turns."""
    first = extrapolate(tallies[0], probits[0], wanted[0])
    turns = 1 + np.arange(len(wanted) - 1) % max(len(tallies) - 1, 1)
    each = zip(turns, wanted[1:], strict=True)
    return first, *(extrapolate(tallies[i], probits[i], x, first.slope) for i, x in each)


def steps_in_years(ladder: Ladder, simulated: Simulated) -> ModelRates:
    """The chances of a sum or mean, which simulated years alone give."""
    tallies = [x.steps for x in simulated.tallies]
    probits = np.tile(ladder.probits, (len(tallies), 1))
    each = _extrapolated(tallies, list(probits), probits)
    rates = np.array([x.steps for x in each]) * tallies[0].years / max(tallies[0].possible, 1)
    return ModelRates(rates, each[0].noise, simulated.change)


def tied(
    ladder: Ladder,
    series: Series,
    steps: ModelRates | None,
    simulated: Simulated | None,
    resamples: Bootstrap,
) -> Curves:
    """The curves, from the chances of ``steps`` or else from the ``simulated`` years alone."""
    question, is_derived = ladder.question, steps is None
    if steps is None:
        assert simulated is not None
        steps = steps_in_years(ladder, simulated)
    of_steps = Curve.of_steps(
        steps, ladder.probits, series.steps, resamples, question.look_back > 0
    )
    if simulated is None or not (question.has_spells and question.follows_on):
        return Curves(ladder, series, of_steps, of_steps.times(question.duration == 1))
    if is_derived:
        wanted = np.tile(ladder.probits, (len(steps.rates), 1))
        probits = list(wanted)
    else:
        # A rung is known by the chance of one step of it, which splitting gives better than the years do.
        wanted, singles = probit(steps.rates), [x.steps for x in simulated.tallies]
        probits = [probit(np.maximum(x.steps, 0.5) / max(x.possible, 1)) for x in singles]
    each = _extrapolated([x.spells for x in simulated.tallies], probits, wanted)
    rates = np.array([x.spells for x in each]) * (steps.rates > 0) / question.steps_per_year
    noise = np.hypot(0 if is_derived else steps.noise, each[0].noise)
    counts = series.years if question.yearly else series.spells
    model = ModelRates(rates, noise, steps.change)
    of_spells = of_steps.of_spells(model, ladder.probits, counts, resamples, question.duration)
    return Curves(ladder, series, of_steps, of_spells, simulated, each)


def by_splitting(
    model: FittedModel, question: Question, depth: Depth, seed: int, workers: Workers
) -> ModelRates:
    """The chances of single steps. All resamples have the same noise, so little of their spread is that."""
    estimate = splitting.at_estimate(model, question, depth, seed, workers)
    evaluate = partial(RareEvent.chances, key=(seed, 3), depth=depth)
    # Resamples only show how far the curve moves, unless their places are interpolated.
    sample = [x if question.locations.is_new.any() else x.sampled() for x in question.events]
    others = splitting.in_resamples(model, question._replace(events=sample), evaluate, workers)
    rates = np.vstack([estimate.rates, others.stacked("chances")])
    return ModelRates(rates, estimate.noise, others.change_in(question.fitted_fields))


def _name(ladder: Ladder) -> str | None:
    """What tells a ladder from others to one fit, whichever threshold on it was asked for."""
    question = ladder.question
    event, *given = question.events
    c, *others = event.conditions
    if given or others or question.is_derived or c.by_site is not None:
        return None
    described = digest(
        repr((c.field, c.sign, c.is_quantile, event.share)), event.sites, *ladder.edges
    )
    level = event._replace(conditions=[c._replace(value=0.0)])
    return question._replace(description=described, events=[level]).fingerprint


def _in_model(
    model: FittedModel,
    ladder: Ladder,
    first_month: int,
    depth: Depth,
    spells: bool,
    seed: int,
    workers: Workers,
) -> tuple[ModelRates | None, Simulated | None]:
    question, steps, simulated = ladder.question, None, None
    years = QuestionYears.of(model, question, seed) if spells and needs_years(question) else None
    if not question.is_derived:
        with workers.preparing(years.ensemble.prepare if years else tuple):
            steps = by_splitting(model, question, depth, seed, workers)
    if years:
        (simulated,) = years.simulate(years.classifier([ladder]), [first_month], workers)
    return steps, simulated


def curves(
    model: FittedModel,
    ladder: Ladder,
    depth: Depth,
    seed: int,
    workers: Workers,
    simulated: Simulated | None = None,
    spells: bool = True,
) -> Curves:
    """A ladder's curves with their resamples. Any years that its ``spells`` need may be ``simulated``."""
    series, name, known = Series.on_ladder(ladder), _name(ladder), _KNOWN.setdefault(model, {})
    if name:
        depth = depth._replace(through=max(depth.through, _USUAL_RUNG))
    key = series.first_month, depth, spells and simulated is None, seed
    steps, years = known.get((name, key)) or _in_model(model, ladder, *key, workers)
    if name:
        known[name, key] = steps, years
    return tied(ladder, series, steps, simulated or years, bootstrap(model, ladder.question))
