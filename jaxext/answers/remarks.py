"""What the reader of an answer should also know, in sentences."""

from collections.abc import Iterator

import numpy as np

from jaxext.fitted.locations import Locations
from jaxext.fitted.model import FittedModel
from jaxext.generator.splitting import SMALLEST
from jaxext.margins.fitted import Margins
from jaxext.margins.record import Record
from jaxext.messages import amount, some
from jaxext.questions import events
from jaxext.questions.question import Question
from jaxext.stations.calendar import months_held, show_months

# So many dates show how a quantile moves through the year.
_DATES = 24
_ONE_STEP = "`jaxext risk DATA` fits what the question needs."


def chosen(model: FittedModel) -> str:
    """The margins and the dependence behind an answer, in a line."""
    margins = f"{model.margins.kind} margins"
    if model.margins.trend:
        forcing = model.margins.forcing
        margins += f" that follow {forcing.name}" if forcing and forcing.name else " with a trend"
    limits = [f"{f} {x.explained}" for f, x in model.margins.bounds.items() if x.source]
    limits += model.seasons[0].atoms()
    if limits:
        margins += f" ({'; '.join(limits)})"
    method = model.estimator.described
    if len(model.seasons) > 1:
        method += " for each season"
    windows = [show_months(x.window) if x.window else "the whole record" for x in model.seasons]
    turned = {x for own in model.estimates for x in own.reversed_fields(model.fields)}
    reversal = f", with {some(sorted(turned))} reversed" if turned else ""
    return f"{margins}; dependence by {method}, on {' / '.join(windows)}{reversal}"


def reversals(model: FittedModel) -> Iterator[str]:
    """Which fields are reversed, and in which seasons."""
    months: dict[tuple[str, ...], list[int]] = {}
    for season in model.seasons:
        if names := season.estimate.reversed_fields(model.fields):
            months.setdefault(tuple(names), []).extend(season.months or ())
    for turned, own in months.items():
        when = f" in {show_months(sorted(own))}" if own and sorted(own) != model.months else ""
        others = some(
            [field for field in model.fields if field not in turned] or ["any other field"]
        )
        yield (
            f"Low extremes of {some(turned)} go with high ones of {others}{when}, so {some(turned)} "
            f"{'is' if len(turned) == 1 else 'are'} reversed in the model. Its parameters are for that "
            "direction, and all else is in the data's own."
        )


def _unsuited(
    model: FittedModel, months: list[int] | None, locations: Locations, lasts: bool
) -> Iterator[str]:
    """Where a fit's method, season or margins do not suit a question, which ``lasts`` or is of one step."""
    estimator, kind = model.estimator, model.margins.traits
    reasons, advice = [], _ONE_STEP
    if estimator.sampled:
        reasons.append("a posterior follows ordinary days, and tends to understate joint extremes")
    if months is not None:
        own = months_held(model.record.times)
        if outside := sorted(set(months) - set(model.months)):
            reasons.append(
                f"its dependence is for {show_months(model.months)}, not {show_months(outside)}"
            )
        elif not estimator.for_risk and len(own) > 6:
            reasons.append(
                f"it has one dependence for {show_months(own)}, where seasons often differ"
            )
        if estimator.for_risk and not reasons:
            advice = "Shaped margins follow the season: give --margins shaped."
        elif not set(months) & set(own):
            advice = "The record holds none of those months."
        if kind.seasonal and not kind.shaped:
            reasons.append("its margins have one shape all year")
        elif not kind.seasonal and months != own:
            reasons.append(f"its margins are {kind.name}, and so the same in every month")
    sites = set(locations.stations_behind.tolist())
    if lasts and model.focus and sites != set(model.focus):
        names = model.data["site"].to_numpy()[list(model.focus)].tolist()
        reasons.append(f"its persistence follows the mean of other sites, {some(names, 3)}")
        advice = _ONE_STEP
    if reasons:
        yield f"This fit does not suit the question well: {'; '.join(reasons)}. {advice}"
    yield from model.margins.remarks()


def extrapolation(
    record: Record, fields: list[str], question: Question, probability: float, judged: np.ndarray
) -> Iterator[str]:
    """How far beyond the record the answer lies: in rarity, and in the thresholds."""
    plural = question.step.plural
    if 0 < (expected := probability * judged.sum()) < 1:
        yield (
            f"This extrapolates: the event is expected once in {amount(1 / expected)} records like this "
            f"one, of {judged.sum():,} comparable {plural}."
        )
    event = question.events[0]
    for c in event.conditions:
        if not c.is_quantile:
            values = c.sign * record.values[:, event.sites, c.field]
            gaps = c.sign * c.at_sites(c.value) - np.fmax.reduce(values, axis=0)
            if (beyond := gaps >= 0).any():
                where = f"at {beyond.sum()} of the {len(gaps)} sites" if len(gaps) > 1 else "there"
                yield (
                    f"{fields[c.field]} was never {c.in_words(c.value)} {where}: the record falls "
                    f"short by up to {gaps[beyond].max():.3g}."
                )


def share(question: Question, usual: float) -> Iterator[str]:
    """Which share of the sites was taken, if that is the ``usual`` one. A risk and a level differ in it."""
    event = question.events[0]
    if event.share == usual and len(event.sites) > 1:
        taken = "All" if usual == 1 else f"At least {event.needed:,} of the"
        yield f"{taken} {len(event.sites):,} sites must pass at once; --share sets another share."


def moving_thresholds(question: Question) -> Iterator[str]:
    """That a quantile is no fixed level, where the margins follow the season."""
    observed, event = question.observed, question.events[0]
    if not observed.margins.traits.seasonal or len(question.dates) < 2:
        return
    dates = question.dates[:: 1 + len(question.dates) // _DATES]
    for c, levels in zip(
        event.conditions, event.in_units(observed.margins.by_field, dates), strict=True
    ):
        if c.is_quantile and np.isfinite(levels).any():
            usual = np.nanmedian(levels, axis=1)
            low, high = (
                f"{amount(usual[i])} in {show_months(months_held(dates[[i]]))}"
                for i in (usual.argmin(), usual.argmax())
            )
            yield (
                f"q{c.value:g} follows the date, and is no fixed level: for {observed.fields[c.field]} "
                f"it is typically from {low} to {high}. For a fixed level, give a number, or a return "
                "level such as T10."
            )


def gaps(question: Question, judged: np.ndarray) -> Iterator[str]:
    """How much of the record's own count rests on steps at which some sites did not report."""
    _, reported = events.passing(question.events[0], question.observed.record)
    if count := (judged & ~reported.all(axis=1)).sum():
        yield (
            f"{count:,} of the record's {judged.sum():,} comparable {question.step.plural} have gaps, "
            "and there the share is of the sites that reported."
        )


def precision(probability: float, error: float) -> Iterator[str]:
    """What the simulation could not resolve, given its relative error."""
    if probability == 0:
        yield f"The probability is below {SMALLEST:g}, or the event is impossible."
    elif error > 0.1:
        yield "The Monte Carlo error is above 10% of the probability."


def bounds(margins: Margins, question: Question) -> Iterator[str]:
    """Thresholds that a field's bounds settle, or the order of two series."""
    if question.breaks_order:
        yield "This needs one series above another that it stays below in the record, so it cannot happen."
        return
    for c in question.events[0].conditions:
        if np.isinf(c.edge):
            field, ends = list(margins.bounds.items())[c.field]
            yield (
                f"{field} is taken to be {ends.explained}, so it is "
                f"{'never' if c.sign * c.edge > 0 else 'always'} {'above' if c.sign > 0 else 'below'} "
                f"{c.value:g}. --bounds sets another range."
            )


def of_fit(
    model: FittedModel, months: list[int] | None, locations: Locations, lasts: bool = True
) -> Iterator[str]:
    """What every answer says of its places and of the fit behind it."""
    yield from locations.remarks()
    yield from reversals(model)
    yield from _unsuited(model, months, locations, lasts)
