"""Spells a year: the model's steps of an event, grouped as the record's are."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri, stdtrit

from jaxext.generator.splitting import SMALLEST
from jaxext.hazard import events, frequency, ladder, runs
from jaxext.hazard.events import Resolved
from jaxext.hazard.probability import Estimate
from jaxext.hazard.question import Question
from jaxext.hazard.runs import Runs
from jaxext.margins.fitted import Margins
from jaxext.margins.record import Record
from jaxext.runtime.seeds import generator
from jaxext.stations import resampling

# A milder version may cluster otherwise, so it is worth taking only for many more spells.
_ENOUGH_MILDER = 25
# Fewer spells than this say nothing of their length.
_LEAST = 3
# How far the milder versions lie below the event, in the ladder's heights.
_EASING = 0.1 * np.arange(1, 71)
# Rarer events come in shorter spells. For each unit of probit between the event and its milder
# version, this is a standard error on the logit of going on: about what an autoregression shows.
_DOUBT = 0.5
# Resampling the record's runs is cheap, so their interval gets this many.
_RESAMPLES = 200


class Spells(NamedTuple):
    """What a ``Risk`` says of spells, and a ``note`` on where that comes from."""

    note: str
    episodes: pd.DataFrame
    observed_per_year: float = math.nan
    per_year: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)
    length: float = math.nan
    length_interval: tuple[float, float] = (math.nan, math.nan)
    basis: str = ""


class Version(NamedTuple):
    """An event with its runs in the record, and the share of steps on which it happened."""

    event: Resolved
    runs: Runs
    frequency: float

    def chances(self, duration: int) -> np.ndarray:
        """The chances that a spell goes on. A record with no long spell does not rule them out."""
        on, off = self.runs.counts(depth := self.runs.depth(duration))
        on[-1] = max(on[-1], 0.5 * (depth < duration))
        return on / (on + off)

    def rate(self, question: Question) -> float:
        """The record's own spells a year."""
        on, off = self.runs.counts(min(question.duration, self.runs.place.max(initial=0) + 1))
        chances = np.divide(on, on + off, out=np.zeros(len(on)), where=on + off > 0)
        ratio = runs.spells_per_step(chances, question.duration)
        return float(self.frequency * question.steps_per_year * ratio)


def versions(record: Record, question: Question, each: Iterable[Resolved]) -> Iterator[Version]:
    """Events like the question's, in the record. None, if few of its steps follow each other."""
    order = runs.order_of(record.times, question)
    for event in each if np.mean((order.follows | order.closes)[question.steps]) > 0.2 else ():
        happened = frequency.outcomes(record, question._replace(events=[event]))
        share = np.nansum(happened) / max(np.isfinite(happened).sum(), 1)
        yield Version(event, runs.find(happened, order), float(share))


def most_extreme(candidates: Iterable[Version]) -> Version | None:
    """The first with enough spells, or else the one with the most, if that has any to speak of."""
    tried = []
    for version in candidates:
        if version.runs.ended() >= _ENOUGH_MILDER:
            return version
        tried.append(version)
    return max(
        (x for x in tried if x.runs.ended() >= _LEAST), key=lambda x: x.runs.ended(), default=None
    )


def _milder(margins: Margins, record: Record, question: Question) -> Iterator[Resolved]:
    """The event, and then its thresholds eased in step, none to more than an even chance."""
    (event,), eased = question.events, []
    yield event
    for c in event.conditions:
        height = min(float(ladder.heights(margins, event, c, question.dates)), ladder.HIGHEST)
        wanted = np.maximum(height - _EASING, 0)
        found = ladder.thresholds(margins, record, event, c, question.dates, wanted)
        # Round numbers, on the scale of the ladder itself.
        found = np.round(found, 3 - int(np.floor(np.log10(np.ptp(found) or 1))))
        eased.append(np.where((height > 0) & (c.sign * found < c.sign * c.value), found, c.value))
    for values in dict.fromkeys(map(tuple, np.transpose(eased))):
        yield ladder.with_thresholds(event, values)


def basis(
    margins: Margins, record: Record, question: Question
) -> tuple[Version | None, Version | None]:
    """The event in the record, and the most extreme version of it that has enough spells."""
    own = next(versions(record, question, question.events), None)
    if own is None or own.runs.ended() >= runs.ENOUGH:
        return own, own
    return own, most_extreme(versions(record, question, _milder(margins, record, question)))


def describe(event: Resolved, fields: Sequence[str]) -> str:
    """An event's thresholds, in words."""
    return " and ".join(
        f"{fields[c.field]} {'above' if c.sign > 0 else 'below'} {'q' * c.is_quantile}{c.value:.4g}"
        for c in event.conditions
    )


def resampled_chances(
    record: Record, version: Version, duration: int, probability: float, seed: int, count: int
) -> np.ndarray:
    """(count, depth): the chances of going on in each resample, under Jeffreys' prior."""
    rng, depth = generator(seed, 8), version.runs.depth(duration)
    counts = np.array([version.runs.counts(depth, record.weights(seed, i)) for i in range(count)])
    on, off = np.log(counts + rng.gamma(0.5, size=counts.shape)).swapaxes(0, 1)
    milder = max(ndtri(min(version.frequency, 0.5)) - ndtri(max(probability, SMALLEST)), 0)
    return expit(on - off + _DOUBT * milder * rng.normal(size=(count, 1)))


def _length_interval(
    chance: float, others: np.ndarray, duration: int, blocks: float
) -> tuple[float, float]:
    """A Student interval on the logarithm of the steps from the last that the duration needs."""
    blocks = max(blocks, 2.0)
    error = np.log1p(-others).std(ddof=1) * np.sqrt((blocks + 1) / (blocks - 1))
    low, high = np.exp(np.array([-1, 1]) * stdtrit(blocks - 1, 0.975) * error) / (1 - chance)
    return duration - 1 + max(float(low), 1), duration - 1 + float(high)


def listed(record: Record, question: Question, own: Runs) -> pd.DataFrame:
    """The record's spells of at least the question's duration."""
    passed, reported = events.passing(question.events[0], record)
    share = passed[own.step].sum(axis=1) / reported[own.step].sum(axis=1)
    first, last = np.flatnonzero(own.place == 1), own.goes_on != 1
    table = pd.DataFrame(
        {
            "start": record.times[own.step[first]],
            "end": record.times[own.step[last]],
            "length": own.place[last],
            "share": np.maximum.reduceat(share, first),
            "gap": np.isnan(own.goes_on[last]),
        }
    )
    return table[table["length"] >= question.duration].reset_index(drop=True)


def assess(
    margins: Margins,
    record: Record,
    question: Question,
    found: Estimate,
    resamples: np.ndarray,
    around: Callable[[Estimate, np.ndarray], tuple[float, float]],
    seed: int,
) -> Spells:
    """The spells of an event whose probability was ``found``."""
    step, duration = question.step, question.duration
    note = f"Return periods in {step.plural} count {step.plural}, not episodes."
    told = Spells(note, pd.DataFrame())
    if not question.has_spells:
        return told
    own, version = basis(margins, record, question)
    if own:
        told = Spells(note, listed(record, question, own.runs), own.rate(question))
    if version is None:
        note += " The record shows too few spells from start to end to tell their length."
        return told._replace(note=note)
    mildest = found.mean if version.event is not question.events[0] else 0.5
    chances = version.chances(duration)
    others = resampled_chances(
        record, version, duration, mildest, seed, max(_RESAMPLES, len(resamples))
    )
    ratio, steps = float(runs.spells_per_step(chances, duration)), question.steps_per_year
    ratios = runs.spells_per_step(others[: len(resamples)], duration)
    low, high = around(Estimate(found.mean * ratio, found.error * ratio), resamples * ratios)
    described = describe(version.event, list(margins.bounds))
    which = "this event" if version.event is question.events[0] else f"a milder event, {described}"
    note += f" The lengths of spells are from the record's {version.runs.ended()} of {which}."
    if len(chances) < duration:
        note += (
            f" Under {runs.ENOUGH} lasted {len(chances) + 1} {step.plural}, so longer ones are "
            "extrapolated."
        )
    blocks = resampling.effective_count(record.blocks)
    return told._replace(
        note=note,
        per_year=found.mean * ratio * steps,
        interval=(low * steps, high * steps),
        length=float(duration - 1 + 1 / (1 - chances[-1])),
        length_interval=_length_interval(chances[-1], others[:, -1], duration, blocks),
        basis=described,
    )
