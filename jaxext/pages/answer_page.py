"""The one design of the pages of risks, losses and attributions.

The answer comes first, then what bears it out, then the checks and the limits. What only a statistician
needs is folded away at the foot.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from jaxext.answers.attribution import Attribution
from jaxext.answers.losses.loss import Loss
from jaxext.answers.risk import Risk
from jaxext.pages import html
from jaxext.plot.maps import at_places
from jaxext.questions import events
from jaxext.questions.question import Question
from jaxext.results import verdict
from jaxext.results.fit import Fit

_CAUTION = "A check failed, so treat this with care: see the checks below."
_RANGES = "Each range has 95% confidence: it should hold the true value 19 times in 20."


def where(question: Question, fit: Fit) -> Iterator[str]:
    """The section with the map of an event's places."""
    question = question.plain or question
    event, observed = question.events[0], question.observed
    frame, stations = observed.locations.frame, fit.study.network.stations.frame
    yield html.text("h2", "Where")
    if observed.weights is not None:
        weights = observed.weights[:, event.sites]
        own = weights.any(axis=1)
        panel = frame[own], 100 * weights[own].mean(axis=1), "% of the weight"
        caption = "The places that count, with the weight of each."
    else:
        share = 100 * events.by_site(event, question.as_recorded.observed.record, question.months)
        panel = frame.iloc[event.sites], share, f"% of {question.step.plural} past the thresholds"
        caption = (
            f"The places that count, by how often each passed the thresholds. The event needs "
            f"{event.needed} of the {len(event.sites)} at once."
        )
    if not stations["site"].isin(panel[0]["site"]).all():
        caption += " Crosses mark the other stations."
    yield html.small_figure(partial(at_places, *panel, stations=stations), caption)


def page(
    found: Risk | Loss | Attribution,
    *,
    title: str,
    answer: Iterable[str],
    sections: Iterable[str],
    checks: Sequence[str],
    evidence: Iterable[str] = (),
    limits: Sequence[str],
) -> str:
    """The whole page.

    Args:
        answer: sentences, of which the first is the headline.
        sections: HTML, with headings of its own.
        checks: sentences that follow the answer's own warnings; ``evidence`` is HTML that follows them.
        limits: sentences that come before the answer's own notes.
    """
    fit = found.fit
    trouble = bool(found.warnings) or not fit.converged
    finished = verdict.in_plain_words(fit.problems, fit.fitted.estimator)
    copula = fit.fitted.seasons[0].estimate.name
    parts = [
        html.verdict([*answer, *([_CAUTION] if trouble else [])], trouble),
        html.text("small", _RANGES),
        *sections,
        html.text("h2", "Checks"),
        html.items([*found.warnings, *checks, finished]),
        *evidence,
        html.text("h2", "Limits"),
        html.items([*limits, *found.notes]),
        html.folded("The method", html.text("p", f"Made by jaxext with {copula}: {found.model}.")),
    ]
    return html.document(title, parts, narrow=True)
