"""Events that break one of the record's orders, such as tmin above 20 with tmax below 18, cannot happen."""

import itertools
from collections.abc import Sequence

import numpy as np

from jaxext.questions.conditions import Condition
from jaxext.questions.events import Resolved
from jaxext.questions.question import Question
from jaxext.stations import windows
from jaxext.stations.orders import Order

Series = tuple[int, int | None]


def _lies_below(orders: Sequence[Order], lower: Series, upper: Series) -> bool:
    """Directly, or by way of other series."""
    reached, newest = {lower}, {lower}
    while newest:
        newest = {x.upper for x in orders if x.lower in newest} - reached
        reached |= newest
    return upper != lower and upper in reached


def _excludes(
    question: Question, high: tuple[Resolved, Condition], low: tuple[Resolved, Condition]
) -> bool:
    """Whether one condition above a level, and one below a level, cannot both hold in their events."""
    (first, above), (second, below), observed = high, low, question.observed
    network = observed.locations.network
    fields = list(network.margins.bounds)
    lower, upper = (windows.parse(observed.fields[c.field], fields) for c in (above, below))
    if lower[1:] != upper[1:] or above.is_quantile or below.is_quantile:
        return False
    if not {lower.field, upper.field} <= set(fields):
        return False
    i, k = fields.index(lower.field), fields.index(upper.field)
    least, most = (c.at_sites(c.value) + np.zeros(len(x.sites)) for x, c in (high, low))
    if first is second:
        possible = int(np.count_nonzero(least < most))
        return possible < first.needed and _lies_below(network.orders, (i, None), (k, None))
    if min(first.share, second.share) < 1 or observed.weights is not None:
        return False
    station = observed.locations.station
    return any(
        _lies_below(
            network.orders,
            *(((i, None), (k, None)) if a == b else ((i, station[a]), (k, station[b]))),
        )
        for (a, floor), (b, ceiling) in itertools.product(
            zip(first.sites, least, strict=True), zip(second.sites, most, strict=True)
        )
        if floor >= ceiling
    )


def marked(question: Question) -> Question:
    """The question, with a first threshold that nothing passes if its events break an order."""
    each = [(event, c) for event in question.events for c in event.conditions]
    asked = question.events[0]
    if not any(
        high[1].sign > 0 > low[1].sign
        and (high[0] is asked or low[0] is asked)
        and _excludes(question, high, low)
        for high, low in itertools.permutations(each, 2)
    ):
        return question
    first, *others = asked.conditions
    impossible = asked._replace(conditions=[first._replace(edge=first.sign * np.inf), *others])
    return question._replace(events=[impossible, *question.events[1:]], breaks_order=True)
