"""Milder and harsher versions of an event's thresholds, on one scale for every field.

A threshold's height is the normal quantile of its rarity at the site that decides the event: the
median site, for an event at half of them.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from jaxext.hazard.conditions import Condition
from jaxext.hazard.events import Resolved
from jaxext.margins.bounds import Bounds
from jaxext.margins.protocol import Margin
from jaxext.margins.record import Record

# A height whose chance is about the smallest that splitting resolves.
HIGHEST = 7.0
# Thresholds change slowly through the year, so this many dates give their height.
_DATES = 24
# A threshold is sought within this many times the record's range, to single precision.
_REACH = 30
_HALVINGS = 26
# A quantile of another climate is sought between these normal scores.
_QUANTILES = np.array([-8.0, 8.0])


def heights(
    margins: Sequence[Margin], event: Resolved, c: Condition, dates: np.ndarray
) -> np.ndarray:
    """The height of one threshold, or of each on a ladder."""
    z = c.sign * c.normal(margins, event.sites, dates[:: 1 + len(dates) // _DATES])
    return -ndtri(ndtr(-np.sort(z)[..., event.needed - 1]).mean(axis=-1))


def _bisected(
    height_of: Callable[[np.ndarray], np.ndarray], ends: np.ndarray, wanted: np.ndarray
) -> np.ndarray:
    """The harshest points between a mild and a harsh end that are no higher than the wanted heights."""
    mild, harsh = ends[:, None] * np.ones(len(wanted))
    for _ in range(_HALVINGS):
        trial = (mild + harsh) / 2
        over = height_of(trial[:, None, None]) > wanted
        mild, harsh = np.where(over, mild, trial), np.where(over, trial, harsh)
    return mild


def thresholds(
    margins: Sequence[Margin],
    record: Record,
    event: Resolved,
    c: Condition,
    dates: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """The harshest thresholds like ``c`` that are no higher than some heights."""

    def height_of(edge: np.ndarray) -> np.ndarray:
        return heights(margins, event, c._replace(edge=edge), dates)

    if not (c.is_in_units and record.kind.in_units):
        return ndtr(c.sign * wanted)
    if c.is_quantile:
        return ndtr(_bisected(lambda z: height_of(ndtr(z)), c.sign * _QUANTILES, wanted))
    values, bounds = c.series(record, event.sites), record.bounds[c.field]
    if c.by_site is not None:
        bounds = Bounds(0) if c.by_site.multiplied else Bounds()
    least, most = np.nanmin(values), np.nanmax(values)
    # On this scale a small river's low flows are resolved as well as a large one's floods.
    middle = bounds.low if np.isfinite(bounds.low) else (least + most) / 2
    unit, reach = 1e-4 * (most - least), _REACH * (most - least)
    ends = np.clip([least - reach, most + reach], bounds.low, bounds.high)
    stretched = np.arcsinh((ends[:: c.sign] - middle) / unit)
    found = middle + unit * np.sinh(
        _bisected(lambda x: height_of(middle + unit * np.sinh(x)), stretched, wanted)
    )
    if c.field in record.censored:
        # Nothing changes between an atom and the first value beside it.
        edges = c.sign * c.relative(record.censored[c.field].edge[int(c.sign > 0), event.sites])
        found = c.sign * np.fmin(c.sign * found, edges.max())
    return found


def with_thresholds(event: Resolved, values: Sequence[float]) -> Resolved:
    """The event with other values for its first thresholds."""
    moved = [c._replace(value=x, edge=x) for c, x in zip(event.conditions, values, strict=False)]
    return event._replace(conditions=moved + event.conditions[len(moved) :])


def with_ladder(event: Resolved, values: np.ndarray) -> Resolved:
    """The event with all the versions of its first thresholds at once, from values (thresholds, versions)."""
    moved = [
        c._replace(edge=x[:, None, None]) for c, x in zip(event.conditions, values, strict=False)
    ]
    return event._replace(conditions=moved + event.conditions[len(moved) :])
